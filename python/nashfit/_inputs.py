"""Models, tables and options as the bytes that the library reads."""

import contextlib
import importlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ctypes import Array, byref, c_bool, c_char_p, c_size_t, c_void_p, string_at
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nashfit._library import File, InputError, call, library
from nashfit._table import Chooser, Table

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
    return json.dumps(value, default=_plain, ensure_ascii=False).encode()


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
    """A path as it is, and anything else as a Table."""
    return data if data is None or is_path(data) or isinstance(data, Table) else Table(data)


def _columnar_table(path: PathLike, content: bytes) -> Table | None:
    """Of a Parquet or Feather file."""
    start = content[:SNIFFED]
    if b"\0" not in start or not start.startswith((b"PAR1", b"ARROW1", b"FEA1")):
        return None
    try:
        arrow = importlib.import_module("pyarrow")
        reader = importlib.import_module(
            "pyarrow." + ("parquet" if b"PAR1" in start[:4] else "feather")
        )
    except ImportError as error:
        raise ImportError(f"{path} is a Parquet or Feather file: pip install pyarrow") from error
    try:
        table = reader.read_table(arrow.BufferReader(content))
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is cut short or damaged: {error}") from error
    return Table(table.to_pandas(integer_object_nulls=True))


def data_file(data: Data, argument: str = "data", choose: Chooser | None = None) -> File:
    """A table in memory gives the columns that are chosen, or all."""
    if data is None:
        return named_bytes("no data", b"")
    if not is_path(data):
        name = "the DataFrame" if argument == "data" else f"the DataFrame `{argument}`"
        return named_bytes(name, kept(data).packed(choose))
    content = Path(data).read_bytes()
    table = _columnar_table(data, content)
    return named_bytes(data, table.packed(choose) if table else content)


def read_by(owner: str, handle: c_void_p, names: list[str]) -> list[bool]:
    """Which columns the model of a job or a result reads."""
    read = (c_bool * len(names))()
    call(f"{owner}_reads", handle, texts(names), c_size_t(len(names)), read)
    return list(read)


def texts(items: Iterable[str]) -> "Array[c_char_p]":
    encoded = [item.encode(errors="backslashreplace") for item in items]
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
        within = f" ({error.key})" if error.key and error.key != key else ""
        error.args = (f"`{key.removeprefix('bootstrap.')}`{within}: {error.cause}",)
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
    every_column: bool = False,
    **keys: Any,
) -> Iterator[c_void_p]:
    """`network` is the table of links, or the model's key of that name."""
    names = estimators.replace(",", " ").split() if isinstance(estimators, str) else estimators
    changes = {
        **keys,
        "estimators": names,
        "network": network if isinstance(network, Mapping) else None,
        "bootstrap.replicates": replicates,
        "bootstrap.seed": seed,
    }
    job = c_void_p()
    call("job_create", byref(model_file(model)), byref(data_file(None)), byref(job))
    try:
        for key, value in changes.items():
            if value is not None:
                _set_key(job, key, value)
        choose = None if every_column else partial(read_by, "job", job)
        call("job_set_data", job, byref(data_file(data, choose=choose)))
        if network is not None and not isinstance(network, Mapping):
            call("job_set_network", job, byref(data_file(network, "network")))
        yield job
    finally:
        library.nashfit_job_free(job)
