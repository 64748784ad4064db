"""structural against independent fits of the whole sample, and what it says of its assumptions."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
from fitting import PEERS, Fit, fault, laboratory, peers, refusal
from helpers import nashfit
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import optimize, stats

LINE = {"decisions": "y", "parameters": ["a", "b"], "utility": "y * (a + b * w) - y^2 / 2"}
GROUPS = {
    "columns": {"round": ["t", "g"], "player": "i", "time": "t"},
    "by": "all",
    "decisions": {"name": "x", "min": 0},
    "parameters": ["a", "bz", "peer"],
    "utility": "x * (a + bz * z + peer * others_mean(x)) - x^2 / 2",
    "estimators": "structural",
}


def assert_near(rows, truth):
    rows = rows.loc[list(truth)]
    assert (rows.status == "ok").all()
    assert (rows.std_error < 0.08).all()
    assert (abs(rows.value - list(truth.values())) < 3.5 * rows.std_error).all()


def tobit(x, y, lower, upper, weights):
    def loss(unknowns):
        scale = np.exp(unknowns[-1])
        u = (y - x @ unknowns[:-1]) / scale
        ends = [stats.norm.logcdf(u), stats.norm.logsf(u)]
        inside = stats.norm.logpdf(u) - unknowns[-1]
        return -np.average(np.select([y <= lower, y >= upper], ends, inside), weights=weights)

    found = optimize.minimize(loss, np.zeros(x.shape[1] + 1), jac="3-point", tol=1e-10)
    return found.x[:-1]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("effects", [False, True])
def test_one_player_with_bounds_is_tobit(weighted, effects):
    random = np.random.default_rng(1)
    w, noise = random.normal(size=(2, 600))
    kind = random.integers(12, size=600) * effects
    mass = random.uniform(0.2, 3, 600) if weighted else np.ones(600)
    y = np.clip(0.1 * kind + w + noise, 0, 2)
    data = pd.DataFrame({"y": y, "w": w, "kind": kind, "mass": mass}).sort_values("y")
    model = LINE | {"decisions": {"name": "y", "min": 0, "max": 2}, "columns": {"weight": "mass"}}
    model["parameters"] = ["b", {"name": "a", "by": "kind"} if effects else "a"]
    rows = Fit(model, data).table("estimates").query("estimator == 'structural'")
    rows = rows.assign(level=pd.to_numeric(rows.player, errors="coerce"))
    expected = tobit(np.column_stack([pd.get_dummies(kind), w]), y, 0, 2, mass)
    assert_allclose(rows.sort_values(["parameter", "level"]).value, expected, atol=2e-6)


def test_weights_give_weighted_two_stage_least_squares():
    data = peers(200).assign(mass=lambda rows: np.exp(rows.z))
    model = PEERS | {"by": "all", "forecast": {}, "instruments": ["x", "their_x", "their_x^3"]}
    fit = Fit(model, data, "--with=columns.weight=mass", "--with=columns.cluster=t")
    formula = "y ~ 1 + x + [their_y ~ their_x + I(their_x**3)]"
    peer = IV2SLS.from_formula(formula, data, weights=data.mass)
    peer = peer.fit(cov_type="clustered", clusters=data.t)
    names = ["Intercept", "their_y", "x"]
    assert_allclose(fit.of("structural").value, peer.params[names], rtol=1e-9)
    # A jackknife is a little above the sandwich.
    ratios = fit.of("structural").std_error / peer.std_errors[names].to_numpy()
    assert ratios.between(1, 1.15).all()


def test_effects_and_weights_give_what_pyfixest_gives():
    data = laboratory(lambda z, random: z + random.normal(size=z.shape))
    data = data.assign(mass=1 + data.i % 3, q=np.sin(data.z * 3)).iloc[7:]
    model = GROUPS | {"decisions": "x", "utility": "x * (f + h + bz * z + bq * q) - x^2 / 2"}
    model["parameters"] = ["bz", "bq", {"name": "f", "by": "i"}, {"name": "h", "by": "t"}]
    fit = Fit(model, data, "--with=columns.weight=mass", "--with=columns.cluster=g")
    peer = pyfixest.feols("x ~ z + q | i + t", data, weights="mass", vcov={"CRV1": "g"})
    found = fit.of("structural", "(all)")
    assert_allclose(found.value, peer.coef(), rtol=1e-6)
    assert_allclose(found.std_error, peer.se(), rtol=0.03)


@pytest.mark.parametrize("estimator", ["cols", "cfgls", "iv", "match", "persistent", "structural"])
def test_a_weight_of_two_is_the_round_twice(estimator):
    data = peers(60).assign(mass=lambda rows: 1 + (rows.t % 3 == 0))
    twice = pd.concat([data, data.query("mass == 2").assign(t=lambda rows: rows.t + 100)])
    model = PEERS | {"estimators": estimator, "match": {"shrinkage": "none"}}
    model["noise"] = {"iterations": 2}
    weighted = Fit(model, data, "--with=columns.weight=mass").of(estimator).value
    assert_allclose(weighted, Fit(model, twice).of(estimator).value, rtol=1e-4)
    assert not np.allclose(weighted, Fit(model, data).of(estimator).value, rtol=1e-3)


@pytest.mark.parametrize("mass", [-1, "", "heavy"])
def test_a_weight_must_be_a_number_and_not_negative(mass):
    data = peers(20).assign(mass="1")
    data.loc[6, "mass"] = str(mass)
    assert "line 8" in refusal(PEERS, data, "--with=columns.weight=mass")


def test_best_sees_nothing_of_structural():
    model = PEERS | {"forecast": {}}
    both, alone = Fit(model, peers(80)), Fit(model, peers(80), estimators="best")
    pd.testing.assert_frame_equal(both.of("best"), alone.of("best"), check_dtype=False)
    assert "structural" not in set(both.table("forecasts").estimator)
    whole = Fit(PEERS, peers(80), estimators="iv")
    assert_allclose(both.of("structural").value, whole.of("iv").value, rtol=1e-10)


def test_a_bound_with_an_endogenous_price():
    random = np.random.default_rng(2)
    cost, surprise, own = random.normal(size=(3, 8000))
    price = cost + surprise
    y = np.maximum(-0.5 + price + 0.8 * surprise + 0.6 * own, 0)
    model = LINE | {"decisions": {"name": "y", "min": 0}, "instruments": "cost"}
    fit = Fit(model, pd.DataFrame({"y": y, "w": price, "cost": cost}), estimators="structural")
    assert_near(fit.of("structural"), {"a": -0.5, "b": 1})


def test_a_bound_with_effects():
    def index(z, random):
        return z + random.normal(size=z.shape) + 0.5 * random.normal(size=(len(z), 1, 1))

    model = GROUPS | {"parameters": ["bz", "peer", {"name": "a", "by": "t"}]}
    fit = Fit(model, laboratory(index, lower=0, groups=100))
    assert_near(fit.of("structural", "(all)"), {"bz": 1, "peer": 0.4})
    assert "may be biased" not in fit.said


def test_a_slope_by_level_has_the_error_of_its_dummies():
    data = laboratory(lambda z, random: z + random.normal(size=z.shape))
    data = data.assign(w=data.z + 10, kind=data.i % 2)
    model = GROUPS | {"decisions": "x", "columns": GROUPS["columns"] | {"cluster": "g"}}
    effects = [{"name": "a", "by": "i"}, {"name": "b", "by": "kind"}]
    absorbed = Fit(model, data, parameters=effects, utility="x * (a + b * w) - x^2 / 2")
    utility = "x * (a + b * w * (kind = 0) + c * w * (kind = 1)) - x^2 / 2"
    written = Fit(model, data, parameters=[effects[0], "b", "c"], utility=utility)
    found = absorbed.table("estimates").query("parameter == 'b'")
    columns = ["value", "std_error"]
    assert_allclose(found[columns], written.of("structural", "(all)")[columns], rtol=0.03)


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (lambda r, s: r.normal(size=s) + r.normal(size=(*s[:2], 1)), "a shock that rivals share"),
        (lambda r, s: r.exponential(size=s) - 1, "a mixture of normals"),
    ],
)
def test_the_assumptions_of_censored_rows_are_tested_and_widened(noise, words):
    data = laboratory(lambda z, random: z + noise(random, z.shape), lower=0, groups=100)
    fit = Fit(GROUPS, data)
    assert words in fit.result()["structural"]["noise_law"]
    assert_near(fit.of("structural", "(all)"), {"bz": 1, "peer": 0.4})


@pytest.mark.parametrize(("habit", "effects"), [(0, False), (0.5, True)])
def test_a_habit_is_right_under_lasting_tastes(habit, effects):
    def index(z, random):
        return z + random.normal(size=z.shape) + random.normal(size=z.shape[1:])

    model = GROUPS | {"decisions": "x", "utility": GROUPS["utility"] + " + habit * lag(x) * x"}
    model["parameters"] = ["habit", "bz", "peer", {"name": "a", "by": "i"} if effects else "a"]
    fit = Fit(model, laboratory(index, periods=6, groups=200, habit=habit))
    assert_near(fit.of("structural", "(all)"), {"habit": habit, "bz": 1, "peer": 0.4})


def slopes_by_player(groups, taste, intercept="a"):
    """The warnings, and the p-values of the test for player effects."""

    def index(z, random):
        tastes, slopes = random.normal(size=(2, groups, 4))
        return 1 + taste * tastes + (1 + 0.3 * slopes) * z + random.normal(size=z.shape)

    parameters = [intercept, {"name": "bz", "by": "i"}, "peer"]
    fit = Fit(GROUPS, laboratory(index, 30, groups), parameters=parameters, decisions="x")
    return fit.said, fit.table("tests").query("test.str.contains('player effects')").p_value


@pytest.mark.parametrize("groups", [3, 30], ids=["as columns", "absorbed"])
def test_slopes_by_player_are_tested_for_missing_intercepts(groups):
    said, p = slopes_by_player(groups, taste=1)
    assert "which bz would take up, so a has a value for each" in said
    said, p = slopes_by_player(groups, taste=1, intercept={"name": "a", "by": "all"})
    assert "so bz takes those up" in said
    assert p.item() < 1e-6
    said, p = slopes_by_player(groups, taste=0)
    assert "lasting ways" not in said
    assert p.item() > 0.05
    said, p = slopes_by_player(groups, taste=1, intercept={"name": "a", "by": "i"})
    assert "lasting ways" not in said
    assert p.empty


def test_a_row_that_lacks_an_instrument_is_left_out_and_counted():
    data = peers(50)
    fit = Fit(PEERS, data, instruments=["x", "their_x", "lag(x, 2)"])
    shifted = data.assign(before=data.x.shift(4)).iloc[4:]
    plain = Fit(PEERS, shifted, instruments=["x", "their_x", "before"])
    for estimator in ("structural", "iv"):
        assert_allclose(fit.of(estimator).value, plain.of(estimator).value, rtol=1e-9)
    assert "4 rows" in fit.said


def test_the_instruments_are_listed_everywhere():
    fit = Fit(PEERS, peers(30))
    listed = {row["estimator"]: row["formulas"] for row in fit.result()["instruments"]}
    assert listed["structural"] == listed["iv"] == ["1", "x", "others_mean(x)"]
    assert "1, x, others_mean(x)" in nashfit("check", *fit.files).stdout
    assert "<code>others_mean(x)</code>" in (fit.out / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "parameter", "right", "within", "words"),
    [
        ("bound-and-constraint", "a", -0.059, 5e-4, ""),
        ("kink-units", "tax", 0.3, 0.01, ""),
        ("unit-trends-year-squared", "b", 0.507619, 1e-6, ""),
        ("collinear-with-effects-rounded", "b", 0.489, 5e-4, "collinear with the effects"),
        ("sorted-cross-section", "b", 2.204, 5e-4, "seems sorted"),
    ],
)
def test_known_values(name, parameter, right, within, words):
    fit = fault(name, estimators=["structural", "cols"])
    assert fit.of("structural").value[parameter] == pytest.approx(right, abs=within)
    assert words in fit.said


def test_regret_is_that_of_the_unshrunk_values():
    regret = fault("regret-from-shrunk").table("regret").set_index("estimator")
    assert regret.mean_distance["structural"] == pytest.approx(0.17, abs=0.015)


def test_a_free_decision_does_not_hide_the_doubt_about_a_held_ones_noise():
    """An independent second decision tells nothing of the first, so it leaves its errors alone."""
    z, noise, y = np.random.default_rng(0).normal(size=(3, 2000))
    data = pd.DataFrame({"z": z, "x": np.clip(z + noise, 0, 1), "y": y})
    held, utility = {"name": "x", "min": 0, "max": 1}, "x * (a + b * z) - x^2 / 2"
    one = {"decisions": held, "parameters": ["a", "b"], "utility": utility}
    two = {
        "decisions": [held, "y"],
        "parameters": ["a", "b", "c"],
        "utility": f"{utility} + c * y - y^2 / 2",
    }
    errors = [
        Fit(model, data, "--estimators=structural").of("structural").std_error.b
        for model in (one, two)
    ]
    assert_allclose(*errors, rtol=0.02)
