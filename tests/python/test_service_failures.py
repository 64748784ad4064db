"""Kills, restarts and a full disk lose no acknowledged job."""

import contextlib
import http.client
import os
import random
import signal
import sqlite3
import threading
import time

import pytest
from helpers import endless_job, least_squares, nashfit, small_job, wait_for


def state_of(pid):
    """The kernel's letter for a process, and Z for one that is gone."""
    try:
        with open(f"/proc/{pid}/stat") as status:
            return status.read().rpartition(")")[2].split()[0]
    except OSError:
        return "Z"


def frozen_job(server):
    """A running job, and its stopped worker. A job that ends first is deleted for a longer one."""
    noise = {"structure": "hc4", "iterations": "20"}
    for doublings in range(12):
        bootstrap = {"replicates": 1000 << doublings}
        job = server.submit(small_job(rounds=2000, noise=noise, bootstrap=bootstrap))
        wait_for(lambda job=job: server.info(job)["state"] != "queued")
        wait_for(lambda job=job: server.workers() or server.info(job)["state"] != "running")
        for worker in server.workers():
            with contextlib.suppress(ProcessLookupError):
                os.kill(worker, signal.SIGSTOP)
            wait_for(lambda worker=worker: state_of(worker) in "TZ")
            if state_of(worker) == "T" and server.info(job)["state"] == "running":
                return job, worker
            with contextlib.suppress(ProcessLookupError):
                os.kill(worker, signal.SIGCONT)
        server.ended(job)
        server.call("DeleteJob", id=job)
    pytest.fail("no worker was seen")


def test_twenty_kills_during_two_hundred_submissions(serve):
    servers = [serve()]
    interrupted, _ = frozen_job(servers[0])
    servers[0].kill()
    servers.append(serve("--attempts", 25))
    acknowledged = {}
    allowance = threading.Semaphore(0)

    def submit_all():
        for seed in range(1, 201):
            allowance.acquire()
            for _ in range(12000):
                try:
                    acknowledged[seed] = servers[-1].submit(small_job(seed), request_id=str(seed))
                    break
                except (OSError, http.client.HTTPException, ValueError):
                    time.sleep(0.01)

    client = threading.Thread(target=submit_all, daemon=True)
    client.start()
    moments = random.Random(1)
    for kill in range(20):
        allowance.release(10)
        target = 10 * kill + moments.randrange(9)
        wait_for(lambda target=target: len(acknowledged) >= target)
        time.sleep(moments.uniform(0, 0.01))
        servers[-1].kill()
        servers.append(serve("--attempts", 25))
    client.join()

    server = servers[-1]
    assert len(acknowledged) == 200
    for seed, job in acknowledged.items():
        assert server.estimate(job) == pytest.approx(least_squares(seed), rel=1e-12)
    listed = server.call("ListJobs", page_size=1000)["jobs"]
    assert [job["id"] for job in listed] == [interrupted, *acknowledged.values()]
    assert server.ended(interrupted)["state"] == "succeeded"
    assert server.info(interrupted)["attempts"] > 1
    log = server.log.read_text()
    assert all(log.count(f"job {job} succeeded") <= 1 for job in acknowledged.values())


def running_job(server, job):
    job_id = server.submit(job)
    wait_for(lambda: server.info(job_id).get("stage") == "bootstrap")
    return job_id


def test_a_killed_worker_fails_its_job_alone(serve):
    server = serve("--workers", 1)
    earlier = server.submit(small_job(2))
    doomed = running_job(server, endless_job())
    later = server.submit(small_job(3))
    os.kill(server.workers()[0], signal.SIGKILL)
    assert "killed by signal 9" in server.ended(doomed)["error"]
    assert server.estimate(earlier) == pytest.approx(least_squares(2))
    assert server.estimate(later) == pytest.approx(least_squares(3))


def test_an_interrupted_job_runs_again_a_bounded_number_of_times(serve):
    server = serve("--attempts", 2)
    job = running_job(server, endless_job())
    worker = server.workers()[0]
    server.kill()
    wait_for(lambda: state_of(worker) == "Z")
    server = serve("--attempts", 2)
    wait_for(lambda: server.info(job)["attempts"] == 2)
    server.kill()
    assert "each of its 2 attempts" in serve("--attempts", 2).ended(job)["error"]


def test_sigterm_finishes_the_running_job_and_keeps_the_queued(serve):
    server = serve("--workers", 1)
    running, worker = frozen_job(server)
    queued = server.submit(small_job(2))
    server.process.terminate()
    wait_for(lambda: server.send("/healthz", verb="GET")[0] == 503)
    assert server.call("SubmitJob", job=small_job())["code"] == "unavailable"
    os.kill(worker, signal.SIGCONT)
    assert server.process.wait(120) == 0
    assert queued not in server.log.read_text()
    server = serve()
    assert (server.info(running)["state"], server.info(running)["attempts"]) == ("succeeded", 1)
    assert server.estimate(queued) == pytest.approx(least_squares(2))


def test_a_full_disk_is_a_clear_error_and_loses_nothing(serve):
    server = serve(limits="ulimit -f 1500")  # no file may pass 1.5 MB
    first = server.submit(small_job(2))
    assert server.estimate(first) == pytest.approx(least_squares(2))
    accepted = []
    while "job" in (reply := server.call("SubmitJob", job=small_job(rounds=3000))):
        accepted.append(reply["job"]["id"])
        assert len(accepted) < 100
    assert reply["code"] == "resource_exhausted"
    assert "disk or quota is full" in reply["message"]
    assert server.estimate(first) == pytest.approx(least_squares(2))
    server.kill()
    server = serve()
    assert server.estimate(first) == pytest.approx(least_squares(2))
    for job in map(server.ended, accepted):
        assert job["state"] == "succeeded" or "disk or quota is full" in job["error"]


def test_a_later_store_is_refused_and_left_alone(serve, tmp_path):
    serve().kill()
    database = sqlite3.connect(tmp_path / "store/jobs.sqlite")
    database.execute("PRAGMA user_version = 99")
    database.close()
    before = (tmp_path / "store/jobs.sqlite").read_bytes()
    run = nashfit(
        "serve", "--store", tmp_path / "store", "--listen", "127.0.0.1:0", status=1, timeout=120
    )
    assert "store format 99" in run.stderr
    assert (tmp_path / "store/jobs.sqlite").read_bytes() == before
