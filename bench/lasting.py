"""Forecasts where shocks last: best beside a forecast that knows the parameters and the law."""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from bench.program import in_processes, package, print_table
from bench.studies import lasting

PEERS = 0.5


def trial(rounds: int, players: int, persistence: float, shared: bool, seed: int) -> list[float]:
    """Lasting shocks are AR plus a level of the same variance. Kalman's filter is the oracle."""
    random = np.random.default_rng(seed)
    level = float(persistence > 0)
    shock = lasting(random.normal(size=(rounds, players)), persistence)
    shock += level * random.normal(size=players)
    z = random.normal(size=shock.shape)
    spread = np.linalg.inv(np.eye(players) - PEERS * (1 - np.eye(players)) / (players - 1))
    t, player = (index.ravel() for index in np.indices(z.shape))
    x = (1 + z + shock) @ spread
    data = pd.DataFrame({"t": t, "player": player, "pool": 0, "z": z.ravel(), "x": x.ravel()})
    model = {
        "columns": {"round": "t", "player": "player", "pool": "pool" if shared else None},
        "decisions": "x",
        "parameters": ["base", {"name": "peers", "min": 0, "max": 0.9}, "slope"],
        "utility": "x * (base + peers * others_mean(x) + slope * z) - x^2 / 2",
    }
    move, state, variance = np.diag([persistence, 1]), np.zeros((2, players)), np.diag([1, level])
    misses = []
    for actual in shock:
        misses.append(actual - state.sum(axis=0))
        gain = variance.sum(axis=1) / variance.sum()
        state = move @ (state + np.outer(gain, misses[-1]))
        variance = move @ (variance - np.outer(gain, variance.sum(axis=0))) @ move
        variance[0, 0] += 1 - persistence**2
    oracle = np.mean((np.array(misses[rounds - rounds // 5 :]) @ spread) ** 2)
    metrics = package().fit(model, data, replicates=100, threads=1).metrics
    rows = metrics[metrics.player == "(all)"].set_index("estimator")
    return [oracle, rows.rmse["best"] ** 2, rows.rmse["ar1"] ** 2, rows.coverage["best"]]


def report(seeds: range) -> None:
    rows = []
    for persistence in (0.7, 0):
        for rounds, players, shared in ((400, 4, False), (60, 20, True)):
            found = in_processes(partial(trial, rounds, players, persistence, shared), seeds)
            oracle, best, ar1, coverage = np.mean(found, axis=0)
            rows.append(
                [
                    "AR(0.7) plus a level" if persistence else "independent",
                    f"{players} players{', pooled' if shared else ''}, {rounds} rounds",
                    f"{best / oracle:.3f}",
                    f"{ar1 / oracle:.2f}",
                    f"{coverage:.1%}",
                ]
            )
    print_table(
        f"Held-out MSE over that of a forecast that knows the truth, in {len(seeds)} simulations",
        ["shocks", "game", "best", "ar1", "in best's prediction intervals"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000, help="the first seed")
    first = parser.parse_args().seed
    report(range(first, first + 40))
