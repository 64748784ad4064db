"""Coverage where the data breaks a default's assumption, and how often coalitions are named."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bench import choices, coverage
from bench.program import in_processes, package, print_table
from bench.studies import Array, Study, in_groups, play

PEER = 0.4  # as `play` has it
COLUMNS = {"round": ["t", "g"], "player": "i", "time": "t"}
NOISES: dict[str, Callable[[Generator, Array], Array]] = {
    "normal": lambda random, z: random.normal(size=z.shape),
    "skewed": lambda random, z: (random.gamma(2, size=z.shape) - 2) / np.sqrt(2),
    "uneven": lambda random, z: random.normal(size=z.shape) * np.exp(0.4 * z),
    "shared": lambda random, z: (
        0.7 * (random.normal(size=z.shape) + random.normal(size=(*z.shape[:2], 1)))
    ),
}


def groups(terms: dict[str, tuple[str, float]], lower: float, **columns: Array) -> Study:
    """Arrays are [period, group, seat]. `terms` has each parameter's column and value."""
    t, g, seat = np.indices(columns["x"].shape)
    labels = {"t": t, "g": g, "i": columns["x"].shape[2] * g + seat}
    gain = " + ".join(f"{name} * {column}" for name, (column, _) in terms.items())
    model = {
        "columns": COLUMNS,
        "by": "all",
        "decisions": {"name": "x", "min": lower} if np.isfinite(lower) else "x",
        "parameters": ["a", *terms],
        "utility": f"x * (a + {gain}) - x^2 / 2",
    }
    data = pd.DataFrame({name: values.ravel() for name, values in (labels | columns).items()})
    return Study(model, data, {("(all)", name): value for name, (_, value) in terms.items()})


def changed(study: Study, **keys: object) -> Study:
    assert isinstance(study.model, dict)
    study.model |= keys
    return study


PEERS = {"bz": ("z", 1.0), "peer": ("others_mean(x)", PEER)}


def bounded(random: Generator, noise: str, periods: int = 10, count: int = 80) -> Study:
    """Half of the decisions are 0."""
    z = random.normal(size=(periods, count, 4))
    study = groups(PEERS, 0, z=z, x=play(z - 0.25 + NOISES[noise](random, z), in_groups, 0))
    return changed(study, columns=COLUMNS | {"cluster": "g"})


def whole_numbers(random: Generator) -> Study:
    z, noise = random.normal(size=(2, 10, 80, 4))
    study = groups({"bz": ("z", 1)}, 0, z=z, x=np.maximum(z + 0.8 * noise, 0).round())
    return changed(study, columns=COLUMNS | {"cluster": "g"})


def notch(random: Generator) -> Study:
    """A bonus of 1/2 for reaching 2 draws everyone who wanted 1 or more."""
    z, noise = random.normal(size=(2, 10, 80, 4))
    wanted = 1.5 + z + noise
    study = groups({"bz": ("z", 1)}, -np.inf, z=z, x=np.where(abs(wanted - 1.5) < 0.5, 2, wanted))
    study.truth["(all)", "a"] = 1.5
    utility = "x * (a + bz * z) - x^2 / 2 + 0.5 * (x >= 2)"
    return changed(study, columns=COLUMNS | {"cluster": "g"}, utility=utility)


def trembles(random: Generator) -> Study:
    z, noise = random.normal(size=(2, 10, 50, 4))
    study = groups(PEERS, 0, z=z, x=np.maximum(play(z, in_groups, 0) + 0.6 * noise, 0))
    return changed(study, columns=COLUMNS | {"cluster": "g"})


def unstated_contest(random: Generator) -> Study:
    study = choices.DESIGNS["A contest"](random)
    assert isinstance(study.model, dict)
    study.model = {key: value for key, value in study.model.items() if key != "errors"}
    return study


def endogenous_return(random: Generator) -> Study:
    """Mistakes in the decisions move with the return, and v is its instrument."""
    v, mistake = random.normal(size=(2, 800))
    gross = np.exp(0.6 * v + 0.5 * mistake)
    model = {
        "decisions": {"name": "x", "min": 1e-3, "max": 1 - 1e-3},
        "parameters": "rho",
        "by": "all",
        "columns": {"player": "i"},
        "utility": "((x * gross)^(1 - rho) + (1 - x)^(1 - rho)) / (1 - rho)",
        "instruments": ["v", "v^2"],
    }
    odds = gross ** (1 / 0.6 - 1)
    x = np.clip(odds / (1 + odds) + 0.05 * mistake, 1e-3, 1 - 1e-3)
    data = pd.DataFrame({"i": range(len(v)), "x": x, "gross": gross, "v": v})
    return Study(model, data, {("(all)", "rho"): 0.6})


def habit(random: Generator, lag: str, driven: bool = True, lower: float = -np.inf) -> Study:
    """Tastes last. Unless it is `driven` by z, the model has nothing exogenous to lag."""
    z, noise = random.normal(size=(2, 20, 100, 4))
    taste, x = random.normal(size=z.shape[1:]), np.zeros(z.shape)
    for t in range(1, len(x)):
        x[t] = np.maximum(taste + driven * z[t] + 0.4 * x[t - 1] + noise[t], lower)
    terms = {"habit": (lag, 0.4)} | ({"bz": ("z", 1.0)} if driven else {})
    study = groups(terms, lower, x=x[10:], z=z[10:], last=x[9:-1])
    intercept = "a" if driven else {"name": "a", "by": "i"}
    return changed(study, columns=COLUMNS | {"cluster": "g"}, parameters=[intercept, *terms])


