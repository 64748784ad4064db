"""Learn what competing players want from what they did, and forecast what they will do."""

import os
import warnings
from collections.abc import Mapping, Sequence
from ctypes import byref, c_void_p
from typing import Any

import pandas as pd

from nashfit._inputs import Data, Model, PathLike, as_json, data_file, model_file
from nashfit._library import InputError, NashfitError, Options, call, interruptibly, library
from nashfit._result import Result

__all__ = ["FitWarning", "InputError", "NashfitError", "Result", "fit", "load"]
__version__: str = library.nashfit_version().decode()


class FitWarning(UserWarning):
    """Something to know before trusting a result."""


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
    **keys: Any,
) -> Result:
    """Fit a model, given as a path or a dict, to a table, given as a path or a DataFrame.

    `network` is the table of links. Any further keyword replaces that key of the model: `noise={"structure": "hc4"}`.
    """
    changes = {
        **keys,
        "estimators": estimators.replace(",", " ").split()
        if isinstance(estimators, str)
        else estimators,
        "network": network if isinstance(network, Mapping) else None,
        "bootstrap.replicates": replicates,
        "bootstrap.seed": seed,
        "format.decimal": "point" if isinstance(data, pd.DataFrame) else None,
    }
    job, result = c_void_p(), c_void_p()

    def work(options: Options) -> None:
        # The job lives and dies on this thread, so a second Ctrl-C cannot free it under the fit.
        call("job_create", byref(model_file(model)), byref(data_file(data)), byref(job))
        try:
            for key, value in changes.items():
                if value is not None:
                    call("job_set", job, key.encode(), as_json(value))
            if network is not None and not isinstance(network, Mapping):
                call("job_set_network", job, byref(data_file(network)))
            call("fit", job, byref(options), byref(result))
        finally:
            library.nashfit_job_free(job)

    interruptibly(work, backend, threads, device)
    fitted = Result(result)
    for message in fitted.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return fitted


def load(folder: PathLike) -> Result:
    """Open an output folder, from `Result.save` or the command line."""
    result = c_void_p()
    call("result_load", os.fsencode(folder), byref(result))
    return Result(result)
