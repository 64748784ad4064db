"""What a user waits for, beside the release and NumPy scripts, in alternating turns."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import threadpoolctl

from bench import closed_forms, release, simulated
from bench.program import (
    BUILD,
    Cost,
    Fit,
    fit,
    measured,
    package,
    print_table,
    require,
    run,
    take_turns,
    timed,
    with_range,
)
from bench.workloads import Array, Workload, default_job, generate

OURS = BUILD / "nashfit"
TURNS = 5
Row = list[object]
# Games that are not linear in the decisions, and that the release can fit.
CURVED = {
    "contest": ("prize * x^0.7 / sum(x^0.7) - w * x", "prize=100"),
    "logit": ("(x - prize * w) * exp(2 - x) / (1 + sum(exp(2 - x)))", "prize=0.5"),
}


def ratio_row(name: str, seconds: dict[str, Array]) -> Row:
    medians = [float(np.median(seconds[who])) for who in ("ours", "peer")]
    return [name, *medians, with_range(seconds["peer"] / seconds["ours"])]


def default_command(folder: Path, name: str, job: list[object], peer: Path, turns: int) -> Row:
    costs: dict[str, Cost] = {}

    def once(who: str, program: Path, threads: int = 1) -> float:
        out = [f"--threads={threads}", "--out", folder / who]
        costs[who] = measured(folder / f"{who}.peak", *job, *out, program=program)
        return costs[who].seconds

    def apart() -> float:
        with ThreadPoolExecutor(2) as pool:
            return 1 / sum(1 / seconds for seconds in pool.map(once, ["left", "right"], [OURS] * 2))

    timers = {"peer": partial(once, "peer", peer), "ours": partial(once, "ours", OURS)}
    seconds = take_turns({**timers, "two": partial(once, "two", OURS, 2), "apart": apart}, turns)
    tables = [(folder / who / "estimates.csv").read_bytes() for who in ("ours", "two")]
    require(tables[0] == tables[1], "a second thread")
    gains = [with_range(seconds["ours"] / seconds[way]) for way in ("two", "apart")]
    return [*ratio_row(name, seconds), costs["ours"].peak_mb, costs["peer"].peak_mb, *gains]


def backend_share(folder: Path, job: list[object], replicates: int) -> str:
    options = [f"--replicates={replicates}", "--threads=1", "--out", folder / "ours"]
    whole = run(OURS, *job, *options).seconds
    return f"{Fit(folder / 'ours').timings()['bootstrap'] / whole:.0%} of {whole:.2f} s"


def match(folder: Path, market: Workload) -> Row:
    """Our stage also works out the intervals, which the script does not."""
    arrays = closed_forms.market_arrays(pd.read_csv(market.data))
    training, held_out = (
        [part[rounds] for part in arrays] for rounds in (slice(1600), slice(1600, None))
    )
    options = ["--estimators=match", "--with=match.shrinkage=none", "--threads=1"]
    ours = partial(fit, market.model, market.data, folder / "match", *options)
    play = closed_forms.market_play(closed_forms.market_match(*training), *held_out[1:])[0]
    error = np.sqrt(np.mean((play - held_out[0]) ** 2))
    require(abs(error / ours().metric()["match"] - 1) < 1e-3, "NumPy's match")
    peer = partial(timed, partial(closed_forms.market_match, *training))
    seconds = take_turns({"ours": lambda: ours().timings()["match"], "peer": peer}, TURNS)
    return ratio_row("`match` on market: NumPy", seconds)


def what_ifs(folder: Path, building: Workload, job: list[object]) -> Iterator[Row]:
    """Ours is the whole command. The script's files are already read, and it writes none."""
    run(OURS, *job, "--out", folder / "fit")
    winning = package().load(folder / "fit").replicates_of("structural")[:500]
    peer = partial(closed_forms.building_what_if, pd.read_csv(building.data), winning, 200)
    command = [OURS, "forecast", folder / "fit", building.data, "--threads=1"]
    questions = {
        "a what-if on building, `--shocks zero`": ["--set=rho=200", "--shocks=zero"],
        "its forecast with no change": [],
        "the what-if, averaged over the shocks": ["--set=rho=200"],
    }
    for name, flags in questions.items():
        ours = partial(run, *command, *flags, "--out", folder / "table.csv")
        if "--shocks=zero" in flags:
            ours()
            found = pd.read_csv(folder / "table.csv").query("status != 'fixed'")
            low, high = peer()
            widths = (found.upper - found.lower).to_numpy() / (high - low)
            require(np.nanquantile(np.abs(widths - 1), 0.9) < 0.1, "NumPy's what-if")
        timers = {"ours": partial(timed, ours), "peer": partial(timed, peer)}
        yield ratio_row(f"{name}: NumPy", take_turns(timers, TURNS))


