"""Standard errors where players own parameters, and of estimators with several steps."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, changes, fault, refusal
from helpers import ROOT
from numpy.testing import assert_allclose

GAME = {
    "columns": {"round": "t", "player": "i"},
    "decisions": "x",
    "utility": "x * (a + b * z + c * others_mean(x)) - x^2 / 2",
    "errors": "decision",
    "estimators": "structural",
}


def one_game(shared, players=20, rounds=200, noise=0.3):
    """The data, and the exact standard errors of each player's b."""
    random = np.random.default_rng(0)
    a, b = random.normal(5, 1, players), random.normal(1, 0.2, players)
    c = np.full(players, 0.3) if shared else random.uniform(0.1, 0.5, players)
    z = random.normal(size=(rounds, players)) + random.normal(size=(rounds, 1))
    others = (1 - np.eye(players)) / (players - 1)
    passed = np.linalg.inv(np.eye(players) - c[:, None] * others)
    x = (a + b * z) @ passed.T
    slopes = [(passed * term[:, None]).reshape(x.size, -1) for term in (z, z**0, x @ others)]
    slopes[2] = slopes[2].sum(axis=1, keepdims=True) if shared else slopes[2]
    errors = noise * np.linalg.norm(np.linalg.pinv(np.hstack(slopes)), axis=1)
    t, i = np.indices(x.shape).reshape(2, -1)
    table = {"t": t, "i": i, "z": z.ravel(), "x": random.normal(x, noise).ravel()}
    return pd.DataFrame(table), errors[:players]


@pytest.mark.parametrize("shared", [False, True])
def test_players_own_parameters_have_the_exact_errors_in_one_game(shared):
    data, exact = one_game(shared)
    fit = Fit(GAME, data, parameters=["a", "b", {"name": "c", "by": "all"} if shared else "c"])
    ratios = fit.table("estimates").query("parameter == 'b'").std_error / exact
    assert 0.85 < ratios.mean() < 1.15 and ratios.between(0.4, 1.7).all()
    assert ("jackknife over 20 players" in fit.summary) == shared


def test_a_wide_game_has_the_answers_of_the_dense_fit():
    """Rows of no weight take the fit the dense way, if their round is kept."""
    data, exact = one_game(False, players=40, rounds=100)
    wide = Fit(GAME, data, parameters=["a", "b", "c"])
    extra = data[data.t == 0].assign(t=100, w=lambda rows: 1e-9 * (rows.i == 0))
    columns = GAME["columns"] | {"weight": "w"}
    dense = Fit(GAME, pd.concat([data.assign(w=1), extra]), parameters=list("abc"), columns=columns)
    found, expected = (fit.table("estimates") for fit in (wide, dense))
    assert (abs(found.value - expected.value) < 1e-4 * expected.std_error).all()
    assert_allclose(found.std_error, expected.std_error, rtol=0.1)
    assert not np.allclose(found.std_error, expected.std_error, rtol=1e-6), "both went one way"
    assert 0.85 < (found.query("parameter == 'b'").std_error / exact).mean() < 1.15
    assert wide.result()["structural"]["errors"] == dense.result()["structural"]["errors"]
    means = [changes(fit, data, "--set=z+=1").iloc[0] for fit in (wide, dense)]
    assert means[0].change == pytest.approx(means[1].change, rel=1e-4)
    laws = [fit.result()["noise_laws"][0]["covariance"] for fit in (wide, dense)]
    assert np.mean(laws[0]) == pytest.approx(np.mean(laws[1]), rel=0.02)


def test_the_replicates_of_a_players_own_value_spread_as_its_interval_does():
    data, _ = one_game(True)
    own = [{"name": "b", "by": "i", "min": 0}, "a", "c"]
    fit = Fit(GAME, data, by="all", errors="condition", parameters=own)
    change = changes(fit, data, "--set=z+=1", "--by=i").loc[("3", "x")]
    row = fit.of("structural", "3").loc["b"]
    assert 0.6 < (change.upper - change.lower) / (row.upper - row.lower) < 2


