"""The model's own shock, nonlinear parameters, and what-ifs that keep the residuals."""

import re

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, example, peers, read, real, refusal
from helpers import ROOT, nashfit
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

MERGER = ROOT / "examples/merger/model.yaml"
MERGE = "--set=firm=if(firm = 2, 1, firm)"
ALL = "cols,cfgls,bagging,bumping,boosting,iv,match,persistent,best"


def logit_prices(market, firm):
    same = firm.to_numpy() == firm.to_numpy()[:, None]
    price = market.cost.to_numpy()
    for _ in range(600):
        pull = np.exp(market.quality.to_numpy() - 2 * price)
        share = pull / (1 + pull.sum())
        price = (price + market.cost.to_numpy() + 0.5 / (1 - same @ share)) / 2
    return price, share


def markets(sizes):
    """Each has its own choice of 200 products."""
    random, parts = np.random.default_rng(1), []
    for number, count in enumerate(sizes):
        product = np.sort(random.choice(200, count, replace=False))
        part = pd.DataFrame({"market": number, "product": product, "firm": product % 4})
        part["size"], part["quality"] = random.uniform(0, 2, (2, count))
        part["cost"] = 1 + 0.5 * part["size"] + 0.1 * random.normal(size=count)
        part["price"], part["share"] = logit_prices(part, part.firm)
        part["merged"] = logit_prices(part, part.firm.replace(2, 1))[0]
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def test_a_merger_among_changing_products():
    data = markets([150, 3, 40, 150, 17, 90])
    fit = Fit(MERGER, data.drop(columns="cost"), f"--estimators={ALL}", "--replicates=20")
    assert_allclose(fit.of("iv").value, np.polyfit(data["size"], data.cost, 1)[::-1], rtol=1e-8)
    kept = fit.forecast(data, "--keep-residuals")
    assert_allclose(kept.forecast, data.price, rtol=1e-10)
    summary = fit.folder / "summary.csv"
    merged = fit.forecast(data, "--keep-residuals", MERGE, "--by=firm", "--summary", summary)
    assert_allclose(merged.forecast, data.merged, rtol=1e-8)
    assert set(merged.status) == set(kept.status) == {"ok"}
    rows = pd.read_csv(summary, index_col="group").query("decision == 'price'")
    rise = data.merged - data.price
    assert_allclose(rows.change, [rise.mean(), *rise.groupby(data.firm).mean()], rtol=1e-6)
    # A logit firm's profit is its markup less a constant.
    assert_allclose(rows.utility_change[["0", "3"]], rows.change[["0", "3"]], rtol=1e-6)
    assert "What changes?" in fit.notes
    assert fit.forecast(data.drop(columns="price"), status=2) is None
    assert "observed() needs" in fit.notes


def test_a_what_if_explains_a_stretched_interval_and_shows_no_rounding():
    fit = example("contest", "--estimators=iv,match", "--replicates=200")
    for estimator in ("match", "iv"):
        rounds = ROOT / "examples/contest/data.csv"
        fit.forecast(rounds, "--set=cost*=1.2", f"--estimator={estimator}")
        assert ("stretched" in fit.notes) == (estimator == "match")
        # Bids fall by a sixth, which leaves each bidder's outlay and chance as they were.
        assert len(re.findall(r"-16\.7% \S+ to \S+ 0\b(?!\.)", fit.notes)) == 4


def test_the_cereal_merger_is_pyblps():
    folder = real("cereal")
    data = pd.read_csv(folder / "data.csv").sort_values(["market_ids", "product_ids"])
    fit = Fit(folder / "model.yaml", folder / "data.csv", "--estimators=iv", "--replicates=10")
    for flags, column in (
        ([], "prices"),
        ([MERGE.replace("firm", "firm_ids")], "pyblp_merged_price"),
    ):
        found = fit.forecast(folder / "data.csv", "--keep-residuals", *flags)
        assert_allclose(found.sort_values(["round", "player"]).forecast, data[column], atol=1e-9)


def test_a_change_has_an_interval_and_formulas_read_the_unchanged_data():
    data = peers(200)
    fit = Fit(PEERS, data, "--estimators=iv", by="all")
    summary = fit.folder / "summary.csv"
    both = fit.forecast(data, "--set=x=x + z", "--set=x+=x", "--summary", summary)
    assert_allclose(both.forecast, fit.forecast(data.assign(x=2 * data.x + data.z)).forecast)
    fit.forecast(data, "--set=x+=1", "--summary", summary)
    row, (_, pull, slope) = pd.read_csv(summary).iloc[0], fit.of("iv").value
    assert_allclose(row.change, slope / (1 - pull))
    assert row.lower < 2 < row.upper < row.lower + 1
    fit.forecast(data, "--set=x=log(x)", status=2)
    assert re.search(r"line \d+: the formula for 'x' has no value", fit.notes)


