"""The estimator `structural`, with the names that statsmodels uses."""

import warnings
from collections.abc import Mapping, Sequence
from ctypes import byref, c_double, c_size_t
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nashfit import _plot, _publish
from nashfit._inputs import Data
from nashfit._library import FitWarning, Inference, InputError, Residuals, call
from nashfit._scenario import Design, WhatIf

if TYPE_CHECKING:
    from nashfit._result import Result

NAME = "structural"


class Estimate:
    """From `nashfit.estimate` or `Result.structural`. `result` is the whole Result."""

    def __init__(self, result: "Result") -> None:
        self.result = result
        self._rows = result.estimates[result.estimates.estimator == NAME]
        if self._rows.empty:
            raise InputError(f"the result has no estimator '{NAME}'; add it to `estimators`")
        index = result.parameters(NAME).index
        shared = (self._rows.player == "(all)").all()
        self._index = index.get_level_values("parameter") if shared else index
        self.confidence: float = result._outline["model"]["confidence"]

    def _series(self, values: Any, name: str) -> "pd.Series[Any]":
        return pd.Series(np.asarray(values), self._index, name=name)

    def _inference(self, confidence: float) -> pd.DataFrame:
        found = (Inference * len(self._rows))()
        for index, own in zip(self._rows.index, found, strict=True):
            handle = self.result._handle
            call("result_inference", handle, c_size_t(index), c_double(confidence), byref(own))
        values = np.frombuffer(bytes(found)).reshape(-1, 4).copy()
        return pd.DataFrame(values, self._index, ["df", "p_value", "lower", "upper"])

    @property
    def params(self) -> "pd.Series[float]":
        return self._series(self._rows.value, "value")

    @property
    def bse(self) -> "pd.Series[float]":
        return self._series(self._rows.std_error, "std_error")

    @property
    def status(self) -> "pd.Series[str]":
        """Read a value only where this is `ok`."""
        return self._series(self._rows.status, "status")

    @property
    def tvalues(self) -> "pd.Series[float]":
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Of the hypothesis 0. A t test is not valid with weak instruments, so those have none."""
        return self._inference(self.confidence).p_value

    @property
    def nobs(self) -> int:
        return len(self.resid)

    @property
    def resid(self) -> Any:
        """Each fitted row's shock, by the data's index. Several decisions give a DataFrame."""
        found = Residuals()
        call("result_residuals", self.result._handle, byref(found))
        names = [decision["name"] for decision in self.result._outline["model"]["decisions"]]
        table = pd.DataFrame(columns=names, dtype=float)
        if found.rows:
            lines = np.ctypeslib.as_array(found.lines, (found.rows,)).astype(np.int64)
            values = np.ctypeslib.as_array(found.values, (found.rows, found.decisions))
            order = np.argsort(lines, kind="stable")
            header_line = self.result._outline["sample"].get("header_line", 1)
            index = self.result._origin.rows(lines[order], header_line)
            table = pd.DataFrame(values[order], index, names)
        return table if names[1:] else table[names[0]]

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Intervals that miss with the chance `alpha`; by default, at the model's `confidence`."""
        if alpha is not None and not 1e-4 <= alpha <= 0.5:
            raise InputError("`alpha` must be from 0.0001 to 0.5, such as 0.1 for 90%")
        confidence = self.confidence if alpha is None else round(1 - alpha, 12)
        found = self._inference(confidence)[["lower", "upper"]]
        lacking = found.lower.isna().to_numpy() & self._rows.lower.notna().to_numpy()
        if not lacking.any():
            return found
        # Anderson-Rubin sets need the data again.
        refit = self.result._refit
        again = refit(confidence=confidence, replicates=0).structural if refit else None
        if again and np.allclose(again.params, self.params, rtol=1e-6, atol=0, equal_nan=True):
            return again.conf_int()
        message = f"weak estimates need a new fit for this interval, with confidence={confidence}"
        warnings.warn(message, FitWarning, stacklevel=2)
        return found

    def cov_params(self) -> pd.DataFrame:
        """The squared standard errors, joined by the correlations of the replicates."""
        return pd.DataFrame(self.result.cov(NAME).to_numpy(), self._index, self._index)

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row for each value, with the user's own columns for whose it is."""
        columns: list[Any] = [
            self.params,
            self.bse,
            self.tvalues,
            self.pvalues,
            self.conf_int(alpha),
            self.status,
        ]
        table: pd.DataFrame = pd.concat(
            [part.reset_index(drop=True) for part in columns], axis="columns"
        )
        rows = self._rows.reset_index(drop=True)
        own = rows.iloc[:, list(rows.columns).index("shrinkage") + 1 :]
        own = own.rename(columns=lambda name: f"{name}_value" if name in table else name)
        return pd.concat([rows[["player", "parameter"]], table, own], axis="columns")

    def summary(self, verbose: bool = False) -> str:
        return self.result.summary(verbose)

    def what_if(self, data: Data = None, **keywords: Any) -> WhatIf:
        """A counterfactual, as `Result.what_if` has it."""
        return self.result.what_if(data, **{"estimator": NAME, **keywords})

    def design(
        self, data: Data, levers: Mapping[str, tuple[float, float]], **keywords: Any
    ) -> Design:
        """The levers' best setting, as `Result.design` has it."""
        return self.result.design(data, levers, **{"estimator": NAME, **keywords})

    def plot(
        self,
        parameters: str | Sequence[str] | None = None,
        alpha: float | None = None,
        ax: Any = None,
    ) -> Any:
        """The values with their intervals, on matplotlib's axes, which it returns."""
        confidence = self.confidence if alpha is None else 1 - alpha
        return _plot.coefficients(_chosen(self.tidy(alpha), parameters), confidence, ax)

    def to_markdown(self, digits: int = 4) -> str:
        return self.result.to_markdown(NAME, digits)

    def to_latex(self, digits: int = 4) -> str:
        return self.result.to_latex(NAME, digits)

    def __repr__(self) -> str:
        return self.summary()


