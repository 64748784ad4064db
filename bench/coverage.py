"""How often the 95% intervals of iv, best and a what-if hold the truth, and how wide they are."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from bench.program import in_processes, package, print_table

Array = NDArray[np.float64]


@dataclass
class Study:
    """One simulated data set, with a what-if whose answer is known for the last row of `rounds`."""

    model: dict[str, Any]
    data: pd.DataFrame
    truth: dict[tuple[str, str], float]
    rounds: pd.DataFrame
    answer: float
    pin: dict[str, float] = field(default_factory=dict)


def lasting(draws: Array, persistence: float) -> Array:
    """A stationary AR(1) down the first axis, with the draws' variance."""
    for t in range(1, len(draws)):
        draws[t] = persistence * draws[t - 1] + np.sqrt(1 - persistence**2) * draws[t]
    return draws


def duopoly(
    random: Generator,
    rounds: int = 400,
    persistence: float = 0,
    clusters: int = 0,
    unequal: bool = False,
    driver: tuple[float, float] = (3, 0.5),
    tails: bool = False,
    cross_on_bound: bool = False,
) -> Study:
    """Each firm has its own ξ. With clusters, half of each variance is the cluster's."""
    cross = np.array([0.0, 0.0] if cross_on_bound else [0.5, 0.3])
    base = np.array([-1, 0.3])
    shape = (rounds, 2)
    xi = lasting(random.normal(size=shape), persistence)
    noise = random.standard_t(3, shape) / np.sqrt(3) if tails else random.normal(size=shape)
    noise = lasting(noise, persistence)
    sizes = np.linspace(1, 4 if unequal else 1, max(clusters, 1))
    cluster = random.choice(len(sizes), rounds, p=sizes / sizes.sum())
    if clusters:
        xi, noise = ((e + random.normal(size=(clusters, 2))[cluster]) / 2**0.5 for e in (xi, noise))
    xi = driver[0] + driver[1] * xi
    price = np.zeros(shape)
    for _ in range(40):
        price = np.maximum((cross * price[:, ::-1] + base + 1.5 * xi + 0.5 * noise) / 2, 0)
    firms = ["north", "south"]
    model = {
        "columns": {"round": "week", "player": "firm", "cluster": "cluster" if clusters else None},
        "decisions": {"name": "price", "min": 0},
        "parameters": [
            {"name": "own", "max": -0.001},
            {"name": "cross", "min": 0 if cross_on_bound else None},
            "base",
        ],
        "utility": "price * (own * price + cross * others_mean(price) + base + 1.5 * xi)",
        "tests": ["own = -1"],
    }
    data = pd.DataFrame(
        {
            "week": np.repeat(np.arange(rounds), 2),
            "firm": firms * rounds,
            "cluster": np.repeat(cluster, 2),
            "xi": xi.ravel(),
            "price": price.ravel(),
        }
    )
    values = {"own": np.array([-1, -1]), "cross": cross, "base": base}
    truth = {(firms[i], name): float(v[i]) for name, v in values.items() for i in range(2)}
    pinned = 0.75 * driver[0] + 1
    future = pd.DataFrame({"week": 0, "firm": firms, "cluster": 0, "xi": driver[0]})
    answer = (cross[1] * pinned + base[1] + 1.5 * driver[0]) / 2
    return Study(model, data, truth, future, answer, {"north": pinned})


