"""What was written against a release still works. Never rewrite tests/releases; add to it."""

import io
import json
import runpy
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import BUILD, ROOT, SANITIZED, TABLES, nashfit

RELEASES = sorted((ROOT / "tests/releases").iterdir())
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_extends(table, released):
    """The released columns come first, and hold what they held."""
    pd.testing.assert_frame_equal(table.iloc[:, : released.shape[1]], released, rtol=1e-9)


@every_release
def test_every_symbol_is_still_exported(release):
    listing = subprocess.check_output(["nm", "-D", "--defined-only", BUILD / "libnashfit.so.0"])
    released = (release / "symbols.txt").read_text().split()
    assert len(released) >= 20 and set(released) <= set(listing.decode().split())


@every_release
def test_its_example_builds_with_its_header_and_runs(release, tmp_path):
    flags = ["-fsanitize=address,undefined"] if SANITIZED else []
    link = [f"-L{BUILD}", "-lnashfit", f"-Wl,-rpath,{BUILD}", "-o", tmp_path / "fit"]
    subprocess.run(["cc", *flags, f"-I{release}", release / "fit.c", *link], check=True)
    release = RELEASES[0]  # the examples take no links
    files = [release / "model.yaml", release / "data.csv", tmp_path / "out"]
    said = subprocess.check_output([tmp_path / "fit", *files], text=True)
    for row in pd.read_csv(release / "result/estimates.csv").itertuples():
        if row.estimator in ("cols", "cfgls", "bagging", "boosting"):
            assert f"{row.player}, by {row.estimator}: {row.parameter} = {row.value:.4f}" in said


@pytest.mark.parametrize("question", ["plain", "set", "pin", "residuals"])
@every_release
def test_its_stored_result_gives_the_same_forecasts(release, question):
    flags = json.loads((release / "questions.json").read_text())[question]
    run = nashfit("forecast", release / "result", release / "rounds.csv", *flags)
    released = pd.read_csv(release / f"forecasts/{question}.csv")
    assert_extends(pd.read_csv(io.StringIO(run.stdout)), released)


@every_release
def test_its_stored_result_opens_whole(release, package, tmp_path):
    package.load(release / "result").save(tmp_path / "out")
    for name in TABLES:
        assert_extends(pd.read_csv(tmp_path / "out" / name), pd.read_csv(release / "result" / name))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_first_releases_python_calls_work(package):
    release = RELEASES[0]
    options = {"seed": 1, "backend": "cpu", "threads": 1, "device": 0, "replicates": 30}
    data = pd.read_csv(release / "data.csv")
    result = package.fit(release / "model.yaml", data, estimators="cfgls,bagging,iv", **options)
    released = pd.read_csv(release / "result/estimates.csv").query("estimator == 'bagging'")
    np.testing.assert_allclose(
        result.estimates.query("estimator == 'bagging'").value, released.value
    )
    for name in ["forecasts", "metrics", "correlations", "regret"]:
        columns = list(pd.read_csv(release / f"result/{name}.csv").columns)
        assert list(getattr(result, name).columns)[: len(columns)] == columns
    assert result.replicates.shape == result.replicates_of("iv").shape == (30, 6)
    assert isinstance(result.warnings, list) and "north" in result.summary()
    table = result.forecast(
        data.head(2),
        set={"xi+": 0.1},
        pin={"north": 2.5},
        estimator="cfgls",
        keep_residuals=True,
        replicates=10,
        threads=1,
    )
    assert list(table.status) == ["pinned", "ok"]
    assert {package.NashfitError, ValueError} <= set(package.InputError.__mro__)
    assert issubclass(package.FitWarning, UserWarning) and package.__version__


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_its_python_program_prints_the_same(release, package, capsys):
    runpy.run_path(release / "program.py")
    said, released = json.loads(capsys.readouterr().out), release / "program.json"
    for name, values in json.loads(released.read_text()).items():
        np.testing.assert_allclose(said[name], values, rtol=1e-7, equal_nan=False, err_msg=name)