def curved_what_if(folder: Path, name: str, peer: Path) -> Row:
    utility, truth = CURVED[name]
    model, data = folder / "curved.yaml", folder / "curved.csv"
    keys = {"columns": {"round": "t", "player": "p"}, "parameters": "prize", "utility": utility}
    model.write_text(json.dumps({**keys, "decisions": {"name": "x", "min": 0.001, "max": 100}}))
    laws = ["--rounds=400", "--players=5", "--draw=w=uniform(1,2)", "--noise=0.005"]
    run(OURS, "simulate", model, f"--set={truth}", *laws, "--out", data)
    timers = {}
    for who, program in {"ours": OURS, "peer": peer}.items():
        run(program, "fit", model, data, "--estimators=cfgls", "--out", folder / who)
        options = ["--set=w*=1.2", "--threads=1", "--out", folder / f"{who}.csv"]
        timers[who] = partial(
            timed, partial(run, program, "forecast", folder / who, data, *options)
        )
    seconds = take_turns(timers, TURNS)
    ours, theirs = (
        pd.read_csv(folder / f"{who}.csv")[["forecast", "lower", "upper"]] for who in timers
    )
    require(np.allclose(ours, theirs, rtol=1e-6), f"the {name}'s what-if")
    return ratio_row(f"a what-if on the {name}, 500 replicates: the release", seconds)


def replicate(folder: Path, market: Workload, peer: Path) -> Row:
    def once(program: Path) -> float:
        options = [*market.options, "--estimators=cfgls", "--replicates=512", "--threads=1"]
        run(
            program,
            "fit",
            market.model,
            market.data,
            *options,
            "--out",
            folder / program.parent.parent.name,
        )
        return Fit(folder / program.parent.parent.name).timings()["bootstrap"]

    timers = {"ours": partial(once, OURS), "peer": partial(once, peer)}
    return ratio_row("512 market replicates with `hc4`: the release", take_turns(timers, TURNS))


def parts(folder: Path, building: Workload, market: Workload, peer: Path) -> Iterator[Row]:
    yield match(folder, market)
    yield from what_ifs(folder, building, default_job(folder, building.name, building.model))
    yield from (curved_what_if(folder, name, peer) for name in CURVED)
    yield replicate(folder, market, peer)


def report(
    folder: Path, workloads: list[Workload], large: bool, commit: str = release.RELEASE
) -> None:
    peer = release.program(commit)
    jobs = {w.name: default_job(folder, w.name, w.model) for w in workloads[1:]}
    print_table(
        "The share of the default command that a back end runs",
        ["", "2,000 replicates", "100,000"],
        (
            [name, *(backend_share(folder, job, n) for n in (2000, 100_000))]
            for name, job in jobs.items()
        ),
    )
    if large:
        game = simulated.market(1000, 2000, 1)
        game.simulate(folder / "large.csv", 1)
        jobs["large"] = default_job(folder, "large", game.model)
    header = ["", "our seconds", "the peer's", "times as fast"]
    print_table(
        f"The default command on one core, beside {commit}",
        [*header, "our MB", "the peer's", "two threads over one", "two processes over one"],
        (
            default_command(folder, name, job, peer, 1 if name == "large" else TURNS)
            for name, job in jobs.items()
        ),
    )
    print_table("Its parts, and what-ifs", header, parts(folder, workloads[1], workloads[2], peer))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add 1,000 players by 2,000 rounds")
    parser.add_argument("--commit", default=release.RELEASE, help="the peer")
    given = parser.parse_args()
    threadpoolctl.threadpool_limits(1)
    with tempfile.TemporaryDirectory() as name:
        report(Path(name), generate(Path(name)), given.large, given.commit)


if __name__ == "__main__":
    main()