@pytest.mark.parametrize("change", [[], ["--set=x+=0.01"]])
def test_data_that_is_no_equilibrium_says_so(change):
    """y = -1 is the lower of two peaks."""
    model = {"decisions": "y", "parameters": "b", "utility": "b * x * y - (y^2 - 1)^2"}
    x = np.linspace(0.2, 0.6, 12)
    y = [np.sort(np.roots([4, 0, -4, -v]).real)[0 if v == x[3] else 2] for v in x]
    data = pd.DataFrame({"x": x, "y": y})
    fit = Fit(model, data, "--estimators=cols", concave=False)
    found = fit.forecast(data, "--keep-residuals", *change)
    assert list(found.status) == ["ok"] * 3 + ["not_maximum"] + ["ok"] * 8
    assert_allclose(found.forecast, y, atol=0.01)


def test_a_shock_that_cannot_be_recovered_names_its_round():
    data = peers(20).assign(z=lambda d: (d.t != 7) * 1.0)
    utility = "y * (b0 + b1 * others_mean(y) + b2 * x + z * e) - y^2 / 2"
    assert "round '7'" in refusal(PEERS, data, shock="e", utility=utility)


def test_simulated_noise_goes_where_the_shock_is(tmp_path):
    model = tmp_path / "model.yaml"
    model.write_text("decisions: y\nparameters: b\nshock: e\nutility: exp(b + e) * log(y) - y\n")
    drawn = read(nashfit("simulate", model, "--rounds=400", "--set=b=1", "--noise=0.5").stdout)
    logs = np.log(drawn.y)
    assert abs(logs.mean() - 1) < 0.08
    assert abs(logs.std() - 0.5) < 0.06
    fit = Fit(model, drawn, forecast={"test_fraction": 0})
    assert_allclose(fit.of("cols").value, logs.mean(), rtol=1e-7)
    assert_allclose(
        fit.forecast(drawn, "--estimator=cols").forecast, np.exp(logs.mean()), rtol=1e-7
    )


def test_a_contest_is_nonlinear_two_stage_least_squares():
    fit = example("contest", f"--estimators={ALL}", "--replicates=100")
    data = pd.read_csv(fit.files[1]).head(720)
    bid, cost = (data[name].to_numpy().reshape(-1, 3) for name in ("bid", "cost"))
    rivals = (cost.sum(axis=1, keepdims=True) - cost) / 2
    basis = np.linalg.qr(np.stack([cost**0, cost, rivals, cost**2], -1).reshape(-1, 4))[0]

    def moments(theta):
        chance = bid ** theta[1] / (bid ** theta[1]).sum(axis=1, keepdims=True)
        return basis.T @ (theta[0] * theta[1] * chance * (1 - chance) / bid - cost).ravel()

    expected = least_squares(moments, [50, 1], "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    assert_allclose(fit.of("iv").value, expected, rtol=1e-7)
    assert_allclose(fit.table("estimates").value, [100, 0.7] * 9, rtol=0.08)
    bounded = example(
        "contest", "--estimators=iv,cols", parameters=["prize", {"name": "r", "max": 0.6}]
    )
    assert list(bounded.of("iv").status) == ["ok", "at_bound"]
    assert bounded.of("cols").value["r"] == pytest.approx(0.6)


def test_a_fit_without_a_minimum_says_so():
    model = {"decisions": "y", "parameters": "b", "utility": "y * exp(b * x) - y^2 / 2"}
    data = pd.DataFrame({"x": np.arange(1.0, 21), "y": -1 - np.arange(20) % 3})
    assert Fit(model, data, "--estimators=cols").of("cols").status["b"] != "ok"


@pytest.mark.parametrize("far", [False, True])
def test_nists_certified_values(far):
    for folder in sorted(real("nist-nonlinear").iterdir()):
        expected = pd.read_csv(folder / "expected.csv")
        starts = [{"name": r.parameter, "start": r.far_start} for r in expected.itertuples()]
        keys = {"parameters": starts} if far else {}
        found = Fit(folder / "model.yaml", folder / "data.csv", **keys).of("cols")
        assert_allclose(found.value, expected.value, rtol=1e-6, err_msg=folder.name)


def test_an_observed_decision_is_endogenous_beside_a_shock():
    data = peers(300, 3)
    model = PEERS | {"by": "all", "estimators": ["structural"]}
    utility = "y * (b0 + b1 * observed(others_mean(y)) + b2 * x + omega) - y^2 / 2"
    found = Fit(model, data, shock="omega", utility=utility).of("structural")
    assert_allclose(found.value, Fit(model, data).of("structural").value, rtol=1e-8)
