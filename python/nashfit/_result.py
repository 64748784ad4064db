"""What a fit found."""

import ctypes
import html
import io
import itertools
import os
import weakref
from collections.abc import Mapping, Sequence
from ctypes import byref, c_char_p, c_size_t, c_void_p
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nashfit._inputs import Data, PathLike, data_file
from nashfit._library import Options, Replicates, Scenario, call, interruptibly, library, take_text

_LABELS = ("round", "player", "other", "decision", "estimator", "parameter", "status", "test")


def _frame(text: str) -> pd.DataFrame:
    """Labels stay text, without the apostrophe that guards them in a spreadsheet."""
    # Older pandas parses floats inexactly, so they come in as text too.
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    for name in table.columns:
        if name in _LABELS:
            table[name] = table[name].str.replace(r"^'(?='*[-=+@])", "", regex=True)
        else:
            table[name] = table[name].astype(int if name == "rows" else float)
    return table


def _assignments(values: Mapping[str, float | Sequence[float]] | None) -> "ctypes.Array[c_char_p]":
    items = [
        f"{name}={','.join(repr(float(x)) for x in np.ravel(value))}".encode()
        for name, value in (values or {}).items()
    ]
    return (c_char_p * (len(items) + 1))(*items, None)


class Result:
    """Made by `fit` or `load`. Its tables are the CSV files of the output folder."""

    def __init__(self, handle: c_void_p) -> None:
        self._handle = handle
        weakref.finalize(self, library.nashfit_result_free, handle)

    def _text(self, name: str) -> str:
        pointer = c_void_p()
        call("result_file", self._handle, name.encode(), byref(pointer), None)
        return take_text(pointer)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return _frame(self._text("estimates.csv"))

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return _frame(self._text("forecasts.csv"))

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return _frame(self._text("metrics.csv"))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        return _frame(self._text("correlations.csv"))

    @cached_property
    def tests(self) -> pd.DataFrame:
        return _frame(self._text("tests.csv"))

    @cached_property
    def regret(self) -> pd.DataFrame:
        return _frame(self._text("regret.csv"))

    @cached_property
    def replicates(self) -> NDArray[np.float64]:
        """cFGLS's stored replicates, with a column for each of its rows in `estimates`."""
        return self.replicates_of("cfgls")

    def replicates_of(self, estimator: str) -> NDArray[np.float64]:
        """Those of cfgls, iv or match."""
        found = Replicates()
        call("result_replicates", self._handle, estimator.encode(), byref(found))
        return np.ctypeslib.as_array(found.values, (found.count, found.columns)).astype(np.float64)

    @property
    def warnings(self) -> list[str]:
        texts = (
            library.nashfit_result_warning(self._handle, c_size_t(i)) for i in itertools.count()
        )
        return [text.decode() for text in itertools.takewhile(bool, texts)]

    def summary(self) -> str:
        pointer = c_void_p()
        call("result_summary", self._handle, byref(pointer))
        return take_text(pointer)

    def forecast(
        self,
        data: Data,
        *,
        set: Mapping[str, float] | None = None,
        pin: Mapping[str, float | Sequence[float]] | None = None,
        estimator: str | None = None,
        keep_residuals: bool = False,
        replicates: int | None = None,
        threads: int = 0,
    ) -> pd.DataFrame:
        """Solve the fitted game for the rounds in `data`, as `nashfit forecast` does.

        `set` changes constants or columns; a name that ends in + or * adds or multiplies. `pin`
        holds players at decisions.
        """
        rounds, table = data_file(data), c_void_p()
        scenario = Scenario(
            ctypes.sizeof(Scenario),
            estimator.encode() if estimator else None,
            _assignments(set),
            _assignments(pin),
            keep_residuals,
            -1 if replicates is None else replicates,
        )

        def work(options: Options) -> None:
            call(
                "forecast",
                self._handle,
                byref(rounds),
                byref(scenario),
                byref(options),
                byref(table),
            )

        interruptibly(work, "cpu", threads, 0)
        return _frame(take_text(table))

    def save(self, folder: PathLike) -> None:
        """Write the output folder, whole or not at all."""
        call("result_save", self._handle, os.fsencode(folder))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        page = html.escape(self._text("report.html"))
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:800px;border:0"></iframe>'
