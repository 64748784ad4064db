"""The Python package, from a wheel built here."""

import importlib
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import helpers
import numpy as np
import pandas as pd
import pytest
from helpers import LIGHTING, MODEL, ROOT, least_squares, small_data, tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# The reference rounds alike in every build, so the wheel need not be optimised.
OPTIONS = {"replicates": 40, "backend": "reference"}


# What a manylinux system may be counted on to have, and what Python itself needs.
SYSTEM = re.compile(
    r"(ld-linux.*|linux-vdso|lib(c|m|dl|pthread|rt|resolv|gcc_s|stdc\+\+|z|expat|ffi|crypto))\.so"
)


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """A fresh one with the wheel, which borrows only NumPy and pandas."""
    folder = tmp_path_factory.mktemp("wheel")
    quickly = ["-Ccmake.define.NASHFIT_CUDA=OFF", f"-Cbuild-dir={helpers.BUILD}/unoptimised"]
    quickly += [f"-Ccmake.define.CMAKE_{language}_FLAGS_RELEASE=-O0" for language in ("C", "CXX")]
    subprocess.run([ROOT / "scripts/wheel", folder, *quickly], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv/bin/python"]
    install = [*pip, "install", "--no-deps", "--no-index"]
    subprocess.run([*install, *folder.glob("*manylinux*.whl")], check=True)
    (site(folder / "venv") / "borrowed.pth").write_text(str(Path(np.__file__).parent.parent))
    return folder / "venv"


def site(venv):
    return next(venv.glob("lib/*/site-packages"))


@pytest.fixture(scope="module")
def nashfit(venv):
    sys.path.insert(0, str(site(venv)))
    return importlib.import_module("nashfit")


@pytest.fixture(scope="module")
def bare(venv, tmp_path_factory):
    """Runs a command where the system's copy of each library that we need cannot be loaded."""
    folder = tmp_path_factory.mktemp("bare")
    needs = subprocess.check_output(["ldd", helpers.BUILD / "nashfit"], text=True)
    for name in [*re.findall(r"(\S+) =>", needs), "libcurl.so.4"]:
        if not SYSTEM.match(name):
            (folder / name).touch()
    assert (folder / "libyaml-0.so.2").exists()

    def run(*command):
        environment = {"PATH": f"{venv}/bin", "LD_LIBRARY_PATH": str(folder)}
        words = list(map(str, command))
        return subprocess.check_output(words, cwd=folder, env=environment, text=True)

    return run


def test_the_wheel_does_not_search_the_current_directory(venv):
    assert helpers.unsafe_search_paths(site(venv)) == []


def test_the_wheel_stands_alone(bare, serve):
    script = "import nashfit, sys; print(nashfit.fit(*sys.argv[1:], estimators='cols'))"
    assert "cols" in bare("python", "-c", script, *LIGHTING)
    assert "cols" in bare("nashfit", "fit", *LIGHTING, "--estimators=cols", "--out=out")
    assert "state" in bare("nashfit", "jobs", "--server", serve().url)


def test_the_wheel_has_a_notice_for_all_that_it_holds(venv):
    notices = (site(venv) / "nashfit/NOTICES.txt").read_text()
    held = [re.match(r"lib[a-zA-Z]+", path.name)[0] for path in site(venv).glob("nashfit.libs/*")]
    assert {"libzip", "libcrypto"} < set(held) and len(held) > 10 and "MISSING" not in notices
    for name in [*held, "liblapack", "libblis", "beta.hpp"]:
        assert f"======== {name}" in notices
    assert (site(venv) / "nashfit/py.typed").exists()


@pytest.fixture(scope="module")
def lighting(nashfit):
    return nashfit.fit(*LIGHTING, **OPTIONS)


def small_frame(seed=1, rounds=20, player="one"):
    return pd.DataFrame(small_data(seed, rounds), columns=["r", "x", "w"]).assign(p=player)


def test_a_saved_result_is_the_command_lines(nashfit, lighting, tmp_path):
    lighting.save(tmp_path / "out")
    flags = [f"--{key}={value}" for key, value in OPTIONS.items()]
    helpers.nashfit("fit", *LIGHTING, *flags, "--out", tmp_path / "program")
    assert tables(tmp_path / "out") == tables(tmp_path / "program")
    assert nashfit.load(tmp_path / "out").summary() == lighting.summary()


def test_the_frames_are_the_files(lighting, tmp_path):
    lighting.save(tmp_path / "out")
    for name in ["estimates", "forecasts", "metrics", "correlations"]:
        file = pd.read_csv(tmp_path / f"out/{name}.csv")
        numbers = file.select_dtypes("float").columns
        assert list(getattr(lighting, name).columns)[: file.shape[1]] == list(file.columns)
        np.testing.assert_array_equal(getattr(lighting, name)[numbers], file[numbers])


def test_a_dict_and_a_frame_fit(nashfit):
    result = nashfit.fit(MODEL, small_frame(3).set_index("r"), estimators=["cols", "bagging"])
    values = result.estimates.set_index("estimator").value
    assert values["cols"] == pytest.approx(least_squares(3), rel=1e-12)
    assert result.replicates.shape == (50, 1)
    assert result.replicates.mean() == pytest.approx(values["bagging"], rel=1e-6)


def test_a_frame_gives_what_its_file_gives(nashfit, lighting):
    frame = pd.read_csv(LIGHTING[1])
    again = nashfit.fit(LIGHTING[0], frame, **OPTIONS)
    pd.testing.assert_frame_equal(again.estimates, lighting.estimates, check_exact=True)


def test_forecasts_follow_a_change(nashfit):
    result = nashfit.fit(MODEL, small_frame(), estimators="cols")
    rounds = pd.DataFrame({"r": [1, 2], "p": "one", "w": [1.0, 3.0]})
    table = result.forecast(rounds, set={"w*": 2})
    assert list(table.forecast) == pytest.approx(least_squares(1) * 2 * rounds.w, rel=1e-9)


@pytest.mark.parametrize("name", ["=1+1", "None", "007", "'@x", "<b>é</b>"])
def test_names_stay_as_given(nashfit, name):
    result = nashfit.fit(MODEL, small_frame(player=name))
    assert set(result.estimates.player) == {name}
    assert "<b>" not in result._repr_html_()


def test_errors_carry_the_librarys_message(nashfit, tmp_path):
    (tmp_path / "data.csv").write_text("r,p,x,w\n1,one,high,2\n")
    said = helpers.nashfit("check", LIGHTING[0], tmp_path / "data.csv", status=2).stderr
    with pytest.raises(nashfit.InputError) as caught:
        nashfit.fit(LIGHTING[0], tmp_path / "data.csv")
    assert len(str(caught.value)) > 20 and str(caught.value) in said
    with pytest.raises(ValueError, match="noise"):
        nashfit.fit(MODEL, small_frame(), nosie={"structure": "hc4"})


def test_ctrl_c_stops_a_fit_while_other_threads_run(nashfit):
    """The timer needs the GIL to fire, and the fit alone would take hours."""
    frame = small_frame(rounds=2000)
    threads = threading.active_count()
    timer = threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        nashfit.fit(MODEL, frame, replicates=10**6, noise={"structure": "hc4", "iterations": 100})
    timer.join()
    helpers.wait_for(lambda: threading.active_count() == threads)
