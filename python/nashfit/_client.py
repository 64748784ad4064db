"""The job service, over Connect's unary calls."""

import contextlib
import http.client
import ipaddress
import itertools
import json
import os
import socket
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from typing import Any

import pandas as pd

from nashfit._inputs import Data, Model, PathLike, open_job
from nashfit._library import InputError, NashfitError, bytes_from
from nashfit._progress import Bar
from nashfit._result import Result, unpack

TRIES = 5


class ServiceError(NashfitError):
    """The server refused a call, or was out of reach. `code` is Connect's, such as not_found."""

    def __init__(self, message: str, code: str = "unavailable") -> None:
        super().__init__(message)
        self.code = code


def _field(number: int, content: bytes) -> bytes:
    """A protobuf field of text, bytes or a message."""
    head, size = [number << 3 | 2], len(content)
    while size >= 128:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes([*head, size]) + content


def _first_field(message: bytes) -> bytes:
    end = next((i + 1 for i in range(1, min(len(message), 7)) if message[i] < 128), 0)
    if not end or message[0] != 1 << 3 | 2:
        raise ServiceError("the answer is not a nashfit server's", "internal")
    return message[end : end + sum((b & 127) << 7 * i for i, b in enumerate(message[1:end]))]


def _is_local(host: str) -> bool:
    with contextlib.suppress(OSError):
        host = socket.inet_ntoa(socket.inet_aton(host))  # 127.1 and the like
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


class Client:
    """`server` and `token` default to $NASHFIT_SERVER and $NASHFIT_TOKEN."""

    def __init__(
        self,
        server: str | None = None,
        token: str | None = None,
        *,
        ca_file: PathLike | None = None,
        timeout: float = 120,
    ) -> None:
        server = server or os.environ.get("NASHFIT_SERVER") or "127.0.0.1:7411"
        self.server = (server if "://" in server else f"http://{server}").rstrip("/")
        self._token = (token or os.environ.get("NASHFIT_TOKEN", "")).strip()
        self._timeout = timeout
        address = urllib.parse.urlsplit(self.server)
        if address.scheme not in ("http", "https") or not address.hostname:
            raise InputError(f"the server must be an http or https URL, not '{server}'")
        # No handler follows a redirect, which would take the token along.
        self._opener = urllib.request.OpenerDirector()
        for handler in (
            urllib.request.ProxyHandler({} if _is_local(address.hostname) else None),
            urllib.request.HTTPHandler(),
            urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=ca_file)),
        ):
            self._opener.add_handler(handler)

    def _post(self, method: str, body: bytes, codec: str) -> bytes:
        headers = {"Content-Type": f"application/{codec}", "Connect-Protocol-Version": "1"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        url = f"{self.server}/nashfit.v1.JobService/{method}"
        try:
            request = urllib.request.Request(url, body, headers)
            with self._opener.open(request, timeout=self._timeout) as response:
                status, reply = response.status, bytes(response.read())
        except (OSError, http.client.HTTPException) as failure:
            raise ServiceError(f"cannot reach {self.server}: {failure}") from failure
        if status == 200:
            return reply
        try:
            fault = json.loads(reply)
            message, code = f"{fault['message']} ({fault['code']})", fault["code"]
        except (ValueError, KeyError, TypeError):
            message, code = f"{self.server} answered with HTTP status {status}", "unknown"
        raise ServiceError(message, code)

    def _send(self, method: str, body: bytes, codec: str = "proto") -> bytes:
        """Tries again while the server is away."""
        for attempt in range(TRIES - 1):
            try:
                return self._post(method, body, codec)
            except ServiceError as failure:
                if failure.code != "unavailable":
                    raise
            time.sleep(0.2 * 2**attempt)
        return self._post(method, body, codec)

    def _call(self, method: str, **request: Any) -> Any:
        return json.loads(self._send(method, json.dumps(request).encode(), "json"))

    def submit(
        self,
        model: Model,
        data: Data,
        *,
        name: str = "",
        request_id: str | None = None,
        **keys: Any,
    ) -> str:
        """Queue a job, given as to `nashfit.fit`, and return its id."""
        with open_job(model, data, **keys) as job:
            body = _field(1, bytes_from("job_pack", job))
        body += _field(2, (request_id or uuid.uuid4().hex).encode())
        body += _field(3, name.encode()) if name else b""
        return _first_field(_first_field(self._send("SubmitJob", body))).decode()

    def status(self, job: str) -> dict[str, Any]:
        """The job's JobInfo."""
        return dict(self._call("GetJob", id=job)["job"])

    def jobs(self, state: str | None = None) -> pd.DataFrame:
        """Every job's JobInfo, oldest first."""
        pages = [self._call("ListJobs", state=state)]
        while token := pages[-1].get("next_page_token"):
            pages.append(self._call("ListJobs", state=state, page_token=token))
        rows = [info for page in pages for info in page.get("jobs", [])]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["id", "state"])

    def result(self, job: str, *, wait: bool = True, progress: bool | None = None) -> Result:
        """A job that failed raises what a local fit would."""
        bar = Bar(progress)
        try:
            for turn in itertools.count(1):
                info = self.status(job)
                if not wait or info["state"] not in ("queued", "running"):
                    break
                bar.state = info.get("stage", info["state"]), info.get("progress", 0)
                bar.draw()
                time.sleep(min(0.02 * turn, 1))
        finally:
            bar.clear()
        if info["state"] == "failed":
            raise (InputError if info.get("bad_input") else NashfitError)(info["error"])
        return unpack(_first_field(self._send("GetResult", _field(1, job.encode()))))

    def fit(self, model: Model, data: Data, **keys: Any) -> Result:
        """Submit a job and wait for it."""
        return self.result(self.submit(model, data, **keys))

    def cancel(self, job: str) -> None:
        self._call("CancelJob", id=job)

    def delete(self, job: str) -> None:
        self._call("DeleteJob", id=job)
