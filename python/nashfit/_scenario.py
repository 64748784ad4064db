"""What is asked of a fitted game, and the answers."""

import ctypes
import html
from collections.abc import Mapping, Sequence
from ctypes import byref, c_void_p, pointer
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import pandas as pd

from nashfit._frames import output_frame
from nashfit._inputs import Data, Values, as_json, assignments, data_file, read_by, texts
from nashfit._library import (
    File,
    FourTexts,
    InputError,
    Options,
    Scenario,
    call,
    interruptibly,
    take_bytes,
    with_keywords,
)
from nashfit._origin import Origin, bare
from nashfit._table import Chooser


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
    page: str = ""  # its report, as HTML

    def __repr__(self) -> str:
        hint = "Nothing is compared. To compare two tables: what_if(changed, before=original)."
        shown = [self.summary] if self.summary else [repr(self.table), hint]
        return "\n".join([*shown, *self.notes])

    def _repr_html_(self) -> str | None:
        return framed(self.page) if self.page else None


def what_if_from(
    table: str, changes: str, summary: str, notes: str, page: str, origin: Origin
) -> WhatIf:
    means = origin.label_groups(output_frame(changes)) if changes else pd.DataFrame()
    lines = [with_keywords(note) for note in notes.splitlines()]
    return WhatIf(
        origin.label_rows(output_frame(table)), means, with_keywords(summary), lines, page
    )


def lever_ranges(levers: Mapping[str, tuple[float, float]]) -> list[str]:
    return [f"{name}={float(low)!r}:{float(high)!r}" for name, (low, high) in levers.items()]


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


@dataclass
class Question:
    """The keywords of a what-if."""

    data: Data
    _: KW_ONLY
    set: Values | None = None
    pin: Values | None = None
    baseline: Values | None = None
    before: Data | None = None
    after: Data | None = None
    shocks: str | None = None
    lags: str | None = None
    network: Data | None = None
    by: str | None = None
    estimator: str | None = None
    keep_residuals: bool = False
    replicates: int | None = None
    confidence: float | None = None
    where: str | None = None
    left_out: str | None = None
    events: Mapping[str, Any] | None = None
    format: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.before is not None and self.after is not None:
            raise InputError(
                "the data is one of the two tables, so give only one of before and after"
            )
        if self.keep_residuals and self.shocks not in (None, "keep"):
            raise InputError(f'keep_residuals=True is shocks="keep", and not "{self.shocks}"')
        self.shocks = "keep" if self.keep_residuals else self.shocks

    def files(self, read: Chooser, mentions: Sequence[str]) -> dict[str, File]:
        """The library's data, after and network, where they are given. A table in memory gives the
        columns that the model will `read`, or that the question or the goal `mentions`."""
        said = bare(str([self.set, self.baseline, self.by, self.where, *mentions]))
        every = self.format is not None and "wide" in self.format

        def choose(names: list[str]) -> list[bool]:
            pairs = zip(names, read(names), strict=True)
            return [every or own or bare(name) in said for name, own in pairs]

        first, second = ("data", "after") if self.before is None else ("before", "data")
        arguments = {"data": first, "after": second, "network": "network"}
        return {
            role: data_file(getattr(self, name), name, None if role == "network" else choose)
            for role, name in arguments.items()
            if getattr(self, name) is not None
        }

    def keys(self) -> list[str]:
        keys = {"where": self.where, "left_out": self.left_out, "format": self.format}
        keys |= {f"events.{key}": value for key, value in (self.events or {}).items()}
        return [f"{key}={as_json(value).decode()}" for key, value in keys.items() if value]


def ask(
    function: str,
    result: c_void_p,
    data: Data,
    *goal: Any,
    mentions: Sequence[str] = (),
    threads: int = 0,
    progress: bool | None = None,
    **keywords: Any,
) -> list[str]:
    """The texts that nashfit_design or nashfit_what_if_report returns, and the second's page.
    `mentions` are the goal's formulas, which may name further columns."""
    asked = Question(data, **keywords)
    files = asked.files(partial(read_by, "result", result), mentions)
    found, page = FourTexts(), c_void_p()
    scenario = Scenario(
        ctypes.sizeof(Scenario),
        asked.estimator.encode() if asked.estimator else None,
        assignments(asked.set),
        assignments(asked.pin),
        False,
        -1 if asked.replicates is None else asked.replicates,
        pointer(files["network"]) if "network" in files else None,
        asked.by.encode() if asked.by else None,
        texts(asked.keys()),
        asked.shocks.encode() if asked.shocks else None,
        asked.lags.encode() if asked.lags else None,
        assignments(asked.baseline),
        pointer(files["after"]) if "after" in files else None,
        0 if asked.confidence is None else asked.confidence or -1,
    )

    def work(options: Options) -> list[str]:
        outputs = [byref(found)] if goal else [byref(found), byref(page)]
        call(
            function, result, byref(files["data"]), *goal, byref(scenario), byref(options), *outputs
        )
        return [
            take_bytes(c_void_p(text)).decode() if text else "" for text in (*found, page.value)
        ]

    return interruptibly(work, threads=threads, progress=progress)
