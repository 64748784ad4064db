"""Tables of parameters for a paper. Users' names stay text in them."""

import math
import re
from dataclasses import dataclass, field

import pandas as pd

ABSORBED = "absorbed"  # in place of a status: fixed effects, which are only marked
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


@dataclass
class Table:
    header: list[str]
    alignment: str  # l or r for each column
    body: list[list[str]]
    footer: list[list[str]] = field(default_factory=list)


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:#.{digits}g}".rstrip(".")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def one_fit(estimates: pd.DataFrame, confidence: float, digits: int) -> Table:
    level = f"{100 * confidence:g}%"
    header = [
        "Player",
        "Parameter",
        "Estimate",
        "Std. error",
        f"Lower {level}",
        f"Upper {level}",
        "Note",
    ]
    table = Table(header, "llrrrrl", [])
    for row in estimates.to_dict("records"):
        numbers = [_number(row[name], digits) for name in ("value", "std_error", "lower", "upper")]
        notes = [row["status"].replace("_", " ")] * (row["status"] != "ok")
        notes += ["shrunk"] * (row["shrinkage"] > 0)
        table.body.append(
            [_one_line(row["player"]), _one_line(row["parameter"]), *numbers, ", ".join(notes)]
        )
    return table


def side_by_side(
    rows: pd.DataFrame, fits: list[str], footer: dict[str, list[str]], digits: int
) -> Table:
    """A status other than ok stands in the standard error's place."""
    cells: dict[str, dict[str, tuple[str, str]]] = {}
    for row in rows.to_dict("records"):
        name = row["parameter"] + ("" if row["player"] == "(all)" else f" [{row['player']}]")
        below = (
            _number(row["std_error"], digits)
            if row["status"] == "ok"
            else row["status"].replace("_", " ")
        )
        pair = _number(row["value"], digits), below and f"({below})"
        cells.setdefault(name, {})[row["fit"]] = ("yes", "") if row["status"] == ABSORBED else pair
    body = [
        ["" if line else _one_line(name), *(own.get(fit, ("", ""))[line] for fit in fits)]
        for name, own in cells.items()
        for line in (0, 1)
        if any(pair[line] for pair in own.values()) or line == 0
    ]
    last = [[name, *values] for name, values in footer.items()]
    return Table(["", *map(_one_line, fits)], "l" + "r" * len(fits), body, last)


def aligned(table: Table) -> str:
    lines = [table.header, *table.body, *table.footer]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    forms = [
        f"{'<' if side == 'l' else '>'}{width}"
        for side, width in zip(table.alignment, widths, strict=True)
    ]
    return "\n".join("  ".join(map(format, line, forms)).rstrip() for line in lines)


def markdown(table: Table) -> str:
    def text(cell: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", cell)

    lines = [list(map(text, line)) for line in (table.header, *table.body, *table.footer)]
    lines.insert(1, ["---" if side == "l" else "---:" for side in table.alignment])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(table: Table) -> str:
    def text(cell: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in cell)

    def figure(cell: str, side: str) -> str:
        if side == "l" or not re.fullmatch(r"\(?-?(inf|[\d.]+(e[-+]\d+)?)\)?", cell):
            return text(cell)
        spelled = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell).replace("inf", r"\infty")
        return f"${spelled}$"

    parts = [rf"\begin{{tabular}}{{{table.alignment}}}", r"\hline"]
    parts += [" & ".join(map(text, table.header)) + r" \\", r"\hline"]
    for lines in filter(None, (table.body, table.footer)):
        parts += [" & ".join(map(figure, line, table.alignment)) + r" \\" for line in lines]
        parts.append(r"\hline")
    return "\n".join([*parts, r"\end{tabular}", ""])
