"""The .deb, unpacked outside the checkout, and programs built against it."""

import os
import re
import shutil
import subprocess

import pytest
from helpers import BUILD, LIGHTING, ROOT, nashfit, tables, unsafe_search_paths


def shell(command, folder, **environment):
    run = subprocess.run(
        ["bash", "-euc", command],
        cwd=folder,
        env={**os.environ, **{key: str(value) for key, value in environment.items()}},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deb")
    shell('cpack --config "$BUILD/CPackConfig.cmake" && dpkg-deb -x *.deb .', folder, BUILD=BUILD)
    return folder / "usr"


@pytest.fixture(scope="module")
def library(prefix):
    return next(prefix.rglob("libnashfit.so"))


@pytest.fixture
def work(tmp_path):
    """A folder with the lighting example and the C program."""
    for file in [*LIGHTING, ROOT / "examples/fit.c"]:
        shutil.copy(file, tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected") / "out"
    nashfit("fit", *LIGHTING, "--out", folder)
    return tables(folder)


def test_the_installed_program_fits(prefix, work, expected):
    shell(f"{prefix}/bin/nashfit fit model.yaml data.csv --out out", work)
    assert tables(work / "out") == expected


def test_nothing_built_installed_or_packaged_searches_the_current_directory(prefix, tmp_path):
    shell('cmake --install "$BUILD" --prefix installed', tmp_path, BUILD=BUILD)
    assert unsafe_search_paths(prefix) + unsafe_search_paths(tmp_path) == []
    assert unsafe_search_paths(BUILD, "*") + unsafe_search_paths(BUILD / "tests", "*") == []
    shell("echo 'int main(){}' | cc -x c - -Wl,-rpath,/lib::here -o unsafe", tmp_path)
    assert unsafe_search_paths(tmp_path, "unsafe") == [("unsafe", ""), ("unsafe", "here")]


def test_the_package_holds_every_part_and_names_its_needs(prefix):
    names = {path.name for path in prefix.rglob("*")}
    assert {"nashfit-mpi", "nashfit.h", "service.proto", "libnashfit.so.0"} <= names
    assert ("libnashfit_cuda.so" in names) == (BUILD / "libnashfit_cuda.so").exists()
    notices = next(prefix.rglob("NOTICES.txt")).read_text()
    assert "University of Tennessee" in notices and "University of Texas" in notices
    needs = shell("dpkg-deb -f *.deb Depends", prefix.parent)
    assert "libsqlite3" in needs and "libgfortran5" in needs
    assert "cuda" not in needs and "blas" not in needs


def test_a_program_built_with_pkg_config_fits(library, work, expected):
    shell(
        "cc fit.c $(pkg-config --cflags --libs nashfit) -o fit && ./fit model.yaml data.csv out",
        work,
        PKG_CONFIG_PATH=library.parent / "pkgconfig",
        LD_LIBRARY_PATH=library.parent,
    )
    assert tables(work / "out") == expected


def test_a_program_built_with_the_cmake_package_fits(prefix, work, expected):
    (work / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.20)\nproject(user C)\nfind_package(nashfit REQUIRED)\n"
        "add_executable(fit fit.c)\ntarget_link_libraries(fit nashfit::nashfit)\n"
    )
    shell(
        "cmake -B b && cmake --build b && b/fit model.yaml data.csv out",
        work,
        CMAKE_PREFIX_PATH=prefix,
    )
    assert tables(work / "out") == expected


def test_the_library_exports_the_header_and_nothing_else(prefix, library):
    header = (prefix / "include/nashfit/nashfit.h").read_text()
    declared = set(re.findall(r"NASHFIT_API [^;(#]*?(nashfit_\w+)\(", header))
    listing = shell(f"nm -D --defined-only {library}", prefix)
    assert {line.split()[-1] for line in listing.splitlines()} == declared
    assert "nashfit_fit" in declared


def test_the_manual_and_the_completion_know_the_commands(prefix):
    page = shell("groff -man -ww -Tascii -P-cbou share/man/man1/nashfit.1 2>&1", prefix)
    assert "nashfit forecast" in page and "--replicates" in page and "warning:" not in page
    script = """source share/bash-completion/completions/nashfit
        COMP_WORDS=($WORDS); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _nashfit nashfit; echo $COMPREPLY"""
    path = f"{prefix}/bin:{os.environ['PATH']}"
    assert shell(script, prefix, WORDS="nashfit sim", PATH=path) == "simulate\n"
    assert shell(script, prefix, WORDS="nashfit fit --repl", PATH=path) == "--replicates\n"


@pytest.mark.skipif(not (BUILD / "libnashfit_cuda.so").exists(), reason="built without CUDA")
def test_the_plug_in_finds_its_libraries_without_the_loaders_cache(prefix):
    for plug_in in [BUILD / "libnashfit_cuda.so", *prefix.rglob("libnashfit_cuda.so")]:
        listing = shell(f"env -i $(which ld.so) --inhibit-cache --list {plug_in}", prefix)
        assert "libcusolver" in listing and "not found" not in listing
