"""The paper's two studies on simulated data, as the means of several simulations."""

import tempfile
from pathlib import Path

import pandas as pd

from bench import simulated
from bench.program import Fit, fit, pinned, print_table

ESTIMATORS = ["bagging", "boosting", "bumping", "cols"]
SEEDS = range(1, 21)
EVENTS_A_DAY = 24


def duopoly(folder: Path) -> None:
    runs = []
    for seed in SEEDS:
        game = simulated.papers_duopoly()
        data = game.simulate(folder / "data.csv", seed)
        found = fit(game.model, data, folder / "fit", f"--estimators={','.join(ESTIMATORS)},best")
        true = fit(game.model, data, folder / "true", "--estimators=cols", pinned(game.parameters))
        runs.append(
            pd.DataFrame(
                {
                    firm: {**found.metric(firm), "truth": true.metric(firm)["cols"]}
                    for firm in ("north", "south")
                }
            )
            ** 2
        )
    mean = pd.concat(runs).groupby(level=0).mean()
    names = [*ESTIMATORS, "best", "truth"]
    print_table("Duopoly: MSE", ["firm", *names], [[firm, *mean[firm][names]] for firm in mean])


def average_errors(result: Fit) -> pd.DataFrame:
    return pd.DataFrame(
        {name.upper(): result.metric("(average)", name) for name in ("rmse", "mae", "mase")}
    )


def lighting(folder: Path) -> None:
    """Twenty occupants who are always present. Each round is one entry of the event log."""
    correlated = [f"correlated_{name}" for name in ESTIMATORS]
    forms = {"dynamic": "dynamic", "averaged": f"{{form: averaged, every: {EVENTS_A_DAY}}}"}
    runs: dict[str, list[pd.DataFrame]] = {form: [] for form in forms}
    for seed in SEEDS[:5]:
        game = simulated.lighting(20, 100 * EVENTS_A_DAY, 30, seed, presence=1)
        game.options += ["--shock=desk02,desk20=30", "--shock=desk08,desk14=30"]
        # The last five never vote, so that some rows are still fixed after averaging over a day.
        rows = pd.read_csv(game.simulate(folder / "blank.csv", seed))
        rows["vote"] = 20
        rows.loc[rows.occupant.between("desk15", "desk19"), "at_default"] = 1
        rows.to_csv(folder / "blank.csv", index=False)
        game.options = [
            str(folder / "blank.csv"),
            *(o for o in game.options if o.startswith(("--noise", "--shock"))),
        ]
        data = game.simulate(folder / "data.csv", seed)
        for form, events in forms.items():
            options = [
                "--with=columns.time=round",
                f"--with=events={events}",
                f"--estimators={','.join(ESTIMATORS + correlated)},best",
            ]
            runs[form].append(average_errors(fit(game.model, data, folder / "fit", *options)))
    for title, names in (
        ("Lighting", [*ESTIMATORS, "best", "last"]),
        ("Lighting, correlated", correlated),
    ):
        table = []
        for form, frames in runs.items():
            mean = pd.concat(frames).groupby(level=0).mean()
            table += [[form, measure, *mean[measure][names]] for measure in mean]
        print_table(f"{title}: errors in the average vote", ["data", "measure", *names], table)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        duopoly(Path(folder))
        lighting(Path(folder))


if __name__ == "__main__":
    main()
