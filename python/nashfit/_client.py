"""The job service, over Connect's unary calls."""

import base64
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
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import pandas as pd

from nashfit._frames import output_frame
from nashfit._inputs import Data, Model, PathLike, content_of, kept, open_job, read_by, spelled_out
from nashfit._library import InputError, NashfitError, bytes_from, with_keywords
from nashfit._origin import Origin
from nashfit._progress import Bar
from nashfit._result import Result, unpack
from nashfit._scenario import Design, Question, WhatIf, lever_ranges, what_if_from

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
        self._last_read: tuple[str, list[str], list[bool]] = "", [], []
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

    def _await(self, job: str, wait: bool, progress: bool | None) -> dict[str, Any]:
        """A job that failed raises what a local one would."""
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
            raise (InputError if info.get("bad_input") else NashfitError)(
                with_keywords(info["error"])
            )
        return info

    def _fetch(
        self, job: str, data: Data, wait: bool = True, progress: bool | None = None
    ) -> Result:
        self._await(job, wait, progress)
        return unpack(_first_field(self._send("GetResult", _field(1, job.encode()))), data)

    def result(self, job: str, *, wait: bool = True, progress: bool | None = None) -> Result:
        """Of a fit."""
        return self._fetch(job, None, wait, progress)

    def fit(self, model: Model, data: Data, **keys: Any) -> Result:
        """Submit a job and wait for it."""
        data = kept(data)
        return self._fetch(self.submit(model, data, **keys), data)

    def _read_by(self, fit: str, names: list[str]) -> list[bool]:
        """Which columns a fit's model reads. The last answer is kept, as it takes a download."""
        last = self._last_read
        if last[:2] != (fit, names):
            result = self.result(fit, wait=False)
            self._last_read = last = fit, names, read_by("result", result._handle, names)
        return last[2]

    def _ask(
        self,
        fit: str,
        data: Data,
        goal: dict[str, Any] | None,
        *,
        name: str = "",
        request_id: str | None = None,
        **keywords: Any,
    ) -> str:
        asked = Question(data, **keywords)
        settings = ("estimator", "shocks", "lags", "by", "replicates", "confidence")
        question = {
            "fit": fit,
            "changes": spelled_out(asked.set),
            "baseline": spelled_out(asked.baseline),
            "pins": spelled_out(asked.pin),
            "keys": asked.keys(),
            "goal": goal,
            **{key: getattr(asked, key) for key in settings},
        }
        mentions = [str(goal[key]) for key in ("levers", "maximize", "minimize")] if goal else []
        for role, file in asked.files(partial(self._read_by, fit), mentions).items():
            content = base64.b64encode(content_of(file)).decode()
            question[role] = {"name": file.name.decode(errors="replace"), "content": content}
        request_id = request_id or uuid.uuid4().hex
        return str(
            self._call("SubmitJob", question=question, request_id=request_id, name=name or None)[
                "job"
            ]["id"]
        )

    def submit_what_if(self, fit: str, data: Data = None, **keywords: Any) -> str:
        """Queue a what-if on a finished fit, and return its id.

        Without `data`, the fit's own rounds are solved. The keywords are those of `Result.what_if`,
        and `name` and `request_id`.
        """
        return self._ask(fit, data, None, **keywords)

    def submit_design(
        self,
        fit: str,
        data: Data,
        levers: Mapping[str, tuple[float, float]],
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        worst_decile: bool = False,
        **keywords: Any,
    ) -> str:
        """The same for `Result.design`. `data` may be None."""
        if (maximize is None) == (minimize is None):
            raise InputError("a design needs one of maximize and minimize")
        goal = {"levers": lever_ranges(levers), "maximize": maximize, "minimize": minimize}
        return self._ask(fit, data, {**goal, "worst_decile": worst_decile}, **keywords)

    def _answer(
        self,
        job: str,
        wait: bool = True,
        progress: bool | None = None,
        data: Data = None,
        by: str | None = None,
    ) -> Any:
        info = self._await(job, wait, progress)
        if info["kind"] == "fit":
            raise InputError(f"job {job} is a fit, which `result` fetches")
        sent = self._call("GetFiles", id=job)["files"]
        files = defaultdict(
            str, {one["name"]: base64.b64decode(one["content"]).decode() for one in sent}
        )
        if info["kind"] == "design":
            tables = (output_frame(files[name]) for name in ("design.csv", "response.csv"))
            return Design(next(tables), next(tables), files["summary.txt"], files["design.html"])
        origin = Origin({"columns": json.loads(files["columns.json"])}, data, by)
        names = ("forecast.csv", "summary.csv", "summary.txt", "notes.txt", "report.html")
        table, changes, summary, notes, page = (files[name] for name in names)
        return what_if_from(table, changes, summary, notes, page, origin)

    def answer(
        self, job: str, *, wait: bool = True, progress: bool | None = None
    ) -> WhatIf | Design:
        """Of a what-if or a design."""
        return cast("WhatIf | Design", self._answer(job, wait, progress))

    def what_if(self, fit: str, data: Data = None, **keywords: Any) -> WhatIf:
        """Submit a what-if and wait for it."""
        job = self.submit_what_if(fit, data, **keywords)
        return cast("WhatIf", self._answer(job, data=data, by=keywords.get("by")))

    def design(
        self, fit: str, data: Data, levers: Mapping[str, tuple[float, float]], **keywords: Any
    ) -> Design:
        """Submit a design and wait for it."""
        return cast("Design", self._answer(self.submit_design(fit, data, levers, **keywords)))

    def cancel(self, job: str) -> None:
        self._call("CancelJob", id=job)

    def delete(self, job: str) -> None:
        self._call("DeleteJob", id=job)
