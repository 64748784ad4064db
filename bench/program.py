"""Running the built programs, and printing tables."""

import contextlib
import functools
import importlib
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
EXAMPLES = ROOT / "examples"
DUOPOLY = [EXAMPLES / "duopoly/model.yaml", EXAMPLES / "duopoly/data.csv"]
T = TypeVar("T")
PAPER = ["cols", "cfgls", "bagging", "bumping", "boosting"]


@dataclass
class Cost:
    seconds: float
    peak_mb: float


def run(*command: object) -> Cost:
    started = time.perf_counter()
    words = [str(word) for word in command]
    process = subprocess.run(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise RuntimeError(f"{' '.join(words)}: {process.stderr}")
    return Cost(seconds, float("nan"))


def nashfit(*arguments: object) -> Cost:
    return run(BUILD / "nashfit", *arguments)


def measured(report: Path, *arguments: object, program: Path = BUILD / "nashfit") -> Cost:
    """With the peak memory. GNU time forks from a small process, which this one is not."""
    cost = run("/usr/bin/time", "-f", "%M", "-o", report, program, *arguments)
    return Cost(cost.seconds, int(report.read_text()) * 1024 / 1e6)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        work()
    return time.perf_counter() - started


def require(agrees: bool | np.bool_, what: str) -> None:
    if not agrees:
        raise RuntimeError(f"{what} disagrees")


def take_turns(
    timers: Mapping[str, Callable[[], float]], turns: int
) -> dict[str, NDArray[np.float64]]:
    """Each timer's readings, taken in rotation so that all meet the same drift of the machine."""
    readings = np.array([[timer() for timer in timers.values()] for _ in range(turns)])
    return dict(zip(timers, readings.T, strict=True))


def with_range(ratios: NDArray[np.float64]) -> str:
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


@dataclass
class Fit:
    folder: Path

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{name}.csv")

    def result(self) -> Any:
        return json.loads((self.folder / "result.json").read_text())

    def metric(self, player: str = "(all)", name: str = "rmse") -> dict[str, float]:
        rows = self.table("metrics")
        rows = rows[rows.player == player]
        return dict(zip(rows.estimator, rows[name], strict=True))

    def timings(self) -> dict[str, float]:
        return {entry["stage"]: entry["seconds"] for entry in self.result()["run"]["timings"]}


def fit(model: Path, data: Path, folder: Path, *options: object) -> Fit:
    nashfit("fit", model, data, "--out", folder, *options)
    return Fit(folder)


def pinned(parameters: pd.DataFrame) -> str:
    """The option that fixes each player's parameters, so that the fitted game is the true one."""
    players = [
        {
            "name": row["player"],
            "parameters": [
                {"name": k, "min": v, "max": v} for k, v in row.items() if k != "player"
            ],
        }
        for row in parameters.to_dict("records")
    ]
    return f"--with=players={json.dumps(players)}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        cells = (
            f"{cell:.3g}"
            if isinstance(cell, float) and abs(cell) < 100
            else f"{cell:,.0f}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


@functools.cache
def package() -> Any:
    """The checkout's Python package, on the library that was just built."""
    folder = BUILD / "bench-site" / "nashfit"
    shutil.copytree(ROOT / "python/nashfit", folder, dirs_exist_ok=True)
    # Writing into the old file would crash any other benchmark that has it loaded.
    fresh = folder / f"libnashfit.so.{os.getpid()}"
    shutil.copy(BUILD / "libnashfit.so", fresh)
    fresh.replace(folder / "libnashfit.so")
    sys.path.insert(0, str(folder.parent))
    warnings.simplefilter("ignore")
    return importlib.import_module("nashfit")


def in_processes(trial: Callable[[int], T], seeds: range) -> list[T]:
    """Each on one core. `trial` must be a module's function, or a partial of one."""
    package()
    with ProcessPoolExecutor(cores()) as pool:
        return list(pool.map(trial, seeds, chunksize=5))


def cores() -> int:
    return len(os.sched_getaffinity(0))
