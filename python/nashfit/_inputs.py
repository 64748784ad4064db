"""Models, tables and options as the bytes that the library reads."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nashfit._library import File

PathLike = str | os.PathLike[str]
Model = PathLike | Mapping[str, Any]
Data = PathLike | pd.DataFrame


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's and pandas' numbers and arrays
        return value.tolist()
    raise TypeError(f"a model cannot hold a {type(value).__name__}")


def as_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain, ensure_ascii=False, indent=1).encode()


def _file(name: PathLike, content: bytes) -> File:
    return File(os.fsencode(name), content, len(content))


def model_file(model: Model) -> File:
    if isinstance(model, Mapping):
        return _file("the model", as_json(model))
    return _file(model, Path(model).read_bytes())


def data_file(data: Data) -> File:
    """A DataFrame's named index levels count as columns. Its floats are written exactly."""
    if not isinstance(data, pd.DataFrame):
        return _file(data, Path(data).read_bytes())
    levels = [name for name in data.index.names if name is not None and name not in data.columns]
    table = data.reset_index(levels) if levels else data
    # The byte-order mark gives the encoding, whatever the model says of its own file.
    return _file("the DataFrame", table.to_csv(index=False).encode("utf-8-sig"))
