"""What-ifs and designs in models whose equations must be solved again."""

import numpy as np
import pandas as pd
import pytest
import yaml
from fitting import Fit, changes, example, fault, refusal, simulated
from helpers import ROOT, nashfit
from numpy.testing import assert_allclose

KEEP = "--shocks=keep"


def shares(delta, nests, rho):
    """Of nested logit, their slopes in delta, and the inclusive value."""
    same = nests[:, None] == nests
    part = np.exp(delta / (1 - rho))
    within = part / (same @ part)
    pull = within * (same @ part) ** (1 - rho)
    share = pull / (1 + pull.sum())
    slopes = np.eye(len(delta)) / (1 - rho) - rho / (1 - rho) * same * within - share
    return share, share[:, None] * slopes, np.log1p(pull.sum())


def market_after(rows, value, more_size):
    """Its prices, shares and surplus, with each product's taste and cost shock kept."""
    alpha, rho = value["alpha"], value.get("rho", 0)
    nests, owned = rows.nest.to_numpy(), rows.firm.to_numpy()[:, None] == rows.firm.to_numpy()
    share, price = rows.share.to_numpy(), rows.price.to_numpy()
    delta = np.log(share / (1 - share.sum())) - rho * np.log(
        share / ((nests[:, None] == nests) @ share)
    )

    def markups(delta):
        share, slopes, _ = shares(delta, nests, rho)
        return -np.linalg.solve(alpha * slopes.T * owned, share)

    cost = price - markups(delta) + value["c_size"] * more_size
    quality = delta - alpha * price + value["b_size"] * more_size
    for _ in range(200):
        price = (price + cost + markups(quality + alpha * price)) / 2
    share, _, inclusive = shares(quality + alpha * price, nests, rho)
    return price, share, inclusive / -alpha


@pytest.mark.parametrize("name", ["logit", "nested-logit"])
@pytest.mark.parametrize("more", [1, -6])
def test_a_change_in_a_trait_reaches_demand(name, more):
    model = yaml.safe_load((ROOT / "examples" / name / "model.yaml").read_text())
    fit = example(name, quantities=model["quantities"] | {"sales": "share"})
    data = pd.read_csv(fit.files[1]).query("market <= 12")
    data = data.assign(nest=data.get("nest", 1))
    value = fit.of("structural").value
    found = changes(fit, data, KEEP, f"--set=size+=if(firm = 1, {more}, 0)").loc["(all)"]
    markets = [
        market_after(rows, value, more * (rows.firm == 1).to_numpy())
        for _, rows in data.groupby("market")
    ]
    prices, sold, surplus = zip(*markets, strict=True)
    assert_allclose(fit.rows.forecast, np.concatenate(prices), rtol=1e-7)
    assert_allclose(found.after["surplus"], np.mean(surplus), rtol=1e-7)
    assert_allclose(found.after["sales"], np.concatenate(sold).mean(), rtol=1e-7)
    assert_allclose(found.before["sales"], data.share.mean(), rtol=1e-12)
    assert found.lower["surplus"] < found.change["surplus"] < found.upper["surplus"]


@pytest.fixture(scope="module")
def demand():
    fit = fault("whatif-demand-characteristic")
    return fit, pd.read_csv(fit.files[1])


def surplus_change(fit, data, *flags):
    return changes(fit, data, KEEP, *flags).loc["(all)", "surplus"]


def test_every_way_to_make_the_change_agrees(demand):
    fit, data = demand
    plain = surplus_change(fit, data, "--set=size+=1")
    assert_allclose(plain.change, 0.0849, atol=5e-5)
    assert "solved again for share" in fit.notes
    data.assign(size=data["size"] + 1).to_csv(fit.folder / "after.csv", index=False)
    for flags in (
        ["--after", fit.folder / "after.csv"],
        ["--set=taste+=b_size", "--set=base+=c_size"],
    ):
        other = surplus_change(fit, data, *flags)
        assert_allclose(
            other[["change", "lower", "upper"]].astype(float),
            plain[["change", "lower", "upper"]].astype(float),
            rtol=1e-6,
        )


def test_a_design_moves_demand_too(demand):
    fit, data = demand
    goal = ["--lever=size=0:3", "--maximize=surplus", "--replicates=0", KEEP]
    nashfit("design", fit.out, fit.files[1], *goal, "--out", fit.folder / "plan")
    best = pd.read_csv(fit.folder / "plan/design.csv").iloc[0]
    assert best.setting == 3
    assert_allclose(best.expected, surplus_change(fit, data, "--set=size=3").after, rtol=1e-7)


