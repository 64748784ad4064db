"""The known causes of wrong answers. Each is a strict expected failure until it is mended."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Cause:
    name: str
    held: str  # the generator finds it among games that have these options
    applies: Callable
    properties: tuple = ("recovery", "what_if")  # the first shows it best


AS_WRITTEN = "origin=zero names=short order=sorted filter=none formula=inline door=csv"
CAUSES = [
    Cause(
        "a lagged decision is its own instrument",
        "shape=groups lag=own noise=lasting instruments=default kink=none endogenous=none",
        lambda g: g.has("lag") and g.has_any("effects", "noise"),
    ),
    Cause(
        "the variance misses the data's dependence",
        "noise=period cluster=none rows=2400 covariate=text origin=zero",
        lambda g: g.has("noise"),
    ),
    Cause(
        "a pool's slope on an endogenous column is absorbed as an effect",
        "shape=markets sharing=pool effects=region endogenous=price",
        lambda g: g.has("instruments", "effects", "sharing"),
    ),
    Cause(
        "the held-out rounds follow the order of the file",
        "shape=markets order=shuffled options=none",
        lambda g: not g.timed,
        ("invariance",),
    ),
    Cause(
        "a lagged aggregate sees the rows that are left out",
        "shape=groups interaction=others_mean lag=rivals " + AS_WRITTEN + " filter=where",
        lambda g: g.lag == "rivals",
        ("invariance", "recovery", "what_if"),
    ),
    Cause(
        "a default instrument is 0 for a player who is alone, whatever the column's origin",
        "shape=panel interaction=sum_by instruments=default " + AS_WRITTEN + " origin=calendar",
        lambda g: g.shape == "panel" and g.has("interaction") and not g.has("instruments"),
        ("invariance", "recovery", "what_if"),
    ),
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
