"""The default command on ordinary models: beside a release, and at ten times the size."""

import argparse
import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bench import release
from bench.program import BUILD, ROOT, Cost, Fit, measured, print_table, take_turns, with_range
from bench.workloads import Array

NESTED_LOGIT = ROOT / "../shared/slow/nested-logit"
GROUPS = {"round": ["period", "group"], "player": "subject", "time": "period"}
Study = tuple[dict[str, Any], pd.DataFrame]


def rows_of(**columns: Array) -> pd.DataFrame:
    """From arrays by period, group and seat."""
    periods, groups, seats = next(iter(columns.values())).shape
    period, subject = np.divmod(np.arange(periods * groups * seats), groups * seats)
    keys = {"period": period, "group": subject // seats, "subject": subject}
    return pd.DataFrame(keys | {name: values.ravel().round(5) for name, values in columns.items()})


def laboratory(random: Generator, size: int) -> Study:
    """Groups of four over 20 periods, each subject with three parameters of its own."""
    subjects = (50 * size, 4)
    wealth, noise = random.normal(size=(2, 20, *subjects))
    alone = random.normal(5, 2, subjects) + random.normal(3, 0.5, subjects) * wealth + 2 * noise
    peers, give = random.uniform(0.1, 0.5, subjects), np.zeros_like(alone)
    for _ in range(100):
        give = np.clip(alone + peers * (give.sum(axis=2, keepdims=True) - give) / 3, 0, 20)
    model = {
        "columns": GROUPS,
        "decisions": [{"name": "give", "min": 0, "max": 20}],
        "parameters": ["base", "rich", "peers"],
        "utility": "give * (base + rich * wealth + peers * others_mean(give)) - give^2 / 2",
    }
    return model, rows_of(give=give, wealth=wealth)


def contest(random: Generator, size: int) -> Study:
    """Groups of three over 30 periods, with a prize of 100 and r = 0.7."""
    cost = random.uniform(0.6, 1.6, (30, 100 * size, 3))
    felt, bid = random.normal(cost, 0.08), np.full_like(cost, 10)
    for _ in range(300):
        chance = bid**0.7 / np.sum(bid**0.7, axis=2, keepdims=True)
        bid = bid**0.7 * (70 * chance * (1 - chance) / felt) ** 0.3
    model = {
        "columns": GROUPS,
        "by": "all",
        "decisions": [{"name": "bid", "min": 0}],
        "parameters": ["prize", {"name": "r", "min": 0.1, "max": 1.4}],
        "utility": "prize * bid^r / sum(bid^r) - cost * bid",
    }
    return model, rows_of(bid=bid, cost=cost)


def levels(random: Generator, size: int) -> Study:
    """Each worker's skill multiplies a power of the wage, over 10 periods."""
    wage = random.uniform(0.5, 4, (10, 400 * size, 1))
    effort = random.normal(random.uniform(1, 3, wage.shape[1:]) * wage**0.6, 0.3)
    model = {
        "columns": GROUPS | {"round": "period"},
        "by": "all",
        "decisions": "effort",
        "parameters": ["gamma", {"name": "skill", "by": "subject"}],
        "utility": "effort * skill * wage^gamma - effort^2 / 2",
    }
    return model, rows_of(effort=effort, wage=wage)


STUDIES: dict[str, Callable[[Generator, int], Study]] = {
    one.__name__: one for one in (laboratory, contest, levels)
}


def write(folder: Path, name: str, size: int) -> list[Path]:
    if name not in STUDIES:
        return [NESTED_LOGIT / "model.yaml", NESTED_LOGIT / "data.csv"]
    model, data = STUDIES[name](np.random.default_rng(1), size)
    files = [folder / f"{name}.json", folder / f"{name}{size}.csv"]
    files[0].write_text(json.dumps(model))
    data.to_csv(files[1], index=False)
    return files


def compare(folder: Path, name: str, peer: Path, turns: int) -> list[object]:
    costs: dict[str, Cost] = {}

    def seconds(who: str, files: list[Path], program: Path) -> float:
        command = ["fit", *files, "--threads=1", "--out", folder / who]
        costs[who] = measured(folder / "time", *command, program=program)
        return costs[who].seconds

    usual, ours = write(folder, name, 1), BUILD / "nashfit"
    runs = {"ours": (usual, ours), "peer": (usual, peer)}
    runs |= {"larger": (write(folder, name, 10), ours)} if name in STUDIES else {}
    found = take_turns({who: partial(seconds, who, *run) for who, run in runs.items()}, turns)
    row: list[object] = [name, float(np.median(found["ours"])), costs["ours"].peak_mb]
    row.append(with_range(found["peer"] / found["ours"]))
    if name not in STUDIES:
        return [*row, "", "", ""]
    errors = [Fit(folder / who).metric()["best"] for who in ("ours", "peer")]
    growth = costs["larger"].peak_mb / costs["ours"].peak_mb
    return [
        *row,
        f"{errors[0] / errors[1]:.4f}",
        with_range(found["larger"] / found["ours"]),
        growth,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every = [*STUDIES, *(["nested-logit"] if NESTED_LOGIT.is_dir() else [])]
    parser.add_argument("names", nargs="*", default=every)
    parser.add_argument("--commit", default=release.RELEASE, help="the peer")
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    peer = release.program(options.commit)
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    header = ["model", "seconds", "MB", "times as fast", "RMSE over the release's"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "The default command, and ten times the data over it",
            [*header, "growth in time", "in memory"],
            (compare(Path(folder), name, peer, options.turns) for name in options.names),
        )


if __name__ == "__main__":
    main()
