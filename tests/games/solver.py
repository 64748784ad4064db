"""Nash equilibria by plain best responses, for all rounds at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

MOST_SWEEPS = 3000


@dataclass
class Problem:
    """The marginal utilities are

    of x:  index + interaction·x + history(x) + cross·y − x − cost(x) − tax·[x > kink]
    of y:  second_index + cross·x − y,       under lower ≤ x ≤ upper and x + cost·y ≤ budget.
    """

    index: np.ndarray
    second_index: np.ndarray | None
    interaction: sparse.sparray
    history: Callable | None
    cross: float
    kink: tuple
    lower: np.ndarray
    upper: np.ndarray
    budget: tuple | None
    bend: float  # cost(x) = exp(bend·x) − 1


def best_response(problem, level, curvature):
    """The x that maximises level·x − curvature·x²/2 − tax·max(x − kink, 0) within its bounds."""
    kink, tax = problem.kink
    x = np.clip(kink, (level - tax) / curvature, level / curvature)
    x = np.minimum(x, 2) if problem.bend else x
    for _ in range(12 if problem.bend else 0):
        cost = np.exp(problem.bend * x)
        x = x + (level + 1 - curvature * x - cost) / (curvature + problem.bend * cost)
    return np.clip(x, problem.lower, problem.upper)


def equilibrium(problem, x, y, free):
    """Rows that are not `free` stay where they are."""
    own = problem.interaction.diagonal()
    multiplier = np.zeros(len(x))
    cost, budget = problem.budget or (0, np.inf)
    for _ in range(MOST_SWEEPS):
        was = np.concatenate([x, y, multiplier])
        level = problem.index + problem.interaction @ x - own * x - multiplier
        level += problem.history(x) if problem.history else 0
        level += 0 if problem.second_index is None else problem.cross * y
        x = np.where(free, best_response(problem, level, 1 - own), x)
        if problem.second_index is not None:
            y = np.where(free, problem.second_index + problem.cross * x - cost * multiplier, y)
        if problem.budget:
            overspent = (x + cost * y - budget) * free
            multiplier = np.maximum(multiplier + 0.5 * overspent / (1 + cost**2), 0)
        if np.abs(np.concatenate([x, y, multiplier]) - was).max() < 1e-14 * (1 + np.abs(was).max()):
            return x, y
    raise RuntimeError("best responses did not converge")
