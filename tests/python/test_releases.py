"""What users stored with any release opens, and what they wrote against the last one works.

Never rewrite tests/releases; add to it.
"""

import io
import json
import runpy
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import BUILD, ROOT, SANITIZED, TABLES, nashfit

RELEASES = ROOT / "tests/releases"
LAST = RELEASES / "95393a4"
every_release = pytest.mark.parametrize(
    "release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name
)


def assert_extends(table, released):
    """The released columns come first, and hold what they held."""
    pd.testing.assert_frame_equal(table.iloc[:, : released.shape[1]], released, rtol=1e-9)


def assert_holds_the_result(folder, release):
    for name in (name for name in TABLES if (release / "result" / name).exists()):
        assert_extends(pd.read_csv(folder / name), pd.read_csv(release / "result" / name))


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
    assert_holds_the_result(tmp_path / "out", release)


def test_a_stored_job_keeps_its_meaning(tmp_path):
    nashfit("fit", LAST / "job.pb", "--out", tmp_path / "out")
    found, released = (
        pd.read_csv(folder / "estimates.csv") for folder in (tmp_path / "out", LAST / "result")
    )
    np.testing.assert_allclose(found.value, released.value, rtol=1e-9, equal_nan=False)
    files = [LAST / "model.yaml", LAST / "data.csv", "--network", LAST / "links.csv"]
    assert "format.encoding" in nashfit("check", *files, status=2).stderr


def test_its_store_serves_its_result_and_asks_of_its_data(serve, tmp_path):
    shutil.copytree(LAST / "store", tmp_path / "store")
    server = serve()
    (done,) = server.call("ListJobs")["jobs"]
    nashfit("result", done["id"], "--server", server.url, "--out", tmp_path / "out")
    assert_holds_the_result(tmp_path / "out", LAST)
    asked = server.call("SubmitJob", question={"fit": done["id"], "pins": ["Zoë=1"]})["job"]
    assert server.ended(asked["id"])["state"] == "succeeded"


def test_every_symbol_is_still_exported():
    listing = subprocess.check_output(["nm", "-D", "--defined-only", BUILD / "libnashfit.so.0"])
    released = (LAST / "symbols.txt").read_text().split()
    assert len(released) >= 20 and set(released) <= set(listing.decode().split())


@pytest.mark.parametrize("header", [LAST, ROOT / "host/include"], ids=["its header", "today's"])
def test_its_c_program_prints_the_same(header, tmp_path):
    flags = ["-fsanitize=address,undefined"] if SANITIZED else []
    link = [f"-L{BUILD}", "-lnashfit", f"-Wl,-rpath,{BUILD}", "-o", tmp_path / "program"]
    folder = LAST / "program"
    subprocess.run(["cc", *flags, f"-I{header}", folder / "program.c", *link], check=True)
    files = [folder / "model.yaml", folder / "data.csv"]
    said = subprocess.check_output([tmp_path / "program", *files], text=True)
    assert said == (folder / "program.txt").read_text()


def test_its_python_program_prints_the_same(package, capsys):
    runpy.run_path(LAST / "program/program.py")
    said, released = json.loads(capsys.readouterr().out), LAST / "program/program.json"
    for name, values in json.loads(released.read_text()).items():
        np.testing.assert_allclose(said[name], values, rtol=1e-7, equal_nan=False, err_msg=name)
