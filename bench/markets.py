"""Simulated markets with nested logit demand and firms that set several prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
TRUTH = {"alpha": -2.0, "taste": 1.0, "b_size": 1.0, "base": 1.0, "c_size": 0.5, "c_wage": 0.4}
SUPPLY = ["size", "wage", "sum_by(size, firm)", "sum(wage)"]  # with two to spare


@dataclass
class Markets:
    """Arrays are [markets][products]. With rho = 0, demand is logit."""

    rho: float
    firm: NDArray[np.int64]
    nest: NDArray[np.int64]
    quality: Array
    cost: Array
    size: Array
    wage: Array

    def demand(self, price: Array) -> tuple[Array, Array]:
        """The shares, and their slopes in the prices."""
        same = self.nest == self.nest[:, None]
        part = np.exp((self.quality + TRUTH["alpha"] * price) / (1 - self.rho))
        within = part / (part @ same)
        pull = part * (part @ same) ** -self.rho
        share = pull / (1 + pull.sum(axis=1, keepdims=True))
        own = (np.eye(len(same)) - self.rho * same * within[:, None]) / (1 - self.rho)
        return share, TRUTH["alpha"] * share[:, :, None] * (own - share[:, None])

    def prices(self, firm: NDArray[np.int64]) -> Array:
        price = self.cost + 0.3
        for _ in range(2000):
            share, slopes = self.demand(price)
            markup = np.linalg.solve((firm == firm[:, None]) * slopes, -share[:, :, None])[:, :, 0]
            step = self.cost + markup - price
            price = price + 0.5 * step
            if np.abs(step).max() < 1e-13:
                return price
        raise RuntimeError("the prices did not settle")

    def merged(self) -> Array:
        """The prices after firm 1 buys firm 2."""
        return self.prices(np.where(self.firm == 2, 1, self.firm))

    def table(self) -> pd.DataFrame:
        price = self.prices(self.firm)
        market, product = (index.ravel() for index in np.indices(price.shape))
        labels = {"market": market + 1, "product": product + 1, "firm": self.firm[product]}
        labels |= {"nest": self.nest[product]} if self.rho else {}
        columns = {"size": self.size, "wage": self.wage, "share": self.demand(price)[0]}
        columns["price"] = price
        return pd.DataFrame(labels | {name: value.ravel() for name, value in columns.items()})


def draw(random: Generator, rho: float = 0, markets: int = 60, products: int = 12) -> Markets:
    """Unseen quality costs something, so price is endogenous. The wage shifts costs alone."""
    size, wage = random.uniform(0, 2, (2, markets, products)).round(2)
    unseen, other = random.normal(size=(2, markets, products))
    quality = TRUTH["taste"] + TRUTH["b_size"] * size + 0.4 * unseen
    cost = TRUTH["base"] + TRUTH["c_size"] * size + TRUTH["c_wage"] * wage
    cost += 0.06 * unseen + 0.08 * other
    number = np.arange(products)
    return Markets(rho, number % 4 + 1, 3 * number // products + 1, quality, cost, size, wage)


def by_pyblp(data: pd.DataFrame, steps: int, gtol: float = 1e-11) -> dict[str, float]:
    """PyBLP's joint GMM, for the examples' models with the supply instruments above."""
    import pyblp

    pyblp.options.verbose = False
    names = {"market": "market_ids", "firm": "firm_ids", "share": "shares", "price": "prices"}
    table = data.rename(columns=names | {"nest": "nesting_ids"}).assign(clustering_ids=data.market)
    nested = "nest" in data
    demand = [data.wage]
    if nested:
        demand += [data.groupby(["market", "nest"])[c].transform("sum") for c in ("size", "wage")]
    for number, column in enumerate(demand):
        table[f"demand_instruments{number}"] = column
    table["supply_instruments0"] = data.groupby(["market", "firm"])["size"].transform("sum")
    table["supply_instruments1"] = data.groupby("market").wage.transform("sum")
    parts = pyblp.Formulation("1 + prices + size"), None, pyblp.Formulation("1 + size + wage")
    solved = pyblp.Problem(parts, table).solve(
        beta=[np.nan, -1.5, np.nan],
        rho=0.4 if nested else None,
        method=f"{steps}s",
        W_type="clustered",
        optimization=pyblp.Optimization("bfgs", {"gtol": gtol}),
    )
    order = ["taste", "alpha", "b_size", "base", "c_size", "c_wage", *["rho"] * nested]
    values = np.concatenate([solved.beta.ravel(), solved.gamma.ravel(), solved.rho.ravel()])
    return dict(zip(order, values, strict=True))
