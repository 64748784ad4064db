"""A coefficient plot. It needs matplotlib, which nothing else does."""

import importlib
from typing import Any

import numpy as np
import pandas as pd

BLUE, VERMILION = "#0072B2", "#D55E00"
MOST_NAMED = 60


def _label(player: str, parameter: str, status: str) -> str:
    text = parameter if player == "(all)" else f"{parameter} [{player}]"
    return (text if status == "ok" else f"{text} ({status})").replace("$", r"\$")


def coefficients(rows: pd.DataFrame, confidence: float, axes: Any) -> Any:
    if axes is None:
        try:
            pyplot = importlib.import_module("matplotlib.pyplot")
        except ImportError as error:
            raise ImportError("a plot needs matplotlib: pip install matplotlib") from error
        height = 1 + 0.25 * min(len(rows), MOST_NAMED)
        axes = pyplot.subplots(figsize=(6, height), layout="constrained")[1]
    places = -np.arange(len(rows))
    colours = np.where(rows.status.isin(["ok", "reference"]), BLUE, VERMILION).tolist()
    ends = rows[["lower", "upper"]].to_numpy()
    axes.axvline(0, color="black", linestyle="--", linewidth=0.8)
    axes.scatter(rows.value, places, color=colours, zorder=3, s=25)
    axes.update_datalim([(end, 0) for end in ends[np.isfinite(ends)]])
    axes.autoscale_view()
    limits = axes.get_xlim()  # an interval without an end runs to the edge
    axes.hlines(places, *ends.clip(*limits).T, colors=colours)
    named = len(rows) <= MOST_NAMED
    labels = list(map(_label, rows.player, rows.parameter, rows.status))
    axes.set_yticks(places if named else [], labels if named else [])
    axes.set(
        xlim=limits, ylim=(0.4 - len(rows), 0.6), xlabel=f"value and {100 * confidence:g}% interval"
    )
    return axes
