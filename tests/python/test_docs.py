"""Runs every code block of the README and the docs, and follows every link."""

import contextlib
import io
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from helpers import BUILD, ROOT, nashfit

pytestmark = pytest.mark.filterwarnings("ignore")
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
BLOCK = re.compile(r"^```(\w*)(.*)\n((?:.*\n)*?)```$", re.MULTILINE)
# In place of the scripts that install and build. scripts/test is what runs this file, and
# test_package.py runs scripts/wheel, installs the wheel, and uses it.
SCRIPTS = {
    "demo": (ROOT / "scripts/demo")
    .read_text()
    .partition("compile build programs\n")[2]
    .replace("build/demo", "out/demo"),
    "test": "true",
    "bench": f'PYTHONPATH={ROOT} exec {sys.executable} -m "bench.$1" "${{@:2}}"',
}
RUN_BY_OTHERS = {"scripts/wheel": "test_package.py"}


class Reader:
    """Works through one page, in a folder that looks like the project's."""

    def __init__(self, folder):
        self.folder, self.output, self.names = folder, "", {}
        for name, target in {"build": BUILD, "examples": ROOT / "examples"}.items():
            (folder / name).symlink_to(target)
        (folder / "scripts").mkdir()
        for name, body in SCRIPTS.items():
            (folder / "scripts" / name).write_text(f"#!/bin/bash\nset -e\n{body}\n")
            (folder / "scripts" / name).chmod(0o755)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address = f"127.0.0.1:{probe.getsockname()[1]}"
        self.servers = []

    def serve(self, command):
        self.servers.append(
            subprocess.Popen(["bash", "-c", f"exec {command}"], stdout=subprocess.PIPE)
        )
        assert self.servers[-1].stdout.readline()

    def sh(self, code):
        first = code.split()[0]
        if first in RUN_BY_OTHERS:
            assert first in (ROOT / "tests/python" / RUN_BY_OTHERS[first]).read_text()
        elif code.rstrip().endswith("&"):
            self.serve(code.rstrip("&\n"))
        elif first != "mpirun" or (BUILD / "nashfit-mpi").exists():
            anyone = {
                f"OMPI_{key}": "1"
                for key in (
                    "ALLOW_RUN_AS_ROOT",
                    "ALLOW_RUN_AS_ROOT_CONFIRM",
                    "MCA_rmaps_base_oversubscribe",
                )
            }
            variables = (
                os.environ
                | anyone
                | {"NASHFIT_SERVER": f"http://{self.address}", "no_proxy": "127.0.0.1"}
            )
            # The other tests are using the build.
            code = code.replace("cmake --build build\n", "")
            run = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", code],
                env=variables,
                capture_output=True,
                text=True,
            )
            assert run.returncode == 0, code + run.stderr
            self.output = run.stdout

    def python(self, code):
        if "Client(" in code:
            self.serve(f"build/nashfit serve --store out/store --listen {self.address}")
        with contextlib.redirect_stdout(io.StringIO()) as said:
            exec(code, self.names)
        self.output = said.getvalue()

    def text(self, shown):
        self.output = re.sub(r"on cpu \(\w+\)", "on cpu (avx2)", self.output)
        assert set(shown.splitlines()) <= {
            "",
            *map(str.rstrip, self.output.splitlines()),
        }, self.output

    def yaml(self, code, example):
        folder = ROOT / "examples" / example
        model, keys = yaml.safe_load((folder / "model.yaml").read_text()), yaml.safe_load(code)
        model |= keys | {"define": model.get("define", {}) | keys.get("define", {})}
        Path("model.json").write_text(json.dumps(model))
        links = ["--network", folder / "network.csv"] * (folder / "network.csv").exists()
        nashfit(
            "fit",
            "model.json",
            folder / "data.csv",
            *links,
            "--replicates=20",
            "--out",
            "out/snippet",
        )

    def csv(self, code, example, **keys):
        changes = [f"--with={key}={value}" for key, value in keys.items()]
        assert (
            "south"
            in nashfit(
                "check", ROOT / "examples" / example / "model.yaml", "-", *changes, input=code
            ).stdout
        )

    def c(self, code, file):
        before = (ROOT / file).read_text() if (ROOT / file).exists() else ""
        folders = [ROOT, ROOT / "host", ROOT / "host/include", BUILD / "proto"]
        command = [
            "cc",
            "-fsyntax-only",
            "-Werror",
            "-D_GNU_SOURCE",
            *(f"-I{one}" for one in folders),
            "-xc",
            "-",
        ]
        subprocess.run(command, input=before + code, text=True, check=True)


@every_page
def test_its_blocks_run(page, package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    reader = Reader(tmp_path)
    try:
        for language, options, code in BLOCK.findall(page.read_text()):
            keywords = dict(option.split("=") for option in options.split())
            getattr(reader, language)(code.replace("127.0.0.1:7411", reader.address), **keywords)
    finally:
        for server in reader.servers:
            server.kill()
            server.communicate()


@every_page
def test_its_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [
            re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
        ], (path, anchor)
