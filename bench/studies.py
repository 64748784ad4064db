"""Simulated studies whose parameters, and one what-if's answer, are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Study:
    """One simulated data set, with a what-if whose answer is known for the last row of `rounds`."""

    model: dict[str, Any] | Path
    data: pd.DataFrame
    truth: dict[tuple[str, str], float]
    rounds: pd.DataFrame | None = None
    answer: float = np.nan
    pin: dict[str, float] = field(default_factory=dict)
    links: pd.DataFrame | None = None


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


def play(level: Array, peers: Callable[[Array], Array], lower: float = -np.inf) -> Array:
    x = level
    for _ in range(40):
        x = np.maximum(level + 0.4 * peers(x), lower)
    return x


def in_groups(x: Array) -> Array:
    return np.asarray((x.sum(-1, keepdims=True) - x) / (x.shape[-1] - 1))


def shared_study(
    arrays: dict[str, Array], terms: dict[str, tuple[str, float]], **keys: Any
) -> Study:
    """Of arrays by period, group and seat. Each term is a parameter's formula and true value."""
    shape = arrays["x"].shape
    period, group, seat = (index.ravel() for index in np.indices(shape))
    labels = {"period": period, "group": group, "subject": shape[2] * group + seat}
    values = {name: np.broadcast_to(v, shape).ravel() for name, v in arrays.items()}
    index = " + ".join(f"{name} * {formula}" for name, (formula, _) in terms.items())
    effect = keys.pop("effect", None)
    model = {
        "columns": {"round": ["group", "period"], "time": "period", "player": "subject"},
        "by": "all",
        "decisions": "x",
        "parameters": [*terms, {"name": "base", "by": effect or "all"}],
        "utility": f"x * (base + {index}) - x^2 / 2",
        "tests": ["peers = 0.4"],
    }
    truth = {("(all)", name): value for name, (_, value) in terms.items()}
    truth |= {} if effect else {("(all)", "base"): 1.0}
    return Study(model | keys, pd.DataFrame(labels | values), truth)


PEERS = {"peers": ("others_mean(x)", 0.4), "slope": ("z", 1.0)}


def period_shocks(random: Generator, groups: int = 25, periods: int = 20) -> Study:
    """A treatment varies by period alone, and each period has a shock that all groups share."""
    z, noise = random.normal(size=(2, periods, groups, 4))
    treatment, shock = random.normal(size=(2, periods, 1, 1))
    x = play(1 + z + 0.5 * treatment + noise + 0.6 * shock, in_groups)
    return shared_study({"x": x, "z": z, "c": treatment}, PEERS | {"treated": ("c", 0.5)})


def classes(random: Generator, groups: int = 80, size: int = 6) -> Study:
    """One cross-section. A class shares half of the variance of its covariate and of its noise."""
    z, noise = random.normal(size=(2, 1, groups, size)) + random.normal(size=(2, 1, groups, 1))
    terms = PEERS | {"peers": (f"(sum_by(x, group) - x) / {size - 1}", 0.4)}
    x = play(1 + z + noise, in_groups)
    return shared_study({"x": x, "z": z}, terms, columns={"player": "subject"})


def ring(random: Generator, players: int = 600) -> Study:
    """One cross-section. Each has four neighbours, and shares covariate and noise with them."""
    steps = (-2, -1, 1, 2)

    def neighbours(x: Array) -> Array:
        return np.asarray(np.mean([np.roll(x, step, -1) for step in steps], axis=0))

    own, common = random.normal(size=(2, 2, 1, 1, players))
    z, noise = own + 2 * neighbours(common)
    terms = PEERS | {"peers": ("neighbours_mean(x)", 0.4)}
    x = play(1 + z + noise, neighbours)
    study = shared_study({"x": x, "z": z}, terms, columns={"player": "subject"})
    each = np.arange(players)
    ends = {"player": np.repeat(each, 4), "neighbour": np.add.outer(each, steps).ravel() % players}
    study.links = pd.DataFrame(ends)
    return study


def many_instruments(random: Generator, strength: float = 3, groups: int = 200) -> Study:
    """The rivals' means of 30 covariates are the default instruments. Groups share a shock."""
    z = random.normal(size=(30, 1, groups, 4))
    noise = random.normal(size=z.shape[1:]) + random.normal(size=(1, groups, 1))
    slope = strength / np.sqrt(len(z))
    columns = {f"z{k}": values for k, values in enumerate(z)}
    terms = {"peers": PEERS["peers"]} | {f"b{name}": (name, slope) for name in columns}
    study = shared_study({"x": play(1 + slope * z.sum(0) + noise, in_groups)} | columns, terms)
    study.truth = {
        key: study.truth[key] for key in study.truth if key[1] in ("peers", "bz0", "base")
    }
    return study


def dynamic_panel(random: Generator, groups: int = 60, periods: int = 8) -> Study:
    """A habit, and an effect for each subject."""
    z, noise = random.normal(size=(2, periods, groups, 4))
    x = z + noise + random.normal(size=(groups, 4))
    for t in range(periods):
        x[t] = play(x[t] + (0.5 * x[t - 1] if t else 0), in_groups)
    return shared_study({"x": x, "z": z}, PEERS | {"habit": ("lag(x)", 0.5)}, effect="subject")


def bound_with_effects(random: Generator, groups: int = 40, periods: int = 15) -> Study:
    """About two fifths of the decisions are 0, and each period has an effect."""
    z, noise = random.normal(size=(2, periods, groups, 4))
    x = play(z + noise + 0.7 * random.normal(size=(periods, 1, 1)), in_groups, 0)
    return shared_study({"x": x, "z": z}, PEERS, effect="period", decisions={"name": "x", "min": 0})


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
    "25 groups with period shocks": period_shocks,
    "One cross-section of 80 classes": classes,
    "One ring network of 600": ring,
    "30 instruments": many_instruments,
    "30 weak instruments": partial(many_instruments, strength=0.3, groups=100),
    "A dynamic panel of 8 periods": dynamic_panel,
    "A bound with effects": bound_with_effects,
}