def test_an_outcome_that_is_set_stands(demand):
    fit, data = demand
    found = surplus_change(fit, data, "--set=share*=0.5", "--set=size+=0")
    assert found.change < 0 and found.status == "ok"
    halved = changes(fit, data.assign(share=data.share / 2), "--shocks=zero", "--set=wage+=0")
    same = changes(fit, data, "--shocks=zero", "--set=share*=0.5")
    assert_allclose(same.after, halved.after, rtol=1e-9)


def test_threads_change_no_byte(demand):
    fit, _ = demand
    runs = [
        nashfit("forecast", fit.out, fit.files[1], "--set=size+=1", f"--threads={n}")
        for n in (1, 3)
    ]
    assert runs[0].stdout == runs[1].stdout and runs[0].stderr == runs[1].stderr


def test_only_a_question_that_needs_the_outcome_is_refused_for_a_doubt(demand):
    _, data = demand
    equation = {"name": "demand", "instruments": ["wage", "wage^2", "others_mean(wage)"]}
    equation["residual"] = "log(share / (1 - sum(share))) - alpha * price - taste - b_size * size"
    fit = fault("whatif-demand-characteristic", equations=[equation])
    assert surplus_change(fit, data, "--set=firm=1").change < 0
    fit.forecast(data, "--set=size+=1", status=2)
    assert "could determine share or size" in fit.notes and "`outcome: share`" in fit.notes
    named = fault("whatif-demand-characteristic", equations=[equation | {"outcome": "share"}])
    assert surplus_change(named, data, "--set=size+=1").status in ("ok", "weak")
    assert "equations[0].outcome" in refusal(
        *fit.files, equations=[equation | {"outcome": "price"}]
    )


# Price takers, with a demand so steep that the cobweb diverges.
COMPETITION = {
    "columns": {"round": "market", "player": "firm", "cluster": "market"},
    "by": "all",
    "decisions": "q",
    "parameters": ["top", "slope", "b_income", "base", "c_wage"],
    "equations": [
        {
            "name": "demand",
            "residual": "price - top + slope * sum(q) - b_income * income",
            "instruments": ["income", "sum(wage)"],
        }
    ],
    "instruments": ["wage", "income"],
    "utility": "q * (price - base - c_wage * wage) - q^2 / 2",
    "quantities": {"paid": "price"},
    "estimators": "structural",
}


def test_price_takers_move_the_price_that_they_take():
    values = {"top": 20, "slope": 1.5, "b_income": 2, "base": 1, "c_wage": 1}
    options = [
        "--rounds=200",
        "--players=4",
        "--draw=wage=normal(0,1)",
        "--shared=income=normal(0,1)",
    ]
    data = simulated(
        COMPETITION, *options, "--noise=0.2", *(f"--set={k}={v}" for k, v in values.items())
    )
    assert data.groupby("market").price.std().max() < 1e-9
    fit = Fit(COMPETITION, data)
    found = fit.of("structural")
    assert (abs(found.value - pd.Series(values)) < 4 * found.std_error).all()
    slope, c_wage = found.value[["slope", "c_wage"]]
    rise = 4 * slope * c_wage / (1 + 4 * slope)
    for shocks in ("keep", "draw"):
        means = changes(fit, data, "--set=wage+=1", f"--shocks={shocks}").loc["(all)"]
        assert_allclose(means.change[["paid", "q"]], [rise, rise - c_wage], rtol=1e-6)
        assert means.lower["paid"] < rise < means.upper["paid"]


STOCK = {
    "columns": {"round": "t", "player": "i"},
    "by": "all",
    "decisions": "x",
    "parameters": ["keep", "gain", "a", "b", "habit"],
    "equations": [
        {
            "name": "stock",
            "residual": "stock - keep * lag(stock) - gain * x",
            "instruments": ["z", "lag(stock)"],
        }
    ],
    "utility": "x * (a + b * z + habit * lag(stock)) - x^2 / 2",
    "estimators": "structural",
}


def test_a_lag_carries_an_outcome_on():
    values = {"keep": 0.5, "gain": 1, "a": 1, "b": 1, "habit": 0.2}
    options = ["--rounds=30", "--players=20", "--draw=z=normal(0,1)", "--noise=0.3"]
    data = simulated(STOCK, *options, *(f"--set={k}={v}" for k, v in values.items()))
    fit = Fit(STOCK, data)
    found = fit.of("structural")
    assert (abs(found.value - pd.Series(values)) < 4 * found.std_error).all()
    value, stock, moves = found.value, 0, []
    for _ in range(29):
        moves.append(value["b"] + value["habit"] * stock)
        stock = value["keep"] * stock + value["gain"] * moves[-1]
    assert_allclose(
        changes(fit, data, "--set=z+=1", KEEP).change.iloc[0], np.mean(moves), rtol=1e-9
    )
    assert_allclose(changes(fit, data, "--set=z+=1", "--lags=observed").change.iloc[0], value["b"])
