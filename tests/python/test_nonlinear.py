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


def test_a_flat_start_is_not_collinearity():
    fit = fault("flat-start-decay")
    assert_allclose(fit.of("cols").value, [2.04014, 5.06127, 5.24731e-05], rtol=1e-5)
    assert (fit.of("structural").status == "ok").all()
    assert fit.said == ""


@pytest.mark.parametrize(
    ("formula", "curve", "truth", "span"),
    [
        ("a / (1 + exp(-k * (w - m)))", "logistic", [80, 0.3, 2005], (1985, 2025)),
        ("a / (1 + exp(-k * (w - m)))", "logistic", [0.02, 1e-4, 6e4], (0, 1.2e5)),
        ("m + a * exp(-k * w)", "decay", [4e6, 3e-9, 1e6], (0, 1e9)),
        ("m + a * exp(-k * w)", "decay", [3, 2e5, 1], (1e-7, 2e-5)),
    ],
)
def test_no_start_is_needed_at_any_scale(formula, curve, truth, span):
    curve = {
        "logistic": lambda w, a, k, m: a / (1 + np.exp(-k * (w - m))),
        "decay": lambda w, a, k, m: m + a * np.exp(-k * w),
    }[curve]
    random = np.random.default_rng(1)
    w = random.uniform(*span, 120)
    y = curve(w, *truth) + 0.02 * truth[0] * random.normal(size=120)
    keys = {"parameters": ["a", "k", "m"], "utility": f"y * ({formula}) - y^2 / 2"}
    fit = Fit(CURVE | keys, pd.DataFrame({"y": y, "w": w}))
    expected = optimize.curve_fit(curve, w, y, truth, xtol=1e-12, ftol=1e-12)[0]
    assert_allclose(fit.of("cols").value, expected, rtol=1e-5)
    assert_allclose(fit.of("structural").value, truth, rtol=0.1)


def test_the_place_of_a_jump_is_refused_unless_it_is_pinned():
    assert "'c' stands only in a comparison" in fault("step-threshold", status=2).said
    pinned = fault("step-threshold", parameters=["a", "b", {"name": "c", "min": 6, "max": 6}])
    assert pinned.of("structural").status["b"] == "ok"


def test_a_round_in_which_all_bid_zero_is_told_its_where():
    assert "`where: sum(x) != 0`" in fault("zero-over-zero", status=2).said
    assert fault("zero-over-zero", where="sum(x) != 0").of("structural").value.notna().all()


def test_the_row_whose_shock_moves_nothing_is_named():
    assert "line 5:" in fault("merger-zero-share", status=2).said
