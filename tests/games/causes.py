"""The known causes of wrong answers. Each is a strict expected failure until it is mended."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Cause:
    name: str
    held: str  # the generator finds it among games that have these options
    applies: Callable
    properties: tuple = ("recovery", "what_if")  # the first shows it best


CAUSES: list[Cause] = []


def explaining(name, game):
    """The causes that may break that property in this game."""
    return [cause for cause in CAUSES if name in cause.properties and cause.applies(game)]
