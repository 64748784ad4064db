"""The C API of nashfit.h, through ctypes, which releases the GIL during every call."""

import ctypes
import threading
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import Any, TypeVar

from nashfit._progress import Bar

BAD_INPUT, SINGLE = 2, 1
T = TypeVar("T")


class NashfitError(RuntimeError):
    """The library failed. The message is its own."""


class InputError(NashfitError, ValueError):
    """The model, the data or an option is at fault. Where the message starts with a place, these
    have it too."""

    key: str | None = None  # of the model
    column: str | None = None
    line: int | None = None  # of a file
    row: int | None = None  # the position in a table in memory
    cause = ""  # the rest of the message


class FitWarning(UserWarning):
    """Something to know before trusting a result."""


Progress = ctypes.CFUNCTYPE(c_int, c_void_p, c_char_p, c_size_t, c_size_t)


class Error(ctypes.Structure):
    _fields_ = (
        ("code", c_int),
        ("message", ctypes.c_char * 860),
        ("key", ctypes.c_char * 96),
        ("column", ctypes.c_char * 56),
        *((name, c_int) for name in ("line", "row", "cause")),
    )


class Column(ctypes.Structure):
    _fields_ = (
        ("name", c_char_p),
        ("numbers", POINTER(c_double)),
        ("texts", POINTER(c_char_p)),
        ("codes", POINTER(ctypes.c_uint)),
        ("text_count", c_size_t),
        ("kind", c_int),
    )


class Columns(ctypes.Structure):
    _fields_ = (
        ("columns", POINTER(Column)),
        ("column_count", c_size_t),
        ("rows", c_size_t),
        ("row_names", POINTER(Column)),
    )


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
        ("network", POINTER(File)),
        ("by", c_char_p),
        ("keys", POINTER(c_char_p)),
        ("shocks", c_char_p),
        ("lags", c_char_p),
        ("baseline", POINTER(c_char_p)),
        ("after", POINTER(File)),
        ("confidence", c_double),
    )


class Goal(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("levers", POINTER(c_char_p)),
        ("objective", c_char_p),
        ("maximize", c_int),
        ("worst_decile", c_int),
        ("folder", c_char_p),
    )


class Simulation(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("parameters", POINTER(File)),
        ("values", POINTER(c_char_p)),
        ("shocks", POINTER(c_char_p)),
        ("noise", c_double),
        ("seed", ctypes.c_ulonglong),
        ("rounds", c_size_t),
        ("players", c_char_p),
        ("presence", c_double),
        ("draws", POINTER(c_char_p)),
        ("shared", POINTER(c_char_p)),
        ("groups", c_size_t),
        ("noises", POINTER(c_char_p)),
        ("from_fit", c_void_p),
    )


class Hints(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("decision", c_char_p),
        ("player", c_char_p),
        ("round", c_char_p),
        ("sheet", c_char_p),
    )


FourTexts = c_void_p * 4  # a nashfit_answer or a nashfit_plan


class Replicates(ctypes.Structure):
    _fields_ = (("values", POINTER(c_double)), ("count", c_size_t), ("columns", c_size_t))


class Inference(ctypes.Structure):
    _fields_ = (("df", c_double), ("p_value", c_double), ("lower", c_double), ("upper", c_double))


class Residuals(ctypes.Structure):
    _fields_ = (
        ("lines", POINTER(ctypes.c_uint)),
        ("values", POINTER(c_double)),
        ("rows", c_size_t),
        ("decisions", c_size_t),
    )


library = ctypes.CDLL(str(Path(__file__).with_name("libnashfit.so")))
library.nashfit_version.restype = c_char_p
library.nashfit_result_warning.restype = c_char_p


def with_keywords(message: str) -> str:
    """The library names an option as the command line does. A word in quotes is the user's."""
    words = message.replace("--summary writes", "`changes` has").split(" ")
    for place, word in enumerate(words):
        flag = word.lstrip("(").rstrip(":,;.)")
        if flag.startswith("--") and flag[2:3].isalpha():
            words[place] = word.replace(flag, f"`{flag[2:].replace('-', '_')}`")
    return " ".join(words)


def call(name: str, *arguments: Any) -> None:
    """Call nashfit_NAME, whose last argument is the error."""
    error = Error()
    code = getattr(library, f"nashfit_{name}")(*arguments, byref(error))
    if code == 0:
        return
    if code != BAD_INPUT:
        raise NashfitError(error.message.decode(errors="replace"))
    fault = InputError(with_keywords(error.message.decode(errors="replace")))
    fault.key, fault.column = error.key.decode() or None, error.column.decode() or None
    fault.line, fault.row = error.line or None, None if error.row < 0 else error.row
    fault.cause = error.message[error.cause :].decode(errors="replace")
    raise fault


def take_bytes(pointer: c_void_p, size: int = -1) -> bytes:
    """Copy and free what the library returned."""
    try:
        return ctypes.string_at(pointer, size)
    finally:
        library.nashfit_free(pointer)


def text_from(name: str, *arguments: Any) -> str:
    """Call a function whose last result is a text."""
    pointer = c_void_p()
    call(name, *arguments, byref(pointer))
    return take_bytes(pointer).decode()


def bytes_from(name: str, *arguments: Any) -> bytes:
    """Call a function whose last results are bytes and their size."""
    pointer, size = c_void_p(), c_size_t()
    call(name, *arguments, byref(pointer), byref(size))
    return take_bytes(pointer, size.value)


def interruptibly(
    work: Callable[[Options], T],
    backend: str = "cpu",
    threads: int = 0,
    device: int = 0,
    progress: bool | None = None,
) -> T:
    """Run a long call on another thread, so that this one can take Ctrl-C and draw the bar."""
    cancelled, done = threading.Event(), threading.Event()
    failures: list[Exception] = []
    answers: list[T] = []
    bar = Bar(progress)

    def report(_: Any, stage: bytes, count: int, total: int) -> bool:
        bar.state = stage.decode(errors="replace"), count / total if total else 0
        return cancelled.is_set()

    def run() -> None:
        try:
            size = ctypes.sizeof(Options)
            answers.append(work(Options(size, backend.encode(), threads, device, Progress(report))))
        except Exception as failure:
            failures.append(failure)
        finally:
            done.set()

    threading.Thread(target=run).start()
    try:
        while not done.wait(0.1):
            bar.draw()
    finally:
        cancelled.set()
        done.wait()
        bar.clear()
    if failures:
        raise failures[0]
    return answers[0]
