"""Time for each replicate on one core, beside Python peers in the same run."""

import argparse
import base64
import math
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import threadpoolctl

from bench import peers
from bench.program import BUILD, PAPER, Fit, fit, nashfit, print_table
from bench.workloads import Array, Workload, generate

OURS = ["reference", "cpu-portable", "cpu-avx2", "cpu-avx512", "cuda"]
LOOPS = {"SciPy bvls": peers.bvls, "DAQP": peers.with_daqp, "CVXPY": peers.with_cvxpy}
NUMPY = "batched NumPy"
TRIES = 3
# Observations × replicates in one timing, which then lasts a few tenths of a second.
WORK = {
    "reference": 5e5,
    "cpu-portable": 1e7,
    "cuda": 3e9,
    "CVXPY": 3e4,
    "SciPy bvls": 1e5,
    "DAQP": 5e5,
    NUMPY: 5e6,
}
USUAL_WORK = 5e7


def replicates_for(workload: Workload, name: str) -> int:
    count = math.ceil(WORK.get(name, USUAL_WORK) / workload.observations)
    return count if name in LOOPS else 32 * math.ceil(count / 32)


def bootstrap(
    workload: Workload, folder: Path, backend: str, replicates: int, *options: str
) -> Fit:
    chosen = [
        f"--backend={backend}",
        f"--replicates={replicates}",
        "--estimators=cfgls",
        "--with=bootstrap.keep=32",
    ]
    return fit(
        workload.model,
        workload.data,
        folder / "fit",
        *workload.options,
        *chosen,
        "--threads=1",
        *options,
    )


def stored_replicates(result: Fit) -> Array:
    return np.frombuffer(base64.b64decode(result.result()["replicates"][0]["values"])).reshape(
        32, -1
    )


def require(agrees: bool | np.bool_, what: str) -> None:
    if not agrees:
        raise RuntimeError(f"{what} disagrees")


def time_ours(workload: Workload, folder: Path) -> dict[str, float]:
    """Seconds for each replicate. Every back end must give the reference's replicates."""
    seconds = {}
    expected = None

    for backend in OURS:
        count = replicates_for(workload, backend)
        try:
            times = [
                bootstrap(workload, folder, backend, count).timings()["bootstrap"]
                for _ in range(1 if backend == "reference" else TRIES)
            ]
        except RuntimeError as failure:
            if "cannot run" in str(failure) or "cannot start" in str(failure):
                continue
            raise
        found = stored_replicates(Fit(folder / "fit"))
        expected = found if expected is None else expected
        require(np.allclose(found, expected, rtol=0, atol=1e-8), backend)
        seconds[backend] = min(times) / count
    return seconds


def best_time(work: Callable[[], Array]) -> float:
    times = []
    for _ in range(TRIES):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def check_spread(answers: Array, std_errors: Array, name: str) -> None:
    """The peers draw other noise, so their standard errors agree within sampling error."""
    ratio = math.sqrt(
        np.mean(
            (answers.var(axis=0, ddof=1)[:, : std_errors.shape[1]].ravel() + 1e-30)
            / (std_errors.ravel() ** 2 + 1e-30)
        )
    )
    require(abs(ratio - 1) < 0.1, f"{name}'s spread, {ratio:.2f} of ours,")


