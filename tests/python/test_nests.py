"""Decisions under several sums by group, against derivatives by complex steps."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, refusal
from numpy.testing import assert_allclose

NESTS = ["kind", "family", "segment"]  # from the innermost
ALPHA, SIGMAS = -1.5, [0.6, 0.45, 0.3]
MERGE = "--set=firm=if(firm = 2, 1, firm)"


def model(depth):
    """Nested logit. Each step turns a product's part of one nest's value into that of the next."""
    define = {"u0": f"exp((quality + {ALPHA} * price) / {1 - SIGMAS[0]})"}
    define["margin"] = "price - base - slope * size - omega"
    rests = [1 - sigma for sigma in [*SIGMAS[:depth], 0]]
    for n, nest in enumerate(NESTS[:depth]):
        define[f"u{n + 1}"] = f"u{n} * sum_by(u{n}, {nest})^({rests[n] / rests[n + 1] - 1!r})"
    return {
        "columns": {"round": "market", "player": "product"},
        "by": "all",
        "decisions": "price",
        "shock": "omega",
        "parameters": ["base", "slope"],
        "define": define | {"sold": f"u{depth} / (1 + sum(u{depth}))"},
        "utility": f"sum_by(margin * u{depth}, firm) / (1 + sum(u{depth}))",
        "quantities": {"response": "deriv(sold, price)"},
        "estimators": "structural",
    }


def shares(market, price, depth):
    """`price` has a column for each trial."""
    rests = [1 - sigma for sigma in [*SIGMAS[:depth], 0]]
    part = np.exp((market.quality.to_numpy()[:, None] + ALPHA * price) / rests[0])
    for n, nest in enumerate(NESTS[:depth]):
        part = part * (same(market[nest]) @ part) ** (rests[n] / rests[n + 1] - 1)
    return part / (1 + part.sum(0))


def same(column):
    return column.to_numpy() == column.to_numpy()[:, None]


def slopes(market, price, depth):
    """[share, price]"""
    return shares(market, price[:, None] + 1e-30j * np.eye(len(price)), depth).imag / 1e-30


def prices(market, firm, depth):
    price = market.cost.to_numpy() + 0.3
    for _ in range(300):
        sold = shares(market, price[:, None], depth)[:, 0]
        markup = np.linalg.solve(same(firm) * slopes(market, price, depth).T, -sold)
        price = price + 0.3 * (market.cost.to_numpy() + markup - price)
    return price


def markets(depth):
    random, parts = np.random.default_rng(depth), []
    for number, count in enumerate([120, 9, 25, 14, 3]):
        kind = random.integers(8, size=count)
        part = pd.DataFrame({"market": number, "product": range(count), "kind": kind})
        part = part.assign(family=kind // 2, segment=kind // 4, firm=random.integers(4, size=count))
        part["size"], part["quality"] = random.uniform(0, 2, (2, count))
        part["cost"] = 1 + 0.5 * part["size"] + 0.1 * random.normal(size=count)
        part["price"] = prices(part, part.firm, depth)
        part["merged"] = prices(part, part.firm.replace(2, 1), depth)
        part["response"] = slopes(part, part.price.to_numpy(), depth).diagonal()
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_merger_under_nested_logit(depth):
    data = markets(depth)
    fit = Fit(model(depth), data.drop(columns=["cost", "response"]), "--replicates=20")
    line = np.polyfit(data["size"], data.cost, 1)[::-1]
    assert_allclose(fit.of("structural").value, line, rtol=1e-8)
    assert_allclose(fit.table("quantities").value, data.response.mean(), rtol=1e-9)
    merged = fit.forecast(data, "--shocks=keep", MERGE)
    assert_allclose(merged.forecast, data.merged, rtol=1e-8)
    assert set(merged.status) == {"ok"}


def test_nests_that_cross_are_refused_in_the_data_and_after_a_change():
    data = markets(2).drop(columns="response")
    said = refusal(model(2), data.assign(family=data["product"] % 2))
    assert "(family)" in said and "has the same kind in this round, but another family" in said
    fit = Fit(model(2), data, "--replicates=0")
    fit.forecast(data, "--set=family=firm", status=2)
    assert "must lie within the next" in fit.notes


def test_costs_are_recovered_in_a_market_beyond_the_size_of_a_dense_solve():
    """Under logit, a firm's products have the one markup 1 / (|alpha| (1 - its share))."""
    random, count = np.random.default_rng(0), 3500
    data = pd.DataFrame({"market": 1, "product": range(count), "size": random.random(count)})
    data["firm"], data["quality"] = random.integers(7, size=count), random.normal(0, 1, count)
    data["price"] = 2 + data["size"] + 0.1 * random.normal(size=count)
    slope = ALPHA / (1 - SIGMAS[0])
    pull = np.exp(data.quality / (1 - SIGMAS[0]) + slope * data.price)
    cost = data.price + 1 / slope / (
        1 - pull.groupby(data.firm).transform("sum") / (1 + pull.sum())
    )
    found = Fit(model(0), data, "--replicates=0").of("structural").value
    assert_allclose(found, np.polyfit(data["size"], cost, 1)[::-1], rtol=1e-9)
