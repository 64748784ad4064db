"""The three speed workloads, as files for nashfit and as matrices for its peers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bench import simulated
from bench.program import Fit, fit

Array = NDArray[np.float64]


@dataclass
class Block:
    """One player's training rows. Columns are its parameters, then the two bounds' multipliers."""

    player: str
    stationarity: Array  # [observations][columns]
    response: Array  # [observations]
    slack: Array  # [2][observations]
    lower: Array
    upper: Array
    rounds: NDArray[np.int64]

    def dense(self) -> tuple[Array, Array]:
        """X and Y, with the rows of each of the three components together."""
        n, p = self.stationarity.shape
        x = np.zeros((3, n, p))
        x[0] = self.stationarity
        x[1, :, -2], x[2, :, -1] = self.slack
        return x.reshape(3 * n, p), np.concatenate([self.response, np.zeros(2 * n)])


@dataclass
class Workload:
    name: str
    model: Path
    data: Path
    structure: str
    scheme: str
    blocks: list[Block]
    rounds: int
    goal: int  # over batched NumPy

    @property
    def observations(self) -> int:
        return sum(len(block.response) for block in self.blocks)

    @property
    def options(self) -> list[str]:
        return [
            f"--with=noise={{structure: {self.structure}, iterations: 2}}",
            f"--with=bootstrap.scheme={self.scheme}",
        ]


def split_blocks(
    rows: pd.DataFrame,
    terms: Array,
    response: Array,
    most: float,
    lower: list[float],
    upper: list[float],
) -> list[Block]:
    """`rows` has the columns round, player, x and chooses."""
    last_round = rows["round"].nunique() - rows["round"].nunique() // 5
    numbers = rows["round"].rank(method="dense").to_numpy(dtype=np.int64) - 1
    blocks = []
    for player in sorted(rows.player.unique()):
        own = ((rows.player == player) & rows.chooses).to_numpy() & (numbers < last_round)
        x = rows.x.to_numpy()[own]
        stationarity = np.column_stack([terms[own], np.ones_like(x), -np.ones_like(x)])
        limits = np.array([*lower, 0, 0]), np.array([*upper, np.inf, np.inf])
        blocks.append(
            Block(
                player, stationarity, response[own], np.array([x, most - x]), *limits, numbers[own]
            )
        )
    return blocks


def price_game(name: str, game: simulated.Game, data: Path, scheme: str, goal: int) -> Workload:
    rows = (
        pd.read_csv(game.simulate(data, 1))
        .rename(columns={"week": "round", "firm": "player", "price": "x"})
        .assign(chooses=True)
    )
    by_round = rows.groupby("round").x
    rivals = (by_round.transform("sum") - rows.x) / (by_round.transform("size") - 1)
    if name == "duopoly":
        terms = np.column_stack([2 * rows.x, rivals, np.ones(len(rows))])
        blocks = split_blocks(
            rows, terms, -1.5 * rows.xi.to_numpy(), 10, [-np.inf] * 3, [-0.001, np.inf, np.inf]
        )
    else:
        terms = np.column_stack([2 * rows.x, rivals, *(rows[f"w{k}"] for k in range(10))])
        blocks = split_blocks(
            rows, terms, -rows.xi.to_numpy(), 20, [-np.inf] + [0] * 11, [-0.001] + [np.inf] * 11
        )
    return Workload(name, game.model, data, "hc4", scheme, blocks, rows["round"].nunique(), goal)


def building(data: Path) -> Workload:
    game = simulated.lighting(20, 6885, 15, 1)
    rows = pd.read_csv(game.simulate(data, 1)).rename(columns={"occupant": "player", "vote": "x"})
    rows["chooses"] = rows.at_default == 0
    by_round = rows.groupby("round").x
    response = -2 * (1 - 1 / by_round.transform("size")) * (by_round.transform("mean") - rows.x)
    blocks = split_blocks(
        rows, -2 * rows[["x"]].to_numpy(), response.to_numpy(), 100, [-0.24], [np.inf]
    )
    return Workload(
        "building", game.model, data, "block", "gaussian", blocks, rows["round"].nunique(), 30
    )


def generate(folder: Path) -> list[Workload]:
    return [
        price_game("duopoly", simulated.papers_duopoly(), folder / "duopoly.csv", "gaussian", 12),
        building(folder / "building.csv"),
        price_game("market", simulated.market(50, 2000, 1), folder / "market.csv", "round", 4),
    ]


def default_job(folder: Path, name: str, model: Path) -> list[object]:
    """The model without its `noise` and `bootstrap` keys."""
    lines = model.read_text().splitlines()
    kept = [line for line in lines if not line.startswith(("noise:", "bootstrap:", "estimators:"))]
    (folder / f"{name}.yaml").write_text("\n".join(kept))
    return ["fit", folder / f"{name}.yaml", folder / f"{name}.csv"]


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


def time_bootstrap(workload: Workload, folder: Path, backend: str, count: int, *more: str) -> float:
    return bootstrap(workload, folder, backend, count, *more).timings()["bootstrap"] / count
