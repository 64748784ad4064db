"""The built programs, small jobs, and a server on loopback."""

import base64
import http.client
import json
import os
import random
import re
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("NASHFIT_BUILD", ROOT / "build"))
SANITIZED = os.environ.get("NASHFIT_SANITIZED") == "ON"
LIGHTING = [ROOT / "examples/lighting/model.yaml", ROOT / "examples/lighting/data.csv"]
TABLES = ["estimates.csv", "forecasts.csv", "metrics.csv", "correlations.csv", "regret.csv"]
METHODS = ["SubmitJob", "GetJob", "ListJobs", "CancelJob", "GetResult", "DeleteJob"]
ROUTE = "/nashfit.v1.JobService/"
MODEL = {
    "columns": {"round": ["r"], "player": "p"},
    "decisions": [{"name": "x"}],
    "parameters": [{"name": "a"}],
    "utility": "a * x * w - x^2 / 2",
    "noise": {"iterations": "1"},
    "bootstrap": {"replicates": 50},
    "estimators": ["cols", "bagging"],
}


def nashfit(*arguments, status=0, **options):
    run = subprocess.run(
        [BUILD / "nashfit", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert run.returncode == status, run.stderr
    return run


def tables(folder):
    return [(Path(folder) / name).read_bytes() for name in TABLES]


def small_data(seed, rounds=20):
    draw = random.Random(seed)
    rows = [(r, 1 + draw.random()) for r in range(rounds)]
    return [(r, seed * w + draw.random(), w) for r, w in rows]


def small_csv(seed, rounds=20):
    return "r,p,x,w\n" + "".join(f"{r},one,{x!r},{w!r}\n" for r, x, w in small_data(seed, rounds))


def least_squares(seed):
    """What cols must find for small_job(seed)."""
    rows = small_data(seed)[:16]
    return sum(x * w for _, x, w in rows) / sum(w * w for _, _, w in rows)


def small_job(seed=1, rounds=20, **changes):
    data = base64.b64encode(small_csv(seed, rounds).encode()).decode()
    return {"model": {**MODEL, **changes}, "data": data}


def endless_job():
    noise = {"structure": "hc4", "iterations": "500"}
    return small_job(rounds=2000, noise=noise, bootstrap={"replicates": 1_000_000})


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


class Server:
    def __init__(self, store, *options, token=None, limits=""):
        self.token = token
        self.log = Path(f"{store}.log")
        command = [
            BUILD / "nashfit",
            "serve",
            "--store",
            store,
            "--listen",
            "127.0.0.1:0",
            *options,
        ]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                ["bash", "-c", f'{limits}\nexec "$@"', "-", *map(str, command)],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env={**os.environ, **({"NASHFIT_TOKEN": token} if token else {})},
            )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.log.read_text()
        self.port = int(self.url.rpartition(":")[2])

    def send(self, path, body=None, headers=None, verb="POST"):
        """The status and the body. A header set to None is left out."""
        usual = {"Content-Type": "application/json"}
        if self.token:
            usual["Authorization"] = f"Bearer {self.token}"
        given = {k: v for k, v in {**usual, **(headers or {})}.items() if v is not None}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(verb, path, body, given)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def call(self, method, **request):
        return json.loads(self.send(ROUTE + method, json.dumps(request))[1])

    def refusal(self, method, body, headers=None):
        status, reply = self.send(ROUTE + method, body, headers)
        return status, json.loads(reply).get("code")

    def submit(self, job, **request):
        return self.call("SubmitJob", job=job, **request)["job"]["id"]

    def info(self, job_id):
        return self.call("GetJob", id=job_id)["job"]

    def ended(self, job_id):
        wait_for(lambda: self.info(job_id)["state"] not in ("queued", "running"))
        return self.info(job_id)

    def estimate(self, job_id):
        assert self.ended(job_id)["state"] == "succeeded", self.info(job_id)
        return self.call("GetResult", id=job_id)["result"]["estimates"][0]["value"]

    def workers(self):
        tasks = Path(f"/proc/{self.process.pid}/task")
        run = subprocess.run(["cat", *tasks.glob("*/children")], capture_output=True, text=True)
        return [int(pid) for pid in run.stdout.split()]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


def unsafe_search_paths(folder, pattern="**/*"):
    """The entries of RPATH and RUNPATH that the loader would resolve in the current directory, in
    the folder's programs and libraries; of which there must be some."""
    files = [path for path in folder.glob(pattern) if path.is_file() and is_elf(path)]
    assert files
    found = []
    for path in files:
        said = subprocess.check_output(["readelf", "-d", path], text=True)
        for entries in re.findall(r"\((?:RPATH|RUNPATH)\).*\[(.*)\]", said):
            found += [
                (path.name, e) for e in entries.split(":") if not re.match(r"/|\$ORIGIN\b", e)
            ]
    return found


def is_elf(path):
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"
