"""How often the 95% intervals of structural, best and a what-if hold the truth, and their width."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bench import choices, studies
from bench.program import in_processes, package, print_table
from bench.studies import Study

DESIGNS = studies.DESIGNS | choices.DESIGNS
ESTIMATORS = ("structural", "best")


def trial(design: Callable[[Generator], Study], seed: int) -> list[tuple[object, ...]]:
    """Rows of (what, which, error, width, held). An interval that is missing holds nothing."""
    study = design(np.random.default_rng(seed))
    asked = ESTIMATORS if study.rounds is not None else ESTIMATORS[:1]
    options = {"seed": seed, "replicates": 500, "threads": 1, "estimators": list(asked)}
    result = package().fit(study.model, study.data, network=study.links, **options)
    rows: list[tuple[object, ...]] = []

    def add(what: str, which: object, value: float, row: Any, truth: float) -> None:
        held = row.lower <= truth <= row.upper
        rows.append((what, str(which), abs(value - truth), row.upper - row.lower, held))

    for row in result.estimates.itertuples():
        if (key := (row.player, row.parameter)) in study.truth:
            add(row.estimator, key, row.value, row, study.truth[key])
    if study.rounds is not None:
        last = result.forecast(study.rounds, pin=study.pin, threads=1).iloc[-1]
        add("what-if", "", last.forecast, last, study.answer)
    for row in result.tests.itertuples():
        if row.estimator == "structural" and " = " in row.test:
            rows.append(("test", row.player, np.nan, np.nan, row.p_value >= 0.05))
    return rows


def summarise(design: Callable[[Generator], Study], seeds: range) -> list[str]:
    found = [row for rows in in_processes(partial(trial, design), seeds) for row in rows]
    table = pd.DataFrame(found, columns=["what", "which", "error", "width", "held"])
    groups = table.groupby(["what", "which"])
    held = groups.held.mean()
    widths = groups.width.median() / (2 * groups.error.quantile(0.95))
    cells = [
        f"{held[what].mean():.1%} ({100 * held[what].min():.1f} to {100 * held[what].max():.1f})"
        if what in held
        else ""
        for what in ESTIMATORS
    ]
    cells.append(f"{held['what-if'].mean():.1%}" if "what-if" in held else "")
    kinds = [what for what in (*ESTIMATORS, "what-if") if what in held]
    ratios = ", ".join(f"{widths[what].median():.2f}" for what in kinds)
    return [*cells, ratios, f"{1 - held['test'].mean():.1%}" if "test" in held else ""]


def report(designs: dict[str, Callable[[Generator], Study]], seeds: range) -> None:
    print_table(
        f"Coverage in {len(seeds):,} simulations, with its range over the parameters. Widths are "
        "medians, over that of the least fixed interval that would cover",
        ["design", *ESTIMATORS, "what-if", "widths", "a true hypothesis is rejected"],
        ([name, *summarise(design, seeds)] for name, design in designs.items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000, help="the first seed")
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    options = parser.parse_args()
    designs = {name: design for name, design in DESIGNS.items() if options.only in name}
    report(designs, range(options.seed, options.seed + options.simulations))


if __name__ == "__main__":
    main()