def laboratory(random: Generator, groups: int = 30, periods: int = 12) -> Study:
    """Fixed groups of four share their parameters, and each subject has a lasting taste."""
    shape = (periods, groups, 4)
    z = random.normal(size=shape) + random.normal(size=shape[1:])
    shock = random.normal(size=shape) + random.normal(size=shape[1:])
    x = (1 + 0.8 * z + shock) @ np.linalg.inv(np.eye(4) - 0.4 * (1 - np.eye(4)) / 3)
    period, group, seat = (index.ravel() for index in np.indices(shape))
    labels = {"period": period, "group": group, "subject": 4 * group + seat, "pool": "all"}
    data = pd.DataFrame({**labels, "z": z.ravel(), "x": x.ravel()})
    model = {
        "columns": {
            "round": ["group", "period"],
            "time": "period",
            "player": "subject",
            "pool": "pool",
        },
        "decisions": "x",
        "parameters": ["base", "peers", "slope"],
        "utility": "x * (base + peers * others_mean(x) + slope * z) - x^2 / 2",
        "tests": ["peers = 0.4"],
    }
    truth = {("all", "base"): 1.0, ("all", "peers"): 0.4, ("all", "slope"): 0.8}
    future = data.head(4).drop(columns="x").assign(z=1.0)
    return Study(model, data, truth, future, 1.8 / 0.6)


DESIGNS: dict[str, Callable[[Generator], Study]] = {
    "400 independent rounds": duopoly,
    "50 rounds": partial(duopoly, rounds=50),
    "40 rounds": partial(duopoly, rounds=40),
    "Shocks and drivers AR(0.65)": partial(duopoly, persistence=0.65),
    "8 declared clusters": partial(duopoly, clusters=8),
    "6 clusters of unequal size": partial(duopoly, clusters=6, unequal=True),
    "12 clusters of unequal size": partial(duopoly, clusters=12, unequal=True),
    "A driver with mean 33 and sd 0.5": partial(duopoly, driver=(33, 0.5)),
    "30 groups of four with lasting tastes": laboratory,
    "Heavy tails (t with 3 degrees)": partial(duopoly, tails=True),
    "Weak instruments": partial(duopoly, driver=(3, 0.04)),
    "A true parameter on its bound": partial(duopoly, cross_on_bound=True),
    "A third of the decisions on a bound": partial(duopoly, driver=(0.58, 1)),
}


def trial(design: Callable[[Generator], Study], seed: int) -> list[tuple[object, ...]]:
    """Rows of (what, which, error, width, held). An interval that is missing holds nothing."""
    study = design(np.random.default_rng(seed))
    result = package().fit(study.model, study.data, seed=seed, replicates=500, threads=1)
    rows: list[tuple[object, ...]] = []

    def add(what: str, which: object, value: float, row: Any, truth: float) -> None:
        held = row.lower <= truth <= row.upper
        rows.append((what, str(which), abs(value - truth), row.upper - row.lower, held))

    for row in result.estimates.itertuples():
        if row.estimator in ("iv", "best") and (key := (row.player, row.parameter)) in study.truth:
            add(row.estimator, key, row.value, row, study.truth[key])
    last = result.forecast(study.rounds, pin=study.pin, threads=1).iloc[-1]
    add("what-if", "", last.forecast, last, study.answer)
    for row in result.tests.itertuples():
        if row.estimator == "iv" and " = " in row.test:
            rows.append(("test", row.player, np.nan, np.nan, row.p_value >= 0.05))
    return rows


def summarise(design: Callable[[Generator], Study], seeds: range) -> list[str]:
    found = [row for rows in in_processes(partial(trial, design), seeds) for row in rows]
    table = pd.DataFrame(found, columns=["what", "which", "error", "width", "held"])
    groups = table.groupby(["what", "which"])
    held = groups.held.mean()
    widths = groups.width.median() / (2 * groups.error.quantile(0.95))
    cells = [
        f"{held[what].mean():.1%} ({held[what].min():.1%} to {held[what].max():.1%})"
        for what in ("iv", "best")
    ]
    ratios = ", ".join(f"{widths[what].median():.2f}" for what in ("iv", "best", "what-if"))
    return [*cells, f"{held['what-if'].mean():.1%}", ratios, f"{1 - held['test'].mean():.1%}"]


def report(designs: dict[str, Callable[[Generator], Study]], seeds: range) -> None:
    print_table(
        f"Coverage in {len(seeds):,} simulations, with its range over the parameters. Widths are "
        "medians, over that of the least fixed interval that would cover",
        ["design", "iv", "best", "what-if", "widths", "a true hypothesis is rejected"],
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
