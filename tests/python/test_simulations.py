"""`simulate` makes data as the model says, and it refits to the parameters that made it."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, example, peers, simulated
from helpers import ROOT
from numpy.testing import assert_allclose
from scipy import stats

GROUPS = PEERS | {
    "columns": {"round": ["g", "t"], "time": "t", "player": "p", "cluster": "g"},
    "by": "all",
}
VALUES = ["--set=b0=1", "--set=b1=0.5", "--set=b2=1"]
ALONE = {"columns": {"round": "t", "player": "p"}, "by": "all", "decisions": "y", "parameters": "a"}
ALONE["utility"] = "a * y - y^2 / 2"


def of_fault(name, *options, **keys):
    folder = ROOT / "tests/faults" / name
    return folder / "model.yaml", simulated(
        folder / "model.yaml", *options, data=folder / "data.csv", **keys
    )


def assert_refits(model, data, values, **keys):
    found = Fit(model, data, estimators="structural", **keys).of("structural").loc[list(values)]
    assert (abs(found.value - pd.Series(values)) < 4 * found.std_error).all(), found


def test_errors_in_the_decisions_are_added_to_them():
    model, data = of_fault("simulate-decision-noise", "--set=rho=0.5", "--noise=0.05")
    assert_allclose((data.share - data.up / (data.up + data.down)).std(), 0.05, rtol=0.1)
    assert_refits(model, data, {"rho": 0.5})


def test_an_equation_makes_its_outcome():
    values = {"alpha": -4, "taste": 5, "base": 1, "c_wage": 0.5}
    options = [f"--set={name}={value}" for name, value in values.items()]
    model, data = of_fault(
        "simulate-ignores-equation", *options, "--noise=0.1", "--noise=demand=0.3"
    )
    assert_refits(model, data, values)
    outside = 1 - data.groupby("market").share.transform("sum")
    tastes = np.log(data.share / outside) + 4 * data.price - 5
    costs = data.price - 1 / (4 * (1 - data.share)) - 1 - 0.5 * data.wage
    assert_allclose([tastes.std(), costs.std()], [0.3, 0.1], rtol=0.12)
    assert (
        "'taste' has no value"
        in of_fault("simulate-ignores-equation", *options[:1], *options[2:], status=2)[1]
    )


@pytest.mark.parametrize("name", ["logit", "nested-logit"])
def test_a_market_needs_no_prices_or_shares_to_start_from(name):
    fit = example(name)
    data = pd.read_csv(fit.files[1]).drop(columns=["price", "share"])
    made = simulated(fit.files[0], "--from", fit.out, data=data)
    assert_refits(fit.files[0], made, fit.of("structural").value.to_dict())
    errors = Fit(fit.files[0], made).of("structural").std_error / fit.of("structural").std_error
    assert errors.between(0.6, 1.6).all(), errors


def test_observed_follows_the_decisions():
    seen = PEERS | {
        "utility": PEERS["utility"].replace("others_mean(y)", "observed(others_mean(y))")
    }
    options = [*VALUES, "--rounds=50", "--players=3", "--draw=x=normal(0,1)", "--noise=1"]
    assert_allclose(simulated(seen, *options).y, simulated(PEERS, *options).y, atol=1e-9)


def test_groups_play_apart():
    data = simulated(
        GROUPS, *VALUES, "--rounds=10", "--groups=30", "--players=4", "--draw=x=t(5)", "--noise=1"
    )
    assert (data.t.nunique(), data.g.nunique(), data.p.nunique(), len(data)) == (10, 30, 120, 1200)
    assert (data.groupby("p").g.nunique() == 1).all()
    assert_refits(GROUPS, data, {"b0": 1, "b1": 0.5, "b2": 1})
    timed = GROUPS | {"columns": {"round": "t", "time": "t", "player": "p"}}
    assert "tells them apart" in simulated(
        timed, *VALUES, "--rounds=2", "--groups=2", "--players=2", status=2
    )


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("t(3)", stats.t(3)),
        ("t(2, 0.5)", stats.t(2, scale=0.5)),
        ("normal(4, 2)", stats.norm(0, 2)),
        ("uniform(0, 2)", stats.uniform(-1, 2)),
        ("lognormal(0, 1)", stats.lognorm(1, loc=-np.exp(0.5))),
        ("logistic(0, 2)", stats.logistic(0, 2)),
        ("laplace(0, 2)", stats.laplace(0, 2)),
        ("exponential(2)", stats.expon(-2, 2)),
        ("chi2(3)", stats.chi2(3, loc=-3)),
    ],
)
def test_noise_follows_its_law_about_zero(text, law):
    data = simulated(ALONE, "--set=a=0", "--rounds=2000", "--players=2", f"--noise={text}")
    assert stats.kstest(data.y, law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("--noise=t(-1)", "is not possible"),
        ("--noise=-1", "cannot be negative"),
        ("--noise=cauchy(1)", "there are normal(MEAN,SD)"),
        ("--noise=z=1", "'z' is not a decision, a shock or an equation"),
        ("--set=a=uniform(2,1)", "is not possible"),
        ("--groups=3", "2 players cannot be split"),
    ],
)
def test_a_bad_option_is_named(option, said, tmp_path):
    (tmp_path / "values.csv").write_text("player,a\nx,1\ny,1\n")
    assert said in simulated(
        ALONE, "--parameters", tmp_path / "values.csv", "--rounds=5", option, status=2
    )


def test_a_law_gives_each_player_its_value_within_the_bounds():
    model = ALONE | {"parameters": {"name": "a", "min": 1}}
    data = simulated(model, "--set=a=normal(1,2)", "--rounds=2", "--players=500")
    assert_allclose(data.y, data.true_a)
    assert (data.groupby("p").true_a.nunique() == 1).all()
    assert stats.kstest(data.true_a[:500], stats.halfnorm(1, 2).cdf).pvalue > 0.001


def test_a_fit_gives_its_parameters_noise_and_rounds(package):
    data = peers(300, players=3)
    data["y"] += np.where(data.p == "p0", 3, 0) * np.random.default_rng(1).exponential(
        size=len(data)
    )
    model = ALONE | {"by": "player", "estimators": "structural"}
    fit = Fit(model, data)
    made = simulated(model, "--from", fit.out)
    assert made.x.equals(simulated(model, "--from", fit.out, data=data).x) and not made.y.equals(
        data.y
    )
    assert_allclose(made.groupby("p").y.std(), data.groupby("p").y.std(), rtol=0.2)
    assert stats.skew(made.y[made.p == "p0"]) > 0.6
    exact = simulated(model, "--from", fit.out, "--noise=0", "--rounds=7")
    assert_allclose(exact.y, np.tile(fit.table("estimates").value, 7))
    result = package.fit(model, data)
    assert_allclose(package.simulate(model, from_fit=result).y, made.y)
    drawn = package.simulate(
        GROUPS,
        set={"b0": "normal(1, 1)", "b1": 0.5, "b2": 0},
        noise={"y": "t(3)"},
        rounds=3,
        groups=2,
        players=2,
        draw={"x": 1},
    )
    assert drawn.true_b0.nunique() == 4 and len(drawn) == 12


def test_a_fits_endogenous_column_keeps_its_instrument_valid():
    random = np.random.default_rng(0)
    q, v, u = random.normal(size=(3, 4000))
    data = pd.DataFrame({"q": q, "p": q + v, "y": 1 - (q + v) + 0.8 * v + 0.6 * u})
    model = {
        "decisions": "y",
        "parameters": ["a", "b"],
        "utility": "y * (a + b * p) - y^2 / 2",
        "instruments": ["q"],
    }
    fit = Fit(model, data, estimators="structural")
    made = simulated(model, "--from", fit.out)
    assert_refits(model, made, fit.of("structural").value.to_dict())
    assert_allclose(np.cov(made.y + made.p, made.p)[0], [1, 0.8], rtol=0.1)


@pytest.mark.parametrize("left_out", ["present", "absent"])
@pytest.mark.parametrize("term", ["x", "others_mean(y)", "lag(x)"])
def test_every_row_that_where_leaves_out_is_copied(term, left_out):
    data = peers(12, players=3)
    data["skip"] = ((data.t == 4) | (data.t > 8) & (data.p == "p1") | (data.t == 11)).astype(int)
    model = PEERS | {"utility": f"y * (b0 + b1 * {term} + b2 * z) - y^2 / 2"}
    made = simulated(model | {"where": "skip = 0", "left_out": left_out}, *VALUES, data=data)
    out = data.skip == 1
    pd.testing.assert_frame_equal(made[out], data[out])
    assert (made.y != data.y)[~out & (data.t > 0)].all()
