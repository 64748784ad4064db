"""The library's CSV tables as data frames."""

import io
from typing import Any

import pandas as pd

_LABELS = (
    *(
        "round",
        "player",
        "other",
        "partner",
        "decision",
        "estimator",
        "parameter",
        "status",
        "test",
    ),
    *("group", "lever", "quantity"),
)


def _unguarded(cells: Any) -> Any:
    """Without the apostrophe that guards a label in a spreadsheet."""
    return cells.str.replace(r"^'(?='*[-=+@])", "", regex=True)


def output_frame(text: str) -> pd.DataFrame:
    """One of our own tables, whose labels stay text."""
    # Older pandas parses floats inexactly, so they come in as text too.
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    for name in table.columns:
        if name in _LABELS:
            table[name] = _unguarded(table[name])
        else:
            table[name] = table[name].astype(float)
            if name.endswith("rows") and table[name].notna().all():
                table[name] = table[name].astype(int)
    return table


def users_column(column: Any) -> Any:
    """Numbers where all its cells are, and else text."""
    cells = column.dropna().astype(str)
    if not cells.str.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?").all():
        return column
    whole = len(cells) == len(column) and cells.str.fullmatch(r"-?\d{1,18}").all()
    return column.astype(int if whole else float)


def users_frame(text: str) -> pd.DataFrame:
    """A table with the user's columns."""
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    for name in table.columns:
        table[name] = users_column(_unguarded(table[name]))
    return table.set_axis(_unguarded(table.columns), axis="columns")
