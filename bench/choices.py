"""Nonlinear utilities as papers write them, each with the closed form of its equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bench.studies import Array, Study

SUBJECTS = 100


@dataclass
class Choice:
    model: dict[str, Any]
    truth: dict[str, float]
    columns: Callable[[Generator, int], dict[str, Any]]
    equilibrium: Callable[..., Any]  # of the table, and then the parameters
    noise: float
    tasks: int = 12
    players: int = 1

    def simulate(self, random: Generator) -> pd.DataFrame:
        """Each decision is the equilibrium plus normal noise, of which a fifth lasts."""
        task, subject = (axis.ravel() for axis in np.indices((self.tasks, SUBJECTS)))
        table = pd.DataFrame(
            {"task": task, "subject": subject, "group": subject // self.players}
            | self.columns(random, len(task))
        )
        noise = 0.9 * random.normal(size=len(task)) + 0.45 * random.normal(size=SUBJECTS)[subject]
        limits = self.model["decisions"]
        chosen = self.equilibrium(table, *self.truth.values()) + self.noise * noise
        return table.assign(x=np.clip(chosen, limits.get("min"), limits.get("max", np.inf)))

    def full_model(self) -> dict[str, Any]:
        columns = {"round": ["task", "group"], "player": "subject", "cluster": "group"}
        return {"columns": columns, "by": "all", "parameters": list(self.truth)} | self.model

    def study(self, random: Generator) -> Study:
        name, value = next(iter(self.truth.items()))
        model = self.full_model() | {"tests": [f"{name} = {value}"]}
        return Study(model, self.simulate(random), {("(all)", k): v for k, v in self.truth.items()})


def uniform(**ranges: tuple[float, float]) -> Callable[[Generator, int], dict[str, Array]]:
    return lambda random, rows: {name: random.uniform(*ends, rows) for name, ends in ranges.items()}


def time_budget(t: Any, alpha: float, beta: float, delta: float) -> Any:
    """Tokens taken soon, of 100. One taken later is worth `rate` times as much."""
    ratio = (beta**t.now * delta**t.delay * t.rate**alpha) ** (1 / (alpha - 1))
    return 100 * ratio / (1 + ratio)


def contest(t: Any, joy: float, r: float) -> Any:
    """Two players with different prizes."""
    own = t.prize + joy
    rival = own.groupby([t.task, t.group]).transform("sum") - own
    return r * own * (own * rival) ** r / (own**r + rival**r) ** 2


CHOICES = {
    "CRRA portfolios": Choice(
        {
            "decisions": {"name": "x", "min": 0, "max": 1},
            "utility": "((x * up)^(1 - rho) + ((1 - x) * down)^(1 - rho)) / (1 - rho)",
        },
        {"rho": 0.52},
        uniform(up=(50, 100), down=(50, 100)),
        lambda t, rho: 1 / (1 + (t.down / t.up) ** (1 / rho - 1)),
        0.07,
    ),
    "CES giving": Choice(
        {
            "decisions": {"name": "x", "min": 0, "max": 100},
            "utility": "(own * x^rho + (1 - own) * ((100 - x) / price)^rho)^(1 / rho)",
        },
        {"own": 0.6, "rho": 0.35},
        uniform(price=(0.4, 2.5)),
        lambda t, own, rho: 100 / (1 + ((1 - own) / own / t.price**rho) ** (1 / (1 - rho))),
        5,
    ),
    "An exponential cost": Choice(
        {
            "decisions": {"name": "x"},
            "utility": "(s + pay) * x - k * exp(gamma * x) / gamma",
            "errors": "decision",
        },
        {"gamma": 0.016, "k": 1.7e-16, "s": 3.7e-6},
        lambda random, rows: {"pay": random.choice([0, 1e-4, 1e-3, 1e-2], rows)},
        lambda t, gamma, k, s: np.log((s + t.pay) / k) / gamma,
        300,
    ),
    "Convex time budgets": Choice(
        {
            "decisions": {"name": "x", "min": 0, "max": 100},
            "utility": "(x^alpha + beta^now * delta^delay * (rate * (100 - x))^alpha) / alpha",
        },
        {"alpha": 0.6, "beta": 0.9, "delta": 0.998},
        lambda random, rows: (
            uniform(rate=(1, 1.6))(random, rows)
            | {"now": random.integers(2, size=rows), "delay": random.choice([35, 70, 98], rows)}
        ),
        time_budget,
        7,
    ),
    "A contest": Choice(
        {
            "decisions": {"name": "x", "min": 0},
            "utility": "(prize + joy) * x^r / sum(x^r) - x",
            "errors": "decision",
        },
        {"joy": 40, "r": 0.8},
        uniform(prize=(60, 200)),
        contest,
        4,
        players=2,
    ),
}


def study_of(name: str, random: Generator) -> Study:
    return CHOICES[name].study(random)


def shock_in_cost(random: Generator) -> Study:
    """The exponential cost again, with the noise as the model's own shock."""
    study = CHOICES["An exponential cost"].study(random)
    utility = "(s + pay) * x - k * exp(gamma * (x - e)) / gamma"
    assert isinstance(study.model, dict)
    study.model |= {"errors": "condition", "shock": "e", "utility": utility}
    return study


DESIGNS: dict[str, Callable[[Generator], Study]] = {
    name: partial(study_of, name) for name in CHOICES
}
DESIGNS["A shock inside an exponential cost"] = shock_in_cost
