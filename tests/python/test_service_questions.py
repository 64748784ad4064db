"""What-ifs and designs as jobs, and checks and drafts."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from helpers import LIGHTING, ROOT, ROUTE, endless_job, nashfit, small_csv, small_job, wait_for

GOAL = ["--lever=rho=20:400", "--minimize=mean(vote) + 0.03 * rho", "--replicates=5"]


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def remote(server, *arguments, **options):
    return nashfit(*arguments, "--server", server.url, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fitted(server, folder, *files):
    fit = remote(
        server, "submit", *(files or LIGHTING), "--estimators=structural,best"
    ).stdout.strip()
    remote(server, "result", fit, "--wait", "--out", folder)
    return fit


def local_what_if(fit, data, folder, *flags):
    files = [
        f"--{flag}={folder / name}"
        for flag, name in {
            "out": "forecast.csv",
            "summary": "summary.csv",
            "report": "report.html",
        }.items()
    ]
    return nashfit("forecast", fit, data, *flags, *files)


def test_they_give_the_bytes_of_the_local_commands(serve, tmp_path):
    server = serve()
    fit = fitted(server, tmp_path / "fit")
    few = tmp_path / "few.csv"
    pd.read_csv(LIGHTING[1]).head(200).to_csv(few, index=False)
    many = [
        "--pin=desk01=0",
        "--shocks=keep",
        "--baseline=rho=90",
        "--confidence=0.8",
        "--replicates=50",
        "--by=at_default",
    ]
    for data, flags in (([], ["--set=rho=200"]), ([few], many)):
        job = remote(server, "submit-forecast", fit, *data, *flags).stdout.strip()
        theirs = remote(server, "result", job, "--wait", "--out", tmp_path / "theirs")
        ours = local_what_if(tmp_path / "fit", (data or LIGHTING)[-1], tmp_path / "ours", *flags)
        assert contents(tmp_path / "ours") == contents(tmp_path / "theirs")
        assert (ours.stdout, ours.stderr) == (theirs.stdout, theirs.stderr)
    job = remote(server, "submit-forecast", fit, few).stdout.strip()
    assert (
        remote(server, "result", job, "--wait").stdout
        == nashfit("forecast", tmp_path / "fit", few).stdout
    )
    job = remote(server, "submit-design", fit, few, *GOAL).stdout.strip()
    theirs = remote(server, "result", job, "--wait", "--out", tmp_path / "their plan")
    assert (
        nashfit("design", tmp_path / "fit", few, *GOAL, "--out", tmp_path / "plan").stdout
        == theirs.stdout
    )
    assert contents(tmp_path / "plan") == contents(tmp_path / "their plan")
    assert (server.info(job)["kind"], server.info(job)["fit_id"]) == ("design", fit)


def test_pythons_client_asks_both(serve, package):
    client, data = package.Client(serve().url), pd.read_csv(LIGHTING[1]).head(600)
    fit = client.submit(LIGHTING[0], data, estimators="structural")
    result = client.result(fit)
    ours, theirs = result.what_if(data, set={"rho": 50}), client.what_if(fit, set={"rho": 50})
    for name in ("table", "changes"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), check_exact=True)
    assert (ours.summary, ours.page) == (theirs.summary, theirs.page)
    goal = {"levers": {"rho": (20, 400)}, "minimize": "mean(vote) + 0.03 * rho", "replicates": 5}
    assert client.design(fit, data, **goal).page == result.design(data, **goal).page
    with pytest.raises(package.InputError, match="`shocks`"):
        client.what_if(fit, set={"rho": 1}, shocks="some")


def test_the_client_sends_only_the_columns_that_are_read(serve, package, tmp_path):
    client, data = package.Client(serve().url), pd.read_csv(LIGHTING[1]).head(600)
    data = data.assign(note="a private remark", wing=data.index % 2, dose=50.0, price=0.03)
    fit = client.submit(LIGHTING[0], data, estimators="structural")
    result = client.result(fit)
    asked = {"set": {"rho": 50}, "by": "wing", "where": "dose > 0"}
    assert client.what_if(fit, data, **asked).summary == result.what_if(data, **asked).summary
    goal = {"levers": {"rho": (20, 400)}, "minimize": "mean(vote + price * rho)", "replicates": 5}
    assert client.design(fit, data, **goal).page == result.design(data, **goal).page
    stored = b"".join(path.read_bytes() for path in (tmp_path / "store").glob("jobs.sqlite*"))
    assert b"dose" in stored and b"a private remark" not in stored


def test_the_fits_own_file_is_read_as_the_fit_read_it(serve):
    server = serve()
    rows = "r;p;x;w\n" + "".join(f"{r};one;{r % 7 + 1},{r:03};{r % 5 + 1},500\n" for r in range(20))
    fit = server.submit(small_job(format={"decimal": "comma"}) | {"data": encoded(rows)})
    server.ended(fit)
    job = server.call("SubmitJob", question={"fit": fit})["job"]["id"]
    assert ",2.001," in remote(server, "result", job, "--wait").stdout


def test_the_queues_rules_hold_for_them(serve):
    server = serve("--workers=1", "--max-queue=1")
    fit = server.submit(small_job())
    server.ended(fit)
    blocker = server.submit(endless_job())
    wait_for(lambda: server.info(blocker)["state"] == "running")

    def ask(request_id=None, **question):
        reply = server.call(
            "SubmitJob",
            question={"fit": fit, "changes": ["w=2"], **question},
            request_id=request_id,
        )
        return reply.get("code") or reply["job"]["id"]

    assert [ask(fit=other) for other in ("none", blocker, None)] == [
        "not_found",
        "failed_precondition",
        "invalid_argument",
    ]
    for bad in (
        {"changes": ["w"]},
        {"goal": {"levers": ["w=1:2"]}},
        {"confidence": 9},
        {"format_version": 2},
    ):
        assert ask(**bad) == "invalid_argument"
    job = ask("once")
    assert [ask("once"), ask("once", changes=["w=3"]), ask()] == [
        job,
        "already_exists",
        "resource_exhausted",
    ]
    assert server.call("SubmitJob", job=small_job(), request_id="once")["code"] == "already_exists"
    assert job in server.call("DeleteJob", id=fit)["message"]
    assert server.call("CancelJob", id=job)["job"]["state"] == "cancelled"
    server.call("CancelJob", id=blocker)
    assert server.ended(ask(changes=["nothing=1"]))["bad_input"]
    job = ask()
    assert server.ended(job)["state"] == "succeeded"
    assert ask(fit=job) == server.call("GetResult", id=job)["code"] == "failed_precondition"
    assert server.call("DeleteJob", id=fit) == {}
    assert server.call("GetFiles", id=job, names=["summary.csv"])["files"][0]["content"]
    assert server.call("GetFiles", id=job, names=["../lock"])["code"] == "not_found"
    page = server.call("ListJobs", newest_first=True, page_size=3)
    rest = server.call("ListJobs", newest_first=True, page_token=page["next_page_token"])
    assert page["jobs"] + rest["jobs"] == server.call("ListJobs")["jobs"][::-1]


def test_a_what_if_outlives_a_killed_server(serve, tmp_path):
    server = serve()
    fit = fitted(
        server,
        tmp_path / "fit",
        *(ROOT / "examples/inequity" / name for name in ("model.yaml", "data.csv")),
    )
    flags = ["--set=envy*=2", "--replicates=20"]
    job = remote(server, "submit-forecast", fit, *flags).stdout.strip()
    wait_for(lambda: server.info(job).get("stage", "starting") != "starting")
    server.kill()
    server = serve()
    remote(server, "result", job, "--wait", "--out", tmp_path / "theirs")
    assert server.info(job)["attempts"] == 2
    local_what_if(tmp_path / "fit", ROOT / "examples/inequity/data.csv", tmp_path / "ours", *flags)
    assert contents(tmp_path / "ours") == contents(tmp_path / "theirs")


def test_checks_and_drafts_are_the_local_ones(serve):
    server = serve("--workers=1")
    server.submit(endless_job())
    model, data = LIGHTING
    job = {
        "model_text": model.read_text(),
        "model_name": str(model),
        "data": encoded(data.read_text()),
        "data_name": str(data),
    }
    assert server.call("CheckJob", job=job) == {"description": nashfit("check", model, data).stdout}
    file = {"name": str(data), "content": job["data"]}
    assert server.call("DraftModel", data=file) == {"model": nashfit("init", data).stdout}
    assert "line 1" in server.call("CheckJob", job=job | {"model_text": "colums: {}"})["mistake"]
    assert (
        server.call("DraftModel", data={})["mistake"] and server.call("CheckJob", job={})["mistake"]
    )
    assert server.call("CheckJob")["code"] == "invalid_argument"
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(lambda _: server.call("CheckJob", job=job)["description"], range(16)))


@pytest.mark.parametrize(
    "limit, said",
    [
        ("--job-seconds=0.001", "time limit"),
        ("--job-memory=1", "memory limit"),
        ("--max-body=1", "1 MiB"),
    ],
)
def test_checks_and_drafts_obey_the_limits(serve, limit, said):
    server = serve(limit)
    data = encoded(small_csv(1, 400_000))
    for method, request in {
        "CheckJob": {"job": small_job() | {"data": data}},
        "DraftModel": {"data": {"content": data}},
    }.items():
        reply = server.call(method, **request)
        assert reply["code"] == "resource_exhausted" and said in reply["message"]
    assert server.call("GetServer")["workers"] > 0 and not server.workers()


def test_the_new_routes_have_the_old_guards(serve):
    server = serve()
    for headers in ({"Host": "example.org"}, {"Origin": "http://example.org"}):
        assert (
            server.send("/", headers=headers, verb="GET")[0]
            == server.send(ROUTE + "DraftModel", "{}", headers)[0]
            == 403
        )
    assert server.send("/examples/../../etc/passwd", verb="GET")[0] == 404
    server.kill()
    server = serve(token="secret")
    for method in ("GetFiles", "CheckJob", "DraftModel", "GetServer"):
        assert server.refusal(method, "{}", {"Authorization": None}) == (401, "unauthenticated")
    assert json.loads(server.send("/setup.json", None, {"Authorization": None}, "GET")[1])[
        "needs_token"
    ]