def _chosen(rows: pd.DataFrame, parameters: str | Sequence[str] | None) -> pd.DataFrame:
    if parameters is None:
        return rows
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    if unknown := set(names) - set(rows.parameter):
        raise InputError(f"`parameters` names '{min(unknown)}', which no fit has")
    return rows[rows.parameter.isin(names)]


class Comparison:
    """From `nashfit.compare`."""

    def __init__(self, table: _publish.Table) -> None:
        self._table = table

    def to_markdown(self) -> str:
        return _publish.markdown(self._table)

    def to_latex(self) -> str:
        """A `tabular` that needs no package."""
        return _publish.latex(self._table)

    def __repr__(self) -> str:
        return _publish.aligned(self._table)

    _repr_markdown_ = to_markdown


def compare(
    fits: "Sequence[Estimate | Result] | Mapping[str, Estimate | Result]",
    parameters: str | Sequence[str] | None = None,
    digits: int = 4,
) -> Comparison:
    """Several fits side by side, with standard errors in brackets. A dict names the columns.

    Fixed effects are only marked as present, unless `parameters` names them.
    """
    named = fits if isinstance(fits, Mapping) else {f"({i + 1})": fit for i, fit in enumerate(fits)}
    if not named:
        raise InputError("`fits` is empty")
    estimates = {
        str(name): fit if isinstance(fit, Estimate) else fit.structural
        for name, fit in named.items()
    }
    parts = []
    for name, one in estimates.items():
        rows = one._rows[["player", "parameter", "value", "std_error", "status"]].assign(fit=name)
        absorbed = rows.parameter.isin(
            one.result._outline["sample"].get("effects", []) if parameters is None else []
        )
        parts += [
            rows[~absorbed],
            rows[absorbed]
            .drop_duplicates("parameter")
            .assign(player="(all)", status=_publish.ABSORBED),
        ]
    rows = _chosen(pd.concat(parts), parameters)
    footer = {"Observations": [str(one.nobs) for one in estimates.values()]}
    return Comparison(_publish.side_by_side(rows, list(estimates), footer, digits))
