"""Further equations, and joint and two-step GMM, against PyBLP, NumPy and linearmodels."""

import base64

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, example, peers, real, refusal
from helpers import ROOT, nashfit
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose
from scipy import optimize

from bench import markets

MERGE = ["--shocks=keep", "--set=firm=if(firm = 2, 1, firm)"]
ALL = "--estimators=cols,cfgls,bagging,bumping,boosting,iv,match,persistent,best,structural"
LOGIT, NESTED = (ROOT / "examples" / name / "model.yaml" for name in ("logit", "nested-logit"))
OUTCOME = {"name": "outcome", "residual": "out - level - b2 * y", "instruments": ["x", "z"]}
LINKED = PEERS | {"by": "all", "parameters": ["b0", "b1", "b2", "level"], "equations": [OUTCOME]}


def linked(rounds=300, seed=0):
    """PEERS, with an outcome of each decision that shares the game's slope and its noise."""
    data = peers(rounds, 3, seed)
    noise = data.y - 1 - 0.5 * data.their_y - data.x
    other = np.random.default_rng(seed + 1).normal(size=len(data))
    return data.assign(out=2 + data.y + 1.5 * noise + other, mass=1 + data.t % 3)


def summary_of(fit, data, *flags):
    fit.rows = fit.forecast(data, *flags, "--summary", fit.folder / "summary.csv")
    return pd.read_csv(fit.folder / "summary.csv").query("group == '(all)'").set_index("decision")


def replicates(fit, estimator):
    kept = next(own for own in fit.result()["replicates"] if own["estimator"] == estimator)
    values = np.frombuffer(base64.b64decode(kept["values"])).reshape(kept["count"], -1)
    return pd.DataFrame(values, columns=kept["parameter"])


def test_cereal_demand_and_its_merger():
    folder = real("cereal-demand")
    quantities = {
        "elasticity": "deriv(pull / (1 + sum(pull)), prices) * prices / shares",
        "surplus": "log(1 + sum(pull)) / -alpha",
    }
    files = folder / "model.yaml", folder / "data.csv"
    fit = Fit(*files, "--estimators=structural", quantities=quantities)
    expected = pd.read_csv(folder / "expected.csv", index_col="parameter")
    found = fit.of("structural").loc[expected.index]
    assert_allclose(found.value, expected.value, rtol=1e-9)
    assert_allclose(found.std_error, expected.std_error, rtol=0.05)
    change = "--set=firm_ids=if(firm_ids = 2, 1, firm_ids)"
    rows = summary_of(fit, files[1], "--shocks=keep", change)
    assert_allclose(fit.rows.forecast, pd.read_csv(files[1]).pyblp_merged_price, atol=1e-8)
    assert_allclose(rows.change.prices, 0.0060427, rtol=1e-5)
    assert_allclose([rows.lower.prices, rows.upper.prices], [0.00565, 0.00650], rtol=0.01)
    assert_allclose(rows.before.elasticity, -3.712617, rtol=1e-6)
    assert_allclose([rows.before.surplus, rows.after.surplus], [0.0222042, 0.0196364], rtol=1e-5)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize(("model", "rho"), [(LOGIT, 0), (NESTED, 0.5)], ids=["logit", "nested"])
def test_joint_gmm_is_pyblps(model, rho, steps):
    data = markets.draw(np.random.default_rng(3), rho, 30, 8).table()
    gmm = {"joint": True, "steps": steps}
    fit = Fit(model, data, "--replicates=400", gmm=gmm, instruments=markets.SUPPLY)
    expected = markets.by_pyblp(data, steps)
    found = fit.of("structural").loc[list(expected)]
    assert_allclose(found.value, list(expected.values()), rtol=1e-6)
    assert set(found.status) == {"ok"}
    assert_allclose(replicates(fit, "structural")[found.index].std(), found.std_error, rtol=0.15)
    assert fit.table("tests").test.str.contains("of all moments").sum() == steps - 1


