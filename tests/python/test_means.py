"""Which rows a mean is over, which shocks they draw, and when a figure has no value or interval."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, changes, fault
from helpers import nashfit
from numpy.testing import assert_allclose

LINE = {
    "by": "all",
    "decisions": "y",
    "parameters": ["a", "b"],
    "utility": "y * (a + b * x) - y^2 / 2",
    "estimators": "structural",
}
GROUPS = {
    "columns": {"round": ["t", "g"], "player": "i", "time": "t"},
    "by": "all",
    "decisions": "x",
    "estimators": "structural",
}


def of_fault(name, *flags, **keys):
    fit = fault(name, estimators="structural", **keys)
    return fit, changes(fit, pd.read_csv(fit.files[1]), *flags).loc["(all)"]


def quantities(fit):
    return fit.table("quantities").set_index("quantity")


def design(fit, *flags, status=0):
    run = nashfit(
        "design", fit.out, fit.files[1], *flags, "--out", fit.folder / "plan", status=status
    )
    return run.stderr if status else pd.read_csv(fit.folder / "plan/design.csv").iloc[0]


def rivals(x):
    return (x.sum(-1, keepdims=True) - x) / (x.shape[-1] - 1)


def table(**columns):
    """Of arrays [period, group, seat]."""
    t, g, seat = np.indices(shape := columns["x"].shape)
    columns |= {"t": t, "g": g, "i": g * shape[2] + seat}
    return pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})


@pytest.mark.parametrize(
    ("shape", "term", "keys"),
    [
        ((12, 60, 4), "bb * big", {}),
        ((1, 720, 4), "bb * big", {}),
        ((12, 60, 4), "bb", {"parameters": ["bz", "peer", {"name": "bb", "by": "i"}]}),
        ((1, 720, 4), "bb", {"parameters": ["bz", "peer", {"name": "bb", "by": "big"}]}),
        (
            (1, 720, 4),
            "bb",
            {
                "parameters": ["bz", "peer", "bb"],
                "by": "player",
                "columns": GROUPS["columns"] | {"pool": "big"},
            },
        ),
    ],
    ids=["a column", "one row each", "effects", "levels", "pools"],
)
def test_large_players_keep_their_large_shocks(shape, term, keys):
    random = np.random.default_rng(1)
    z, u = random.normal(size=(2, *shape))
    big = (random.random(shape[1:]) < 0.3) * 1
    wanted = z + np.where(big, 10 + 3 * u, 4 + 0.5 * u)

    def solve(cap):
        x = wanted
        for _ in range(60):
            x = np.minimum(wanted + 0.2 * rivals(x), cap)
        return x

    data = table(x=solve(100), z=z, big=big, cap=100)
    index = f"{'a + ' * (not keys)}bz * z + {term} + peer * others_mean(x)"
    model = GROUPS | {"parameters": ["a", "bz", "bb", "peer"], "constraints": "x <= cap"} | keys
    found = changes(
        Fit(model | {"utility": f"x * ({index}) - x^2 / 2"}, data), data, "--set=cap=12"
    )
    assert_allclose(found.change.iloc[0], (solve(12) - solve(100)).mean(), rtol=0.08)


@pytest.mark.parametrize("shocks", ["draw", "keep", "zero"])
def test_each_round_stays_on_its_branch(shocks):
    random = np.random.default_rng(1)
    z, u = random.normal(size=(2, 10, 30, 4))

    def solve(z, x, shock):
        for _ in range(300):
            x = 0.2 + 0.15 * z + shock + 2 * np.tanh(rivals(x))
        return x

    x = solve(z, np.where(random.random((10, 30, 1)) < 0.6, -3.0, 3.0) + 0 * z, 0.2 * u)
    utility = "x * (a + bz * z + 4 / (1 + exp(-2 * others_mean(x))) - 2) - x^2 / 2"
    data = table(x=x, z=z)
    fit = Fit(GROUPS | {"parameters": ["a", "bz"], "utility": utility, "errors": "condition"}, data)
    found = changes(fit, data, "--set=z+=1", f"--shocks={shocks}", "--replicates=60").iloc[0]
    shock = {"draw": 0.2 * random.normal(size=(30, *z.shape)), "keep": 0.2 * u, "zero": 0}[shocks]
    truth = (solve(z + 1, x, shock) - solve(z, x, shock)).mean()
    assert found.lower < truth < found.upper < found.lower + 0.25
    assert abs(found.before - x.mean()) < 0.05


def test_shocks_are_drawn_by_their_weights():
    assert_allclose(
        of_fault("zero-weight-shocks", "--set=x+=0.5")[1].change["sales"], 0.850, atol=0.005
    )
    random = np.random.default_rng(2)
    x, u, heavy = *random.normal(size=(2, 4000)), random.random(4000) < 0.5
    data = pd.DataFrame(
        {"x": x, "y": 1 + 0.5 * x + np.where(heavy, 0.3, 1) * u, "w": 1 + 8 * heavy}
    )
    fit = Fit(
        LINE | {"columns": {"weight": "w"}, "quantities": {"square": "(y - a - b * x)^2"}}, data
    )
    assert_allclose(changes(fit, data, "--set=x+=1").before.iloc[1], 0.9 * 0.09 + 0.1, rtol=0.08)


def test_means_are_weighted():
    fit, found = of_fault("weighted-mean-effect", "--set=x+=1")
    data, value = pd.read_csv(fit.files[1]), fit.of("structural").value
    slopes = value["b"] + value["c"] * data.rural
    assert_allclose([quantities(fit).value["slope"], found.change["y"]], 0.8214, atol=5e-5)
    assert "weighted by w" in fit.notes
    best = design(fit, "--lever=x=0:1", "--maximize=y", "--replicates=0")
    assert_allclose([best.setting, best.expected], [1, value["a"] + found.change["y"]])
    assert_allclose(
        changes(fit, data.drop(columns="w"), "--set=x+=1").change.iloc[0], slopes.mean()
    )
    assert "no column w" in fit.notes
    plain, found = of_fault("weighted-mean-effect", "--set=x+=1", means="unweighted")
    assert_allclose([quantities(plain).value["slope"], found.change["y"]], slopes.mean())


def test_a_round_has_the_mean_weight_of_its_rows():
    random = np.random.default_rng(3)
    z, u = random.normal(size=(2, 10, 10, 4))
    data = table(x=z + u, z=z, w=random.integers(0, 4, z.shape)).iloc[np.arange(400) % 7 > 0]
    model = GROUPS | {
        "parameters": "b",
        "utility": "x * b * z - x^2 / 2",
        "quantities": {"total": "sum(x)"},
    }
    fit = Fit(model | {"columns": GROUPS["columns"] | {"weight": "w"}}, data)
    rounds = data.groupby(["t", "g"])
    weights = data[data.w > 0].groupby(["t", "g"]).w.mean()
    assert_allclose(
        quantities(fit).value["total"], np.average(rounds.x.sum()[weights.index], weights=weights)
    )


def test_rows_without_a_value_are_counted():
    fit, found = of_fault("quantity-undefined-rows", "--set=x+=0.1")
    data, row = pd.read_csv(fit.files[1]), quantities(fit).loc["log_spend"]
    assert (row.rows, row.undefined_rows) == ((data.y > 0).sum(), (data.y == 0).sum())
    assert_allclose(row.value, np.log(data.y[data.y > 0]).mean())
    assert_allclose(found.before["log_spend"], -0.54, atol=0.02)
    assert 70 <= found.undefined_rows["log_spend"] <= 80 and "lacks a value" in fit.notes


def test_a_change_is_over_the_rows_that_have_a_value_both_times():
    row = of_fault("quantity-fewer-rows-after", "--set=cost*=1.3", "--shocks=keep")[1].loc[
        "log_margin"
    ]
    assert (row.rows, row.undefined_rows) == (41, 79)
    assert_allclose(row.change, -0.787, atol=5e-4)
    assert row.lower < row.change < row.upper


def test_an_interval_reaches_the_edge_of_the_domain():
    formulas = {
        "root": "sqrt(b)",
        "power": "b^1.5",
        "logarithm": "log(b)",
        "scaled": "sqrt(b) * (x + 9)",
    }
    fit, found = of_fault("quantity-undefined-replicates", "--set=x+=1", quantities=formulas)
    rows = quantities(fit)
    assert list(rows.lower) == [0, 0, 0, -np.inf, 0]
    assert_allclose(rows.upper["root"] ** 2, fit.of("structural").upper["b"], rtol=0.05)
    assert found.lower["scaled"] == 0 < found.upper["scaled"]


def test_what_depends_on_a_parameter_without_an_error_has_none():
    formulas = {"percent": "100 * (exp(c) - 1)", "twice": "2 * b"}
    fit, found = of_fault("quantity-one-cluster", "--set=treated=1", quantities=formulas)
    assert (
        list(quantities(fit).lower.isna())
        == list(quantities(fit).std_error.isna())
        == [True, False]
    )
    assert np.isnan(found.lower["y"]) and fit.rows.lower.isna().all()
    data = pd.read_csv(fit.files[1])
    assert changes(fit, data, "--set=x+=1").lower.notna().iloc[0]
    assert list(fit.rows.lower.isna()) == list(data.treated == 1)
    goal = ["--lever=treated=0:1", "--maximize=y"]
    assert np.isnan(design(fit, *goal).low_decile)
    assert "without a standard error" in design(fit, *goal, "--worst-decile", status=2)


def test_a_parameter_that_the_model_fixes_leaves_the_intervals():
    fit, found = of_fault("weighted-mean-effect", "--set=x+=1", restrictions="b = 1")
    assert found.lower["y"] < found.upper["y"] and quantities(fit).std_error["slope"] > 0


def test_a_quantity_without_a_value_says_why():
    fit, found = of_fault("quantity-no-value", "--set=cost+=1")
    assert list(quantities(fit).status) == list(found.status[1:]) == ["overflow", "undefined"]
    assert quantities(fit).value.isna().all() and found.change[1:].isna().all()


def test_kinks_beside_two_sets_of_effects_have_an_interval():
    random = np.random.default_rng(4)
    z, u = random.normal(size=(2, 20, 15, 4))
    level = 1 + z + 0.5 * (u + random.normal(size=(20, 1, 1)) + random.normal(size=(15, 4)))
    x, after = (np.clip(1, index - 0.6, index) for index in (level, level + 1))
    effects = [{"name": "own", "by": "i"}, {"name": "period", "by": "t"}]
    model = GROUPS | {
        "parameters": ["b", "tax", *effects],
        "instruments": ["z", "z > 0", "z > 0.6", "z > -0.6"],
    }
    data = table(x=x, z=z)
    fit = Fit(
        model | {"utility": "x * (own + period + b * z) - x^2 / 2 - tax * max(x - 1, 0)"}, data
    )
    found = changes(fit, data, "--set=z+=1").iloc[0]
    assert found.status != "unidentified" and found.lower < (after - x).mean() < found.upper
