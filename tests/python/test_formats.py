"""What each released format stored still opens whole. Never rewrite tests/formats; add to it."""

import base64
import csv
import json
import shutil

import pytest
from helpers import ROOT, least_squares, nashfit, small_csv

VERSIONS = sorted((ROOT / "tests/formats").iterdir())
pytestmark = pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)
SEED = 2  # of the small job that they all hold


def test_a_packed_job_fits(stored, tmp_path):
    nashfit("fit", stored / "job.pb", "--out", tmp_path / "out")
    first = next(csv.DictReader((tmp_path / "out/estimates.csv").read_text().splitlines()))
    assert float(first["value"]) == pytest.approx(least_squares(SEED), rel=1e-12)


def test_a_result_forecasts_with_its_replicates(stored):
    table = nashfit("forecast", stored, "-", "--estimator=bagging", input=small_csv(SEED)).stdout
    for row, given in zip(
        csv.DictReader(table.splitlines()), small_csv(SEED).split()[1:], strict=True
    ):
        expected = least_squares(SEED) * float(given.rpartition(",")[2])
        assert float(row["lower"]) < expected < float(row["upper"])


def test_a_store_serves_its_results_and_runs_its_queue(stored, serve, tmp_path):
    shutil.copytree(stored / "store", tmp_path / "store")
    server = serve()
    done, waiting, *questions = server.call("ListJobs")["jobs"]
    assert (done["name"], waiting["name"]) == ("done", "waiting")
    result = server.call("GetResult", id=done["id"])["result"]
    for key, value in json.loads((stored / "result.json").read_text()).items():
        assert result[key] == value
    assert server.estimate(waiting["id"]) == pytest.approx(least_squares(SEED), rel=1e-12)
    assert done["kind"] == "fit" and len(questions) == (0 if stored.name == "1" else 2)
    asked = {"fit": done["id"], "changes": ["w=2"], "estimator": "cols"}
    for job in [*questions, server.call("SubmitJob", question=asked)["job"]]:
        assert server.ended(job["id"])["kind"] == "what_if"
        (file,) = server.call("GetFiles", id=job["id"], names=["summary.csv"])["files"]
        means = next(csv.DictReader(base64.b64decode(file["content"]).decode().splitlines()))
        assert float(means["after"]) == pytest.approx(2 * least_squares(SEED), rel=1e-9)
