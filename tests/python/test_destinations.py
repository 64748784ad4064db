"""Where outputs go, and who may read them."""

import json
import os
import stat
import subprocess

import pytest
from helpers import BUILD, MODEL, endless_job, nashfit, small_csv

FIT = "nashfit fit model.yaml data.csv"


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "model.yaml").write_text(json.dumps(MODEL))
    (tmp_path / "data.csv").write_text(small_csv(1))
    (tmp_path / "endless.yaml").write_text(json.dumps(endless_job()["model"]))
    (tmp_path / "endless.csv").write_text(small_csv(1, 2000))

    def run(script, *within, status=0):
        if within and subprocess.run([*within, "true"]).returncode:
            pytest.skip(f"{within[0]} is not allowed here")
        done = subprocess.run(
            [*within, "bash", "-euc", script],
            cwd=tmp_path,
            env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"},
            capture_output=True,
            text=True,
            timeout=100,
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


# Root may write anywhere, unless it gives that up.
PLAIN = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.getuid() == 0 else []


def test_what_is_replaced_keeps_its_mode_and_group(shell, tmp_path):
    script = f"{FIT} --out out; nashfit pack model.yaml data.csv --out job.pb"
    shell(script)
    modes = {"out": 0o2750, "out/estimates.csv": 0o640, "job.pb": 0o600}
    group = 4321 if os.getuid() == 0 else os.getgroups()[-1]
    for name, mode in modes.items():
        os.chown(tmp_path / name, -1, group)
        (tmp_path / name).chmod(mode)
    shell(script)
    for name, mode in modes.items():
        facts = (tmp_path / name).stat()
        assert (stat.S_IMODE(facts.st_mode), facts.st_gid) == (mode, group)


@pytest.mark.parametrize("mount", ["-t tmpfs none", "--bind elsewhere"])
def test_a_mount_point(shell, mount):
    script = f"mkdir out elsewhere; mount {mount} out; {FIT} --out out; mkdir out/lost+found"
    listing = shell(f"({script}; {FIT} --out out) >/dev/null 2>&1; ls -A out", "unshare", "-rm")
    assert len(listing.split()) == 12 and "partial" not in listing


def test_a_mounted_file(shell, tmp_path):
    pack = "nashfit pack model.yaml data.csv --out"
    shell(
        f"seq 9999 >held; touch to; mount --bind held to; {pack} to; {pack} usual", "unshare", "-rm"
    )
    assert (tmp_path / "held").read_bytes() == (tmp_path / "usual").read_bytes()


def test_a_parent_that_cannot_be_written(shell, tmp_path):
    shell("mkdir -p shut/out; touch shut/table; chmod 555 shut")
    again = f"{FIT} --out shut/out; nashfit forecast shut/out data.csv --out shut/table"
    shell(f"if mkdir shut/more; then exit 3; fi; {again}; {again}", *PLAIN)
    assert len(list((tmp_path / "shut/out").iterdir())) == 11
    assert (tmp_path / "shut/table").read_text().count("\n") == 21


@pytest.mark.parametrize("place", ["shut/new/out", "shut"])
def test_a_hopeless_destination_is_refused_before_the_fit(shell, place):
    script = f"mkdir -m 555 shut; nashfit fit endless.yaml endless.csv --out {place}"
    assert f"cannot write {place}: Permission denied" in shell(script, *PLAIN, status=1)


@pytest.mark.parametrize("name", ["/dev/fd/1", "/dev/stdout", "/proc/self/fd/1"])
def test_a_descriptor_is_appended_to(shell, tmp_path, name):
    shell(f"{FIT} --out out; echo first >log; nashfit forecast out data.csv --out {name} >>log")
    table = nashfit("forecast", tmp_path / "out", tmp_path / "data.csv").stdout
    assert (tmp_path / "log").read_text() == "first\n" + table


def test_the_folder_is_synced_after_the_rename(shell, tmp_path):
    calls = shell(
        f"ASAN_OPTIONS=detect_leaks=0 strace -y -e fsync,/rename {FIT} --out out",
        "strace",
        "-o/dev/null",
    )
    assert f"<{tmp_path}>" in calls[calls.index("rename") :]


def test_a_large_model_that_was_packed_is_read(shell, tmp_path):
    names = [f"a{i}" for i in range(100)]
    players = [{"name": f"p{i}", "parameters": names} for i in range(4500)]
    model = {**MODEL, "parameters": names, "utility": f"x * w * ({'+'.join(names)}) - x^2"}
    (tmp_path / "big.yaml").write_text(json.dumps({**model, "players": players}))
    rows = "".join(f"{r},p{i},{r + i},1\n" for r in range(2) for i in range(4500))
    (tmp_path / "big.csv").write_text("r,p,x,w\n" + rows)
    assert (tmp_path / "big.yaml").stat().st_size > 3e6
    assert "4500" in shell("nashfit pack big.yaml big.csv --out big.pb; nashfit check big.pb")
