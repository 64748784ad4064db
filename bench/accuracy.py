"""How right the answers are: forecast errors, coverage, agreement with linearmodels, and design."""

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

from bench import coverage, departures, lasting, simulated, what_ifs
from bench.program import EXAMPLES, ROOT, cores, fit, nashfit, pinned, print_table

T = TypeVar("T")


def over_seeds(seeds: range, trial: Callable[[Path, int], T]) -> list[T]:
    def in_own_folder(seed: int) -> T:
        with tempfile.TemporaryDirectory() as folder:
            return trial(Path(folder), seed)

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(in_own_folder, seeds))


def error_ratios(make: Callable[[int], simulated.Game], seeds: range) -> list[object]:
    names = ["cfgls", "iv", "match", "best"]

    def trial(folder: Path, seed: int) -> list[float]:
        game = make(seed)
        data = game.simulate(folder / "data.csv", seed)
        found = fit(
            game.model, data, folder / "fit", "--threads=1", f"--estimators={','.join(names)}"
        ).metric()
        floor = fit(
            game.model, data, folder / "true", "--estimators=cols", pinned(game.parameters)
        ).metric()["cols"]
        return [(found[name] / floor) ** 2 for name in names]

    ratios = np.array(over_seeds(seeds, trial))
    return [
        len(seeds),
        *(f"{ratio:.3f}" for ratio in ratios.mean(axis=0)),
        f"{ratios[:, -1].max():.3f}",
    ]


def gap_from_linearmodels(folder: Path, seed: int) -> float:
    """With one instrument more than parameters, and no bounds."""
    game = simulated.duopoly()
    data = game.simulate(folder / "data.csv", seed)
    free = "--with=parameters=[own, cross, base]", "--with=decisions=price", "--with=concave=false"
    instruments = "--with=instruments=['1', xi, others_mean(xi), xi^2]"
    ours = fit(
        game.model,
        data,
        folder / "fit",
        "--estimators=iv",
        "--with=forecast.test_fraction=0",
        instruments,
        *free,
    ).table("estimates")
    wide = pd.read_csv(data).pivot(index="week", columns="firm")
    gaps = []
    for firm, rival in (("north", "south"), ("south", "north")):
        xi = wide["xi"][firm]
        regressors = pd.DataFrame({"own": 2 * wide["price"][firm], "cross": wide["price"][rival]})
        excluded = pd.DataFrame({"xi": xi, "rival": wide["xi"][rival], "square": xi**2})
        theirs = (
            IV2SLS(-1.5 * xi, pd.DataFrame({"base": 1.0}, index=wide.index), regressors, excluded)
            .fit()
            .params
        )
        gaps.append(
            (ours[ours.player == firm].set_index("parameter").value - theirs)
            .abs()
            .max(skipna=False)
        )
    return float(np.max(gaps))


def design_shortfall(folder: Path, seed: int) -> float:
    """The planner pays for points, and wants the light at 30 with a default not too far off."""
    game = simulated.lighting(10, 1500, 30, seed)
    data = game.simulate(folder / "data.csv", seed)
    rounds = folder / "rounds.csv"
    pd.read_csv(data).query("round <= 60").to_csv(rounds, index=False)
    fit(game.model, data, folder / "fit", "--threads=1")
    fit(game.model, data, folder / "true", "--estimators=cols", pinned(game.parameters))
    objective = (
        "--minimize=0.05 * rho + 0.05 * (mean(vote) - 30)^2"
        " + 0.1 * (mean(vote * at_default) - 25)^2"
    )

    def design(source: str, *levers: str) -> pd.DataFrame:
        nashfit(
            "design",
            folder / source,
            rounds,
            objective,
            "--threads=1",
            "--out",
            folder / "design",
            *levers,
        )
        return pd.read_csv(folder / "design/design.csv")

    levers = ["--lever=rho=10:400", "--lever=vote=10:90"]
    rho, level = design("fit", *levers).setting
    possible = design("true", *levers).expected[0]
    achieved = design("true", f"--lever=rho={rho}:{rho + 1e-9}", f"--set=vote={level}").expected[0]
    return float(achieved / possible - 1)


def real_data(source: Path, folder: Path) -> None:
    rows = []
    for name, data in (
        ("public-goods", "control.csv"),
        ("fuel", "weekly.csv"),
        ("taxes", "data.csv"),
    ):
        if (source / name / data).exists():
            result = fit(EXAMPLES / name / "model.yaml", source / name / data, folder / name)
            rmse = result.metric()
            strongest = min(("last", "mean", "ar1"), key=rmse.__getitem__)
            ratios = (f"{rmse[e] / rmse[strongest]:.3f}" for e in ("best", "cfgls"))
            covered = f"{result.metric(name='coverage')['best']:.0%}"
            rows.append([name, result.result()["run"]["best"], strongest, *ratios, covered])
    print_table(
        "Real data: held-out RMSE over the strongest baseline's",
        ["data", "best is", "the baseline", "best", "cfgls", "in best's prediction intervals"],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000, help="the first seed")
    parser.add_argument("--simulations", type=int, default=1000, help="for each figure of coverage")
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared/data", help="the real data"
    )
    options = parser.parse_args()

    def seeds(count: int) -> range:
        return range(options.seed, options.seed + count)

    print_table(
        "Held-out MSE over the true parameters', the mean of the simulations",
        ["game", "simulations", "cfgls", "iv", "match", "best", "best, at worst"],
        [
            ["identified duopoly", *error_ratios(lambda _: simulated.duopoly(), seeds(40))],
            ["the paper's duopoly", *error_ratios(lambda _: simulated.papers_duopoly(), seeds(40))],
            [
                "lighting, noise of sd 30",
                *error_ratios(lambda seed: simulated.lighting(10, 1500, 30, seed), seeds(12)),
            ],
        ],
    )
    lasting.report(seeds(40))
    if options.simulations:
        coverage.report(coverage.DESIGNS, seeds(options.simulations))
        coverage.report(departures.DESIGNS, seeds(options.simulations))
        departures.report_coalitions(seeds(options.simulations))
        what_ifs.report(seeds(options.simulations))
    print(
        f"\niv's largest gap from linearmodels' IV2SLS: "
        f"{np.max(over_seeds(seeds(5), gap_from_linearmodels)):.1e}"
    )
    shortfalls = over_seeds(seeds(6), design_shortfall)
    print(
        f"A designed setting's cost above the best possible: {np.mean(shortfalls):.2%} on average, "
        f"{np.max(shortfalls):.2%} at worst, of 6"
    )
    with tempfile.TemporaryDirectory() as folder:
        real_data(options.data, Path(folder))


if __name__ == "__main__":
    main()
