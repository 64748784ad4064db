"""The global memory that the CUDA back end touches, counted in the simulator. It is no timing."""

import subprocess
import tempfile
from pathlib import Path

from bench import release
from bench.program import BUILD, ROOT, print_table, run
from bench.workloads import generate

REPLICATES = 128


def main() -> None:
    counters = ["traffic_of_release", "traffic"]
    run(
        "cmake",
        ROOT,
        "-B",
        BUILD,
        "-DNASHFIT_TESTS=ON",
        f"-DNASHFIT_RELEASE_KERNELS={release.source()}",
    )
    run("cmake", "--build", BUILD, "--target", *counters)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for workload in generate(Path(folder)):
            keys = [option.removeprefix("--with=") for option in workload.options]
            arguments = [workload.model, workload.data, *keys, f"bootstrap.replicates={REPLICATES}"]
            old, new = (
                float(subprocess.check_output([BUILD / "tests" / name, *map(str, arguments)]))
                for name in counters
            )
            rows.append([workload.name, old, new, new / old])
    print_table(
        "Bytes for each observation and replicate", ["", "the release", "now", "share"], rows
    )


if __name__ == "__main__":
    main()
