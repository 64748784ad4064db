"""An incentive that follows occupants who slowly care less for the prize.

Each day it refits the rounds so far, designs the next day's prize, and plays it. Run it as
`python adaptive.py [FIGURE]`, with nashfit and matplotlib installed.
"""

import sys
import warnings
from typing import Any

import nashfit
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
OCCUPANTS, ROUNDS_A_DAY, DAYS, FIRST_DAYS = 20, 4, 100, 5
DEFAULT_LIGHT, PRICE, PRIZES = 60.0, 0.06, (10.0, 400.0)  # a point costs 0.06 units of light
MODEL = {
    "columns": {"round": "time", "player": "desk", "fixed": "at_default"},
    "decisions": [{"name": "vote", "min": 0, "max": 100}],
    "parameters": [{"name": "winning", "min": 0}],
    "utility": "-winning * rho / 100 * vote^2 - (mean(vote) - vote)^2",
    "half_life": 7 * ROUNDS_A_DAY,
    "forecast": {"test_fraction": 0},
}


class Building:
    """The truth: each occupant's wish to win halves every 15 days."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.first_wish = random.uniform(0.2, 1.2, OCCUPANTS)
        self.away = random.random((DAYS, ROUNDS_A_DAY, OCCUPANTS)) < 0.4
        self.shocks = random.normal(0, 10, self.away.shape)

    def votes(self, day: int, rho: float, rounds: int | slice | None = None) -> Array:
        """Equilibria by best responses: the day's own, or with other days' absences and shocks."""
        wish, keen = self.first_wish * 0.5 ** (day / 15), 1 - 1 / OCCUPANTS
        rounds = day if rounds is None else rounds
        away, shocks = self.away[rounds], self.shocks[rounds]
        votes = np.full(away.shape, DEFAULT_LIGHT)
        for _ in range(60):
            others = (votes.sum(axis=-1, keepdims=True) - votes) / OCCUPANTS
            best = (keen * others + shocks / 2) / (wish * rho / 100 + keen**2)
            votes = np.where(away, DEFAULT_LIGHT, best.clip(0, 100))
        return votes

    def play(self, day: int, rho: float) -> pd.DataFrame:
        slot, desk = np.indices(self.away[day].shape).reshape(2, -1)
        seen = {"at_default": self.away[day].ravel(), "vote": self.votes(day, rho).ravel()}
        return pd.DataFrame({"time": day * ROUNDS_A_DAY + slot, "desk": desk, "rho": rho, **seen})

    def best_prize(self, day: int) -> float:
        """By the true parameters, but without knowing the day's absences and shocks."""
        prizes = np.geomspace(*PRIZES, 30)
        costs = [self.votes(day, rho, slice(10)).mean() + PRICE * rho for rho in prizes]
        return float(prizes[np.argmin(costs)])


def next_prize(history: pd.DataFrame, estimator: str) -> float:
    fit = nashfit.fit(MODEL, history, estimators=estimator, replicates=50, threads=1)
    today = history.tail(ROUNDS_A_DAY * OCCUPANTS)
    goal = f"mean(vote) + {PRICE} * rho"
    plan = fit.design(today, {"rho": PRIZES}, minimize=goal, estimator=estimator, threads=1)
    return float(plan.setting.setting.iloc[0])


def adapt(building: Building, estimator: str = "structural") -> list[float]:
    prizes = [building.best_prize(0)] * FIRST_DAYS
    days = [building.play(day, rho) for day, rho in enumerate(prizes)]
    for day in range(FIRST_DAYS, DAYS):
        prizes.append(next_prize(pd.concat(days), estimator))
        days.append(building.play(day, prizes[-1]))
    return prizes


def outcomes(building: Building, prizes: list[float]) -> pd.DataFrame:
    light = np.array([building.votes(day, rho).mean() for day, rho in enumerate(prizes)])
    return pd.DataFrame(
        {"prize": prizes, "energy": light, "cost": light + PRICE * np.array(prizes)}
    )


def policies(building: Building, estimator: str = "structural") -> dict[str, pd.DataFrame]:
    """The fixed prize is the best one of the first day."""
    prizes = {
        "fixed": [building.best_prize(0)] * DAYS,
        "adaptive": adapt(building, estimator),
        "knows the truth": [building.best_prize(day) for day in range(DAYS)],
    }
    return {name: outcomes(building, own) for name, own in prizes.items()}


def draw(found: dict[str, pd.DataFrame], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels: Any = figure.subplots(1, 2)
    titles = {"energy": "Energy use (mean light level)", "cost": "Cost (energy plus the prize)"}
    for panel, (column, title) in zip(panels, titles.items(), strict=True):
        for (name, days), style in zip(found.items(), ["C7-", "C0-", "k--"], strict=True):
            panel.plot(days[column].rolling(7, center=True).mean(), style, label=name)
        panel.set(title=title, xlabel="day (weekly means)")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nashfit.FitWarning)
    found = policies(Building(seed=1))
    print(pd.DataFrame({name: days.mean() for name, days in found.items()}).round(1))
    draw(found, sys.argv[1] if len(sys.argv) > 1 else "adaptive.png")
