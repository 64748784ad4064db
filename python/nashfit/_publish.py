"""A table of parameters for a paper. Users' names stay text in it."""

import math
import re

import pandas as pd

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_HEADER = ["Player", "Parameter", "Estimate", "Std. error", "Lower 95%", "Upper 95%", "Note"]


def _rows(estimates: pd.DataFrame, digits: int) -> list[list[str]]:
    rows = []
    for row in estimates.to_dict("records"):
        numbers = [row[name] for name in ("value", "std_error", "lower", "upper")]
        notes = [row["status"].replace("_", " ")] * (row["status"] != "ok")
        notes += ["shrunk"] * (row["shrinkage"] > 0)
        rows.append(
            [
                *(" ".join(row[name].split()) for name in ("player", "parameter")),
                *("" if math.isnan(x) else f"{x:#.{digits}g}".rstrip(".") for x in numbers),
                ", ".join(notes),
            ]
        )
    return rows


def markdown(estimates: pd.DataFrame, digits: int) -> str:
    def text(cell: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", cell)

    lines = [_HEADER, ["---"] * 2 + ["---:"] * 4 + ["---"]]
    lines += [[text(cell) for cell in row] for row in _rows(estimates, digits)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(estimates: pd.DataFrame, digits: int) -> str:
    def text(cell: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in cell)

    def number(cell: str) -> str:
        spelled = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell).replace("inf", r"\infty")
        return f"${spelled}$" if cell else ""

    lines = [[text(cell) for cell in _HEADER]]
    for player, parameter, *numbers, note in _rows(estimates, digits):
        lines.append([text(player), text(parameter), *map(number, numbers), note])
    head, *body = (" & ".join(line) + r" \\" for line in lines)
    parts = [r"\begin{tabular}{llrrrrl}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*parts, r"\end{tabular}", ""])
