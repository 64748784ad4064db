"""Time for each replicate on one core, beside Python peers; and then bench/command.py.

A shared machine's speed drifts, so the contenders take turns, and a ratio is the median of the
ratios within each turn.
"""

import argparse
import base64
import math
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import threadpoolctl

from bench import command, compiled_peer, peers
from bench.program import (
    BUILD,
    Fit,
    print_table,
    require,
    take_turns,
    with_range,
)
from bench.workloads import Array, Workload, bootstrap, generate, time_bootstrap

OURS = ["reference", "cpu-portable", "cpu-avx2", "cpu-avx512", "cuda"]
LOOPS = {"SciPy bvls": peers.bvls, "DAQP": peers.with_daqp, "CVXPY": peers.with_cvxpy}
NUMPY, NUMBA = "batched NumPy", "Numba"
TURNS = 7
# Observations × replicates in one timing, which then lasts a few tenths of a second.
WORK = {
    "reference": 5e5,
    "cpu-portable": 1e7,
    "cuda": 3e9,
    "CVXPY": 3e4,
    "SciPy bvls": 1e5,
    "DAQP": 5e5,
    NUMPY: 5e6,
    NUMBA: 1e7,
}
USUAL_WORK = 5e7

Timer = Callable[[], float]  # runs once, and gives the seconds for each replicate


def replicates_for(workload: Workload, name: str) -> int:
    count = math.ceil(WORK.get(name, USUAL_WORK) / workload.observations)
    return count if name in LOOPS else 32 * math.ceil(count / 32)


def stored_replicates(result: Fit) -> Array:
    return np.frombuffer(base64.b64decode(result.result()["replicates"][0]["values"])).reshape(
        32, -1
    )


def our_timers(workload: Workload, folder: Path) -> dict[str, Timer]:
    """Every back end that runs here must give the reference's replicates."""
    timers: dict[str, Timer] = {}
    expected = None
    for backend in OURS:
        try:
            found = stored_replicates(bootstrap(workload, folder, backend, 32))
        except RuntimeError as failure:
            if "cannot run" in str(failure) or "cannot start" in str(failure):
                continue
            raise
        expected = found if expected is None else expected
        require(np.allclose(found, expected, rtol=0, atol=1e-8), backend)
        count = replicates_for(workload, backend)
        timers[backend] = partial(time_bootstrap, workload, folder, backend, count)
    return timers


def time_peer(work: Callable[[], Array]) -> float:
    started = time.perf_counter()
    count = len(work())
    return (time.perf_counter() - started) / count


def check_spread(answers: Array, std_errors: Array, name: str) -> None:
    """The peers draw other noise, so their standard errors agree within sampling error."""
    ratio = math.sqrt(
        np.mean(
            (answers.var(axis=0, ddof=1)[:, : std_errors.shape[1]].ravel() + 1e-30)
            / (std_errors.ravel() ** 2 + 1e-30)
        )
    )
    require(abs(ratio - 1) < 0.1, f"{name}'s spread, {ratio:.2f} of ours,")


def numba_timer(workload: Workload, fits: list[peers.Fitted], std_errors: Array) -> Timer:
    """With the batch size that suits it. On the same noise it must give SciPy's answer."""
    prepared = [compiled_peer.prepare(one) for one in fits]
    one, signs = fits[0], peers.draw_signs(workload, 1, np.random.default_rng(2))
    u, step = (
        peers.noise(workload, one, signs, np.random.default_rng(2)),
        np.zeros((1, len(one.beta))),
    )
    compiled_peer.refit(u.reshape(3, 1, -1), workload.structure == "hc4", *prepared[0], step)
    y, solve = one.x @ one.beta + u[0], peers.bvls(one.block)
    expected = peers.cfgls(workload.structure, one.x, y, one.inflation, solve)
    require(np.allclose(one.beta + step[0], expected, rtol=0, atol=1e-6), NUMBA)
    work = partial(compiled_peer.replicates, workload, fits, prepared)
    count = 64 * math.ceil(replicates_for(workload, NUMBA) / 64)
    check_spread(work(count, 32), std_errors, NUMBA)
    sizes = [partial(time_peer, partial(work, count, batch)) for batch in (8, 32, 64)]
    return min(sizes, key=lambda timer: min(timer(), timer()))


