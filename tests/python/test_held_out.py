"""Held-out forecasts see nothing of their own rounds, and a fit survives its side estimators."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, changes, fault, peers, refusal
from numpy.testing import assert_allclose

HELD_OUT = PEERS | {"forecast": {"test_fraction": 0.2}, "by": "all"}


def test_a_model_that_reads_its_own_round_gets_no_score():
    fit = fault("failed-forecast-scores-zero")
    assert fit.table("metrics").empty and fit.table("forecasts").empty
    assert "No held-out round is forecast or scored" in fit.summary and "RMSE" not in fit.summary
    assert fit.result()["run"]["best"] == "iv"


@pytest.mark.parametrize("term", ["", "+ b3 * lag(y)"])
def test_a_forecast_does_not_move_with_its_rounds_decisions(term):
    data = peers(60, players=4)
    data = data[(data.p != "p3") | (data.t == 59)]  # a newcomer, without a lag
    utility = f"y * (b0 + b1 * others_mean(y) + b2 * x {term}) - y^2 / 2"
    model = HELD_OUT | {"utility": utility, "parameters": ["b0", "b1", "b2", *["b3"] * bool(term)]}
    one, other = (
        Fit(model, data.assign(y=data.y + shift * (data.t == 59))).table("forecasts")
        for shift in (0, 5)
    )
    assert len(one) > 300 and one.forecast.equals(other.forecast)


@pytest.mark.parametrize("columns", [{}, {"round": "t", "player": ["t", "p"]}])
def test_a_cross_section_has_no_previous_decision(columns):
    model = HELD_OUT | {"columns": columns, "parameters": ["b0", "b2"]}
    fit = Fit(model | {"utility": "y * (b0 + b2 * x) - y^2 / 2"}, peers(100))
    assert {"mean", "best"} <= set(fit.rmse()) and not {"last", "ar1"} & set(fit.rmse())
    assert fit.table("metrics").mase.isna().all() and "previous decision" not in fit.summary


def test_structural_answers_when_the_training_rounds_admit_no_fit(package):
    fit = fault("held-out-demand-refuses-fit")
    rows = fit.table("estimates")
    assert_allclose(fit.of("structural").value[["alpha", "c_wage"]], [-2.0405, 0.4919], atol=5e-5)
    others = rows[rows.estimator != "structural"]
    assert set(others.status) == {"no_fit"} and others.value.isna().all() and len(others) == 7 * 4
    assert "admit no fit by cols, cfgls" in fit.said
    data = pd.read_csv(fit.files[1])
    assert changes(fit, data, "--set=wage+=0.1").change.iloc[0] > 0
    fit.forecast(data, "--estimator=iv", status=2)
    assert "iv found no fit" in fit.notes
    assert package.load(fit.out).parameters().value.notna().all()
    assert "cannot be recovered" in refusal(*fit.files, estimators="iv")


def test_an_equation_that_only_the_last_rounds_determine():
    data = peers(100)
    late = np.random.default_rng(1).normal(size=len(data)) * (data.t >= 85)
    data = data.assign(late=late, out=2 * late + data.z / 10)
    equation = {"name": "first", "residual": "out - k * late", "instruments": ["late"]}
    model = HELD_OUT | {"equations": [equation], "parameters": [*PEERS["parameters"], "k"]}
    fit = Fit(model | {"utility": PEERS["utility"].replace("b2 * x", "b2 * k * x")}, data)
    assert_allclose(fit.of("structural").value[["k", "b2"]], [2, 0.5], rtol=0.15)
    assert set(fit.of("best").status) == {"no_fit"}