def time_peers(workload: Workload, folder: Path) -> dict[str, float]:
    fits = peers.point_estimates(workload)
    shape = (len(fits), -1)
    ours = bootstrap(workload, folder, "cpu", 1000).table("estimates")
    values, std_errors = (ours[name].to_numpy().reshape(shape) for name in ("value", "std_error"))
    seconds = {}
    for name, make in LOOPS.items():
        solvers = [make(one.block) for one in fits]
        for one, solve, expected in zip(fits, solvers, values, strict=True):
            found = peers.cfgls(
                workload.structure, one.x, one.block.dense()[1], one.inflation, solve
            )
            require(
                np.allclose(
                    found[: len(expected)], expected, rtol=0, atol=1e-4 if name == "CVXPY" else 1e-6
                ),
                name,
            )
        count = replicates_for(workload, name)
        seconds[name] = best_time(partial(peers.looped, workload, fits, solvers, count)) / count
    solvers = [peers.with_daqp(one.block) for one in fits]
    check_spread(
        peers.looped(workload, fits, solvers, max(30, 3000 // values.size)), std_errors, "the loop"
    )
    # NumPy gets the batch size that suits it. Ignoring the bounds widens only bounded parameters.
    count = max(replicates_for(workload, NUMPY), 128)
    seconds[NUMPY] = (
        min(best_time(partial(peers.batched, workload, fits, count, batch)) for batch in (16, 128))
        / count
    )
    free = (
        np.abs(values) > 4 * std_errors
        if workload.name == "market"
        else np.full(values.shape, True)
    )
    answers = peers.batched(workload, fits, count, 64)[:, :, : values.shape[1]]
    check_spread(answers[:, free][:, :, None], std_errors[free][:, None], NUMPY)
    return seconds


def needs(workload: Workload) -> tuple[float, float]:
    """The multiply-adds and the normals that one observation of one replicate cannot do without."""
    fits = peers.point_estimates(workload)
    width = int(np.linalg.matrix_rank(fits[0].block.stationarity))
    sizes = [len(one.block.rounds) for one in fits]
    noisy = float(np.average([1 + (one.beta[-2:] > 1e-12).sum() for one in fits], weights=sizes))
    if workload.structure == "block":
        return noisy * (width + 2) + noisy * (noisy + 1) / 2, noisy
    fused = (
        width + 1 + peers.ITERATIONS * (width * (width + 1) / 2 + 2 * width + 1 + 4 * (noisy - 1))
    )
    return fused, noisy if workload.scheme == "gaussian" else 0


def report_limits(workloads: list[Workload], times: list[dict[str, float]]) -> None:
    rows = []
    for form in ("avx512", "avx2"):
        if f"cpu-{form}" not in times[0]:
            continue
        fused, normals = map(float, subprocess.check_output(BUILD / f"bench/peaks-{form}").split())
        cells = []
        for workload, seconds in zip(workloads, times, strict=True):
            rate = workload.observations / seconds[f"cpu-{form}"]
            fused_needed, normals_needed = needs(workload)
            cells.append(
                f"{fused_needed * rate / fused:.0%} FMA, "
                f"{normals_needed * rate / normals:.0%} noise"
            )
        rows.append(
            [form, f"{2 * fused / 1e9:.0f} GFLOP/s", f"{normals / 1e9:.2f} billion/s", *cells]
        )
    print_table(
        "Share of the measured peaks",
        ["form", "FMA peak", "normals", *(w.name for w in workloads)],
        rows,
    )


def report_whole(workloads: list[Workload], folder: Path) -> None:
    speedups = []
    for workload in workloads:
        count = 2 * replicates_for(workload, "cpu")
        runs = [
            [
                bootstrap(workload, folder, "cpu", count, f"--threads={t}").timings()["bootstrap"]
                for t in (1, 2)
            ]
            for _ in range(TRIES)
        ]
        speedups.append(float(np.min(runs, axis=0)[0] / np.min(runs, axis=0)[1]))
    print_table("Two threads over one", [w.name for w in workloads], [speedups])
    rows = []
    for workload in workloads:
        command = [
            "fit",
            workload.model,
            workload.data,
            "--out",
            folder / "fit",
            *workload.options,
            "--threads=1",
        ]
        whole = nashfit(*command, f"--estimators={','.join(PAPER)}").seconds
        part = Fit(folder / "fit").timings()["bootstrap"]
        rows.append([workload.name, whole, part, whole - part])
    header = ["workload", "the paper's five", "of that, bootstrap", "all the rest"]
    print_table("The whole command on one core at 2,000 replicates, in seconds", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", choices=["all", "none"], default="all")
    with_peers = parser.parse_args().peers == "all"
    threadpoolctl.threadpool_limits(1)
    kernels = {pool.get("architecture") for pool in threadpoolctl.threadpool_info()} - {None}
    processor = next(
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    )
    print(
        f"{processor.partition(': ')[2]}; "
        f"NumPy {np.__version__} on OpenBLAS kernels {', '.join(sorted(kernels))}"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workloads = generate(folder)
        times = [
            {**(time_peers(w, folder) if with_peers else {}), **time_ours(w, folder)}
            for w in workloads
        ]
        names = [w.name for w in workloads]
        nanoseconds = [
            [who, *(1e9 * t[who] / w.observations for w, t in zip(workloads, times, strict=True))]
            for who in times[0]
        ]
        print_table(
            "Nanoseconds for each training observation and replicate", ["", *names], nanoseconds
        )
        ratios = [
            [f"{ours} over {peer}", *(t[peer] / t[ours] for t in times)]
            for peer in ("SciPy bvls", NUMPY, "DAQP", "CVXPY", "reference")
            for ours in ("cuda", "cpu-avx512", "cpu-avx2")
            if peer in times[0] and ours in times[0]
        ]
        print_table(
            "Times as fast",
            ["", *names],
            [*ratios, ["the goal over batched NumPy", *(w.goal for w in workloads)]],
        )
        report_limits(workloads, times)
        report_whole(workloads, folder)


if __name__ == "__main__":
    main()
