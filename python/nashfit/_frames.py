"""Data frames to and from the CSV text that the library reads and writes."""

import csv
import io
from collections.abc import Hashable
from typing import Any

import pandas as pd

from nashfit._library import InputError

_LABELS = (
    *("round", "player", "other", "decision", "estimator", "parameter", "status", "test"),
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
            table[name] = table[name].astype(int if name == "rows" else float)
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


def _as_pandas(table: Any) -> pd.DataFrame:
    """polars and Arrow go by way of Python's own values, so neither needs the other."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "collect"):  # polars' lazy frames
        table = table.collect()
    if hasattr(table, "to_pydict"):
        columns = table.to_pydict()
    elif hasattr(table, "get_columns"):
        columns = {column.name: column.to_list() for column in table.get_columns()}
    else:
        kind = type(table).__name__
        raise TypeError(f"a table is a path, or from pandas, polars or Arrow, and not a {kind}")
    # Integers beside a null would otherwise become floats.
    return pd.DataFrame({name: pd.array(cells) for name, cells in columns.items()})


def snapshot(table: Any) -> pd.DataFrame:
    """Later changes to the user's table leave it alone. From pandas 3 on, that costs no copy."""
    return _as_pandas(table).copy(deep=int(pd.__version__.partition(".")[0]) < 3)


def _flat_names(columns: pd.MultiIndex) -> list[Hashable]:
    """Levels that are the same throughout say nothing. Of the rest, a column may use one."""
    telling = [[str(part) for part in column if str(part) != ""] for column in columns]
    deep = [parts for parts in telling if len(parts) > 1]
    idle = {
        parts[i]
        for parts in deep[:1]
        for i in range(len(parts))
        if len(deep) > 1 and all(other[i : i + 1] == [parts[i]] for other in deep)
    }
    names: list[Hashable] = []
    for column, parts in zip(columns, telling, strict=True):
        left = parts if len(parts) == 1 else [part for part in parts if part not in idle]
        if len(left) != 1 or left[0] in names:
            raise InputError(
                f"the DataFrame's column {column} could have more than one name; flatten its "
                "columns, or stack the players into rows"
            )
        names.append(left[0])
    return names


def plain(column: Any) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if column.dtype.kind == "m":
        return column.dt.total_seconds()
    return column


def as_frame(data: Any) -> pd.DataFrame:
    """Named index levels count as columns."""
    table = _as_pandas(data)
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis(_flat_names(table.columns), axis="columns")
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    return table.reset_index(levels) if levels else table.copy(deep=False)


def as_csv(data: Any) -> bytes:
    """Floats are written exactly, and text is quoted."""
    table = as_frame(data)
    for place in range(table.shape[1]):
        table.isetitem(place, plain(table.iloc[:, place]).array)
    quoting: Any = csv.QUOTE_NONNUMERIC if table.isin(["NA"]).any(axis=None) else csv.QUOTE_MINIMAL
    # The byte-order mark gives the encoding, whatever the model says of its own file.
    return table.to_csv(index=False, quoting=quoting).encode("utf-8-sig")