def imputed(data, columns):
    """The mean gap of the treated rows from a fit on the others."""
    x = pd.concat(columns(data), axis=1).to_numpy(float)
    before = data.post == 0
    return (data.y - x @ np.linalg.lstsq(x[before], data.y0[before], rcond=None)[0])[~before].mean()


@pytest.mark.parametrize(
    ("name", "by_year"),
    [
        ("equation-effects-no-std-error", lambda year: year),
        ("equation-two-way-effects", pd.get_dummies),
    ],
)
def test_an_equations_effects_carry_their_error_to_the_game(name, by_year):
    def estimate(rows):
        return imputed(rows, lambda kept: [pd.get_dummies(kept.unit), by_year(kept.year)])

    data = pd.read_csv(ROOT / "tests/faults" / name / "data.csv")
    left_out = np.array([estimate(data[data.unit != unit]) for unit in range(40)])
    row = fault(name).of("structural", "(all)").loc["delta"]
    assert row.status == "ok" and row.value == pytest.approx(estimate(data), abs=1e-9)
    assert row.std_error == pytest.approx(np.sqrt(39 * left_out.var()), rel=0.05)


def test_a_sum_of_one_clusters_own_values_gets_no_interval():
    rows = fault("equation-two-way-effects", quantities={"both": "u + v"}).table("quantities")
    assert (rows.status == "ok").all() and rows.value.notna().all() and rows.lower.isna().all()


def test_a_game_that_needs_one_of_two_overlapping_effects_is_refused():
    folder = ROOT / "tests/faults/equation-two-way-effects"
    utility = "y * (u + v / 2 + delta * post) - y^2 / 2"
    assert "collinear" in refusal(folder / "model.yaml", folder / "data.csv", utility=utility)


def two_steps(x, z, y, clusters):
    def fit(covariance):
        weighted = np.linalg.solve(covariance, z.T @ x)
        return np.linalg.solve(weighted.T @ z.T @ x, weighted.T @ z.T @ y)

    moments = z * (y - x @ fit(z.T @ z))[:, None]
    sums = pd.DataFrame(moments - moments.mean(axis=0)).groupby(clusters).sum().to_numpy()
    return fit(sums.T @ sums)


@pytest.mark.parametrize(("rows", "count"), [(400, 16), (60, 60)])
def test_two_step_gmm_has_the_jackknife_of_both_steps(rows, count):
    random = np.random.default_rng(1)
    z, noise = random.normal(size=(rows, 7)), random.normal(size=rows)
    price = z.sum(axis=1) / 2 + noise / 2 + random.normal(size=rows)
    data = pd.DataFrame(z).add_prefix("z")
    model = {"by": "all", "decisions": "y", "parameters": ["a", "b"], "instruments": list(data)}
    model |= {"utility": "y * (a + b * price) - y^2 / 2", "gmm": {"steps": 2}}
    model |= {"columns": {"cluster": "g"}} if count < rows else {}
    g, y = np.arange(rows) % count, 1 + price + noise
    found = Fit(model, data.assign(price=price, y=y, g=g), estimators="structural").of("structural")
    arrays = np.c_[np.ones(rows), price], np.c_[np.ones(rows), z], y, g
    whole = two_steps(*arrays)
    left_out = np.array([two_steps(*(one[g != part] for one in arrays)) for part in range(count)])
    assert_allclose(found.value, whole, rtol=1e-6)
    expected = np.sqrt((count - 1) * ((left_out - whole) ** 2).mean(axis=0))
    assert_allclose(found.std_error, expected, rtol=1e-5)


def test_a_dummy_for_one_row_takes_that_row_out_of_two_step_gmm():
    data = pd.read_csv(ROOT / "tests/faults/gmm-singleton-dummy/data.csv").query("strike == 0")
    x, z = (np.c_[np.ones(len(data)), data[names]] for names in (["x"], ["z1", "z2"]))
    expected = two_steps(x, z, data.y.to_numpy(), np.arange(len(data)))
    found = fault("gmm-singleton-dummy").of("structural")
    assert_allclose(found.value[["a", "b"]], expected, atol=1e-4)
