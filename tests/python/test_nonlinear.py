"""Nonlinear utilities at the edges of their formulas, against SciPy's least squares."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, fault, refusal
from numpy.testing import assert_allclose
from scipy import optimize

CURVE = {"decisions": "y", "parameters": ["a", "k"], "estimators": ["cols", "structural"]}
CURVE["forecast"] = {"test_fraction": 0}


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("zero-base-hill", [4.87735, 2.91244, 2.16294]),
        ("logistic-overflow", [3.94995, 1.00858, 4.95971]),
    ],
)
def test_a_finite_limit_is_taken(name, right):
    found = fault(name).of("cols")
    assert_allclose(found.value, right, rtol=2e-5)
    assert (found.status == "ok").all()


@pytest.mark.parametrize(
    ("formula", "curve"),
    [
        ("(a * w)^k", lambda w, a, k: (a * w) ** k),
        ("sqrt(a * w) + k", lambda w, a, k: np.sqrt(a * w) + k),
    ],
)
def test_a_root_has_a_slope_in_its_parameters_at_zero(formula, curve):
    w = np.arange(60) % 6
    y = curve(w, 2, 0.5) + 0.05 * np.random.default_rng(0).normal(size=60)
    fit = Fit(CURVE, pd.DataFrame({"y": y, "w": w}), utility=f"y * ({formula}) - y^2 / 2")
    expected = optimize.curve_fit(curve, w, y, [2, 0.5], xtol=1e-12, ftol=1e-12)[0]
    assert_allclose(fit.of("cols").value, expected, rtol=1e-6)


@pytest.mark.parametrize("term", ["round(y)", "floor(k * w)"])
def test_rounding_is_for_data_alone(term):
    data = pd.DataFrame({"y": [1, 2, 4], "w": [1, 2, 3]})
    assert "has no slope" in refusal(CURVE, data, utility=f"y * a * k * {term} - y^2 / 2")
