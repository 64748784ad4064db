"""How often the interval of a default what-if holds the mean change in the true game."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.random import Generator

from bench import choices, markets
from bench.program import EXAMPLES, in_processes, package, print_table
from bench.studies import PEERS, Study, in_groups, play, shared_study

SHAPE = (15, 30, 4)  # periods, groups, seats
Question = tuple[
    Study, Mapping[str, float | str], float
]  # with the change and its true mean effect


def endogenous(random: Generator) -> Question:
    """A price follows the noise, and a cost shifts it."""
    z, cost, noise = random.normal(size=(3, *SHAPE))
    price = cost + 0.7 * noise
    arrays = {"x": play(1 + z - price + noise, in_groups), "z": z, "cost": cost, "price": price}
    instruments = ["z", "cost", "others_mean(z)", "others_mean(cost)"]
    study = shared_study(arrays, PEERS | {"dear": ("price", -1.0)}, instruments=instruments)
    return study, {"price+": 1}, -1 / 0.6


def on_a_bound(random: Generator) -> Question:
    """Two thirds of the decisions are 0."""
    z = random.normal(size=SHAPE)
    level = z - 0.75 + random.normal(size=(101, *SHAPE))
    x = play(level, in_groups, 0)
    study = shared_study({"x": x[0], "z": z}, PEERS, decisions={"name": "x", "min": 0})
    return study, {"z+": 0.5}, float(np.mean(play(level[1:] + 0.5, in_groups, 0) - x[1:]))


def habit(random: Generator) -> Question:
    """The first period has no lag, and stays as it was."""
    z, noise = random.normal(size=(2, *SHAPE))
    x, change = 1 + z + noise, np.zeros(len(z))
    for t in range(1, len(z)):
        x[t] = play(x[t] + 0.3 * x[t - 1], in_groups)
        change[t] = (1 + 0.3 * change[t - 1]) / 0.6
    study = shared_study({"x": x, "z": z}, PEERS | {"habit": ("lag(x)", 0.3)})
    return study, {"z+": 1}, float(change[1:].mean())


def contest(random: Generator) -> Question:
    choice = choices.CHOICES["A contest"]
    study = choice.study(random)
    tables = study.data, study.data.assign(prize=1.5 * study.data.prize)
    before, after = (choice.equilibrium(table, *choice.truth.values()) for table in tables)
    return study, {"prize*": 1.5}, float((after - before).mean())


def merger(rho: float, random: Generator) -> Question:
    """Demand is estimated in the same model. Costs stay as they were."""
    world = markets.draw(random, rho)
    data = world.table()
    model = EXAMPLES / ("nested-logit" if rho else "logit") / "model.yaml"
    change = {"firm": "if(firm = 2, 1, firm)"}
    return Study(model, data, {}), change, float(world.merged().mean() - data.price.mean())


MERGERS = {"A merger, logit": partial(merger, 0), "A merger, nested logit": partial(merger, 0.5)}
DESIGNS = {
    "An endogenous price": endogenous,
    "Two thirds of the decisions on a bound": on_a_bound,
    "A habit": habit,
    "A contest": contest,
}


def trial(design: Callable[[Generator], Question], seed: int) -> tuple[float, ...]:
    study, change, truth = design(np.random.default_rng(seed))
    options = {"seed": seed, "threads": 1, "estimators": ["structural"], "quantities": {}}
    result = package().fit(study.model, study.data, **options)
    shocks = "keep" if "firm" in change else None
    answer = result.what_if(study.data, set=change, shocks=shocks, threads=1)
    row = answer.changes.iloc[0]
    held = row.lower <= truth <= row.upper
    return truth, row.change - truth, row.upper - row.lower, held, "stretched" in answer.summary


def summarise(design: Callable[[Generator], Question], seeds: range) -> list[str]:
    truth, error, width, held, stretched = np.transpose(in_processes(partial(trial, design), seeds))
    ratio = np.median(width) / (2 * np.quantile(abs(error), 0.95))
    cells = f"{truth.mean():.3f} {error.mean():+.3f} {held.mean():.1%} {ratio:.2f}"
    return [*cells.split(), f"{stretched.sum():.0f}"]


def report(seeds: range, only: str = "") -> None:
    print_table(
        f"Default what-ifs in {len(seeds):,} simulations",
        ["design", "true change", "bias", "coverage", "width", "stretched"],
        (
            [name, *summarise(design, seeds)]
            for name, design in (DESIGNS | MERGERS).items()
            if only in name
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000, help="the first seed")
    parser.add_argument("--simulations", type=int, default=500)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    options = parser.parse_args()
    report(range(options.seed, options.seed + options.simulations), options.only)


if __name__ == "__main__":
    main()
