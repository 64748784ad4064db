"""The GPU beside the CPU of the same machine: their speed, and their answers on random games."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench.program import (
    BUILD,
    PAPER,
    Fit,
    cores,
    fit,
    print_table,
    require,
    run,
    take_turns,
    with_range,
)
from bench.workloads import Workload, default_job, generate, time_bootstrap
from tests.games import features, world, writing

Row = list[object]
TURNS = 3
MANY = {"duopoly": 4_000_000, "building": 100_000, "market": 100_000}
ONE_CORE_SHARE = 40
# In standard errors, as `--backend auto` allows where cutting planes may bind.
TOLERANCE = 1e-3


def gap(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """The largest between two tables of estimates, in standard errors. NaN if they differ more."""
    numbers = ["value", "std_error", "lower", "upper"]
    if not (one.status.equals(other.status) and one[numbers].isna().equals(other[numbers].isna())):
        return np.nan
    errors = one.groupby(["player", "parameter"], dropna=False).std_error.transform("max")
    scale = errors.fillna(0) + 1e-6 * (1 + one.value.abs().fillna(0))
    gaps = (one[numbers] - other[numbers]).abs().div(scale, axis=0).fillna(0)
    return float(gaps.to_numpy().max())


def bootstrap(workload: Workload, folder: Path, turns: int) -> Row:
    """From uploading the rows to having every replicate's coefficients on the host."""

    def once(backend: str, threads: int, count: int) -> float:
        own = folder / f"{backend}{threads}"
        return time_bootstrap(workload, own, backend, count, f"--threads={threads}")

    count = MANY[workload.name]
    timers = {
        "gpu": partial(once, "cuda", cores(), count),
        "all": partial(once, "cpu", cores(), count),
        "one": partial(once, "cpu", 1, count // ONE_CORE_SHARE),
    }
    seconds = take_turns(timers, turns)
    tables = (Fit(folder / f"{name}{cores()}/fit").table("estimates") for name in ("cpu", "cuda"))
    require(gap(*tables) <= TOLERANCE, f"the GPU on {workload.name}")
    ratios = [with_range(seconds[cpu] / seconds["gpu"]) for cpu in ("all", "one")]
    return [workload.name, f"{count:,}", count * np.median(seconds["gpu"]), *ratios]


def commands(workload: Workload, folder: Path, turns: int) -> Iterator[Row]:
    job = default_job(folder, workload.name, workload.model)

    def once(backend: str, count: int) -> float:
        options = [f"--backend={backend}", f"--replicates={count}", "--out", folder / backend]
        return run(BUILD / "nashfit", *job, *options).seconds

    for count in (2_000, 20_000, 200_000):
        seconds = take_turns({b: partial(once, b, count) for b in ("cpu", "cuda", "auto")}, turns)
        chosen = Fit(folder / "auto").result()["run"]["backend"]
        yield [workload.name, f"{count:,}", *map(np.median, seconds.values()), chosen]


def report_speed(turns: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workloads = generate(folder)
        print_table(
            "The bootstrap on the GPU, and how many times as fast as the CPU it is",
            ["", "replicates", "seconds", f"over {cores()} threads", "over one"],
            (bootstrap(workload, folder, turns) for workload in workloads),
        )
        print_table(
            f"Seconds for the default command, with {cores()} threads",
            ["", "replicates", "cpu", "cuda", "auto", "which took"],
            (row for workload in workloads[1:] for row in commands(workload, folder, turns)),
        )


def game_gap(number: int) -> float | None:
    """None for a game that the CPU refuses too, or that has no replicates."""
    written = writing.Writing(world.World(features.numbered(number).but(door="csv")))
    with tempfile.TemporaryDirectory() as name:
        model, data, links = (Path(name, file) for file in ("model.json", "data.csv", "links.csv"))
        model.write_text(json.dumps(written.model))
        written.data.to_csv(data, index=False)
        options = ["--threads=1", "--replicates=300"]
        if written.links is not None:
            written.links.to_csv(links, index=False)
            options.append(f"--network={links}")
        for estimators in ([f"--estimators={','.join(PAPER)},iv,structural"], []):
            try:
                on_cpu = fit(model, data, Path(name, "cpu"), *options, *estimators, "--backend=cpu")
            except RuntimeError:
                continue
            on_gpu = fit(model, data, Path(name, "gpu"), *options, *estimators, "--backend=cuda")
            ran = on_gpu.result()["run"].get("backend") == "cuda"
            return gap(on_cpu.table("estimates"), on_gpu.table("estimates")) if ran else None
    return None


def report_games(numbers: range) -> bool:
    with ProcessPoolExecutor(cores()) as pool:
        found = dict(zip(numbers, pool.map(game_gap, numbers), strict=True))
    gaps = {number: own for number, own in found.items() if own is not None}
    wrong = {number: own for number, own in gaps.items() if not own <= TOLERANCE}
    print(
        f"\nOf {len(numbers)} random games {len(gaps)} ran on the GPU, and "
        f"{len(gaps) - len(wrong)} of those agree with the CPU. The gap is "
        f"{np.median(list(gaps.values())):.1e} standard errors at the median, and "
        f"{np.max(list(gaps.values())):.1e} at most."
    )
    for number, own in wrong.items():
        print(f"  {own:.1e}: game {number}, {features.numbered(number)}")
    return not wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=TURNS, help="of each timing; 0 for none")
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--first", type=int, default=10_000, help="the first game's number")
    given = parser.parse_args()
    try:
        run(BUILD / "nashfit", "selftest", "--backend=cuda")
    except RuntimeError as failure:
        raise SystemExit(str(failure).strip()) from None
    if given.turns:
        report_speed(given.turns)
    if given.games and not report_games(range(given.first, given.first + given.games)):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