def test_a_nested_logit_merger_has_the_prices_of_its_estimates():
    world = markets.draw(np.random.default_rng(1), 0.5, 20)
    data = world.table()
    pinned = ["alpha = -2", "rho = 0.5"]
    fit = Fit(NESTED, data, "--replicates=20", restrictions=pinned)
    assert_allclose(fit.forecast(data, *MERGE).forecast, world.merged().ravel(), rtol=1e-8)
    rows = summary_of(free := Fit(NESTED, data, "--replicates=200"), data, *MERGE)
    assert rows.lower.price < world.merged().mean() - data.price.mean() < rows.upper.price
    assert (rows.upper > rows.lower + 1e-4).drop("marginal_cost").all()
    assert "warning" not in free.said + free.notes


def in_turn(data):
    """LINKED by linearmodels, with each round's weight in `mass`."""
    data = data.assign(one=1.0)
    first = IV2SLS(data.out, data.one, data.y, data[["x", "z"]], weights=data.mass).fit()
    instruments = data[["x", "their_x"]]
    rest = data.y - first.params.y * data.x
    second = IV2SLS(rest, data.one, data.their_y, instruments, weights=data.mass).fit()
    return np.array([*second.params, first.params.y, first.params.one])


def test_the_games_errors_are_those_of_a_jackknife_that_repeats_both_fits():
    data = linked(60)
    columns = {"round": "t", "player": "p", "cluster": "t", "weight": "mass"}
    fit = Fit(LINKED | {"columns": columns}, data, "--replicates=4000", tests=["b1 = 0.5"])
    found = fit.of("structural").loc[LINKED["parameters"]]
    assert_allclose(found.value, in_turn(data), rtol=1e-9)
    left_out = np.array([in_turn(data[data.t != t]) for t in range(60)])
    assert_allclose(found.std_error, np.sqrt(59) * left_out.std(axis=0), rtol=0.06)
    drawn = replicates(fit, "structural")[found.index]
    assert_allclose(drawn.std(), found.std_error, rtol=0.06)
    assert_allclose(drawn.corr(), np.corrcoef(left_out.T), atol=0.06)
    test = fit.table("tests").query("estimator == 'structural' and test == 'b1 = 0.5'")
    assert_allclose(test.statistic, (found.value.b1 - 0.5) / found.std_error.b1)


def test_each_estimator_takes_the_equation_from_its_own_rounds():
    data = linked(100)
    model = LINKED | {"forecast": {"test_fraction": 0.3}}
    fit, spoilt = (
        Fit(model, rows, ALL) for rows in (data, data.assign(out=data.out * (data.t < 70)))
    )
    for name in ALL.split("=")[1].split(","):
        rows = data if name == "structural" else data[data.t < 70]
        assert_allclose(fit.of(name).value.b2, in_turn(rows.assign(mass=1))[2], rtol=1e-9)
    pd.testing.assert_frame_equal(fit.table("forecasts"), spoilt.table("forecasts"))
    for name in ("cfgls", "iv"):
        found = fit.of(name)
        assert_allclose(replicates(fit, name)[found.index].std(), found.std_error, rtol=0.25)


def test_an_equation_has_its_own_tests():
    fit = Fit(LINKED, linked().assign(z=lambda rows: rows.out))
    tests = fit.table("tests").query("estimator == 'structural'").set_index("test")
    assert tests.statistic["first stage (b2) of outcome"] > 10
    assert tests.p_value["overidentification (Hansen's J) of outcome"] < 1e-4
    assert "The instruments disagree for outcome" in fit.summary


def test_a_weak_equation_makes_the_game_weak():
    data = linked().assign(faint=lambda rows: rows.z + 0.03 * rows.x)
    fit = Fit(LINKED, data, equations=[OUTCOME | {"instruments": ["faint"]}])
    assert set(fit.of("structural").status[["b2", "b1"]]) == {"weak"}
    assert "The outcome equation's instruments are weak" in fit.said + fit.summary
    assert summary_of(fit, data, "--set=x+=1").status.y == "weak"


