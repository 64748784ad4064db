"""What makes ordinary models quick must leave their answers as they are."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit
from numpy.testing import assert_allclose
from scipy import optimize

from bench import ordinary


def study(name, seed=1):
    return ordinary.STUDIES[name](np.random.default_rng(seed), 1)


def test_many_curved_levels_are_nonlinear_least_squares():
    model, data = study("levels")
    data = data[data.subject < 60]
    wage, effort = (data[name].to_numpy().reshape(10, 60) for name in ("wage", "effort"))
    found = optimize.least_squares(
        lambda theta: (effort - theta[1:] * wage ** theta[0]).ravel(),
        np.ones(61),
        xtol=1e-14,
        ftol=1e-14,
    )
    fit = Fit(model, data, estimators="structural")
    rows = fit.table("estimates").query("estimator == 'structural'")
    assert fit.result()["sample"]["effects"] == ["skill"] and (rows.status == "ok").all()
    assert_allclose(rows.value, found.x, rtol=1e-6)
    plain = 0.3 * np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    assert np.median(rows.std_error / plain) == pytest.approx(1, abs=0.25)


def test_groups_that_share_no_player_are_matched_as_if_alone():
    """Their subjects are interleaved, so that no group's parameters lie together."""
    model, data = study("laboratory")
    data = data[data.group < 4].assign(subject=lambda rows: rows.subject % 4 * 4 + rows.group)
    keys = {"estimators": "match", "match": {"shrinkage": "none"}}
    together = Fit(model, data, **keys).table("estimates").query("estimator == 'match'")
    alone = (
        Fit(model, data[data.group == 2], **keys).table("estimates").query("estimator == 'match'")
    )
    both = alone.merge(together, on=["player", "parameter"])
    assert len(both) == 12 and (abs(both.value_x - both.value_y) < 0.1 * both.std_error_x).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_players_that_run_off_do_not_spoil_the_common_mean(seed):
    """With six rounds in the first fold, some do. Without shrinkage the gain is under 1%."""
    errors = Fit(*study("laboratory", seed), "--replicates=0").rmse()
    assert errors["best"] < 0.97 * errors["cols"]


def test_a_pilot_without_the_variation_does_not_settle_the_search():
    """The dose is 1 in the first rounds, where the power has no effect."""
    random = np.random.default_rng(1)
    dose = np.where(np.arange(3000) < 1000, 1, random.uniform(1, 3, 3000))
    data = pd.DataFrame({"dose": dose, "y": 2 * dose**-1.5 + 0.05 * random.normal(size=3000)})
    model = {"decisions": "y", "parameters": ["a", "p"], "utility": "y * a * dose^p - y^2 / 2"}
    found = Fit(model, data, estimators="structural").of("structural")
    expected = optimize.curve_fit(lambda x, a, p: a * x**p, dose, data.y, xtol=1e-14, ftol=1e-14)[0]
    assert_allclose(found.value, expected, rtol=1e-6)


def test_a_local_maximum_in_the_lanes_is_no_forecast():
    """Every row has a peak near -1 and one near 1, and its tilt says which is higher."""
    tilt = np.linspace(-0.3, 0.5, 200)
    data = pd.DataFrame(
        {
            "tilt": tilt,
            "y": [
                max(np.roots([-4, 0, 4, t]).real, key=lambda y: t * y - (y**2 - 1) ** 2)
                for t in tilt
            ],
        }
    )
    model = {"decisions": "y", "parameters": ["b"], "utility": "b * tilt * y - (y^2 - 1)^2"}
    fit = Fit(model, data, estimators=["cols", "match"])
    assert fit.of("match").value["b"] == pytest.approx(1, rel=1e-6)
    assert_allclose(fit.forecast(data[["tilt"]]).forecast, data.y, rtol=1e-6)
