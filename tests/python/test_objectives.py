"""Fits that strain the minimiser: bounds on data and on parameters, and values that run off."""

import re

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, changes, fault, refusal
from numpy.testing import assert_allclose
from scipy import optimize, stats

GIVING = {
    "columns": {"round": ["subject", "choice"], "player": "subject"},
    "by": "all",
    "decisions": {"name": "keep", "min": 0, "max": 1},
    "parameters": [{"name": "a", "min": 0.01, "max": 0.99}, {"name": "r", "min": -5, "max": 0.95}],
    "utility": "(a * keep^r + (1 - a) * ((1 - keep) / price)^r) / r",
}
SLOPES = {
    "columns": {"round": "week", "player": "firm"},
    "by": "all",
    "decisions": "price",
    "utility": "price * (a + b * cost) - price^2 / 2",
    "bootstrap": {"replicates": 200},
}


def kept_share(a, r, price):
    odds = (a / (1 - a) * price**r) ** (1 / (1 - r))
    return odds / (1 + odds)


def giving(r=0.4, noise=0.1):
    random = np.random.default_rng(2)
    subject, choice = np.indices((30, 20)).reshape(2, -1)
    price = random.uniform(0.3, 3, subject.size)
    keep = random.normal(kept_share(0.75, r, price), noise).clip(0, 1)
    assert (keep == 1).sum() > 10
    return pd.DataFrame({"subject": subject, "choice": choice, "price": price, "keep": keep})


def tobit(data, mean, start):
    def deviance(values):
        law = stats.norm(mean(*values[:-1]), np.exp(values[-1]))
        ends = [data.keep == 0, data.keep == 1]
        return -np.select(ends, [law.logcdf(0), law.logsf(1)], law.logpdf(data.keep)).sum()

    tight = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 3000}
    return optimize.minimize(deviance, [*start, -2], method="Nelder-Mead", options=tight).x[:-1]


def test_choices_on_a_bound_where_the_slope_is_infinite_are_censored():
    data = giving()
    fit = Fit(GIVING, data, errors="decision")
    expected = tobit(data, lambda a, r: kept_share(a, r, data.price), [0.7, 0.3])
    assert_allclose(fit.of("structural").value[["a", "r"]], expected, atol=1e-6)
    assert "rows, in which the utility has no finite slope" in fit.said
    assert changes(fit, data, "--set=price*=2").change.iloc[0] > 0


def test_so_are_those_where_the_utility_has_no_value():
    data = giving(r=0, noise=0.2)
    keys = {"utility": "a * log(keep) + (1 - a) * log(1 - keep)"}
    keys["parameters"] = GIVING["parameters"][:1]
    fit = Fit(GIVING | keys, data, errors="decision")
    assert_allclose(fit.of("structural").value, tobit(data, lambda a: a, [0.7]), atol=1e-6)
    assert changes(fit, data, "--set=a*=0.5").change.iloc[0] < -0.3


