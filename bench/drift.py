"""Preferences that drift: the test's level, `half_life`'s cost and coverage, the adaptive prize."""

import argparse
import importlib
import itertools
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bench.program import EXAMPLES, in_processes, package, print_table, timed

MODEL = {
    "columns": {"round": "t", "player": "p"},
    "decisions": "y",
    "parameters": ["b0", "b1", "b2"],
    "utility": "y * (b0 + b1 * others_mean(y) + b2 * x) - y^2 / 2",
}
# Periods, players, the shocks' autocorrelation, and changes to the model.
SERIES: dict[str, tuple[int, int, float, dict[str, Any]]] = {
    "two players, 60 periods": (60, 2, 0, {}),
    "five players, 400 periods": (400, 5, 0, {}),
    "the same, with lasting shocks": (400, 5, 0.4, {}),
    "the same, bounded": (400, 5, 0, {"decisions": {"name": "y", "min": 0}}),
    "twenty who share parameters, 150 periods": (150, 20, 0, {"by": "all"}),
}


def series(name: str, seed: int, change: float = 0) -> pd.DataFrame:
    """b2 goes from 1 to 1 + change."""
    periods, players, lasting, keys = SERIES[name]
    x, noise = np.random.default_rng(seed).normal(size=(2, periods, players))
    for t in range(1, periods):
        noise[t] += lasting * noise[t - 1]
    alone, y = 1 + np.linspace(1, 1 + change, periods)[:, None] * x + noise, np.zeros_like(x)
    for _ in range(40):
        y = alone + 0.4 * (y.sum(axis=1, keepdims=True) - y) / (players - 1)
        y = y.clip(0) if "decisions" in keys else y
    period, p = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"t": period, "p": p, "x": x.ravel(), "y": y.ravel()})


def fit(name: str, data: pd.DataFrame, **keys: Any) -> Any:
    return package().fit(MODEL | SERIES[name][3], data, replicates=0, threads=1, **keys)


def rejects(name: str, change: float, seed: int) -> bool:
    said = fit(name, series(name, seed, change), estimators="structural").warnings
    return any("drift" in line for line in said)


def coverage(name: str, seed: int) -> float:
    half_life = SERIES[name][0] / 15
    rows = fit(name, series(name, seed), estimators="structural", half_life=half_life).estimates
    truth = rows.parameter.map({"b0": 1, "b1": 0.4, "b2": 1})
    return float(((rows.lower <= truth) & (truth <= rows.upper)).mean())


def error_ratio(name: str, change: float, seed: int) -> float:
    data = series(name, seed, change)
    fits = [fit(name, data, estimators="best", half_life=key) for key in ("cv", None)]
    errors = [one.metrics.query("player == '(all)' and estimator == 'best'").rmse for one in fits]
    return float(errors[0].iloc[0] / errors[1].iloc[0])


def report_series(trials: int) -> None:
    def mean(trial: Any, *arguments: object, count: int = trials) -> float:
        return float(np.mean(in_processes(partial(trial, *arguments), range(count))))

    def row(name: str) -> list[object]:
        shares = [mean(rejects, name, 0), mean(rejects, name, 1, count=100), mean(coverage, name)]
        ratios = [mean(error_ratio, name, change, count=trials // 5) for change in (0, 1)]
        return [name, *(f"{share:.1%}" for share in shares), *(f"{ratio:.3f}" for ratio in ratios)]

    header = ["rejects without drift", "as b2 doubles", "coverage under a half-life"]
    header += ["cv's RMSE over none's", "as b2 doubles"]
    print_table(f"{trials} simulations of each", ["", *header], map(row, SERIES))


def example() -> Any:
    package()
    sys.path.insert(0, str(EXAMPLES / "adaptive"))
    return importlib.import_module("adaptive")


def costs(estimator: str, seed: int) -> list[float]:
    found = example().policies(example().Building(seed), estimator)
    return [float(days.cost.mean()) for days in found.values()]


def report_buildings(count: int) -> None:
    def row(estimator: str) -> list[object]:
        found = np.array(in_processes(partial(costs, estimator), range(100, 100 + count)))
        shares = (found[:, 0] - found[:, 1]) / (found[:, 0] - found[:, 2])
        fixed, adaptive, true = found.mean(axis=0)
        share = (
            f"{(fixed - adaptive) / (fixed - true):.0%} ({shares.min():.0%} to {shares.max():.0%})"
        )
        return [estimator, fixed, adaptive, true, share]

    print_table(
        f"Mean daily cost in {count} buildings",
        ["estimator", "fixed", "adaptive", "knows the truth", "share of the gap closed"],
        map(row, ["structural", "cols", "correlated_cols"]),
    )


def report_time() -> None:
    adaptive = example()
    days = [adaptive.Building(1).play(day % 50, 100) for day in range(50)]
    rows = []
    for years in (1, 10):
        numbered = zip(range(365 * years), itertools.cycle(days), strict=False)
        history = pd.concat(table.assign(time=table.time % 4 + 4 * day) for day, table in numbered)
        readings = []
        for _ in range(5):
            found = package().fit(adaptive.MODEL, history, estimators="structural", threads=1)
            design = partial(found.design, history.tail(80), {"rho": adaptive.PRIZES}, threads=1)
            stages = found.timings
            planning = timed(partial(design, minimize="mean(vote) + 0.06 * rho"))
            readings.append([stages["reading"], stages.sum() - stages["reading"], planning])
        rows.append([years, *np.median(readings, axis=0)])
    print_table("A day's seconds, on one core", ["years", "reading", "refit", "design"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["series", "buildings", "time"])
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--buildings", type=int, default=20)
    given = parser.parse_args()
    if "series" in given.parts:
        report_series(given.trials)
    if "buildings" in given.parts:
        report_buildings(given.buildings)
    if "time" in given.parts:
        report_time()


if __name__ == "__main__":
    main()
