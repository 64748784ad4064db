"""What the CUDA kernels ask of a card: memory, counted in the simulator, and registers."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.program import BUILD, ROOT, print_table, run
from bench.workloads import Workload, generate

REPLICATES = 128
# Of one multiprocessor of sm_90, which hands out a warp's registers in units of 256.
ARCHITECTURE, REGISTERS, UNIT, MOST_WARPS, SCHEDULERS = 90, 65536, 256, 64, 4


def count(workload: Workload) -> list[object]:
    keys = [option.removeprefix("--with=") for option in workload.options]
    arguments = [workload.model, workload.data, *keys, f"bootstrap.replicates={REPLICATES}"]
    said = subprocess.check_output([BUILD / "tests/traffic", *map(str, arguments)], text=True)
    return [workload.name, *map(float, said.split())]


def occupancy(registers: int, threads: int) -> float:
    warps = REGISTERS // SCHEDULERS // (-(-32 * registers // UNIT) * UNIT) * SCHEDULERS
    return (min(warps, MOST_WARPS) * 32 // threads) * threads / 32 / MOST_WARPS


def kernels(folder: Path) -> Iterator[list[object]]:
    cache = (BUILD / "CMakeCache.txt").read_text()
    nvcc = re.findall(r"CMAKE_CUDA_COMPILER:\w+=(.*)", cache)[0]
    assembler = shutil.which("ptxas", path=Path(nvcc).resolve().parent) or "ptxas"
    for file in sorted(BUILD.glob(f"ptx/*.compute_{ARCHITECTURE}.ptx")):
        command = [assembler, "-v", f"-arch=sm_{ARCHITECTURE}", str(file), "-o", f"{folder}/cubin"]
        said = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
        pattern = r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"
        for name, spilled, registers in re.findall(pattern, said, re.DOTALL):
            bound = re.search(rf"{name}\([^{{]*\.maxntid (\d+)", file.read_text())
            plain = subprocess.check_output(["c++filt", "-p", name], text=True).strip()
            share = occupancy(int(registers), int(bound[1]) if bound else 128)
            yield [plain, registers, spilled, f"{share:.1%}"]


def main() -> None:
    run("cmake", ROOT, "-B", BUILD, "-DNASHFIT_TESTS=ON")
    run("cmake", "--build", BUILD, "--target", "traffic")
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        header = ["", "bytes for each observation and replicate", "sectors over the fewest"]
        print_table("Global memory", header, pool.map(count, generate(Path(name))))
        header = ["kernel", "registers", "spilled bytes", "occupancy"]
        print_table(f"On sm_{ARCHITECTURE}", header, kernels(Path(name)))


if __name__ == "__main__":
    main()