def peer_timers(workload: Workload, folder: Path) -> dict[str, Timer]:
    fits = peers.point_estimates(workload)
    shape = (len(fits), -1)
    ours = bootstrap(workload, folder, "cpu", 1000).table("estimates")
    values, std_errors = (ours[name].to_numpy().reshape(shape) for name in ("value", "std_error"))
    timers: dict[str, Timer] = {}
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
        timers[name] = partial(time_peer, partial(peers.looped, workload, fits, solvers, count))
    solvers = [peers.with_daqp(one.block) for one in fits]
    check_spread(
        peers.looped(workload, fits, solvers, max(30, 3000 // values.size)), std_errors, "the loop"
    )
    # NumPy gets the batch size that suits it. Ignoring the bounds widens only bounded parameters.
    count = max(replicates_for(workload, NUMPY), 128)
    sizes = [
        partial(time_peer, partial(peers.batched, workload, fits, count, n)) for n in (16, 128)
    ]
    timers[NUMPY] = min(sizes, key=lambda timer: min(timer(), timer()))
    free = (
        np.abs(values) > 4 * std_errors
        if workload.name == "market"
        else np.full(values.shape, True)
    )
    answers = peers.batched(workload, fits, count, 64)[:, :, : values.shape[1]]
    check_spread(answers[:, free][:, :, None], std_errors[free][:, None], NUMPY)
    return timers | {NUMBA: numba_timer(workload, fits, std_errors)}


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


def report_limits(workloads: list[Workload], times: list[dict[str, Array]]) -> None:
    rows = []
    for form in ("avx512", "avx2"):
        if f"cpu-{form}" not in times[0]:
            continue
        peaks = [subprocess.check_output(BUILD / f"bench/peaks-{form}").split() for _ in range(3)]
        fused, normals = np.array(peaks, dtype=float).max(axis=0)
        cells = []
        for workload, seconds in zip(workloads, times, strict=True):
            rate = workload.observations / np.median(seconds[f"cpu-{form}"])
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


def thread_gains(workload: Workload, folder: Path) -> list[str]:
    """Over one thread: two threads, and two unrelated processes as the machine's ceiling."""
    count = 2 * replicates_for(workload, "cpu")

    def alone(name: str, threads: int = 1) -> float:
        return time_bootstrap(workload, folder / name, "cpu", count, f"--threads={threads}")

    def apart() -> float:
        with ThreadPoolExecutor(2) as pool:
            return 1 / sum(1 / seconds for seconds in pool.map(alone, "ab"))

    ways: dict[str, Timer] = {
        "threads": partial(alone, "a", 2),
        "one": partial(alone, "a"),
        "apart": apart,
    }
    seconds = take_turns(ways, 2 * TURNS + 1)
    return [with_range(seconds["one"] / seconds[way]) for way in ("threads", "apart")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", choices=["all", "none"], default="all")
    parser.add_argument("--large", action="store_true", help="add 1,000 players by 2,000 rounds")
    given = parser.parse_args()
    with_peers = given.peers == "all"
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
            take_turns(
                (peer_timers(w, folder) if with_peers else {}) | our_timers(w, folder), TURNS
            )
            for w in workloads
        ]
        names = [w.name for w in workloads]
        nanoseconds = [
            [
                who,
                *(
                    1e9 * np.median(t[who]) / w.observations
                    for w, t in zip(workloads, times, strict=True)
                ),
            ]
            for who in times[0]
        ]
        print_table(
            "Nanoseconds for each training observation and replicate", ["", *names], nanoseconds
        )
        ratios = [
            [f"{ours} over {peer}", *(np.median(t[peer] / t[ours]) for t in times)]
            for peer in ("SciPy bvls", NUMPY, NUMBA)
            for ours in ("cuda", "cpu-avx512", "cpu-avx2")
            if peer in times[0] and ours in times[0]
        ]
        print_table(
            "Times as fast",
            ["", *names],
            [*ratios, ["the goal over batched NumPy", *(w.goal for w in workloads)]],
        )
        report_limits(workloads, times)
        print_table(
            "The bootstrap, times as fast as on one thread",
            ["workload", "two threads", "two unrelated processes"],
            [[w.name, *thread_gains(w, folder)] for w in workloads],
        )
        if with_peers:
            command.report(folder, workloads, given.large)


if __name__ == "__main__":
    main()
