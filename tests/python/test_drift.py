"""`half_life`, and the test for drift."""

import importlib
import sys

import numpy as np
import pytest
from fitting import PEERS, Fit, peers, refusal
from helpers import ROOT

ALONE = PEERS | {"parameters": ["b0", "b2"], "utility": "y * (b0 + b2 * x) - y^2 / 2"}


def drifting(rounds, change=1.5, seed=0):
    data = peers(rounds, seed=seed)
    return data.assign(y=data.y + change * data.t / rounds * data.x)


def weighted_least_squares(rows, half_life):
    age = rows.t.max() - rows.t
    rows = rows[age <= 20 * half_life]
    root = np.sqrt(rows.get("mass", 1) * 0.5 ** (age[rows.index] / half_life)).to_numpy()
    x = np.column_stack([np.ones(len(rows)), rows.x]) * root[:, None]
    return np.linalg.lstsq(x, rows.y * root, rcond=None)[0]


@pytest.mark.parametrize("half_life", [2.5, 40])
@pytest.mark.parametrize("weighted", [False, True])
def test_it_is_weighted_least_squares_from_the_last_fitted_round(half_life, weighted):
    data = drifting(300)
    data = data.assign(mass=1 + data.z**2) if weighted else data
    model = ALONE | {"columns": ALONE["columns"] | ({"weight": "mass"} if weighted else {})}
    names = ["cols", "iv", "match", "structural"]
    keys = {"forecast": {"test_fraction": 0.2}, "match": {"shrinkage": "none"}}
    fit = Fit(model, data, half_life=half_life, estimators=names, **keys)
    own = data[data.p == "p0"]
    for name in names:
        expected = weighted_least_squares(
            own if name == "structural" else own[own.t < 240], half_life
        )
        np.testing.assert_allclose(fit.of(name).value, expected, rtol=1e-8)
    assert fit.table("forecasts")["round"].nunique() == 60
    assert fit.result()["sample"]["old_rounds"] == max(239 - 20 * half_life, 0)


def test_rounds_at_one_time_are_of_one_age_and_lags_see_the_old_rounds():
    data = drifting(400).assign(day=lambda rows: rows.t // 4)
    model = ALONE | {"columns": {"round": "t", "player": "p", "time": "day"}}
    model["utility"] = "y * (b0 + b2 * lag(x)) - y^2 / 2"
    own = data[data.p == "p0"].assign(x=lambda rows: rows.x.shift(), t=lambda rows: rows.day)
    found = Fit(model, data, half_life=1, estimators="cols").of("cols")
    np.testing.assert_allclose(found.value, weighted_least_squares(own, 1), rtol=1e-9)


@pytest.mark.parametrize("noise", ["block", "hc4"])
@pytest.mark.parametrize("scheme", ["round", "gaussian"])
def test_errors_are_those_of_the_effective_sample(noise, scheme):
    """Kish's size is 2.885 half-lives, and the unit noise gives b2 a variance of 1 over that."""
    random = np.random.default_rng(1)
    data = peers(1000, players=12).assign(y=lambda rows: rows.x + random.normal(size=len(rows)))
    keys = {"noise": {"structure": noise, "iterations": 1}, "estimators": ["cfgls", "structural"]}
    fit = Fit(ALONE, data, half_life=40, bootstrap={"scheme": scheme, "replicates": 200}, **keys)
    rows = fit.table("estimates").query("parameter == 'b2'").groupby("estimator")
    ratios = rows.std_error.mean() * np.sqrt(2.885 * 40)
    assert 0.85 < ratios["structural"] < 1.2 and 0.75 < ratios["cfgls"] < 1.3
    assert abs(rows.get_group("cfgls").value.mean() - 1) < 0.1


def test_every_back_end_and_estimator_follows_the_drift():
    names = [
        "cols",
        "cfgls",
        "bagging",
        "bumping",
        "boosting",
        "correlated_cols",
        "persistent",
        "best",
    ]
    fits = [
        Fit(ALONE, drifting(600, 6), f"--backend={backend}", half_life=30, estimators=names)
        for backend in ("reference", "cpu")
    ]
    np.testing.assert_allclose(*(fit.table("estimates").value for fit in fits), rtol=1e-7)
    assert all(6 < fits[0].of(name).value["b2"] < 8.5 for name in names)  # the mean is 4.3


def test_cv_finds_a_half_life_only_where_there_is_drift():
    keys = {"half_life": "cv", "forecast": {"test_fraction": 0.2}}
    plain = Fit(PEERS, drifting(800, 3), forecast=keys["forecast"])
    chosen = Fit(PEERS, drifting(800, 3), **keys)
    assert chosen.result()["run"]["half_life"] < 100
    assert chosen.rmse()["best"] < 0.85 * plain.rmse()["best"]
    assert "half_life" not in Fit(PEERS, peers(800), **keys).result()["run"]


@pytest.mark.parametrize("estimator", ["structural", "cols"])
def test_drift_is_named_and_traced(estimator):
    fit = Fit(ALONE, drifting(1000, 3), estimators=estimator)
    assert "drift" in fit.said and "b2 of p0" in fit.said and "half_life" in fit.said
    path = fit.result()["drifts"][0]
    assert path["parameter"] == "b2" and path["round"][0] == "49"
    truth = 4 / 3 + 3 * (np.arange(10) + 0.5) / 10
    assert np.mean((path["lower"] < truth) & (truth < path["upper"])) >= 0.8
    assert max(np.subtract(path["upper"], path["lower"])) < 1.5
    assert "id='drift'" in (fit.out / "report.html").read_text()


def test_without_drift_its_p_values_are_uniform():
    random = np.random.default_rng(2)
    data = peers(200, players=300).assign(y=lambda rows: rows.x + random.normal(size=len(rows)))
    tests = Fit(ALONE, data, estimators="structural").table("tests")
    own = tests.query("test == 'drift' and player != '(all)'").p_value
    assert len(own) == 300 and 0.02 < (own < 0.05).mean() < 0.08 < (own < 0.2).mean() < 0.26


def test_a_what_if_draws_the_recent_noise():
    data = drifting(1000, 0).assign(y=lambda rows: rows.y + 20 * (rows.t < 700))
    law = Fit(ALONE, data, half_life=20, estimators="structural").result()["noise_laws"][0]
    assert max(law["covariance"]) < 5


def test_bad_half_lives_are_refused():
    assert "(half_life): '-3' is not cv" in refusal(ALONE, peers(50), half_life=-3)
    named = peers(50).assign(
        t=lambda rows: [f"{chr(97 + t % 26)}{chr(97 + t // 26)}" for t in rows.t]
    )
    assert "give columns.time" in refusal(ALONE, named, half_life=5)


def test_the_adaptive_example_beats_the_fixed_prize(package, tmp_path):
    sys.path.insert(0, str(ROOT / "examples/adaptive"))
    example = importlib.import_module("adaptive")
    found = example.policies(example.Building(1))
    fixed, adaptive, true = (days.cost.mean() for days in found.values())
    assert true <= adaptive < (fixed + true) / 2
    example.draw(found, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").stat().st_size > 10_000
