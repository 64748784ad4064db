"""Whether this build answers as an earlier one does: on the examples, cases and random games."""

import argparse
import json
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench import release
from bench.program import BUILD, EXAMPLES, PAPER, ROOT, cores, print_table
from tests.games import features, world, writing

FOLDER = BUILD / "agreement"
ESTIMATORS = [*PAPER, "iv", "match", "structural"]
PAPER_TOLERANCE = 1e-7  # of a value, or of 1 if that is more
TOLERANCE = 0.02  # of a standard error
KEYS = ["estimator", "player", "parameter"]


def inputs(name: str) -> Path:
    """A folder with the model, its data and any links. A game's is written once."""
    if not name.isdigit():
        return ROOT / name
    folder = FOLDER / "games" / name
    if not (folder / "data.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        written = writing.Writing(world.World(features.numbered(int(name)).but(door="csv")))
        (folder / "model.yaml").write_text(json.dumps(written.model, indent=1))
        if written.links is not None:
            written.links.to_csv(folder / "network.csv", index=False)
        written.data.to_csv(folder / "data.csv", index=False, float_format="%.15g")
    return folder


def fit(program: Path, label: str, estimators: list[str], name: str) -> pd.DataFrame:
    """The estimates, with the seconds that they took. The earlier build's are kept."""
    kept = FOLDER / label / name / "answers.csv"
    out = kept.with_name("out")
    if label == "now" or not kept.exists():
        given = inputs(name)
        kept.parent.mkdir(parents=True, exist_ok=True)
        files = [given / "model.yaml", given / "data.csv"]
        links = [f"--network={given / 'network.csv'}"] * (given / "network.csv").exists()
        chosen = f"--with=estimators=[{', '.join(estimators)}]"
        options = [chosen, "--with=bootstrap.replicates=100", "--threads=1", f"--out={out}"]
        started = time.perf_counter()
        run = subprocess.run([program, "fit", *files, *links, *options], capture_output=True)
        seconds = time.perf_counter() - started
        refused = pd.DataFrame({key: ["refused"] for key in [*KEYS, "status"]})
        rows = refused if run.returncode else pd.read_csv(out / "estimates.csv", dtype=str)
        columns = [*KEYS, "value", "std_error", "status"]
        rows.reindex(columns=columns).assign(seconds=seconds).to_csv(kept, index=False)
    return pd.read_csv(kept, dtype={"player": str}).assign(name=name)


def both(peer: Path, label: str, estimators: list[str], name: str) -> pd.DataFrame:
    before = fit(peer, label, ESTIMATORS, name)
    now = fit(BUILD / "nashfit", "now", estimators, name)
    before = before[before.estimator.isin([*estimators, "refused"])]
    return before.merge(now, "outer", ["name", *KEYS], suffixes=("_before", ""))


def differences(rows: pd.DataFrame) -> pd.DataFrame:
    """`gap` is in units of the tolerance. Values that both builds disown do not count."""
    paper = rows.estimator.isin(PAPER)
    size = np.maximum(rows.value_before.abs(), 1)
    error = rows.groupby(["name", "player", "parameter"]).std_error_before.transform("max")
    unit = (TOLERANCE * rows.std_error_before.fillna(error)).where(~paper).fillna(0)
    unit += PAPER_TOLERANCE * size
    gap = ((rows.value - rows.value_before).abs() / unit).fillna(np.inf)
    absent = rows.value.isna() & rows.value_before.isna()
    disowned = rows.status.isin(["unidentified", "not_converged", "too_few_rows"])
    rows = rows.assign(gap=gap.mask(absent | (disowned & (rows.status == rows.status_before)), 0))
    return rows[(rows.gap > 1) | (rows.status != rows.status_before)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", help="a commit, or the path of its program")
    parser.add_argument("names", nargs="*", help="folders, or games by their numbers")
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--estimators", nargs="*", default=ESTIMATORS)
    options = parser.parse_args()
    peer = Path(options.peer) if Path(options.peer).is_file() else release.program(options.peer)
    tables = [*EXAMPLES.glob("*/data.csv"), *ROOT.glob("tests/cases/*/data.csv")]
    names = options.names or [
        *sorted(str(table.parent.relative_to(ROOT)) for table in tables),
        *map(str, range(10_000, 10_000 + options.games)),
    ]
    with ProcessPoolExecutor(cores()) as pool:
        compare = partial(both, peer, Path(options.peer).name, options.estimators)
        rows = pd.concat(pool.map(compare, names), ignore_index=True)
    apart = differences(rows)
    shown = ["name", "estimator", "parameter", "value_before", "value", "gap"]
    shown += ["status_before", "status"]
    worst = apart.sort_values("gap").groupby(["name", apart.estimator.isin(PAPER)]).tail(1)
    print_table(
        f"{apart.name.nunique()} of {len(names)} differ. Gaps are in tolerances",
        shown,
        worst.sort_values("name")[shown].itertuples(index=False),
    )
    seconds = rows.groupby("name")[["seconds_before", "seconds"]].max()
    slower = seconds.assign(lost=seconds.seconds - seconds.seconds_before).nlargest(5, "lost")
    print_table(
        f"{seconds.seconds_before.sum():.1f} s before and {seconds.seconds.sum():.1f} s now",
        ["lost most", "before", "now"],
        slower.drop(columns="lost").itertuples(),
    )


if __name__ == "__main__":
    main()
