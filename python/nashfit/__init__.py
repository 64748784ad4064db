"""Learn what competing players want from what they did, and forecast what they will do."""

import pkgutil
from collections.abc import Iterator

from nashfit._client import Client, ServiceError
from nashfit._commands import check, estimate, fit, init, load, simulate
from nashfit._estimate import Comparison, Estimate, compare
from nashfit._library import FitWarning, InputError, NashfitError, library
from nashfit._result import Result
from nashfit._scenario import Design, WhatIf

__all__ = [
    "Client",
    "Comparison",
    "Design",
    "Estimate",
    "FitWarning",
    "InputError",
    "NashfitError",
    "Result",
    "ServiceError",
    "WhatIf",
    "check",
    "compare",
    "estimate",
    "fit",
    "init",
    "load",
    "simulate",
]
__version__: str = library.nashfit_version().decode()


class _Folders(list[str]):
    """Ours, and any other `nashfit` folder that is on sys.path by now.

    Code generated from the .proto files is `nashfit.v1`, in a folder of the user's own.
    """

    def __iter__(self) -> Iterator[str]:
        return iter(pkgutil.extend_path(self.copy(), __name__))


__path__ = _Folders(__path__)
