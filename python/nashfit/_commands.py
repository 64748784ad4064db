"""What starts from a model and a table."""

import ctypes
import os
import warnings
from collections.abc import Mapping, Sequence
from ctypes import byref, c_size_t, c_void_p, pointer
from functools import partial
from typing import Any

import pandas as pd

from nashfit._estimate import Estimate
from nashfit._frames import users_frame
from nashfit._inputs import (
    Data,
    Model,
    PathLike,
    Values,
    assignments,
    data_file,
    kept,
    open_job,
    spelled_out,
    texts,
)
from nashfit._library import (
    FitWarning,
    Hints,
    InputError,
    Options,
    Simulation,
    call,
    interruptibly,
    take_bytes,
    text_from,
)
from nashfit._result import Result


def fit(
    model: Model,
    data: Data,
    *,
    network: Data | Mapping[str, str] | None = None,
    estimators: str | Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    threads: int = 0,
    device: int = 0,
    progress: bool | None = None,
    **keys: Any,
) -> Result:
    """Fit a model, a path or a dict, to a table: a path, or one from pandas, polars or Arrow.

    `network` is the table of links. A long fit shows its progress in a terminal or a notebook,
    unless `progress` says otherwise. Any further keyword replaces that key of the model:
    `noise={"structure": "hc4"}`.
    """
    keys.update(network=network, estimators=estimators, replicates=replicates, seed=seed)
    return _warn(_fit(model, data, backend, threads, device, progress, **keys))


def _fit(
    model: Model,
    data: Data,
    /,
    backend: str = "auto",
    threads: int = 0,
    device: int = 0,
    progress: bool | None = None,
    **keys: Any,
) -> Result:
    data = kept(data)

    def work(options: Options) -> Result:
        # The job lives and dies on this thread, so a second Ctrl-C cannot free it under the fit.
        handle = c_void_p()
        with open_job(model, data, **keys) as job:
            call("fit", job, byref(options), byref(handle))
        return Result(handle, data)

    fitted = interruptibly(work, backend, threads, device, progress)
    again = keys | {"estimators": "structural", "backend": backend, "threads": threads}
    fitted._refit = partial(_fit, model, data, **again)
    return fitted


def _warn(fitted: Result) -> Result:
    for message in fitted.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
    return fitted


def estimate(model: Model, data: Data, **keys: Any) -> Estimate:
    """The parameters alone, by `structural`. The arguments are those of `fit`."""
    if keys.pop("estimators", None) is not None:
        raise InputError("estimate fits structural alone; `estimators` is for fit")
    return _warn(_fit(model, data, estimators="structural", **keys)).structural


def load(folder: PathLike) -> Result:
    """Open an output folder, from `Result.save` or the command line."""
    result = c_void_p()
    call("result_load", os.fsencode(folder), byref(result))
    return Result(result)


def check(model: Model, data: Data, **keys: Any) -> str:
    """Say how a model and its data are understood, and fit nothing. Keywords are as for `fit`."""
    with open_job(model, data, **keys) as job:
        return text_from("job_check", job)


def init(
    data: Data,
    *,
    decision: str | None = None,
    player: str | Sequence[str] | None = None,
    round: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
) -> str:
    """A commented model to start from, as YAML, with guesses at the columns that are not named."""

    def spelled(value: str | int | Sequence[str] | None) -> bytes | None:
        if value is None:
            return None
        return (str(value) if isinstance(value, str | int) else ",".join(value)).encode()

    hints = Hints(ctypes.sizeof(Hints), *map(spelled, (decision, player, round, sheet)))
    return text_from("starting_model_with", byref(data_file(data)), byref(hints))


def simulate(
    model: Model,
    data: Data | None = None,
    *,
    parameters: Data | None = None,
    set: Values | None = None,
    noise: float | str | Values | None = None,
    shock: Mapping[str, float] | None = None,
    seed: int = 1,
    rounds: int = 0,
    players: int | Sequence[str] | None = None,
    presence: float = 1,
    draw: Values | None = None,
    shared: Values | None = None,
    groups: int = 0,
    from_fit: Result | PathLike | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Equilibria from known parameters plus noise, as `nashfit simulate` writes them.

    `parameters` is a table with a row for each player, and `set` gives values or laws. `noise` is
    a deviation or a law, or a dict of those by decision, shock or equation. Without `data`, give
    `rounds`, and a law for each column: `draw={"x": "normal(0, 1)"}`. `from_fit` gives the
    parameters, noise and rounds that nothing else does.
    """
    if min(rounds, groups, seed) < 0:
        raise InputError("rounds, groups and seed cannot be negative")
    fitted = from_fit if from_fit is None or isinstance(from_fit, Result) else load(from_fit)
    if fitted and data is None and not (rounds or players or groups or draw or shared):
        data = fitted._data
    noises = (
        spelled_out(noise) if isinstance(noise, Mapping) else [str(noise)] * (noise is not None)
    )
    named = ",".join(players) if isinstance(players, list | tuple) else str(players)
    plan = Simulation(
        ctypes.sizeof(Simulation),
        None if parameters is None else pointer(data_file(parameters, "parameters")),
        assignments(set),
        assignments(shock),
        0,
        seed,
        rounds,
        None if players is None else named.encode(),
        presence,
        assignments(draw),
        assignments(shared),
        groups,
        texts(noises),
        fitted._handle if fitted else None,
    )
    table, doubtful = c_void_p(), c_size_t()
    with open_job(model, data, every_column=True, **keys) as job:
        call("simulate", job, byref(plan), byref(table), byref(doubtful))
    frame = users_frame(take_bytes(table).decode())
    if doubtful:
        message = f"rounds whose equilibrium is not isolated, and so arbitrary: {doubtful.value}"
        warnings.warn(message, FitWarning, stacklevel=2)
    return frame
