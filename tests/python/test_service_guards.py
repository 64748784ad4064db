"""What the service refuses, and that it goes on afterwards."""

import contextlib
import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import (
    METHODS,
    ROUTE,
    SANITIZED,
    endless_job,
    least_squares,
    nashfit,
    small_job,
    wait_for,
)

PROTO = {"Content-Type": "application/proto"}
GZIP = {"Content-Encoding": "gzip"}
INVALID = (400, "invalid_argument")
EXHAUSTED = (429, "resource_exhausted")
# AddressSanitizer reserves terabytes, and cannot run under a cap.
MEMORY_CAP = "" if SANITIZED else "ulimit -d 400000"


def test_every_job_route_needs_the_token(serve):
    server = serve(token="right-token")
    for method in METHODS:
        for offered in (
            None,
            "Bearer ",
            "Bearer wrong-token",
            "Bearer right",
            "Bearer right-tokenright-token",
            "right-token",
        ):
            assert server.refusal(method, "{}", {"Authorization": offered}) == (
                401,
                "unauthenticated",
            )
        assert server.refusal(method, "{}")[0] in (200, 400)
    assert server.send("/healthz", headers={"Authorization": None}, verb="GET") == (200, b"ok\n")
    assert "right-token" not in server.log.read_text()


def test_only_loopback_is_served_without_a_token(serve, tmp_path):
    run = nashfit(
        "serve", "--store", tmp_path / "s", "--listen", "0.0.0.0:0", status=2, timeout=120
    )
    assert "needs a token" in run.stderr
    server = serve()
    for headers in (
        {"Host": "a.example"},
        {"Host": "127.0.0.1.a.example"},
        {"Origin": "http://a.example"},
        {"Origin": "null"},
    ):
        assert server.refusal("ListJobs", "{}", headers) == (403, "permission_denied")
    for headers in ({"Host": "localhost:1"}, {"Host": "[::1]"}, {"Origin": server.url}):
        assert server.refusal("ListJobs", "{}", headers) == (200, None)
    assert (
        "another server"
        in nashfit(
            "serve", "--store", tmp_path / "store", "--listen", "127.0.0.1:0", status=1, timeout=120
        ).stderr
    )


def test_the_protocols_own_errors(serve):
    server = serve()
    assert server.send(ROUTE + "Absent", "{}")[0] == 404
    assert server.send(ROUTE + "ListJobs", verb="GET")[0] == 405
    assert server.refusal("ListJobs", "{}", {"Content-Type": "text/plain"})[0] == 415
    assert server.refusal("ListJobs", "{}", {"Content-Encoding": "br"}) == (501, "unimplemented")
    assert server.refusal("ListJobs", "{}", {"Connect-Protocol-Version": "2"}) == INVALID
    assert server.refusal("ListJobs", '{"page_token": "x"}') == INVALID
    assert server.send(ROUTE + "ListJobs", b"", {**PROTO, **GZIP}) == (200, b"")


def length_prefixed(tag, payload):
    size, digits = len(payload), bytearray()
    while size >= 128:
        digits.append(size & 127 | 128)
        size >>= 7
    return bytes([tag << 3 | 2, *digits, size]) + payload


def test_bad_bodies_under_a_memory_cap(serve):
    server = serve("--max-body", 8, limits=MEMORY_CAP)
    request = json.dumps({"job": small_job(2)}).encode()
    bomb = gzip.compress(bytes(1 << 24)) * 60  # a gibibyte
    empty_players = length_prefixed(1, length_prefixed(2, b"\x4a\x00" * 3_000_000))
    cases = [
        (request[:-9], {}, INVALID),
        (length_prefixed(1, b"\x1a\x05abcde")[:-2], PROTO, INVALID),
        (length_prefixed(3, b"\xff\xfe"), PROTO, INVALID),
        (gzip.compress(request)[:-9], GZIP, INVALID),
        (request, GZIP, INVALID),
        (b"[" * 100_000, {}, INVALID),
        (bytes(20 << 20), PROTO, EXHAUSTED),
        ([bytes(1 << 20)] * 20, PROTO, EXHAUSTED),  # in chunks, with no length
        (bomb, GZIP, EXHAUSTED),
        (empty_players, PROTO, EXHAUSTED),
        (b"[" + b"{}," * 2_000_000 + b"{}]", {}, EXHAUSTED),
    ]
    for body, headers, expected in cases:
        assert server.refusal("SubmitJob", body, headers) == expected
    with ThreadPoolExecutor(24) as pool:
        refusals = set(pool.map(lambda _: server.refusal("SubmitJob", bomb, GZIP), range(24)))
    assert refusals <= {EXHAUSTED, (503, "unavailable")}
    job = json.loads(server.send(ROUTE + "SubmitJob", gzip.compress(request), GZIP)[1])["job"]
    assert server.estimate(job["id"]) == pytest.approx(least_squares(2))


def test_the_queue_has_a_limit(serve):
    server = serve("--workers", 1, "--max-queue", 2)
    running = server.submit(endless_job())
    wait_for(lambda: server.info(running)["state"] == "running")
    replies = [server.call("SubmitJob", job=small_job()) for _ in range(3)]
    assert [reply.get("code") for reply in replies] == [None, None, "resource_exhausted"]


def connect(server, stack):
    return stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 120))


def test_connections_have_a_limit(serve):
    server = serve("--max-connections", 4, "--idle-timeout", 3600)
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            connect(server, stack)
        wait_for(lambda: server.refusal("ListJobs", "{}") == (503, "unavailable"))
    wait_for(lambda: server.refusal("ListJobs", "{}") == (200, None))


def test_idle_connections_are_closed(serve):
    server = serve("--idle-timeout", 1)
    with contextlib.ExitStack() as stack:
        silent, halfway = connect(server, stack), connect(server, stack)
        halfway.sendall(
            b"POST " + ROUTE.encode() + b"GetJob HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Type: application/json\r\nContent-Length: 99\r\n\r\n{"
        )
        assert (silent.recv(1), halfway.recv(1)) == (b"", b"")


def test_a_job_past_its_memory_fails_alone(serve):
    server = serve("--job-memory", 300)
    large = server.submit(small_job(bootstrap={"replicates": 100_000_000}))
    assert "memory limit of 300 MiB" in server.ended(large)["error"]
    assert server.estimate(server.submit(small_job())) == pytest.approx(least_squares(1))


def test_a_job_past_its_time_fails_alone(serve):
    server = serve("--job-seconds", 2)
    assert "time limit of 2 s" in server.ended(server.submit(endless_job()))["error"]

    def small_job_in_time():  # on a busy machine it may meet the limit too
        info = server.ended(server.submit(small_job()))
        return "time limit" not in info.get("error", "") and info["id"]

    assert server.estimate(wait_for(small_job_in_time)) == pytest.approx(least_squares(1))