def test_without_errors_in_the_decisions_such_a_row_is_named():
    data = giving()
    said = refusal(GIVING, data, errors="condition")
    assert (
        data.keep[int(re.search(r"line (\d+)", said)[1]) - 2] == 1 and "`errors: decision`" in said
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_player_who_never_leaves_a_floor_does_not_upset_a_second_decision(seed):
    random = np.random.default_rng(seed)
    z, w, u, v = random.normal(size=(4, 10, 100))
    x = np.maximum(random.normal(-0.5, 1.5, 100) + z + u, 0)
    assert not x.any(axis=0).all()
    t, i = np.indices(x.shape)
    columns = {"t": t, "i": i, "z": z, "w": w, "x": x, "y": np.maximum(w + v + 0.5 * u, 0)}
    model = {
        "columns": {"round": "t", "player": "i"},
        "by": "all",
        "decisions": [{"name": "x", "min": 0}, {"name": "y", "min": 0}],
        "parameters": [{"name": "a", "by": "i"}, "bz", "c", "cw"],
        "utility": "x * (a + bz * z) + y * (c + cw * w) - (x^2 + y^2) / 2",
        "estimators": "structural",
    }
    rows = Fit(model, pd.DataFrame({k: c.ravel() for k, c in columns.items()})).of("structural")
    rows = rows.loc[["bz", "cw"]]
    assert (rows.status == "ok").all() and (abs(rows.value - 1) < 4 * rows.std_error).all()


def test_a_decision_that_is_always_on_a_bound_is_named():
    assert "x lies on a bound in every row" in fault("false-out-of-memory").said


def test_single_precision_does_not_separate_a_column_from_the_effects():
    rows = fault("collinear-with-effects-float32").table("estimates")
    assert_allclose(rows.value[rows.parameter == "b"], 0.458, atol=1e-3)
    assert (rows.status[rows.parameter == "c"] == "unidentified").all()


@pytest.mark.parametrize("digits", [6, 8, 17])
def test_a_column_is_collinear_within_its_own_digits_and_no_further(digits):
    random = np.random.default_rng(0)
    t, i = np.indices((8, 30)).reshape(2, -1)
    exact = random.lognormal(0, 1, 30)[i] + random.lognormal(0, 1, 8)[t]
    near = exact * (1 + 1e-8 * random.normal(size=t.size))
    data = pd.DataFrame({"t": t, "i": i, "y": random.normal(size=t.size)})
    model = {
        "columns": {"round": "t", "player": "i"},
        "by": "all",
        "decisions": "y",
        "parameters": ["c", {"name": "f", "by": "i"}, {"name": "g", "by": "t"}],
        "utility": "y * (c * near + f + g) - y^2 / 2",
        "estimators": "structural",
    }
    fit = Fit(model, data.assign(near=[f"{value:.{digits}g}" for value in near]))
    assert fit.of("structural").status["c"] == ("ok" if digits == 17 else "unidentified")


def slopes(**bound):
    random = np.random.default_rng(1)
    week, firm = np.indices((15, 60)).reshape(2, -1)
    cost = random.uniform(1, 3, week.size)
    price = random.normal(2 + 0.6 * cost, 0.3)
    data = pd.DataFrame({"week": week, "firm": firm, "cost": cost, "price": price})
    fit = Fit(SLOPES, data, parameters=["a", {"name": "b", "by": "firm", **bound}])
    return data, fit.table("estimates").set_index(["estimator", "parameter", "player"])


def test_a_bound_on_many_levels_that_does_not_bind_changes_nothing():
    pd.testing.assert_frame_equal(slopes(min=0)[1], slopes()[1])


def test_one_that_binds_is_obeyed():
    data, rows = slopes(min=0.57)
    x = np.column_stack([np.ones(len(data)), pd.get_dummies(data.firm).mul(data.cost, axis=0)])
    limits = ([-np.inf] + [0.57] * 60, np.inf)
    expected = optimize.lsq_linear(x, data.price, limits, method="bvls").x
    assert (expected == 0.57).any()
    assert_allclose(rows.value["structural"], expected, atol=1e-7)
    assert rows.xs("b", level="parameter")[["value", "lower"]].min().min() == 0.57


@pytest.mark.parametrize("errors", ["condition", "decision"])
def test_a_subject_whose_parameter_runs_off_takes_nothing_from_the_others(errors):
    random = np.random.default_rng(4)
    subject, turn = np.indices((12, 30)).reshape(2, -1)
    w = random.uniform(0.2, 4, subject.size)
    x = random.normal(1 + 3 * np.exp(-0.8 * w), 0.1)
    x[subject == 0] = 1 + 3 * (w == w[subject == 0].min())[subject == 0]
    data = pd.DataFrame({"subject": subject, "turn": turn, "w": w, "x": x})
    model = {
        "columns": {"round": "turn", "player": "subject"},
        "decisions": "x",
        "parameters": ["a", "b", "k"],
        "utility": "x * (a + b * exp(-k * w)) - x^2 / 2",
        "errors": errors,
        "estimators": "structural",
    }
    beside, alone = (Fit(model, rows).table("estimates") for rows in (data, data[subject > 0]))
    others = beside[beside.player != "0"]
    assert (others.status == "ok").all() and (beside.status[beside.player == "0"] != "ok").any()
    assert_allclose(others[["value", "std_error"]], alone[["value", "std_error"]], rtol=1e-6)
