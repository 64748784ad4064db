"""Models, tables and options as the bytes that the library reads."""

import contextlib
import importlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ctypes import Array, byref, c_char_p, c_void_p, string_at
from pathlib import Path
from typing import Any

import numpy as np

from nashfit._frames import as_csv, snapshot
from nashfit._library import File, InputError, call, library
from nashfit._wording import frame_name, in_python_terms

PathLike = str | os.PathLike[str]
Model = PathLike | Mapping[str, Any]
Data = Any  # a path, or a table from pandas, polars or Arrow
Values = Mapping[str, str | float | Sequence[float]]
SNIFFED = 1024  # bytes that tell a file's format


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's and pandas' numbers and arrays
        return value.tolist()
    raise TypeError(f"a model cannot hold a {type(value).__name__}")


def as_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain, ensure_ascii=False, indent=1).encode()


def named_bytes(name: PathLike, content: bytes) -> File:
    return File(os.fsencode(name), content, len(content))


def content_of(file: File) -> bytes:
    """Its own field would end at the first NUL."""
    return string_at(c_void_p.from_buffer(file, File.bytes.offset), file.size)


def model_file(model: Model) -> File:
    if isinstance(model, Mapping):
        return named_bytes("the model", as_json(model))
    return named_bytes(model, Path(model).read_bytes())


def is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def kept(data: Data) -> Data:
    """A path as it is, and a table as it is now."""
    return data if data is None or is_path(data) else snapshot(data)


def _columnar_reader(start: bytes) -> str | None:
    """pyarrow's module for a file that starts so, if it is Parquet or Feather."""
    if b"\0" not in start:
        return None
    if start.startswith(b"PAR1"):
        return "pyarrow.parquet"
    return "pyarrow.feather" if start.startswith((b"ARROW1", b"FEA1")) else None


def _columnar_as_csv(path: PathLike, content: bytes, reader: str) -> bytes:
    try:
        arrow, module = importlib.import_module("pyarrow"), importlib.import_module(reader)
    except ImportError as error:
        raise ImportError(f"{path} is a Parquet or Feather file: pip install pyarrow") from error
    try:
        table = module.read_table(arrow.BufferReader(content))
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is cut short or damaged: {error}") from error
    return as_csv(table.to_pandas(integer_object_nulls=True))


def data_file(data: Data, argument: str = "data") -> File:
    if data is None:
        return named_bytes("no data", b"")
    if not is_path(data):
        return named_bytes(frame_name(argument), as_csv(data))
    content = Path(data).read_bytes()
    reader = _columnar_reader(content[:SNIFFED])
    return named_bytes(data, _columnar_as_csv(data, content, reader) if reader else content)


def _is_columnar(path: PathLike) -> bool:
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return _columnar_reader(file.read(SNIFFED)) is not None


def format_keys(data: Data) -> dict[str, str]:
    """How a table in memory was written out, whatever the model says of its own file."""
    written = data is not None and (not is_path(data) or _is_columnar(data))
    return {"format.decimal": "point"} if written else {}


def texts(items: Iterable[str]) -> "Array[c_char_p]":
    encoded = [item.encode() for item in items]
    return (c_char_p * (len(encoded) + 1))(*encoded, None)


def assignments(values: Values | None) -> "Array[c_char_p]":
    return texts(spelled_out(values))


def spelled_out(values: Values | None) -> list[str]:
    def spelled(value: str | float | Sequence[float]) -> str:
        return (
            value if isinstance(value, str) else ",".join(repr(float(x)) for x in np.ravel(value))
        )

    return [f"{name}={spelled(value)}" for name, value in (values or {}).items()]


def _set_key(job: c_void_p, key: str, value: Any) -> None:
    try:
        call("job_set", job, key.encode(), as_json(value))
    except InputError as error:
        keyword = key.removeprefix("bootstrap.")
        place = rf"^option(?: \({re.escape(key)}\))?"
        error.args = (re.sub(place, lambda _: f"`{keyword}`", str(error)),)
        raise


@contextlib.contextmanager
def open_job(
    model: Model,
    data: Data,
    *,
    network: Data | Mapping[str, str] | None = None,
    estimators: str | Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    others: Mapping[str, Data] | None = None,
    **keys: Any,
) -> Iterator[c_void_p]:
    """`network` is the table of links, or the model's key of that name. `others` are further
    tables that an error may name."""
    names = estimators.replace(",", " ").split() if isinstance(estimators, str) else estimators
    changes = {
        **keys,
        "estimators": names,
        "network": network if isinstance(network, Mapping) else None,
        "bootstrap.replicates": replicates,
        "bootstrap.seed": seed,
        **format_keys(data),
    }
    with in_python_terms(data=data, network=network, **(others or {})):
        job = c_void_p()
        call("job_create", byref(model_file(model)), byref(data_file(data)), byref(job))
        try:
            for key, value in changes.items():
                if value is not None:
                    _set_key(job, key, value)
            if network is not None and not isinstance(network, Mapping):
                call("job_set_network", job, byref(data_file(network, "network")))
            yield job
        finally:
            library.nashfit_job_free(job)
