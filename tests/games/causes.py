"""The known causes of wrong answers. Each is a strict expected failure until it is mended."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Cause:
    name: str
    held: str  # the generator finds it among games that have these options
    applies: Callable
    properties: tuple = ("recovery", "what_if")  # the first shows it best


CAUSES = [
    Cause(
        "a what-if does not carry on through a lagged decision",
        "shape=groups lag=own kink=none constraint=none",
        lambda g: g.has("lag"),
        ("what_if",),
    ),
    Cause(
        "a what-if refuses the incomplete rows that the fit dropped",
        "filter=missing",
        lambda g: g.filter == "missing",
        ("what_if",),
    ),
    Cause(
        "a what-if is solved without shocks, by the estimator that predicts best",
        "endogenous=price bound=min kink=none constraint=none",
        lambda g: g.censored or g.has_any("endogenous", "nonlinear", "variation", "options"),
        ("what_if",),
    ),
]


def explaining(name, game):
    """The causes that may break that property in this game."""
    return [cause for cause in CAUSES if name in cause.properties and cause.applies(game)]
