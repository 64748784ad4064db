"""Noise that is added to the equilibrium, against SciPy on closed forms."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, fault, refusal
from numpy.testing import assert_allclose
from scipy import optimize, stats

from bench.choices import CHOICES

ALONE = ("--estimators", "structural")


def least_squares(predict, observed, start, clusters, weights=1.0):
    """Values and a clustered sandwich's standard errors. The search goes by ratios to the start."""
    start = np.array(start, float)

    def misses(logs):
        return np.ravel(np.sqrt(weights) * (predict(*start * np.exp(logs)) - observed))

    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    found = optimize.least_squares(misses, 0 * start, jac="3-point", x_scale="jac", **tight)
    scores = pd.DataFrame(found.jac * found.fun[:, None]).groupby(np.asarray(clusters)).sum()
    errors = np.linalg.norm(scores @ np.linalg.inv(found.jac.T @ found.jac), axis=0)
    values = start * np.exp(found.x)
    return values, abs(values) * errors


def check(found, expected):
    assert (found.status == "ok").all()
    assert_allclose(found.value, expected[0], rtol=1e-5)
    assert_allclose(found.std_error, expected[1], rtol=0.15)


@pytest.mark.parametrize("name", CHOICES)
def test_a_papers_model_needs_no_start(name):
    choice = CHOICES[name]
    data = choice.simulate(np.random.default_rng(1))
    fit = Fit(choice.full_model(), data, *ALONE)
    expected = least_squares(
        lambda *theta: choice.equilibrium(data, *theta),
        data.x,
        [*choice.truth.values()],
        data.group,
    )
    check(fit.of("structural").loc[list(choice.truth)], expected)
    assert "plus noise (errors: decision)" in fit.summary


def test_conditions_with_no_free_term_are_not_believed():
    fit = fault("crra-collapse")
    assert_allclose(fit.of("structural").value, 0.49, atol=0.005)
    assert_allclose(fit.of("best").value, 0.49, atol=0.005)
    assert fit.of("iv").status.item() == fit.of("cols").status.item() == "unidentified"
    assert "(errors: condition)" in fault("crra-collapse", errors="condition").summary


def test_an_exponential_cost_is_found_and_its_factors_stay_positive():
    fit = fault("exponential-cost")
    found = fit.of("structural")
    assert_allclose(found.value["gamma"], 0.01837, rtol=1e-3)
    assert (found.lower > 0).all()
    assert fit.rmse()["best"] < 330
    pay = fit.forecast(pd.DataFrame({"pay": [0.01]}), "--estimator", "structural").iloc[0]
    seen = pd.read_csv(fit.files[1]).query("pay == 0.01").e
    assert pay.lower < seen.mean() < pay.upper
    assert 0.7 < (pay.upper - pay.lower) / (4 * seen.sem()) < 2


def test_a_contest_takes_the_likelier_kind_of_error():
    unstated = fault("contest-decision-noise", *ALONE)
    chosen = fault("contest-decision-noise", *ALONE, errors="decision")
    joy = chosen.of("structural").value.item()
    assert abs(joy - 79.5) < 1
    assert unstated.of("structural").value.item() == pytest.approx(joy, rel=1e-6)
    assert "likelier than noise in the conditions" in unstated.summary
    kept = fault("contest-decision-noise", *ALONE, errors="condition")
    assert kept.result()["structural"]["errors"] == "condition"


def market(seed=0, rounds=300):
    random = np.random.default_rng(seed)
    t, p = (axis.ravel() for axis in np.indices((rounds, 3)))
    columns = {"x": random.normal(size=len(t)), "mass": random.uniform(0.5, 2, len(t))}
    return pd.DataFrame({"t": t, "p": p, "era": t % 4, **columns}), random.normal(size=len(t))


def play(index, peer):
    """Of three players, each with a slope of its own on the others' mean."""
    slopes = np.eye(3) - np.reshape(peer, (-1, 1)) * (1 - np.eye(3)) / 2
    return np.linalg.solve(slopes, np.reshape(np.asarray(index), (-1, 3)).T).T.ravel()


def test_players_own_parameters_move_each_other_and_rows_have_weights():
    data, noise = market()

    def predict(*theta):
        b0, b1, b2 = np.reshape(theta, (3, 3)).T
        return play(b0[data.p] + b2[data.p] * data.x, b1)

    truth = [1, 0.5, 1, 2, 0.3, -1, 1.5, 0.4, 0.7]
    data["y"] = predict(*truth) + 0.3 * noise
    columns = PEERS["columns"] | {"weight": "mass", "cluster": "t"}
    fit = Fit(PEERS, data, errors="decision", columns=columns)
    found = fit.table("estimates").query("estimator == 'structural'")
    check(found, least_squares(predict, data.y, truth, data.t, data.mass))
    plain = Fit(PEERS, data, columns=columns).table("estimates")
    pd.testing.assert_frame_equal(
        fit.table("estimates").query("estimator != 'structural'").drop(columns="status"),
        plain.query("estimator != 'structural'").drop(columns="status"),
    )


