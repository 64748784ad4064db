"""What the service makes of requests that mean the same, and of its surroundings."""

import json
import os
import re
import sqlite3
import subprocess
import threading
import unicodedata

import pytest
from helpers import (
    MODEL,
    ROOT,
    ROUTE,
    SANITIZED,
    least_squares,
    nashfit,
    small_csv,
    small_job,
    wait_for,
)


def test_a_request_id_goes_by_what_the_job_means(serve):
    server = serve()
    job = small_job(constants={"k": 1, "m": 2})
    first = server.submit({**job, "data_name": "a.csv"}, request_id="once")
    turned = small_job(constants={"m": 2, "k": 1}, forecast={"test_fraction": 0.2})
    as_text = {"data": job["data"], "model_text": f"# a note\n{json.dumps(job['model'])}"}
    for same in [{**turned, "data_name": "./b.csv"}, as_text]:
        assert server.submit(same, request_id="once") == first
    for other in [small_job(constants={"k": 2, "m": 1}), small_job(2, constants={"k": 1, "m": 2})]:
        assert server.call("SubmitJob", job=other, request_id="once")["code"] == "already_exists"


@pytest.mark.parametrize("key", ["model", "model_text"])
def test_a_model_is_composed_as_its_data_is(serve, key):
    server = serve()
    name = unicodedata.normalize("NFD", "é")
    model = {**MODEL, "constants": {"é": 1}, "utility": f"{name} * {MODEL['utility']}"}
    given = model if key == "model" else json.dumps(model, ensure_ascii=False)
    job = server.submit({"data": small_job()["data"], key: given})
    assert server.estimate(job) == pytest.approx(least_squares(1))


def test_enums_as_numbers_and_nan(serve):
    server = serve()
    job = server.submit(small_job(noise={"structure": 1, "iterations": "1"}))
    server.ended(job)
    assert server.call("GetResult", id=job)["result"]["model"]["noise"]["structure"] == "hc4"
    assert [info["id"] for info in server.call("ListJobs", state=3)["jobs"]] == [job]
    assert server.call("ListJobs", state=9)["code"] == "invalid_argument"
    nans = [
        {"constants": {"k": "NaN"}},
        {"parameters": [{"name": "a", "min": "NaN"}]},
        {"parameters": [{"name": "a", "start": "NaN"}]},
        {"decisions": [{"name": "x", "max": "NaN"}]},
        {"noise": {"ridge": "NaN"}},
        {"forecast": {"test_fraction": "NaN"}},
    ]
    for keys in nans:
        assert server.ended(server.submit(small_job(**keys))).get("bad_input"), keys


def test_the_docs_list_every_error_with_its_status():
    table = (ROOT / "docs/service.md").read_text()
    codes = re.findall(r'\{"(\w+)", ([45]\d\d)\}', (ROOT / "host/service/protocol.h").read_text())
    assert len(codes) == 10
    assert [pair for pair in codes if "| `{}` | {} |".format(*pair) not in table] == []


def test_a_write_waits_for_another_writer(serve, tmp_path):
    """A transaction that reads first and then asks to write would fail at once."""
    server = serve()
    other = sqlite3.connect(tmp_path / "store/jobs.sqlite", check_same_thread=False)
    other.execute("BEGIN IMMEDIATE")
    assert server.send(ROUTE + "ListJobs", "{}")[0] == 200
    threading.Timer(0.5, other.commit).start()
    assert server.estimate(server.submit(small_job())) == pytest.approx(least_squares(1))


def library(folder, name, source):
    (folder / "source.c").write_text(source)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / name, folder / "source.c"], check=True)
    return folder / name


@pytest.mark.skipif(SANITIZED, reason="the sanitizers must be loaded first")
def test_a_store_on_nfs_shares_no_memory(serve, tmp_path):
    source = "int fstatfs(int file, long *type) { *type = 0x6969; return 0; }"
    server = serve(limits=f"export LD_PRELOAD={library(tmp_path, 'nfs.so', source)}")
    assert server.estimate(server.submit(small_job())) == pytest.approx(least_squares(1))
    assert {path.name for path in (tmp_path / "store").glob("*-*")} == {"jobs.sqlite-wal"}


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "127.1", "me@LOCALHOST"])
def test_loopback_never_goes_by_a_proxy(serve, host):
    server, proxy = serve(), "http://127.0.0.1:1"
    around = {**os.environ, "http_proxy": proxy, "ALL_PROXY": proxy, "no_proxy": "", "NO_PROXY": ""}
    assert "state" in nashfit("jobs", f"--server=http://{host}:{server.port}", env=around).stdout


@pytest.fixture
def one_card(tmp_path):
    """A folder with a driver that offers one card and can do nothing else."""
    source = "int cuInit(int f) { return 0; } int cuDeviceGetCount(int *n) { *n = 1; return 0; }"
    return library(tmp_path, "libcuda.so.1", source).parent


def test_one_card_leaves_a_worker_for_each_core(serve, one_card):
    server = serve(limits=f"export LD_LIBRARY_PATH={one_card} OMP_NUM_THREADS=3")
    slow = {"noise": {"structure": "hc4", "iterations": "500"}, "estimators": ["best"]}
    for _ in range(4):
        server.submit(small_job(rounds=20_000, **slow))
    wait_for(lambda: len(server.workers()) == 3)
    assert b"nashfit_workers 3" in server.send("/metrics", verb="GET")[1]


@pytest.mark.skipif(SANITIZED, reason="takes a job that is worth a card")
def test_auto_says_once_why_it_cannot_use_the_card(one_card, tmp_path):
    (tmp_path / "data.csv").write_text(small_csv(1, 2000))
    (tmp_path / "model.yaml").write_text(json.dumps(MODEL))
    flags = ["--with=noise={structure: hc4, iterations: 50}", "--replicates=40000", "--threads=1"]
    files = [tmp_path / "model.yaml", tmp_path / "data.csv", "--out", tmp_path / "out"]
    run = nashfit("fit", *files, *flags, env={**os.environ, "LD_LIBRARY_PATH": str(one_card)})
    assert run.stderr.count("GPU") == 1 and "cpu" in run.stdout
