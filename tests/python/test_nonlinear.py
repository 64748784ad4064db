"""Nonlinear utilities at the edges of their formulas, against SciPy's least squares."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, fault, laboratory, peers, refusal
from numpy.testing import assert_allclose
from scipy import optimize, stats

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


@pytest.mark.parametrize("level", [-900, 900])
@pytest.mark.parametrize(
    "share",
    [
        "exp(v) / sum(exp(v))",
        "exp(v - log(sum(exp(v))))",
        "exp(v) / mean(exp(v)) / 3",
        "exp(v) / (exp(level + x) + sum_by(exp(v), all))",
    ],
)
def test_a_logit_share_does_not_see_the_level_of_its_utilities(share, level):
    data = peers(60, 3).assign(y=lambda rows: 1 + rows.y / 10)
    model = PEERS | {
        "by": "all",
        "parameters": ["b0", "b1"],
        "define": {"v": "level + x + y"},
        "utility": f"{share} + y * (b0 + b1 * x) - y^2 / 2",
        "estimators": ["structural"],
        "errors": "condition",
    }
    plain, far = (Fit(model, data, constants={"level": value}) for value in (0, level))
    assert_allclose(far.of("structural").value, plain.of("structural").value, rtol=1e-9)
    assert_allclose(far.forecast(data).forecast, plain.forecast(data).forecast, rtol=1e-8)


def test_an_outside_good_vanishes_beside_utilities_that_overflow():
    data = peers(60, 3)
    model = PEERS | {"define": {"v": "900 + x + y / 4"}, "errors": "condition"}
    fits = [
        Fit(model, data, "--estimators=cols", utility=f"{PEERS['utility']} + {share}").of("cols")
        for share in ("exp(v) / (1 + sum(exp(v)))", "exp(v - 900) / sum(exp(v - 900))")
    ]
    assert_allclose(fits[0].value, fits[1].value, rtol=1e-9)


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


def test_a_shock_inside_an_exponential_is_recovered_at_any_scale():
    found = fault("shock-message").of("structural")
    assert_allclose(found.value["gamma"], 0.01837, rtol=1e-3)
    assert (found.status == "ok").all()


def test_hansens_j_has_its_size_under_a_lognormal_shock():
    model = {
        "columns": {"round": ["t", "g"], "player": "i"},
        "by": "all",
        "decisions": "x",
        "shock": "u",
        "parameters": ["a", "bz"],
        "utility": "x * (10 - exp(a + bz * z + u) + 0.4 * others_mean(x)) - x^2 / 2",
        "estimators": "structural",
    }

    def index(z, random):
        return 10 - np.exp(0.5 + 0.5 * z + 0.6 * random.normal(size=z.shape))

    tables = [Fit(model, laboratory(index, 10, 40, seed=s)).table("tests") for s in range(30)]
    p_values = [table[table.test.str.contains("Hansen")].p_value.item() for table in tables]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_logit_prices_stay_above_cost_after_a_large_change():
    fit = fault("logit-negative-prices")
    rows = pd.read_csv(fit.files[1]).query("t == 4")
    found = fit.forecast(rows)
    cost, price = fit.of("iv").value["c_w"] * rows.w.to_numpy(), found.forecast.to_numpy()
    pull = rows.s / (1 - rows.s.sum()) * np.exp(-0.4 * (price - rows.p))
    profit = ((price - cost) * pull / (1 + pull.sum())).groupby(rows.firm).transform("sum")
    assert (found.status == "ok").all()
    assert_allclose(price, cost + 1 / 0.4 + profit, rtol=1e-8)


def test_where_may_join_a_part_of_the_table_to_an_aggregate():
    assert fault("where-aggregate").result()["sample"]["rows"] == 4


@pytest.mark.parametrize(
    ("term", "edge", "gain"),
    [
        ("if(x >= 3, 100, 0)", 3, 100),
        ("0.03 * (x >= 3)", 3, 0.03),
        ("if(x > 3, -0.5, 0)", 3, -0.5),
        ("if(x < 3, 0, 0.5) - 0.1 * max(x - 5, 0)", 3, 0.5),
    ],
)
def test_a_notch_is_solved(term, edge, gain):
    w = np.linspace(-1, 4.9, 60)
    model = {"decisions": "x", "parameters": ["a"], "estimators": "cols"}
    far = pd.DataFrame({"w": [-40, -30, -20.0], "x": [-40, -30, -20.0]})
    fit = Fit(model | {"utility": f"a * w * x - x^2 / 2 + {term}"}, far)
    found = fit.forecast(pd.DataFrame({"w": w}))
    moves = ((w < edge) == (gain > 0)) & ((w - edge) ** 2 / 2 < abs(gain))
    assert (found.status == "ok").all()
    assert_allclose(found.forecast, np.where(moves, edge, w), atol=1e-9)


def test_an_idle_limit_on_each_players_level_changes_no_standard_error_by_much():
    """The restriction keeps the levels as columns, of which one group alone settles each."""
    random = np.random.default_rng(3)
    w, skill = random.uniform(0.5, 4, (30, 15, 4)), random.uniform(1, 3, (15, 4))
    alone = skill * w**0.6 + random.normal(0, 0.5, w.shape)
    x = alone @ np.linalg.inv(np.eye(4) - 0.1 * (1 - np.eye(4)))
    t, g, seat = np.indices(w.shape).reshape(3, -1)
    data = pd.DataFrame({"t": t, "g": g, "i": 4 * g + seat, "w": w.ravel(), "x": x.ravel()})
    model = {
        "columns": {"round": ["t", "g"], "player": "i", "time": "t"},
        "by": "all",
        "decisions": "x",
        "estimators": "structural",
    }
    model["utility"] = "x * (skill * w^gamma + peer * others_mean(x)) - x^2 / 2"
    absorbed, bounded = (
        Fit(model, data, parameters=["gamma", "peer", {"name": "skill", "by": "i"}], **limit)
        .table("estimates")
        .set_index(["player", "parameter"])
        for limit in ({}, {"restrictions": ["skill >= -99"]})
    )
    assert (bounded.std_error / absorbed.std_error).between(0.4, 2.5).all()