def test_effects_in_a_game_keep_their_references_and_replicates():
    data, noise = market()

    def predict(b1, b2, *effects):
        era = np.array([0, *effects[3:]])[data.era]
        return play(np.array(effects[:3])[data.p] + era + b2 * data.x, b1)

    truth = [0.4, 1, 1, 2, 3, 0.5, -0.5, 1]
    data["y"] = predict(*truth) + 0.3 * noise
    model = PEERS | {
        "by": "all",
        "parameters": [{"name": "b0", "by": "p"}, {"name": "f", "by": "era"}, "b1", "b2"],
        "utility": "y * (b0 + f + b1 * others_mean(y) + b2 * x) - y^2 / 2",
        "columns": PEERS["columns"] | {"cluster": "t"},
        "bootstrap": {"replicates": 2000},
    }
    fit = Fit(model, data, *ALONE, errors="decision")
    found = fit.table("estimates")
    check(found[found.status != "reference"], least_squares(predict, data.y, truth, data.t))
    assert found.query("status == 'reference'").value.tolist() == [0]
    rows = fit.forecast(data.head(3).drop(columns="y"), "--estimator", "structural")
    assert_allclose(rows.forecast, predict(*found.query("status == 'ok'").value)[:3])
    assert (rows.upper - rows.lower).between(0.03, 0.3).all()


def test_many_effects_enter_an_equilibrium_nonlinearly():
    random = np.random.default_rng(2)
    who = np.arange(600) % 30
    data = pd.DataFrame({"t": np.arange(600), "who": who, "pay": random.uniform(1, 5, 600)})

    def predict(power, *tastes):
        return (np.array(tastes)[who] + data.pay) ** (1 / power)

    truth = [1.5, *random.uniform(1, 2, 30)]
    data["x"] = predict(*truth) + 0.1 * random.normal(size=600)
    model = {
        "columns": {"round": "t", "cluster": "t"},
        "by": "all",
        "decisions": {"name": "x", "min": 0},
        "parameters": ["power", {"name": "taste", "by": "who"}],
        "utility": "(taste + pay) * x - x^(1 + power) / (1 + power)",
    }
    found = Fit(model, data, *ALONE, errors="decision").table("estimates")
    expected = least_squares(predict, data.x, truth, data.t)
    assert_allclose(found.value, expected[0], rtol=1e-5)
    assert_allclose(found.std_error[0], expected[1][0], rtol=0.15)


def test_two_decisions_on_a_budget():
    choice = CHOICES["Convex time budgets"]
    data = choice.simulate(np.random.default_rng(3)).assign(y=lambda rows: 100 - rows.x)
    model = choice.full_model() | {
        "decisions": [{"name": name, "min": 0} for name in "xy"],
        "constraints": "x + y <= 100",
        "utility": "(x^alpha + beta^now * delta^delay * (rate * y)^alpha) / alpha",
    }
    expected = least_squares(
        lambda *theta: choice.equilibrium(data, *theta),
        data.x,
        [*choice.truth.values()],
        data.group,
    )
    check(Fit(model, data, *ALONE, errors="decision").of("structural"), expected)


def test_a_decision_on_a_bound_is_censored():
    choice = CHOICES["CRRA portfolios"]
    data = choice.simulate(np.random.default_rng(4))
    noise = 0.4 * np.random.default_rng(5).normal(size=len(data))
    data["x"] = x = np.clip(choice.equilibrium(data, 0.3) + noise, 0, 1)

    def misfit(theta):
        law = stats.norm(choice.equilibrium(data, theta[0]), theta[1])
        return -np.select([x == 0, x == 1], [law.logcdf(0), law.logsf(1)], law.logpdf(x)).sum()

    tight = {"xatol": 1e-9, "fatol": 1e-12}
    expected = optimize.minimize(misfit, [0.3, 0.4], method="Nelder-Mead", options=tight).x[0]
    assert_allclose(Fit(choice.full_model(), data, *ALONE).of("structural").value, expected, 1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"shock": "e", "utility": "y * (b0 + b1 * x + b2 * mass + e) - y^2 / 2"}, "`shock`"),
        ({"utility": "y * (b0 + b1 * observed(sum(y)) + b2 * x) - y^2 / 2"}, "observed()"),
        ({"by": "all", "parameters": [{"name": "b0", "by": "t"}, "b1", "b2"]}, "limit of 500"),
    ],
)
def test_what_cannot_have_them_is_refused_with_the_reason(keys, cause):
    data, noise = market(rounds=600)
    assert cause in refusal(PEERS | keys, data.assign(y=noise), *ALONE, errors="decision")


@pytest.mark.parametrize(
    ("discount", "rate"), [("exp(-r * delay)", -np.log(0.998)), ("(1 + r)^(-delay / 365)", 1.0766)]
)
def test_a_discount_rate_is_found_however_it_is_written(discount, rate):
    choice = CHOICES["Convex time budgets"]
    model = choice.full_model() | {"parameters": ["alpha", "beta", "r"]}
    model["utility"] = model["utility"].replace("delta^delay", discount)
    found = Fit(model, choice.simulate(np.random.default_rng(6)), *ALONE).of("structural")
    assert (abs(found.value - [0.6, 0.9, rate]) < 3.5 * found.std_error).all()
