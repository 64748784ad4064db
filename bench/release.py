"""An earlier commit, built from git as a peer."""

import subprocess
from pathlib import Path

from bench.program import BUILD, ROOT, run

RELEASE = "6a86f29"


def source(commit: str = RELEASE) -> Path:
    folder = BUILD / f"commit-{commit}"
    if not (folder / "CMakeLists.txt").exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        folder.mkdir(exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def program(commit: str = RELEASE) -> Path:
    build = source(commit) / "build"
    run(
        "cmake",
        "-S",
        build.parent,
        "-B",
        build,
        "-GNinja",
        "-DNASHFIT_CUDA=OFF",
        "-DNASHFIT_MPI=OFF",
    )
    run("cmake", "--build", build, "--target", "nashfit_program")
    return build / "nashfit"