def test_a_nonlinear_equation_with_effects_and_a_later_one():
    data = linked()
    data["out"] = np.exp(0.3 * data.x) + data.t % 7 + 0.1 * data.z
    data["more"] = 0.3 * data.x + 2 * data.their_x + data.z.to_numpy()[::-1]
    data["day"] = data.t % 7
    model = LINKED | {
        "parameters": ["b0", "b1", "k", "m", {"name": "level", "by": "day"}],
        "utility": "y * (b0 + b1 * others_mean(y) + (k + m) / 2.3 * x) - y^2 / 2",
        "equations": [
            {"name": "a", "residual": "out - exp(k * x) - level", "instruments": "x"},
            {
                "name": "b",
                "residual": "more - k * x - m * others_mean(x)",
                "instruments": "x + their_x",
            },
        ],
    }
    fit = Fit(model, data)
    centred = data.x - data.groupby("day").x.transform("mean")
    k = optimize.brentq(lambda k: centred @ (data.out - np.exp(k * data.x)), 0, 1, xtol=1e-14)
    mixed = data.x + data.their_x
    found = fit.of("structural")
    assert_allclose(
        found.value[["k", "m"]],
        [k, mixed @ (data.more - k * data.x) / (mixed @ data.their_x)],
        rtol=1e-7,
    )
    assert_allclose(replicates(fit, "structural")[found.index].std(), found.std_error, rtol=0.25)


@pytest.mark.parametrize("cluster", [False, True])
def test_two_steps_without_an_equation(cluster):
    data = peers(200, 3).assign(one=1.0)
    model = PEERS | {"by": "all", "instruments": ["x", "their_x", "z", "x^2"], "gmm": {"steps": 2}}
    model["columns"] = model["columns"] | ({"cluster": "t"} if cluster else {})
    spare = data[["their_x", "z"]].assign(square=data.x**2)
    weights = {"weight_type": "clustered", "clusters": data.t.to_numpy()} if cluster else {}
    expected = IVGMM(data.y, data[["one", "x"]], data.their_y, spare, center=True, **weights).fit()
    found = Fit(model, data).of("structural").loc[["b0", "b2", "b1"]]
    assert_allclose(found.value, expected.params, rtol=1e-8)
    assert_allclose(found.std_error, expected.std_errors, rtol=0.25)


def test_effects_follow_a_joint_fit_as_their_dummies_do():
    data = markets.draw(np.random.default_rng(2), 0, 40, 4).table()
    gmm = {"gmm": {"joint": True, "steps": 2}, "instruments": markets.SUPPLY}
    fits = []
    for limit in ({}, {"min": -100}):
        effects = [{"name": name, "by": "product", **limit} for name in ("taste", "base")]
        parameters = ["alpha", "b_size", "c_size", "c_wage", *effects]
        one_step = gmm | {"gmm": {"joint": True}}
        fits.append(Fit(LOGIT, data, parameters=parameters, **one_step))
    absorbed, written = (
        fit.table("estimates").set_index(["parameter", "player"]).sort_index() for fit in fits
    )
    assert_allclose(absorbed.value, written.value, rtol=1e-6)
    assert_allclose(absorbed.std_error, written.std_error, rtol=0.3)
    spreads = [replicates(fit, "structural").base.std() for fit in fits]
    assert_allclose(*spreads, rtol=0.2)


def test_a_game_may_have_no_parameter_of_its_own():
    data = markets.draw(np.random.default_rng(1), markets=20).table()
    whole = Fit(LOGIT, data, "--replicates=50")
    changes = {"parameters": ["alpha", "taste", "b_size"], "define.cost": "omega"}
    bare = Fit(LOGIT, data, "--replicates=50", ALL, **changes)
    columns = ["change", "lower", "upper"]
    assert_allclose(*(summary_of(fit, data, *MERGE)[columns] for fit in (bare, whole)), atol=1e-9)


