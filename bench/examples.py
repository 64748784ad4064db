"""The examples' simulated data, and how often iv recovers their parameters."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from bench import markets
from bench.program import EXAMPLES, in_processes, nashfit, package, print_table


@dataclass
class Sample:
    data: pd.DataFrame
    truth: dict[str, float]
    links: pd.DataFrame | None = None


def peers(random: Generator, pupils: int = 400, friends: int = 4) -> Sample:
    steps = np.cumsum(random.integers(1, pupils // friends, (pupils, friends)), axis=1)
    friend = (np.arange(pupils)[:, None] + steps) % pupils
    ability = random.normal(size=pupils).round(3)
    hours = alone = 2 + ability + 0.7 * random.normal(size=pupils)
    for _ in range(40):
        hours = alone + 0.4 * hours[friend].mean(axis=1)
    return Sample(
        pd.DataFrame({"pupil": np.arange(pupils) + 1, "ability": ability, "hours": hours}),
        {"base": 2, "b_ability": 1, "peers": 0.4},
        pd.DataFrame({"pupil": np.repeat(np.arange(pupils), friends), "friend": friend.ravel()})
        + 1,
    )


def inequity(random: Generator, groups: int = 300) -> Sample:
    truth = {"glow": 1, "envy": 0.8, "guilt": 0.4}
    group, seat = (index.ravel() + 1 for index in np.indices((groups, 3)))
    rounds = pd.DataFrame({"group": group, "seat": seat})
    rounds["endowment"] = random.integers(15, 26, len(rounds))
    rounds["match"] = random.uniform(4, 8, len(rounds)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        rounds.to_csv(path, index=False)
        values = [f"--set={name}={value}" for name, value in truth.items()]
        seed = f"--seed={random.integers(1 << 30)}"
        model = EXAMPLES / "inequity/model.yaml"
        nashfit("simulate", model, path, *values, "--noise=0.5", seed, "--out", path)
        return Sample(pd.read_csv(path), truth)


def panel(random: Generator, towns: int = 30, stores: int = 4, years: int = 8) -> Sample:
    shape = (years, towns, stores)
    effects = 3 + random.normal(size=shape[1:]) + 0.5 * random.normal(size=(years, 1, 1))
    cost = (2 + 0.5 * effects + random.normal(size=shape)).round(3)
    alone = effects + 0.6 * cost + 0.5 * random.normal(size=shape)
    price = alone @ np.linalg.inv(np.eye(stores) - 0.3 * (1 - np.eye(stores)) / (stores - 1))
    year, town, store = (index.ravel() for index in np.indices(shape))
    labels = {"year": 2001 + year, "town": town + 1, "store": town * stores + store + 1}
    data = pd.DataFrame({**labels, "cost": cost.ravel(), "price": price.ravel()})
    return Sample(data, {"pass_on": 0.6, "rivals": 0.3})


def merger(random: Generator, count: int = 40, products: int = 12) -> Sample:
    shape = (count, products)
    firm = np.arange(products) % 4 + 1
    size = random.uniform(0, 2, shape).round(2)
    cost = 1 + 0.5 * size + 0.1 * random.normal(size=shape)
    quality = 2 + size + 0.5 * random.normal(size=shape)
    price = share = cost
    for _ in range(500):
        pull = np.exp(quality - 2 * price)
        share = pull / (1 + pull.sum(axis=1, keepdims=True))
        price = (price + cost + 1 / (2 * (1 - share @ (firm == firm[:, None])))) / 2
    market, product = (index.ravel() for index in np.indices(shape))
    labels = {"market": market + 1, "product": product + 1, "firm": firm[product]}
    columns = {"size": size.ravel(), "share": share.ravel(), "price": price.ravel()}
    return Sample(pd.DataFrame(labels | columns), {"base": 1, "c_size": 0.5})


def logit(random: Generator) -> Sample:
    return Sample(markets.draw(random).table(), markets.TRUTH)


def nested_logit(random: Generator) -> Sample:
    return Sample(markets.draw(random, 0.5).table(), markets.TRUTH | {"rho": 0.5})


def contest(random: Generator, contests: int = 300, bidders: int = 3) -> Sample:
    cost = random.uniform(0.7, 2, (contests, bidders)).round(3)
    felt = cost - 0.1 * random.normal(size=cost.shape)
    bid = np.full(cost.shape, 10.0)
    for _ in range(300):
        chance = bid**0.7 / (bid**0.7).sum(axis=1, keepdims=True)
        bid = np.sqrt(bid * 100 * 0.7 * chance * (1 - chance) / felt)
    number, bidder = (index.ravel() + 1 for index in np.indices(cost.shape))
    columns = {"contest": number, "bidder": bidder, "cost": cost.ravel(), "bid": bid.ravel()}
    return Sample(pd.DataFrame(columns), {"prize": 100, "r": 0.7})


GENERATORS: dict[str, Callable[[Generator], Sample]] = {
    make.__name__.replace("_", "-"): make
    for make in (peers, inequity, panel, merger, logit, nested_logit, contest)
}


def trial(name: str, seed: int) -> pd.DataFrame:
    sample = GENERATORS[name](np.random.default_rng(seed))
    model = EXAMPLES / name / "model.yaml"
    options = {"network": sample.links, "estimators": "iv", "replicates": 0, "threads": 1}
    rows = package().fit(model, sample.data, **options).estimates.query("player == '(all)'")
    truth = rows.parameter.map(sample.truth)
    return pd.DataFrame(
        rows.assign(truth=truth, held=(rows.lower <= truth) & (truth <= rows.upper))
    )


def write(name: str) -> None:
    sample = GENERATORS[name](np.random.default_rng(1))
    sample.data.to_csv(EXAMPLES / name / "data.csv", index=False, float_format="%.12g")
    if sample.links is not None:
        sample.links.to_csv(EXAMPLES / name / "network.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(GENERATORS))
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--write", action="store_true", help="rewrite the examples' data files")
    options = parser.parse_args()
    rows = []
    for name in options.names:
        if options.write:
            write(name)
            continue
        found = pd.concat(in_processes(partial(trial, name), range(options.simulations)))
        for parameter, own in found.groupby("parameter", sort=False):
            spread = [own.value.mean(), own.value.std(), own.std_error.mean()]
            rows.append([name, parameter, own.truth.iloc[0], *spread, f"{own.held.mean():.1%}"])
    if rows:
        header = ["example", "parameter", "truth", "mean", "sd", "mean std error", "coverage"]
        print_table(f"iv in {options.simulations} simulations", header, rows)


if __name__ == "__main__":
    main()
