"""What a fit found."""

import ctypes
import itertools
import json
import os
import textwrap
import warnings
import weakref
from collections.abc import Callable, Mapping
from ctypes import byref, c_size_t, c_void_p
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nashfit import _publish
from nashfit._estimate import Estimate
from nashfit._frames import output_frame
from nashfit._inputs import Data, PathLike, Values, kept, named_bytes, texts
from nashfit._library import (
    FitWarning,
    Goal,
    InputError,
    Replicates,
    bytes_from,
    call,
    library,
    text_from,
    with_keywords,
)
from nashfit._origin import Origin
from nashfit._scenario import Design, WhatIf, ask, framed, lever_ranges, what_if_from


def unpack(packed: bytes, data: Data = None) -> "Result":
    """From the bytes of result.pb."""
    handle = c_void_p()
    call("result_unpack", byref(named_bytes("the result", packed)), byref(handle))
    return Result(handle, data)


class Result:
    """Made by `fit` or `load`. Its tables are the CSV files of the output folder."""

    def __init__(self, handle: c_void_p, data: Data = None) -> None:
        self._handle = handle
        weakref.finalize(self, library.nashfit_result_free, handle)
        self._outline = json.loads(text_from("result_outline", handle))
        self._data = data
        self._origin = Origin(self._outline["model"], data)
        self._refit: Callable[..., Result] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the data's index and its columns of names, but not the data."""
        packed = bytes_from("result_file", self._handle, b"result.pb")
        return unpack, (packed,), {"_origin": self._origin}

    def _text(self, name: str) -> str:
        return bytes_from("result_file", self._handle, name.encode()).decode()

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._origin.label_parameters(output_frame(self._text("estimates.csv")))

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return self._origin.label_rows(output_frame(self._text("forecasts.csv")))

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._origin.label_rows(output_frame(self._text("metrics.csv")))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        return output_frame(self._text("correlations.csv"))

    @cached_property
    def coalitions(self) -> pd.DataFrame:
        """The pairs of players whose shocks are tied by more than chance."""
        return output_frame(self._text("coalitions.csv"))

    @cached_property
    def tests(self) -> pd.DataFrame:
        return output_frame(self._text("tests.csv"))

    @cached_property
    def quantities(self) -> pd.DataFrame:
        return output_frame(self._text("quantities.csv"))

    @cached_property
    def regret(self) -> pd.DataFrame:
        return self._origin.label_rows(output_frame(self._text("regret.csv")))

    @property
    def timings(self) -> "pd.Series[float]":
        """The seconds of each stage."""
        return pd.Series({one["stage"]: one["seconds"] for one in self._outline["run"]["timings"]})

    @cached_property
    def replicates(self) -> NDArray[np.float64]:
        """cFGLS's stored replicates, with a column for each of its rows in `estimates`."""
        return self.replicates_of("cfgls")

    def replicates_of(self, estimator: str) -> NDArray[np.float64]:
        """Those of structural, cfgls, iv or match."""
        found = Replicates()
        call("result_replicates", self._handle, estimator.encode(), byref(found))
        return np.ctypeslib.as_array(found.values, (found.count, found.columns)).astype(np.float64)

    @property
    def warnings(self) -> list[str]:
        texts = (
            library.nashfit_result_warning(self._handle, c_size_t(i)) for i in itertools.count()
        )
        return [with_keywords(text.decode()) for text in itertools.takewhile(bool, texts)]

    @property
    def structural(self) -> Estimate:
        """The parameters, with the names that statsmodels uses."""
        return Estimate(self)

    def summary(self, verbose: bool = False) -> str:
        """With `verbose`, also the method, the other estimators and the forecast errors."""
        text = text_from("result_details" if verbose else "result_summary", self._handle)
        minor = set() if verbose else set(self._outline.get("minor_warnings", ()))
        shown = [
            textwrap.fill(f"warning: {line}", 100, subsequent_indent="  ", break_on_hyphens=False)
            for index, line in enumerate(self.warnings)
            if index not in minor
        ]
        return "\n".join([text, *shown, ""]) if shown else text

    def parameters(self, estimator: str | None = None) -> pd.DataFrame:
        """One estimator's rows of `estimates`, by parameter, and by player if there are several.

        The default, here and below, is iv, or else the first estimator that has standard errors.
        """
        table = self.estimates
        names = list(table.estimator.unique())
        fitted = list(table[table.status != "no_fit"].estimator.unique())
        measured = list(table.dropna(subset="std_error").estimator.unique())
        name = estimator or ("iv" if "iv" in fitted else (measured or names)[0])
        if name not in names:
            raise InputError(f"the result has no estimator '{name}', only {', '.join(names)}")
        rows = table[table.estimator == name]
        if "players" in self._outline["sample"] and rows.parameter.is_unique:
            return rows.set_index("parameter")
        return rows.set_index(["player", "parameter"])

    def conf_int(self, estimator: str | None = None) -> pd.DataFrame:
        """The intervals at the model's `confidence`."""
        return self.parameters(estimator)[["lower", "upper"]]

    def cov(self, estimator: str | None = None) -> pd.DataFrame:
        """The squared standard errors, joined by the correlations of the stored replicates."""
        rows = self.parameters(estimator)
        errors = rows.std_error.to_numpy()
        draws = self.replicates_of(rows.estimator.iloc[0])
        draws = draws[np.isfinite(draws[:, np.isfinite(errors)]).all(axis=1)]
        centred = draws - draws.mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        scaled = centred * errors / np.where(lengths > 0, lengths, 1)
        matrix = scaled.T @ scaled
        np.fill_diagonal(matrix, errors**2)
        return pd.DataFrame(matrix, index=rows.index, columns=rows.index)

    def _published(self, estimator: str | None, digits: int) -> _publish.Table:
        confidence = self._outline["model"]["confidence"]
        return _publish.one_fit(self.parameters(estimator).reset_index(), confidence, digits)

    def to_markdown(self, estimator: str | None = None, digits: int = 4) -> str:
        return _publish.markdown(self._published(estimator, digits))

    def to_latex(self, estimator: str | None = None, digits: int = 4) -> str:
        """A `tabular` that needs no package."""
        return _publish.latex(self._published(estimator, digits))

    def what_if(
        self,
        data: Data = None,
        *,
        set: Values | None = None,
        pin: Values | None = None,
        **more: Any,
    ) -> WhatIf:
        """Solve the fitted game for the rounds in `data`, as `nashfit forecast` does.

        Without `data`, they are the rounds that were fitted.

        `set` changes constants, columns, parameters, definitions or the shock, to a number or a
        formula; a name that ends in + or * adds or multiplies. `baseline` does so both before and
        after. `pin` holds players at decisions. `before` or `after` is a second table, to compare
        `data` with. The other keywords are `shocks`, `lags`, `network`, `by`, `estimator`,
        `replicates`, `confidence`, `threads` and `progress`, and `where`, `left_out` and `format`
        for how to read `data`.
        """
        data, more = self._rounds(data, more)
        table, summary, changes, notes, page = ask(
            "what_if_report", self._handle, data, set=set, pin=pin, **more
        )
        origin = Origin(self._outline["model"], data, more.get("by"))
        return what_if_from(table, changes, summary, notes, page, origin)

    def _rounds(self, data: Data, keywords: dict[str, Any]) -> tuple[Data, dict[str, Any]]:
        """The fitted file is read as it was then."""
        if data is not None:
            return kept(data), keywords
        if self._data is None:
            raise InputError("a stored result holds no table, so give `data`")
        return self._data, {"format": self._outline["model"]["format"], **keywords}

    def forecast(self, data: Data = None, **keywords: Any) -> pd.DataFrame:
        """The table of `what_if`, whose notes come as warnings."""
        answer = self.what_if(data, **keywords)
        for note in answer.notes:
            warnings.warn(note, FitWarning, stacklevel=2)
        return answer.table

    def design(
        self,
        data: Data,
        levers: Mapping[str, tuple[float, float]],
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        worst_decile: bool = False,
        out: PathLike | None = None,
        **more: Any,
    ) -> Design:
        """Find the levers' best setting within their ranges, as `nashfit design` does.

        The other keywords are those of `what_if`.
        """
        if (maximize is None) == (minimize is None):
            raise InputError("a design needs one of maximize and minimize")
        goal = Goal(
            ctypes.sizeof(Goal),
            texts(lever_ranges(levers)),
            (maximize or minimize or "").encode(),
            maximize is not None,
            worst_decile,
            None if out is None else os.fsencode(out),
        )
        data, more = self._rounds(data, more)
        more["mentions"] = [*levers, maximize or minimize]
        summary, setting, response, page, _ = ask("design", self._handle, data, byref(goal), **more)
        return Design(output_frame(setting), output_frame(response), summary, page)

    def save(self, folder: PathLike) -> None:
        """Write the output folder, whole or not at all."""
        call("result_save", self._handle, os.fsencode(folder))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return framed(self._text("report.html"))
