"""Fitting a model and a DataFrame through the command line."""

import io
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, nashfit

PEERS = {
    "columns": {"round": "t", "player": "p"},
    "decisions": "y",
    "parameters": ["b0", "b1", "b2"],
    "utility": "y * (b0 + b1 * others_mean(y) + b2 * x) - y^2 / 2",
    "forecast": {"test_fraction": 0},
    "bootstrap": {"replicates": 100},
}
LABORATORY = {
    "columns": {"round": ["t", "g"], "player": "i", "time": "t"},
    "by": "all",
    "decisions": "x",
    "parameters": ["a", "bz", "peer"],
    "utility": "x * (a + bz * z + peer * others_mean(x)) - x^2 / 2",
    "bootstrap": {"replicates": 50},
}


def written(folder, name, content):
    """The path of a file, a dict, a DataFrame or text."""
    if isinstance(content, Path):
        return content
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    content = json.dumps(content) if isinstance(content, dict) else content
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read(text):
    return pd.read_csv(io.StringIO(text), dtype={"player": str})


class Fit:
    def __init__(self, model, data, *flags, status=0, network=None, **keys):
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self.out = self.folder / "out"
        self.files = [written(self.folder, "model.yaml", model), written(self.folder, "data", data)]
        changes = [f"--with={key}={json.dumps(value)}" for key, value in keys.items()]
        if network is not None:
            changes += ["--network", written(self.folder, "links.csv", network)]
        run = nashfit(
            "fit", *self.files, "--out", self.out, "--verbose", *changes, *flags, status=status
        )
        self.summary, self.said = (" ".join(text.split()) for text in (run.stdout, run.stderr))

    def table(self, name):
        return read((self.out / f"{name}.csv").read_text())

    def result(self):
        return json.loads((self.out / "result.json").read_text())

    def of(self, estimator, player=None):
        """Its estimates, by parameter: of the first player, unless one is named."""
        rows = self.table("estimates").query("estimator == @estimator")
        return rows[rows.player == (player or rows.player.iloc[0])].set_index("parameter")

    def rmse(self):
        rows = self.table("metrics").query("player == '(all)'")
        return dict(zip(rows.estimator, rows.rmse, strict=True))

    def forecast(self, rounds, *flags, status=0):
        path = written(self.folder, "rounds.csv", rounds)
        run = nashfit("forecast", self.out, path, *flags, status=status)
        self.notes = " ".join(run.stderr.split())
        return None if status else read(run.stdout)


def changes(fit, data, *flags):
    """The summary's rows, by group and by decision or quantity."""
    fit.rows = fit.forecast(data, "--summary", fit.folder / "summary.csv", *flags)
    table = pd.read_csv(fit.folder / "summary.csv", dtype={"group": str})
    return table.set_index(["group", "decision"])


def refusal(model, data, *flags, **keys):
    return Fit(model, data, *flags, status=2, **keys).said


def simulated(model, *options, data=None, status=0):
    """The table that `simulate` writes, or its refusal."""
    with tempfile.TemporaryDirectory() as name:
        files = [written(Path(name), "model.yaml", model)]
        files += [] if data is None else [written(Path(name), "data.csv", data)]
        run = nashfit("simulate", *files, *options, status=status)
    return " ".join(run.stderr.split()) if status else read(run.stdout)


def fault(name, *flags, **keys):
    folder = ROOT / "tests/faults" / name
    (data,) = [*folder.glob("data.*"), *folder.glob("*.xls")]
    if (folder / "network.csv").exists():
        flags = (*flags, "--network", folder / "network.csv")
    return Fit(folder / "model.yaml", data, *flags, **keys)


def example(name, *flags, **keys):
    folder = ROOT / "examples" / name
    links = folder / "network.csv" if (folder / "network.csv").exists() else None
    return Fit(folder / "model.yaml", folder / "data.csv", *flags, network=links, **keys)


def real(name):
    """The folder of other people's data, which is never committed."""
    folder = Path(os.environ.get("NASHFIT_REAL_DATA", ROOT / "../shared/data")) / name
    if not folder.is_dir():
        pytest.skip(f"{name} is absent")
    return folder


def peers(rounds, players=2, seed=0, slope=1.0, origin=0.0):
    """Equilibria of PEERS with b = (1, 0.5, slope), beside an idle column z."""
    random = np.random.default_rng(seed)
    x, noise, z = random.normal(size=(3, rounds, players))
    others = (1 - np.eye(players)) / (players - 1)
    y = (1 + slope * x + noise) @ np.linalg.inv(np.eye(players) - 0.5 * others)
    t, p = (index.ravel() for index in np.indices(y.shape))
    columns = {"x": x + origin, "y": y, "z": z, "their_x": x @ others, "their_y": y @ others}
    labels = {"t": t, "p": [f"p{i}" for i in p], "all": "all"}
    return pd.DataFrame({**labels, **{name: v.ravel() for name, v in columns.items()}})


def laboratory(index, periods=15, groups=30, lower=-np.inf, habit=0.0, seed=0):
    """Groups of four, with x = max(lower, index(z, random) + habit·lag + 0.4·others' mean)."""
    random = np.random.default_rng(seed)
    z = random.normal(size=(periods, groups, 4))
    levels, x = index(z, random), np.zeros(z.shape)
    for t in range(periods):
        level = levels[t] + (habit * x[t - 1] if t else 0)
        for _ in range(50):
            x[t] = np.maximum(level + 0.4 * (x[t].sum(1, keepdims=True) - x[t]) / 3, lower)
    t, g, seat = (axis.ravel() for axis in np.indices(z.shape))
    return pd.DataFrame({"t": t, "g": g, "i": 4 * g + seat, "z": z.ravel(), "x": x.ravel()})
