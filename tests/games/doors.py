"""Fitting a written game through the command line, the Python package or the service."""

import contextlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pyreadstat

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("NASHFIT_BUILD", ROOT / "build"))
SECONDS = 120
HEADLINE = "structural"


class Refused(Exception):
    pass


def nashfit(*arguments):
    command = [BUILD / "nashfit", *map(str, arguments)]
    try:
        run = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        raise Refused(f"no answer in {SECONDS} s") from None
    if run.returncode:
        raise Refused(f"status {run.returncode}: {run.stderr.strip()}")
    return run


@cache
def package():
    """The checkout's, on the library that was just built."""
    if "nashfit" in sys.modules:
        return sys.modules["nashfit"]
    with tempfile.TemporaryDirectory() as site:
        shutil.copytree(ROOT / "python/nashfit", f"{site}/nashfit")
        Path(site, "nashfit/libnashfit.so").symlink_to(BUILD / "libnashfit.so")
        sys.path.insert(0, site)
        return importlib.import_module("nashfit")


@contextlib.contextmanager
def server(store):
    command = [BUILD / "nashfit", "serve", "--store", store, "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.kill()


def write_workbook(engine, data, path):
    """Below empty rows, and beside a copy that only `format.sheet` tells from it."""
    with pd.ExcelWriter(path, engine=engine) as book:
        data.head(9).to_excel(book, sheet_name="pilot", index=False)
        data.to_excel(book, sheet_name="study", index=False, startrow=2)


WRITERS = {
    "stata": ("dta", partial(pd.DataFrame.to_stata, write_index=False, version=118)),
    "openpyxl": ("xlsx", partial(write_workbook, "openpyxl")),
    "xlsxwriter": ("xlsx", partial(write_workbook, "xlsxwriter")),
    "spss": ("sav", pyreadstat.write_sav),
    "sas": ("xpt", pyreadstat.write_xport),
}


class Fit:
    """Leaves its files in the folder. `estimators` replaces the default ones."""

    def __init__(self, writing, folder, estimators=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.out = self.folder / "out"
        model = writing.model | ({"estimators": estimators} if estimators else {})
        self.model = self.folder / "model.json"
        self.model.write_text(json.dumps(model, indent=1, ensure_ascii=False))
        self.data = self.write_data(writing)
        self.links = None if writing.links is None else self.folder / "links.csv"
        if self.links:
            comma = {"sep": ";", "decimal": ","} if writing.game.door == "decimal_comma" else {}
            writing.links.to_csv(self.links, index=False, **comma)
        started = time.perf_counter()
        self.run(writing, model)
        self.seconds = time.perf_counter() - started
        self.estimates, self.tests = (
            pd.read_csv(self.out / name, dtype={"player": str})
            for name in ("estimates.csv", "tests.csv")
        )
        self.warnings = json.loads((self.out / "result.json").read_text()).get("warnings", [])

    def write_data(self, writing):
        door = writing.game.door
        if door in WRITERS:
            suffix, write = WRITERS[door]
            path = self.folder / f"data.{suffix}"
            spaced = {} if suffix == "xlsx" else {"unit cost": "unit_cost"}
            write(writing.data.rename(columns=spaced), path)
            return path
        comma = {"sep": ";", "decimal": ","} if writing.game.door == "decimal_comma" else {}
        writing.data.to_csv(self.folder / "data.csv", index=False, float_format="%.15g", **comma)
        return self.folder / "data.csv"

    def run(self, writing, model):
        if writing.game.door not in ("frame", "service"):
            links = ["--network", self.links] if self.links else []
            nashfit("fit", self.model, self.data, *links, "--out", self.out, "--threads=1")
            return
        with warnings.catch_warnings(action="ignore"):
            try:
                if writing.game.door == "frame":
                    result = package().fit(model, writing.data, network=writing.links, threads=1)
                else:
                    with server(self.folder / "store") as url:
                        result = package().Client(url).fit(model, self.data, network=self.links)
            except package().NashfitError as error:
                raise Refused(str(error)) from None
        result.save(self.out)

    @property
    def headline(self):
        """The rows of the estimator that answers "What are the parameters?"."""
        return self.estimates[self.estimates.estimator == HEADLINE]

    def what_if(self, change, shocks="draw"):
        """The summary's rows over all players, and what was said beside it."""
        summary, table = self.folder / "summary.csv", self.folder / "forecast.csv"
        files = ["--summary", summary, "--out", table, "--threads=1", "--replicates=40"]
        run = nashfit("forecast", self.out, self.data, "--set", change, "--shocks", shocks, *files)
        rows = pd.read_csv(summary)
        return rows[rows.group == "(all)"], run.stderr

    def simulate(self, *options):
        """New decisions for its rounds, with all that the options do not give as it was fitted."""
        path = self.folder / "simulated.csv"
        nashfit("simulate", self.model, self.data, "--from", self.out, *options, "--out", path)
        return pd.read_csv(path)
