"""A table in memory, as the typed columns that the library reads."""

from collections.abc import Callable, Hashable, Sequence
from ctypes import byref, c_char_p, pointer
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nashfit._library import SINGLE, Column, Columns, InputError, bytes_from

Chooser = Callable[[list[str]], Sequence[bool]]  # which of these columns are read
LONGEST_WHOLE = 1e15  # a larger id would be spelled with an exponent
MOST_NAMED_ROWS = 100_000  # of an index of texts; beyond that messages give positions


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
    return column.dt.total_seconds() if column.dtype.kind == "m" else column


def _encoded(text: str) -> bytes:
    return text.replace("\0", "\\0").encode(errors="backslashreplace")


def _is_number(value: Any) -> bool:
    whole = isinstance(value, int | np.integer)
    real = isinstance(value, Real | Decimal) and not isinstance(value, bool)
    return real and not (whole and abs(value) >= LONGEST_WHOLE)


def _typed(name: str, cells: "pd.Series[Any]") -> Column:
    """Numbers go as they are, and anything else as its different texts."""
    cells, column = plain(cells), Column(_encoded(name))
    if cells.dtype.kind in "fiu":
        numbers = np.ascontiguousarray(cells.to_numpy(float, na_value=np.nan))
        if cells.dtype.kind == "f" or not (abs(numbers) >= LONGEST_WHOLE).any():
            column.numbers = np.ctypeslib.as_ctypes(np.require(numbers, requirements="W"))
            column.kind = SINGLE * (
                cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) == 4
            )
            return column
    try:
        codes, different = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists and the like
        codes, different = pd.factorize(pd.Series(map(str, cells)))
    values = different.astype(str) if cells.dtype.kind == "M" else different.astype(object)
    is_number = np.array([*map(_is_number, values), False])
    if is_number.any():
        numbers = np.array([float(one) if _is_number(one) else np.nan for one in (*values, None)])
        column.numbers = np.ctypeslib.as_ctypes(numbers[codes])
    column.codes = np.ctypeslib.as_ctypes(np.where(is_number[codes], 0, codes + 1).astype("I"))
    column.texts = (c_char_p * len(values))(*(_encoded(str(one)) for one in values))
    column.text_count = len(values)
    return column


class Table:
    """From pandas, polars or Arrow. A column is converted, and kept as it then is, only when it is
    asked for. Named index levels count as columns."""

    def __init__(self, data: Any) -> None:
        self._kept: dict[int, pd.Series[Any]] = {}
        self._data: Any
        self.index: pd.Index[Any] | None = None
        if isinstance(data, pd.DataFrame):
            self._data, self.index = data.copy(deep=False), data.index
            heads = data.columns
            self.names = _flat_names(heads) if isinstance(heads, pd.MultiIndex) else list(heads)
            self.names += [one for one in data.index.names if one not in (None, *self.names)]
        elif hasattr(data, "lazy"):
            self._data = data.lazy()
            self.names = list(self._data.collect_schema().names())
        elif hasattr(data, "column_names"):
            self._data, self.names = data, list(data.column_names)
        else:
            kind = type(data).__name__
            raise TypeError(f"a table is a path, or from pandas, polars or Arrow, and not a {kind}")

    def _fetch(self, places: list[int]) -> list[Any]:
        if self.index is not None:
            return [
                self._data.iloc[:, place].array.copy()
                if place < self._data.shape[1]
                else self.index.get_level_values(str(self.names[place])).array
                for place in places
            ]
        if hasattr(self._data, "collect"):
            columns = self._data.select([self.names[place] for place in places]).collect()
            found = [(one.to_numpy(), one.to_list) for one in columns]
        else:
            columns = [self._data.column(place) for place in places]
            found = [(one.to_numpy(zero_copy_only=False), one.to_pylist) for one in columns]
        # Integers beside a null have become floats, and a struct a matrix.
        return [
            pd.array(listed())
            if cells.ndim > 1 or (cells.dtype == float and np.isnan(cells).any())
            else cells
            for cells, listed in found
        ]

    def columns(self, places: list[int]) -> "list[pd.Series[Any]]":
        new = [place for place in places if place not in self._kept]
        self._kept |= {
            place: pd.Series(one) for place, one in zip(new, self._fetch(new), strict=True)
        }
        return [self._kept[place] for place in places]

    def _row_names(self) -> Column | None:
        index = self.index
        if index is None or index.equals(pd.RangeIndex(len(index))):
            return None
        if index.dtype.kind in "iu" and index.is_unique:
            return _typed("", index.to_series())
        named = len(index) <= MOST_NAMED_ROWS and index.is_unique
        return _typed("", pd.Series(map(str, index))) if named else Column()

    def packed(self, choose: Chooser | None) -> bytes:
        names = [str(name) for name in self.names]
        read = choose(names) if choose else [True] * len(names)
        places = [place for place in range(len(names)) if read[place]]
        cells = self.columns(places or [0][: len(names)])
        rows = len(cells[0]) if cells else 0
        columns = (Column * len(names))(*(Column(_encoded(name)) for name in names))
        for place, own in zip(places if rows else [], cells, strict=False):
            columns[place] = _typed(names[place], own)
        row_names = self._row_names() if rows else None
        table = Columns(columns, len(names), rows, pointer(row_names) if row_names else None)
        return bytes_from("table_pack", byref(table))
