"""The C API of nashfit.h, through ctypes, which releases the GIL during every call."""

import ctypes
import threading
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import Any

BAD_INPUT = 2


class NashfitError(RuntimeError):
    """The library failed. The message is its own."""


class InputError(NashfitError, ValueError):
    """The model, the data or an option is at fault."""


Progress = ctypes.CFUNCTYPE(c_int, c_void_p, c_char_p, c_size_t, c_size_t)


class Error(ctypes.Structure):
    _fields_ = (("code", c_int), ("message", ctypes.c_char * 1024))


class File(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("bytes", c_char_p), ("size", c_size_t))


class Options(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("backend", c_char_p),
        ("threads", c_int),
        ("device", c_int),
        ("progress", Progress),
        ("progress_context", c_void_p),
    )


class Scenario(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("estimator", c_char_p),
        ("changes", POINTER(c_char_p)),
        ("pins", POINTER(c_char_p)),
        ("keep_residuals", c_int),
        ("replicates", c_int),
    )


class Replicates(ctypes.Structure):
    _fields_ = (("values", POINTER(c_double)), ("count", c_size_t), ("columns", c_size_t))


library = ctypes.CDLL(str(Path(__file__).with_name("libnashfit.so")))
library.nashfit_version.restype = c_char_p
library.nashfit_result_warning.restype = c_char_p


def call(name: str, *arguments: Any) -> None:
    """Call nashfit_NAME, whose last argument is the error."""
    error = Error()
    code = getattr(library, f"nashfit_{name}")(*arguments, byref(error))
    if code:
        raise (InputError if code == BAD_INPUT else NashfitError)(
            error.message.decode(errors="replace")
        )


def take_text(pointer: c_void_p) -> str:
    """Copy and free what the library returned."""
    try:
        return ctypes.string_at(pointer).decode()
    finally:
        library.nashfit_free(pointer)


def interruptibly(work: Callable[[Options], None], backend: str, threads: int, device: int) -> None:
    """Run a long call on another thread, so that this one can take Ctrl-C and cancel it."""
    cancelled, done = threading.Event(), threading.Event()
    failures: list[Exception] = []
    progress = Progress(lambda *_: cancelled.is_set())

    def run() -> None:
        try:
            work(Options(ctypes.sizeof(Options), backend.encode(), threads, device, progress))
        except Exception as failure:
            failures.append(failure)
        finally:
            done.set()

    threading.Thread(target=run).start()
    try:
        while not done.wait(0.1):
            pass
    finally:
        cancelled.set()
        done.wait()
    if failures:
        raise failures[0]
