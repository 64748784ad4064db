"""Jobs a second through `batch` and the service, the web page under load, and two MPI ranks."""

import argparse
import ctypes
import http.client
import json
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from bench import simulated
from bench.program import (
    BUILD,
    DUOPOLY,
    PAPER,
    cores,
    nashfit,
    print_table,
    run,
    take_turns,
    timed,
    with_range,
)
from tests.python import browser, helpers

JOBS = 300
CLIENTS = 32
TURNS = 5
STORED_JOBS = 1000
UNTIL_LISTED = """
const look = () =>
  document.querySelector("#list li") ? arguments[0](performance.now()) : setTimeout(look, 5);
look();
"""
ALONE = "the fits alone, in memory"


class Options(ctypes.Structure):
    _fields_ = (
        ("size", ctypes.c_size_t),
        ("backend", ctypes.c_char_p),
        ("threads", ctypes.c_int),
        ("device", ctypes.c_int),
        ("progress", ctypes.c_void_p),
        ("context", ctypes.c_void_p),
    )


def fits_alone(paths: list[Path]) -> float:
    """Only nashfit_fit, on jobs that are already in memory, with one on each core."""
    library = ctypes.CDLL(str(BUILD / "libnashfit.so"))
    jobs = [ctypes.c_void_p() for _ in paths]
    if any(
        library.nashfit_job_load(bytes(path), ctypes.byref(job), None)
        for path, job in zip(paths, jobs, strict=True)
    ):
        raise RuntimeError("a job did not load")

    def fit(job: ctypes.c_void_p) -> None:
        result = ctypes.c_void_p()
        if library.nashfit_fit(
            job, ctypes.byref(Options(ctypes.sizeof(Options), None, 1)), ctypes.byref(result), None
        ):
            raise RuntimeError("a fit failed")
        library.nashfit_result_free(result)

    started = time.perf_counter()
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(fit, jobs))
    seconds = time.perf_counter() - started
    for job in jobs:
        library.nashfit_job_free(job)
    return seconds


def through_batch(jobs: Path, out: Path, *options: str) -> float:
    seconds = nashfit("batch", jobs, "--out", out, *options).seconds
    shutil.rmtree(out)
    return seconds


def through_service(paths: list[Path], store: Path) -> float:
    """Each client submits a job, polls until it has ended, fetches the result, and goes on."""
    command = [str(BUILD / "nashfit"), "serve", "--store", str(store), "--listen", "127.0.0.1:0"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert server.stdout
    port = int(server.stdout.readline().rpartition(":")[2])

    def client(share: list[Path]) -> None:
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)

        def call(method: str, body: bytes, kind: str) -> bytes:
            connection.request(
                "POST",
                f"/nashfit.v1.JobService/{method}",
                body,
                {"Content-Type": f"application/{kind}"},
            )
            response = connection.getresponse()
            if response.status != 200:
                raise RuntimeError(response.read())
            return response.read()

        for path in share:
            job = path.read_bytes()  # field 1, with its length as a varint of three bytes
            length = bytes([len(job) & 127 | 128, len(job) >> 7 & 127 | 128, len(job) >> 14])
            job_id = call("SubmitJob", b"\n" + length + job, "proto")[4:36]
            for _ in range(3000):
                if json.loads(call("GetJob", b'{"id": "%s"}' % job_id, "json"))["job"][
                    "state"
                ] not in ("queued", "running"):
                    break
                time.sleep(0.2)
            call("GetResult", b"\n\x20" + job_id, "proto")

    try:
        started = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(client, [paths[i::CLIENTS] for i in range(CLIENTS)]))
        return time.perf_counter() - started
    finally:
        server.terminate()
        server.wait()
        shutil.rmtree(store)


def compare_ranks(folder: Path) -> None:
    game = simulated.market(50, 2000, 1)
    data = game.simulate(folder / "market.csv", 1)
    options = [
        "--threads=1",
        "--replicates=4000",
        f"--estimators={','.join(PAPER)}",
        "--with=bootstrap.keep=2000",
        "--out",
        folder / "mpi",
    ]

    def on_ranks(count: int) -> float:
        launch = ["mpirun", "--allow-run-as-root", "-n", count, BUILD / "nashfit-mpi"]
        return run(*launch, "fit", game.model, data, *options).seconds

    one, two = take_turns({"1": partial(on_ranks, 1), "2": partial(on_ranks, 2)}, 3).values()
    print_table(
        "The whole command on market, with 4,000 replicates",
        ["1 rank, s", "2 ranks, s", "times as fast"],
        [[np.median(one), np.median(two), with_range(one / two)]],
    )


def compare_doors() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        nashfit("pack", *DUOPOLY, f"--estimators={','.join(PAPER)}", "--out", folder / "job.pb")
        (folder / "jobs").mkdir()
        paths = [Path(shutil.copy(folder / "job.pb", folder / f"jobs/{i}.pb")) for i in range(JOBS)]
        ways = {
            "batch": partial(through_batch, folder / "jobs", folder / "out"),
            ALONE: partial(fits_alone, paths),
            "batch --brief": partial(through_batch, folder / "jobs", folder / "out", "--brief"),
            f"the service, {CLIENTS} clients": partial(through_service, paths, folder / "store"),
        }
        times = take_turns(ways, TURNS)
        rows = [
            [way, JOBS / np.median(t), with_range(t / times[ALONE])] for way, t in times.items()
        ]
        print_table(
            f"{JOBS} duopoly jobs on {cores()} cores",
            ["", "jobs a second", "time over the fits'"],
            rows,
        )
        if (BUILD / "nashfit-mpi").exists():
            compare_ranks(folder)


def time_page(folder: Path) -> None:
    """From the request for the page until its list shows, in a browser that has not seen it."""
    server = helpers.Server(folder / "store")
    try:
        for job in [server.submit(helpers.small_job()) for _ in range(STORED_JOBS)]:
            server.ended(job)
        workers = server.call("GetServer")["workers"]
        for _ in range(workers):
            server.submit(helpers.endless_job())
        helpers.wait_for(lambda: len(server.workers()) == workers)
        with browser.start(folder) as page:
            seconds = []
            for _ in range(TURNS):
                page.get("about:blank")
                page.get(server.url)
                seconds.append(page.execute_async_script(UNTIL_LISTED) / 1000)
        whole = timed(lambda: server.call("ListJobs", page_size=STORED_JOBS))
    finally:
        server.kill()
    rows: list[list[object]] = [
        ["The page and its list", with_range(np.array(seconds))],
        ["ListJobs, for all", whole],
    ]
    print_table(f"{STORED_JOBS} stored jobs, and every worker busy", ["", "seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["doors", "page"])
    parts = parser.parse_args().parts
    if "doors" in parts:
        compare_doors()
    if "page" in parts:
        with tempfile.TemporaryDirectory() as name:
            time_page(Path(name))


if __name__ == "__main__":
    main()
