"""The translator behind test_cuda_ptx must not pass over what it does not know."""

import subprocess
import sys

import pytest
from helpers import ROOT

KERNEL = ".entry k(\n.param .align 8 .b8 k_param_0[8]\n)\n{{\n.reg .f64 %fd<3>;\n{}\nret;\n}}\n"


@pytest.mark.parametrize(
    "line, known",
    [
        ("add.rn.f64 %fd0, %fd1, %fd2;", True),
        ("add.rz.f64 %fd0, %fd1, %fd2;", False),
        ("rsqrt.approx.f64 %fd0, %fd1;", False),
        ("ld.local.f64 %fd0, [%fd1];", False),
        ("mov.f64 %fd0, %clock64x;", False),
        ("bar.sync 0;", True),
        ("bar.sync 1, 64;", False),
    ],
)
def test_an_unknown_instruction_fails(tmp_path, line, known):
    (tmp_path / "k.ptx").write_text(KERNEL.format(line))
    command = [sys.executable, ROOT / "tests/cuda/ptx/translate.py", tmp_path, "90", "k.c"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode == 0) == known == (tmp_path / "k.c").exists()
    assert known or f"unknown PTX: {line}" in run.stderr
