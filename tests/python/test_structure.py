"""Networks, teams, shared parameters, effects and kinks."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, example, peers, real, refusal
from helpers import ROOT, nashfit, tables
from numpy.testing import assert_allclose

PUPILS, FRIENDS = (pd.read_csv(ROOT / "examples/peers" / f"{n}.csv") for n in ("data", "network"))
STUDY = ROOT / "examples/peers/model.yaml"
ALL = "cols,cfgls,bagging,bumping,boosting,iv,match,persistent,best"


def two_stage(x, z, y):
    fitted = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    return np.linalg.lstsq(fitted, y, rcond=None)[0]


def weights(links):
    matrix = np.zeros((len(PUPILS), len(PUPILS)))
    matrix[links.pupil - 1, links.friend - 1] = links.get("w", 1)
    return matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)


@pytest.mark.parametrize("name", ["columbus", "taxes", "cereal"])
def test_published_estimates_in_any_row_order(name):
    folder = real(name)
    expected = pd.read_csv(folder / "expected.csv", index_col="parameter")
    data = pd.read_csv(folder / "data.csv", dtype=str).sample(frac=1, random_state=1)
    links = folder / "network.csv" if name != "cereal" else None
    found = Fit(folder / "model.yaml", data, "--estimators=iv", network=links).of("iv", "(all)")
    assert_allclose(found.value[expected.index], expected.value, rtol=1e-6)
    ratios = found.std_error[expected.index] / expected.std_error
    # The published errors take neighbours as independent. test_dependence.py has a network's own.
    assert ratios.between(0.999, 1.4 if links is None else np.inf).all()


def test_weighted_links_and_lone_players_give_two_stage_least_squares():
    links = FRIENDS.assign(w=1 + FRIENDS.friend % 3).query("pupil > 5")
    w, x, y = weights(links), PUPILS.ability.to_numpy(), PUPILS.hours.to_numpy()
    given = ["ability", "neighbours_mean(ability)", "neighbours_mean(neighbours_mean(ability))"]
    fit = Fit(STUDY, PUPILS, "--with=network.weight=w", network=links, instruments=given)
    z = np.column_stack([x**0, x, w @ x, w @ w @ x])
    base, slope, pull = two_stage(np.column_stack([x**0, x, w @ y]), z, y)
    assert_allclose(fit.of("iv").value, [base, slope, pull], rtol=1e-9)

    def equilibrium(matrix):
        return np.linalg.solve(np.eye(len(x)) - pull * matrix, base + slope * x)

    new = PUPILS.drop(columns="hours")
    assert_allclose(fit.forecast(new, "--estimator=iv").forecast, equilibrium(w), rtol=1e-9)
    other = FRIENDS.assign(w=1).iloc[::2]
    other.to_csv(fit.folder / "other.csv", index=False)
    moved = fit.forecast(new, "--estimator=iv", "--network", fit.folder / "other.csv")
    assert_allclose(moved.forecast, equilibrium(weights(other)), rtol=1e-9)
    present = weights(links.query("friend > 50"))
    fewer = fit.forecast(new.iloc[50:], "--estimator=iv")
    assert_allclose(fewer.forecast, equilibrium(present)[50:], rtol=1e-9)


@pytest.mark.parametrize(
    ("line", "cause"), [("3,999", "999"), ("3,3", "itself"), ("1,2\n1,2", "line 2")]
)
def test_a_bad_link_is_named_by_its_line(line, cause):
    said = refusal(STUDY, PUPILS, network=f"pupil,friend\n{line}\n")
    assert f"links.csv, line {2 + line.count(chr(10))}" in said
    assert cause in said


def test_links_travel_in_the_job(tmp_path):
    fit = example("peers")
    nashfit("pack", *fit.files, "--network", STUDY.parent / "network.csv", "--out", tmp_path / "j")
    nashfit("fit", tmp_path / "j", "--threads=1", "--out", tmp_path / "out")
    assert tables(tmp_path / "out") == tables(fit.out)
    assert "--network" in refusal(STUDY, PUPILS)


def test_two_sets_of_effects_equal_their_dummies():
    given = ["cost", "others_mean(cost)"]
    fit = example("panel", f"--estimators={ALL}", instruments=given)
    data = pd.read_csv(fit.files[1])
    rivals = (data.groupby(["year", "town"])[["cost", "price"]].transform("sum") - data) / 3
    dummies = np.hstack([pd.get_dummies(data.store), pd.get_dummies(data.year, drop_first=True)])
    x, z = (np.column_stack([data.cost, rivals[c], dummies]) for c in ("price", "cost"))
    rows = fit.table("estimates").query("status != 'reference'")
    for estimator, instruments in (("iv", z), ("cols", x)):
        found = rows[rows.estimator == estimator].value
        assert_allclose(found, two_stage(x, instruments, data.price), atol=1e-7)
    assert "store_effect has 120 levels" in fit.summary
    assert "fixed at 0 for year 2001" in fit.summary
    assert fit.summary.count("store_effect") == 1
    later = fit.forecast(data.query("year == 2008").assign(year=2009, price=None))
    assert later.forecast.notna().all()
    assert "no year_effect for 1 level, such as '2009'" in fit.notes


def test_sharing_by_all_is_one_pool():
    data = peers(60, 3)
    shared = Fit(PEERS, data, f"--estimators={ALL}", by="all")
    pooled = Fit(PEERS, data, f"--estimators={ALL}", "--with=columns.pool=all")
    for column in ("value", "std_error"):
        assert_allclose(*(f.table("estimates")[column] for f in (shared, pooled)), rtol=1e-6)
    assert "no meaning" in refusal(PEERS, data, "--estimators=correlated_cols", by="all")


@pytest.mark.parametrize("backend", ["reference", "cpu-portable"])
def test_back_ends_agree_on_effects(backend):
    fits = [example("panel", "--replicates=64", f"--backend={b}") for b in ("cpu", backend)]
    assert_allclose(*(f.table("estimates").std_error for f in fits), rtol=1e-7)


def test_a_changed_level_takes_its_own_parameter():
    data = peers(80).assign(kind=lambda d: np.where(d.t % 2, "odd", "even"))
    fit = Fit(PEERS, data, by="all", parameters=[{"name": "b0", "by": "kind"}, "b1", "b2"])
    even = data.query("kind == 'even'").drop(columns="y")
    changed = fit.forecast(even, '--set=kind="odd"')
    assert_allclose(changed.forecast, fit.forecast(even.assign(kind="odd")).forecast)
    assert not np.allclose(changed.forecast, fit.forecast(even).forecast)


def test_inequity_aversion_lands_on_its_kinks():
    fit = example("inequity", "--estimators=iv")
    rows = fit.of("iv")
    assert (abs(rows.value - [1, 0.8, 0.4]) < 2.5 * rows.std_error).all()
    glow, envy, guilt = rows.value
    data = pd.read_csv(fit.files[1]).head(120)
    found = fit.forecast(data.drop(columns="gift"), "--replicates=0")
    gift = found.forecast.to_numpy().reshape(-1, 3)
    kept = data.endowment.to_numpy().reshape(-1, 3) - gift
    gaps = kept[:, None, :] - kept[:, :, None]
    assert (abs(gaps) < 1e-9).sum() > kept.size
    for side in (-1, 1):
        moved = (gaps + side * 1e-7) * (1 - np.eye(3))
        social = (guilt * (moved < 0) - envy * (moved > 0)).mean(axis=2) * 1.5
        slope = -0.5 + glow * data.match.to_numpy().reshape(-1, 3) - gift + social
        assert (side * slope < 1e-6).all()


def test_a_player_of_several_columns_and_no_round():
    data = peers(30).assign(run=lambda d: d.t // 10)
    fit = Fit(PEERS, data, "--estimators=cols", "--with=columns.player=[run, p]")
    assert set(fit.table("estimates").player) == {f"{r}/p{p}" for r in range(3) for p in range(2)}
    alone = {"decisions": "y", "parameters": "b", "utility": "b * x * y - y^2 / 2"}
    found = Fit(alone, data, "--estimators=cols", forecast={"test_fraction": 0}).of("cols")
    assert_allclose(found.value, data.x @ data.y / (data.x @ data.x))


def test_new_words_may_still_name_columns():
    data = peers(30)
    renamed = data.assign(**{"max": data.x, "and": 1, "own": 0})
    utility = "y * (b0 * and + b1 * others_mean(y) + b2 * max + own) - y^2 / 2"
    fits = Fit(PEERS, data), Fit(PEERS, renamed, utility=utility)
    assert_allclose(*(f.of("cols").value for f in fits))


def test_a_cycle_of_definitions_is_refused():
    assert "defined by itself" in refusal(PEERS, peers(9), define={"x": "u + 1", "u": "2 * x"})


@pytest.mark.parametrize("in_data, in_links", [("100000", "1e+05"), ("1e+05", "100000")])
def test_a_link_finds_a_number_as_r_writes_it(in_data, in_links):
    folder = ROOT / "examples/peers"
    data, links = (pd.read_csv(folder / name, dtype=str) for name in ("data.csv", "network.csv"))
    data["pupil"] = data.pupil.replace("7", in_data)
    found = Fit(folder / "model.yaml", data, network=links.replace("7", in_links), estimators="iv")
    np.testing.assert_allclose(found.of("iv").value, example("peers").of("iv").value)


def test_a_biased_estimator_must_win_clearly():
    found = example("panel")
    assert found.result()["run"]["best"] == "match"
    assert "cfgls, whose parameters are biased" in found.summary
