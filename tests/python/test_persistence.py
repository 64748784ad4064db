"""Shocks that last, the baseline ar1, and prediction intervals."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit
from numpy.testing import assert_allclose

MODEL = {**PEERS, "forecast": {"test_fraction": 0.2}, "match": {"shrinkage": "none"}}
SPREAD = np.linalg.inv(np.eye(4) - 0.5 * (1 - np.eye(4)) / 3)


def lasting(rounds=300, persistence=0.7):
    x, shock = np.random.default_rng(3).normal(size=(2, rounds, 4))
    for t in range(1, rounds):
        shock[t] += persistence * shock[t - 1]
    t, p = (index.ravel() for index in np.indices(x.shape))
    return pd.DataFrame({"t": t, "p": p, "x": x.ravel(), "y": ((1 + x + shock) @ SPREAD).ravel()})


@pytest.fixture(scope="module")
def fit():
    return Fit(MODEL, lasting())


def test_best_is_persistent_and_finds_the_law(fit):
    run = fit.result()["run"]
    assert run["best"] == "persistent"
    assert run["persistence"]["last"] == pytest.approx(0.7, abs=0.07)
    assert fit.rmse()["best"] < 1.1 * np.sqrt((SPREAD**2).sum(axis=0).mean())
    overall = fit.table("metrics").query("player == '(all)'").set_index("estimator")
    rows = fit.table("forecasts").query("estimator == 'best'")
    inside = rows.observed.between(rows.prediction_lower, rows.prediction_upper).mean()
    assert overall.coverage["best"] == pytest.approx(inside) and 0.92 < inside < 0.98
    assert "unlikely to be chance (Diebold-Mariano" in fit.summary


def test_a_forecast_never_sees_its_own_round_or_a_later_one(fit):
    data = lasting()
    data.loc[data.t == 270, "y"] += 5
    changed = Fit(MODEL, data)
    trained = (f.table("estimates").query("estimator != 'structural'") for f in (fit, changed))
    pd.testing.assert_frame_equal(*trained)
    before, after = (f.table("forecasts").drop(columns="observed") for f in (fit, changed))
    pd.testing.assert_frame_equal(before.query("round <= 270"), after.query("round <= 270"))
    moved = (after.forecast - before.forecast)[
        (after["round"] == 271) & (after.estimator == "best")
    ]
    assert (moved > 2).all()


def test_ar1_is_each_players_own_line_and_is_compared_with(fit):
    y = lasting().y.to_numpy().reshape(-1, 4)
    lines = [np.polyfit(own[:239], own[1:240], 1) for own in y.T]
    expected = np.column_stack([np.polyval(line, y[239:-1, i]) for i, line in enumerate(lines)])
    rows = fit.table("forecasts").set_index("estimator")
    assert_allclose(rows.forecast["ar1"], expected.ravel())

    errors = [((rows.forecast - rows.observed)[name] ** 2).to_numpy() for name in ("best", "ar1")]
    gaps = (errors[0] - errors[1]).reshape(60, 4).mean(axis=1)
    waves = np.cos(np.pi * np.outer(np.arange(1, 7), np.arange(60) + 0.5) / 60)
    test = fit.table("tests").set_index("test").loc["Diebold-Mariano (ar1)"]
    assert_allclose(test.statistic, gaps.sum() / np.sqrt(2 * np.mean((waves @ gaps) ** 2)))


def test_past_rounds_lead_into_new_ones(fit):
    data = lasting()
    data.loc[data.t >= 280, "y"] = np.nan
    table = fit.forecast(data, "--replicates=0").set_index("round")
    held_out = fit.table("forecasts").query("estimator == 'best'").set_index("round")
    columns = ["forecast", "prediction_lower", "prediction_upper"]
    assert_allclose(table.loc[240:280, columns], held_out.loc[240:280, columns])

    cold = fit.forecast(data.query("t >= 280"), "--replicates=0").set_index("round")
    carried = (table.forecast.loc[280:] - cold.forecast).abs().groupby("round").mean()
    assert carried[280] > 0.3 and carried[299] < 0.1 * carried[280]
    widths = (table.prediction_upper - table.prediction_lower).groupby("round").mean()
    assert widths[299] / widths[280] == pytest.approx(1 / np.sqrt(1 - 0.7**2), rel=0.1)


def test_a_gap_in_time_counts_as_its_missing_rounds():
    data = lasting()
    fit = Fit(MODEL, data, **{"columns.time": "t"})
    missing = data.t.between(295, 298)
    skipped = fit.forecast(data[~missing], "--replicates=0")
    blank = fit.forecast(data.assign(y=data.y.mask(missing)), "--replicates=0")
    assert_allclose(skipped.forecast.tail(4), blank.forecast.tail(4))


def test_a_lag_takes_the_earlier_forecast():
    y = np.random.default_rng(0).normal(size=400)
    for t in range(1, 400):
        y[t] += 1 + 0.8 * y[t - 1]
    model = {**MODEL, "parameters": ["a", "b"], "utility": "y * (a + b * lag(y)) - y^2 / 2"}
    fit = Fit(model, pd.DataFrame({"t": range(400), "p": "one", "y": y}), estimators="cols")
    a, b = fit.of("cols").value
    table = fit.forecast("t,p,y\n0,one,9\n1,one,\n2,one,\n")
    assert_allclose(table.forecast, [a + 9 * b, a + b * (a + 9 * b)])
    first, second = table.prediction_upper - table.forecast
    assert second / first == pytest.approx(np.hypot(1, b), rel=0.06)


def test_bounds_pools_fixed_rows_absences_and_two_decisions():
    random = np.random.default_rng(1)
    data = lasting().assign(pool=lambda rows: rows.p % 2, fixed=random.random(1200) < 0.1)
    data = data.assign(y=data.y.clip(0, 6), w=data.y + random.normal(size=1200) / 5)
    model = {
        **MODEL,
        "columns": {"round": "t", "time": "t", "player": "p", "pool": "pool", "fixed": "fixed"},
        "decisions": [{"name": "y", "min": 0, "max": 6}, "w"],
        "parameters": ["b0", "b1", "b2", "c0", "c1"],
        "utility": MODEL["utility"] + " + w * (c0 + c1 * x) - w^2 / 2",
        "estimators": ["match", "persistent"],
    }
    fit = Fit(model, data[random.random(1200) < 0.85])
    assert fit.rmse()["persistent"] < 0.85 * fit.rmse()["match"]
    rows = fit.table("forecasts").query("decision == 'y' and estimator == 'persistent'")
    assert (rows.prediction_lower.min(), rows.prediction_upper.max()) == (0, 6)