def test_a_parameter_of_an_equation_is_each_rows_own_within_an_aggregate():
    data = linked(100)
    data["out"] = data.x * data.p.map({"p0": 1, "p1": 2, "p2": 3})
    data["given"] = data.out.groupby(data.t).transform("sum")
    equation = {"name": "a", "residual": "out - own * x", "instruments": "x"}
    utility = "y * (b0 + b1 * {}) - y^2 / 2"
    plain = Fit(
        PEERS | {"by": "all", "parameters": ["b0", "b1"]}, data, utility=utility.format("given")
    )
    fit = Fit(
        LINKED,
        data,
        parameters=["b0", "b1", {"name": "own", "by": "p"}],
        equations=[equation],
        utility=utility.format("sum(own * x)"),
    )
    assert_allclose(fit.of("structural", "(all)").value, plain.of("structural").value)
    assert_allclose(
        *(own.forecast(data, "--estimator=structural").forecast for own in (fit, plain))
    )


def test_a_forecast_needs_none_of_the_equations_columns():
    fit = Fit(LINKED, data := linked(40))
    assert_allclose(fit.forecast(data[["t", "p", "x"]]).forecast, fit.forecast(data).forecast)


def test_a_missing_value_in_an_equation_is_named_or_dropped():
    data = linked(40)
    data.loc[7, "out"] = np.nan
    assert "line 9" in refusal(LINKED, data)
    fit = Fit(LINKED, data, format={"missing": "drop_rounds"})
    assert_allclose(fit.of("structural").value.b2, in_turn(data[data.t != 2].assign(mass=1))[2])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equations": [OUTCOME | {"instruments": ["1"]}]}, "'outcome' cannot determine b2"),
        ({"equations": [OUTCOME | {"instruments": []}]}, "'outcome' needs instruments"),
        ({"equations": [OUTCOME | {"instruments": ["y"]}]}, "cannot be an instrument"),
        ({"equations": [OUTCOME, OUTCOME]}, "declared twice"),
        ({"equations": [OUTCOME | {"residual": "out - y"}]}, "no parameter in it"),
        ({"restrictions": "b2 >= b1"}, "'b1' and 'b2' are estimated apart"),
        ({"gmm": {"steps": 3}}, "1 or 2"),
        ({"gmm": {"joint": True}, "errors": "decision"}, "no moments to weigh"),
        ({"gmm": {"steps": 2}, "columns.cluster": "p"}, "with 3 clusters"),
        ({"utility": "y * (b0 + b1 * lag(b2 * x)) - y^2"}, "no parameter or shock"),
        (
            {"by": "p", "equations": [OUTCOME | {"residual": "out - level - sum(b2 * y)"}]},
            "only a parameter that all share",
        ),
    ],
)
def test_a_refusal_names_its_cause(keys, words):
    assert words in refusal(LINKED, linked(40), **keys)


def test_gmm_refuses_decisions_on_a_bound_but_equations_do_not():
    data = linked(100).assign(y=lambda rows: rows.y.clip(lower=0))
    model = LINKED | {"decisions": {"name": "y", "min": 0}}
    assert "no bound, constraint or kink" in refusal(model, data, gmm={"joint": True})
    assert set(Fit(model, data).of("structural").status) == {"ok"}


def test_costs_below_zero_and_nests_out_of_range_are_warned_of():
    data = pd.read_csv(NESTED.with_name("data.csv")).query("market <= 10")
    fit = Fit(NESTED, data, "--replicates=0", restrictions=["alpha = -0.3", "rho = -0.2"])
    warnings = " ".join(fit.result()["warnings"])
    assert "marginal cost is below zero in 120 of the 120 rows" in warnings
    assert "The nesting parameter rho is -0.2, outside its range" in warnings
    assert "warnings" not in example("nested-logit", "--replicates=0").result()


def test_check_lists_the_equation():
    said = nashfit("check", LOGIT, LOGIT.with_name("data.csv")).stdout
    assert "Equation: demand" in said and "alpha, taste, b_size" in said
