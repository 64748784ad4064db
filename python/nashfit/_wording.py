"""The library's messages in Python's terms: keywords for its flags, and rows for its lines."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from nashfit._library import InputError

FRAME = "the DataFrame"
_KEYWORDS = (
    "set|pin|baseline|after|network|by|shocks|lags|estimator|keep-residuals|confidence|lever|"
    "maximize|minimize|rounds|players|presence|draw|shared|shock|parameters|decision|player|round|sheet"
)
_PHRASES = {
    "--summary writes them all": "`changes` has them all",
    "`--estimator structural`": 'estimator="structural"',
    "--keep-residuals is --shocks keep": 'keep_residuals=True is shocks="keep"',
    "--lever": "lever",
    "--with: only": "only",
    "`nashfit check`": "nashfit.check",
}


def frame_name(argument: str) -> str:
    return FRAME if argument == "data" else f"{FRAME} `{argument}`"


def row_positions(table: Any, lines: Any) -> Any:
    """The places of the rows that were written on those lines, below a header."""
    if not isinstance(table, pd.DataFrame):
        return lines - 2
    heights = pd.Series(1, index=range(len(table)))
    for place, kind in enumerate(table.dtypes):
        if kind.kind in "OSU":
            heights += table.iloc[:, place].astype(str).str.count("\n").fillna(0).to_numpy(int)
    header = 1 + sum(str(name).count("\n") for name in table.columns)
    return (header + heights.cumsum()).searchsorted(lines)


def _row(table: Any, line: int) -> str:
    place = int(row_positions(table, line))
    if not isinstance(table, pd.DataFrame) or not 0 <= place < len(table):
        return f"row {place}"
    label = table.index[place : place + 1].tolist()[0]
    return f"row {label!r}" if table.index.is_unique else f"the row at position {place}"


def _outside_quotes(pattern: str, replacement: Any, message: str) -> str:
    """What stands in quotes is the user's own text."""
    quoted = r"(?<!\w)'[^']*'(?!\w)"
    return re.sub(
        f"{pattern}|{quoted}", lambda m: m[0] if m[0][0] == "'" else replacement(m), message
    )


def reworded(message: str, **tables: Any) -> str:
    """`tables` are the arguments that may be tables in memory, by their keywords."""
    for phrase, ours in _PHRASES.items():
        message = message.replace(phrase, ours)
    message = _outside_quotes(
        rf"--({_KEYWORDS})\b", lambda m: f"`{m[1].replace('-', '_')}`", message
    )
    message = re.sub(r"^the model, line \d+, column \d+", "the model", message)
    named = [name for name in tables if name != "data" and frame_name(name) in message]
    if not named and FRAME not in message:
        return message
    table = tables.get(named[0] if named else "data")
    message = re.sub(r"(line \d+), column \d+ \(", r"\1 (column ", message)
    message = re.sub(r", line 1\b", "", message)

    def rows(found: re.Match[str]) -> str:
        return re.sub(r"(?:lines? )?(\d+)", lambda m: _row(table, int(m[1])), found[0])

    return _outside_quotes(r"\blines? \d+(?:(?:, | to )\d+\b)*", rows, message)


@contextlib.contextmanager
def in_python_terms(**tables: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (reworded(str(error), **tables),)
        raise
