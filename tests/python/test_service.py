"""The service's methods, through its own client, a generated one and curl."""

import base64
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import (
    LIGHTING,
    MODEL,
    ROOT,
    ROUTE,
    endless_job,
    least_squares,
    nashfit,
    small_csv,
    small_job,
    tables,
    wait_for,
)


def test_the_client_gets_the_files_of_a_local_fit(serve, tmp_path, local_tables):
    server = ["--server", serve().url]
    job = nashfit("submit", *LIGHTING, "--replicates", 700, *server).stdout.strip()
    assert "winning" in nashfit("result", job, "--wait", "--out", tmp_path / "o", *server).stdout
    assert tables(tmp_path / "o") == local_tables
    assert f"{job}  succeeded" in nashfit("jobs", *server).stdout
    assert nashfit("cancel", job, *server).stdout == "succeeded\n"
    nashfit("delete", job, *server)
    assert "no job" in nashfit("result", job, *server, status=2).stderr


def test_a_generated_client(serve, tmp_path, monkeypatch):
    from connectrpc.code import Code
    from connectrpc.errors import ConnectError

    (tmp_path / "generated").mkdir()
    outputs = [f"--{plugin}_out={tmp_path}/generated" for plugin in ("py", "connectrpc")]
    subprocess.run(
        ["protoc", f"-I{ROOT}/proto", *outputs, *ROOT.glob("proto/nashfit/v1/*.proto")],
        env={"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        check=True,
    )
    monkeypatch.syspath_prepend(tmp_path)
    jobs, service, connect = (
        importlib.import_module(f"generated.nashfit.v1.{name}")
        for name in ("job_pb", "service_pb", "service_connect")
    )
    server = serve()
    client = connect.JobServiceClientSync(server.url)
    job = jobs.Job(model_text=json.dumps(MODEL), data=small_csv(3).encode())
    job_id = client.submit_job(service.SubmitJobRequest(job=job)).job.id
    request = service.GetJobRequest(id=job_id)
    wait_for(lambda: client.get_job(request).job.state == service.JobInfo.State.succeeded)
    result = client.get_result(service.GetResultRequest(id=job_id)).result
    assert result.estimates[0].value == pytest.approx(least_squares(3), rel=1e-12)
    as_json = server.send(ROUTE + "GetResult", json.dumps({"id": job_id}))[1]
    assert service.GetResultResponse.from_json(as_json).result.estimates == result.estimates
    with pytest.raises(ConnectError) as refusal:
        client.get_job(service.GetJobRequest(id="absent"))
    assert refusal.value.code == Code.NOT_FOUND


def test_curl_with_json_in_chunks(serve):
    server = serve()

    def curl(method, request):
        headers = ["-H", "Content-Type: application/json", "-H", "Transfer-Encoding: chunked"]
        command = [
            "curl",
            "-sSf",
            "--noproxy",
            "*",
            *headers,
            "-d",
            "@-",
            server.url + ROUTE + method,
        ]
        return json.loads(subprocess.check_output(command, input=json.dumps(request).encode()))

    job_id = curl("SubmitJob", {"job": small_job(4), "requestId": "a"})["job"]["id"]
    wait_for(lambda: curl("GetJob", {"id": job_id})["job"]["state"] == "succeeded")
    value = curl("GetResult", {"id": job_id})["result"]["estimates"][0]["value"]
    assert value == pytest.approx(least_squares(4), rel=1e-12)


def test_a_request_id_makes_a_retry_safe(serve):
    server = serve()
    awkward = "'); DROP TABLE jobs; --"
    first = server.submit(small_job(), request_id=awkward, name=awkward)
    assert server.submit(small_job(), request_id=awkward) == first
    assert server.info(first)["name"] == awkward
    assert (
        server.call("SubmitJob", job=small_job(2), request_id=awkward)["code"] == "already_exists"
    )
    assert server.submit(small_job()) != first


def test_pages_progress_cancelling_and_deleting(serve):
    server = serve("--workers", 1)
    running = server.submit(endless_job())
    queued = [server.submit(small_job(seed)) for seed in range(1, 6)]
    wait_for(lambda: server.info(running).get("stage") == "bootstrap")
    assert 0 <= server.info(running)["progress"] < 1
    pages = [server.call("ListJobs", page_size=2, state="queued")]
    while token := pages[-1].get("next_page_token"):
        pages.append(server.call("ListJobs", page_size=2, state="queued", page_token=token))
    assert [[job["id"] for job in page["jobs"]] for page in pages] == [
        queued[:2],
        queued[2:4],
        queued[4:],
    ]
    for method in ("GetResult", "DeleteJob"):
        assert server.call(method, id=running)["code"] == "failed_precondition"
    for job in (queued[0], running):
        assert server.call("CancelJob", id=job)["job"]["state"] == "cancelled"
    assert server.estimate(queued[4]) == pytest.approx(least_squares(5))
    assert server.info(queued[0])["attempts"] == 0
    assert server.call("DeleteJob", id=running) == {}
    assert server.call("GetJob", id=running)["code"] == "not_found"
    metrics = server.send("/metrics", verb="GET")[1].decode()
    assert 'nashfit_jobs{state="succeeded"} 4\n' in metrics
    assert f"job {running} cancelled after" in server.log.read_text()


def test_a_bad_job_fails_with_its_cause_and_opens_no_file(serve, tmp_path):
    server = serve()
    (tmp_path / "secret.csv").write_text(small_csv(1))
    named = {**small_job(), "data": "", "data_name": str(tmp_path / "secret.csv")}
    assert server.ended(server.submit(named))["error"].endswith("is empty")
    broken = {**small_job(), "data": base64.b64encode(b"r,p,x,w\n1,a,b,1\n").decode()}
    run = nashfit("result", server.submit(broken), "--wait", "--server", server.url, status=2)
    assert "line 2, column 3 (x): 'b' is not a number" in run.stderr
    assert (
        "did you mean 'utility'" in server.call("SubmitJob", job=small_job(utilty="x"))["message"]
    )


def test_tls(serve, tmp_path):
    files = [tmp_path / "certificate.pem", tmp_path / "key.pem"]
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=t -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [*request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    (tmp_path / "token").write_text("sesame\r\n")
    token = ["--token-file", tmp_path / "token"]
    server = ["--server", serve("--tls-cert", files[0], "--tls-key", files[1], *token).url]
    assert server[1].startswith("https://")
    assert "state" in nashfit("jobs", *server, "--ca-file", files[0], *token).stdout
    assert "certificate" in nashfit("jobs", *server, *token, status=1).stderr
    assert "unauthenticated" in nashfit("jobs", *server, "--ca-file", files[0], status=1).stderr
    for version, taken in [("1", False), ("1_1", False), ("1_2", True), ("1_3", True)]:
        old = ["-cipher", "DEFAULT:@SECLEVEL=0", f"-tls{version}"]
        command = ["openssl", "s_client", "-connect", server[1].removeprefix("https://"), *old]
        assert (subprocess.run(command, input=b"", capture_output=True).returncode == 0) == taken
