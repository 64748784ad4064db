"""What is asked of a fitted game, and the answers."""

import ctypes
import html
from collections.abc import Mapping
from ctypes import byref, c_void_p, pointer
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nashfit._inputs import Data, Values, as_json, assignments, data_file, format_keys, texts
from nashfit._library import (
    FourTexts,
    InputError,
    Options,
    Scenario,
    call,
    interruptibly,
    take_bytes,
)


def framed(page: str) -> str:
    style = "width:100%;height:800px;border:0"
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="{style}"></iframe>'


@dataclass(frozen=True, repr=False, eq=False)
class WhatIf:
    """From `Result.what_if`."""

    table: pd.DataFrame  # each decision
    changes: pd.DataFrame  # the means before and after, and the change with its interval
    summary: str
    notes: list[str]

    def __repr__(self) -> str:
        hint = "Nothing is compared. To compare two tables: what_if(changed, before=original)."
        shown = [self.summary] if self.summary else [repr(self.table), hint]
        return "\n".join([*shown, *self.notes])


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """From `Result.design`."""

    setting: pd.DataFrame  # each lever's best setting
    response: pd.DataFrame  # the objective along each lever
    summary: str
    page: str

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return framed(self.page)


def ask(
    function: str,
    result: c_void_p,
    data: Data,
    *goal: Any,
    set: Values | None = None,
    pin: Values | None = None,
    baseline: Values | None = None,
    before: Data | None = None,
    after: Data | None = None,
    shocks: str | None = None,
    lags: str | None = None,
    network: Data | None = None,
    by: str | None = None,
    estimator: str | None = None,
    keep_residuals: bool = False,
    replicates: int | None = None,
    where: str | None = None,
    format: Mapping[str, Any] | None = None,
    threads: int = 0,
    progress: bool | None = None,
) -> list[str]:
    """The texts that nashfit_what_if or nashfit_design returns."""
    if before is not None and after is not None:
        raise InputError("the data is one of the two tables, so give only one of before and after")
    if before is not None:
        data, after = before, data
    keys = {"where": where, "format": format, **format_keys(data)}
    rounds, found = data_file(data), FourTexts()
    scenario = Scenario(
        ctypes.sizeof(Scenario),
        estimator.encode() if estimator else None,
        assignments(set),
        assignments(pin),
        keep_residuals,
        -1 if replicates is None else replicates,
        None if network is None else pointer(data_file(network)),
        by.encode() if by else None,
        texts(f"{key}={as_json(value).decode()}" for key, value in keys.items() if value),
        shocks.encode() if shocks else None,
        lags.encode() if lags else None,
        assignments(baseline),
        None if after is None else pointer(data_file(after)),
    )

    def work(options: Options) -> list[str]:
        call(function, result, byref(rounds), *goal, byref(scenario), byref(options), byref(found))
        return [take_bytes(c_void_p(text)).decode() for text in found]

    return interruptibly(work, threads=threads, progress=progress)
