"""The user's own columns and index, for the tables that come back."""

import contextlib
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nashfit._frames import users_column
from nashfit._inputs import Data, kept
from nashfit._table import Table, plain

EVERYONE = "(all)"
SEPARATOR = "/"  # between the columns of a label


def _spelling(value: Any) -> Hashable:
    """The same for a value and for its label, however either is written."""
    text = str(value).strip()
    with contextlib.suppress(ValueError):
        if re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]?\d+)?", text):
            return float(text)
        if re.match(r"\d{4}-\d\d-\d\d", text):
            moment = pd.Timestamp(text)
            return moment if moment.tz is None else moment.tz_convert(None)
    return {"true": 1.0, "false": 0.0}.get(text.lower(), text)


def bare(name: str) -> str:
    """A header may differ from the model's name in its case, and have spaces for underscores."""
    return name.strip().lower().replace(" ", "_")


def key_columns(model: Mapping[str, Any]) -> dict[str, list[str]]:
    columns = model["columns"]
    players = [columns["player"], *columns.get("player_also", [])] if "player" in columns else []
    return {"round": columns.get("round", []), "player": players}


class Origin:
    """Keeps a table's index and its columns of rounds and players, as they were when read."""

    def __init__(self, model: Mapping[str, Any], data: Data = None, by: str | None = None) -> None:
        self._model, self._by = model, by
        self._columns = pd.DataFrame()
        self._headers: dict[Hashable, Hashable] = {}  # the table's own spelling of each
        table = kept(data)
        self._index = table.index if isinstance(table, Table) else None
        if not isinstance(table, Table):
            return
        wanted = {name for names in key_columns(model).values() for name in names}
        wanted |= {parameter.get("by") for parameter in model.get("parameters", [])}
        places = {bare(str(name)): place for place, name in enumerate(table.names)}
        for name in filter(None, wanted | {model["columns"].get("pool"), model.get("by"), by}):
            place = table.names.index(name) if name in table.names else places.get(bare(name))
            if place is not None:
                self._headers[name] = table.names[place]
                self._columns[name] = table.columns([place])[0]

    def rows(self, lines: NDArray[np.int64], header_line: int) -> "pd.Index[Any]":
        """The DataFrame's labels, or else the lines below the file's header, from 0."""
        places = lines - header_line - 1
        return pd.Index(places) if self._index is None else self._index[places]

    def _values(self, labels: "pd.Series[Any]", names: list[str]) -> pd.DataFrame:
        """A row for each of these different labels."""
        if not set(names) <= set(self._columns.columns):
            parts = (
                labels.str.split(SEPARATOR, n=len(names) - 1, expand=True)
                if names[1:]
                else labels.to_frame()
            )
            parts = parts.set_axis(range(parts.shape[1]), axis="columns").reindex(
                columns=range(len(names))
            )
            return pd.DataFrame({name: users_column(parts[i]) for i, name in enumerate(names)})
        own = self._columns[names].drop_duplicates().reset_index(drop=True)
        cells = list(zip(*(plain(own[name]).tolist() for name in names), strict=True))
        exact = {SEPARATOR.join(map(str, row)): i for i, row in enumerate(cells)}
        alike: dict[tuple[Hashable, ...], int] = {}
        if not all(label in exact for label in labels):
            alike = {tuple(map(_spelling, row)): i for i, row in enumerate(cells)}

        def place(label: str) -> int:
            if label in exact:
                return exact[label]
            return alike.get(tuple(map(_spelling, label.split(SEPARATOR, len(names) - 1))), -1)

        return own.reindex([place(label) for label in labels]).set_axis(labels.index)

    def _add(self, table: pd.DataFrame, labels: "pd.Series[Any]", names: list[str]) -> None:
        codes, different = pd.factorize(labels.mask(labels == EVERYONE))
        if not names or len(different) == 0:
            return
        values = self._values(pd.Series(different, dtype=object), names)
        for name, column in values.items():
            # Integers stay integers beside an empty cell.
            if (codes < 0).any() and column.dtype.kind in "iu":
                column = column.convert_dtypes()
            header = self._headers.get(name, name)
            table[f"{header}_value" if header in table else header] = column.reindex(codes).array

    def label_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """For a table with a round or a player in each row."""
        for ours, names in key_columns(self._model).items():
            if ours in table:
                self._add(table, table[ours], names)
        return table

    def label_groups(self, table: pd.DataFrame) -> pd.DataFrame:
        """For a what-if's changes."""
        if "group" in table:
            self._add(
                table,
                table["group"],
                [self._by] if self._by else key_columns(self._model)["player"],
            )
        return table

    def label_parameters(self, table: pd.DataFrame) -> pd.DataFrame:
        """For estimates, whose `player` is a level of whatever column shares the parameter."""
        pool, usual = self._model["columns"].get("pool"), self._model.get("by", "player")
        players = (pool,) if pool else tuple(key_columns(self._model)["player"])
        given = {one["name"]: one.get("by", usual) for one in self._model.get("parameters", [])}
        sharing = table["parameter"].map(lambda name: given.get(name, usual))
        owners = {
            by: players if by == "player" else (by,) for by in sharing.unique() if by != "all"
        }
        for names in dict.fromkeys(owners.values()):
            own = sharing.isin([by for by in owners if owners[by] == names])
            self._add(table, table["player"].where(own), list(names))
        return table