def slopes(random: Generator) -> Study:
    """The model gives each player a slope, and forgets that their tastes differ too."""
    z, noise = random.normal(size=(2, 25, 10, 4))
    taste, slope = random.normal(size=(2, 10, 4))
    z += 1.5
    study = groups({"bz": ("z", 1)}, -np.inf, z=z, x=taste + (1 + 0.3 * slope) * z + noise)
    study.truth = {(str(i), "bz"): 1 + 0.3 * value for i, value in enumerate(slope.ravel())}
    return changed(study, parameters=["a", {"name": "bz", "by": "i"}])


def few_rows(random: Generator) -> Study:
    """Three periods, an effect for each player, and over half of the decisions at 0."""
    z, noise = random.normal(size=(2, 3, 100, 4))
    x = np.maximum(random.normal(-0.5, 1, z.shape[1:]) + z + noise, 0)
    study = groups({"bz": ("z", 1)}, 0, z=z, x=x)
    return changed(study, parameters=[{"name": "a", "by": "i"}, "bz"])


def price_takers(random: Generator) -> Study:
    """The utility reads an equation's outcome, which moves with the decisions' shocks."""
    z, w, noise, surprise = random.normal(size=(4, 1, 1000, 1))
    x = (1 + z + 0.5 * (w + surprise) + noise) / 1.5
    study = groups({"bz": ("z", 1), "bp": ("p", 0.5)}, -np.inf, x=x, z=z, w=w, p=w - x + surprise)
    demand = {"name": "demand", "residual": "p - level - slope * x - bw * w", "outcome": "p"}
    return changed(
        study,
        parameters=["a", "bz", "bp", "level", "slope", "bw"],
        equations=[demand | {"instruments": ["z", "w"]}],
    )


def default_levels(random: Generator) -> Study:
    """Ten occupants. Those who do not vote stand at a default level, which is set twice a month."""
    days, count = 150, 10
    weight = np.linspace(0.3, 1.2, count)
    level = np.repeat(random.uniform(20, 90, days // 15), 15)[:, None]
    idle = random.random((days, count)) < 0.3
    shock, own = random.normal(0, 5, idle.shape), 1 - 1 / count
    vote = np.broadcast_to(level, idle.shape)
    for _ in range(100):
        best = (2 * own * own * in_groups(vote) + shock) / (2 * own * own + weight)
        vote = np.where(idle, level, np.clip(best, 0, 100))
    day, who = (index.ravel() for index in np.indices(idle.shape))
    data = pd.DataFrame({"day": day, "who": who, "vote": vote.ravel(), "idle": idle.ravel()})
    model = {
        "columns": {"round": "day", "time": "day", "player": "who", "fixed": "idle"},
        "decisions": {"name": "vote", "min": 0, "max": 100},
        "parameters": "weight",
        "utility": "-weight * vote^2 / 2 - (mean(vote) - vote)^2",
    }
    return Study(model, data, {(str(i), "weight"): value for i, value in enumerate(weight)})


DESIGNS: dict[str, Callable[[Generator], Study]] = {
    **{f"a bound, with {name} noise": partial(bounded, noise=name) for name in NOISES},
    "whole numbers at a bound": whole_numbers,
    "a notch": notch,
    "a bound, with effects of three rows": few_rows,
    "unstated errors in bounded decisions": trembles,
    "unstated errors in a contest": unstated_contest,
    "instrumented errors in the decisions": endogenous_return,
    "a habit with nothing exogenous": partial(habit, lag="lag(x)", driven=False),
    "a habit that comes as a column": partial(habit, lag="last"),
    "a habit at a bound": partial(habit, lag="lag(x)", lower=0),
    "a habit at a bound, with nothing exogenous": partial(
        habit, lag="lag(x)", driven=False, lower=0
    ),
    "slopes that would take up tastes": slopes,
    "an outcome in the utility": price_takers,
    "default levels": default_levels,
}


def tied_players(random: Generator, correlation: float) -> Study:
    """Eight players over 300 rounds. The first two's shocks have that correlation."""
    z, noise = random.normal(size=(2, 300, 1, 8))
    noise[..., 1] = correlation * noise[..., 0] + np.sqrt(1 - correlation**2) * noise[..., 1]
    return changed(groups(PEERS, -np.inf, z=z, x=play(1 + z + noise, in_groups)), by="player")


def coalitions(correlation: float, seed: int) -> Any:
    study = tied_players(np.random.default_rng(seed), correlation)
    options = {"replicates": 100, "threads": 1, "estimators": ["structural"]}
    found = package().fit(study.model, study.data, **options).coalitions
    return [{str(row.player), str(row.partner)} for row in found.itertuples()]


def report_coalitions(seeds: range) -> None:
    rows = []
    for correlation in (0, 0.5):
        found = in_processes(partial(coalitions, correlation), seeds)
        planted = [{"0", "1"}] if correlation else []
        right = np.mean([{"0", "1"} in pairs for pairs in found])
        wrong = np.mean([any(pair not in planted for pair in pairs) for pairs in found])
        rows.append([correlation, f"{right:.1%}" if correlation else "", f"{wrong:.1%}"])
    print_table(
        f"Coalitions among 8 players over 300 rounds, in {len(seeds):,} simulations",
        ["one pair's correlation", "it is found", "another is named"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000, help="the first seed")
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    options = parser.parse_args()
    chosen = range(options.seed, options.seed + options.simulations)
    coverage.report({name: make for name, make in DESIGNS.items() if options.only in name}, chosen)
    if options.only in "coalitions":
        report_coalitions(chosen)
