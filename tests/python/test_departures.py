"""The defaults are right where the data breaks their assumptions."""

import numpy as np
import pandas as pd
import pytest
from fitting import LABORATORY, Fit, changes, laboratory, written
from helpers import nashfit

from bench import departures

ALONE = ["--estimators=structural", "--replicates=50"]


def fitted(study, *flags, **keys):
    return Fit(study.model, study.data, *ALONE, *flags, **keys)


def misses(study, fit):
    """Of each true value, in quarters of its interval: standard errors, given enough rows."""
    rows = fit.table("estimates").set_index(["player", "parameter"]).loc[list(study.truth)]
    assert (rows.status == "ok").all()
    return abs(rows.value - list(study.truth.values())) * 4 / (rows.upper - rows.lower)


def law_of(fit):
    return fit.result()["structural"].get("noise_law", "")


@pytest.mark.parametrize("name", departures.DESIGNS)
def test_each_design_is_recovered(name):
    study = departures.DESIGNS[name](np.random.default_rng(0))
    found = misses(study, fitted(study))
    assert (found < 4).all() and found.median() < 3


@pytest.mark.parametrize(
    ("noise", "words"),
    [("skewed", "mixture"), ("uneven", "spread differs"), ("shared", "rivals share")],
)
def test_a_large_sample_names_its_law_and_has_no_bias(noise, words):
    study = departures.bounded(np.random.default_rng(0), noise, count=400)
    fit = fitted(study)
    assert words in law_of(fit) and law_of(fit) in fit.summary
    assert (misses(study, fit) < 3).all()


def test_normal_noise_keeps_the_normal_law():
    studies = [departures.bounded(np.random.default_rng(seed), "normal") for seed in range(5)]
    assert [law_of(fitted(study)) for study in studies] == [""] * 5


def test_one_decision_may_be_uneven_where_another_is_not():
    z, v, noise, other = np.random.default_rng(0).normal(size=(4, 4000))
    x = np.clip(0.5 + z + noise * np.exp(0.5 * z), 0, 2)
    data = pd.DataFrame({"i": range(4000), "z": z, "v": v, "x": x, "y": v + other})
    model = {
        "columns": {"player": "i"},
        "by": "all",
        "decisions": [{"name": "x", "min": 0, "max": 2}, "y"],
        "parameters": ["a", "bz", "bv"],
        "utility": "x * (a + bz * z) + y * bv * v - (x^2 + y^2) / 2",
    }
    row = Fit(model, data, *ALONE).of("structural").loc["bz"]
    assert abs(row.value - 1) < 2 * row.std_error < 0.1


@pytest.mark.parametrize("periods", [3, 12], ids=["few rows", "skewed"])
def test_a_what_if_draws_from_the_wide_law(periods):
    random = np.random.default_rng(0)
    z, noise = random.normal(size=(2, periods, 3000 // periods, 4))
    few = periods == 3
    wanted = z - 1 + (noise + random.normal(size=z.shape[1:]) if few else np.exp(0.7 * noise) - 1)
    study = departures.groups({"bz": ("z", 1)}, 0, z=z, x=np.maximum(wanted, 0))
    fit = fitted(study, parameters=[{"name": "a", "by": "i"} if few else "a", "bz"])
    truth = (np.maximum(wanted + 1.5, 0) - np.maximum(wanted, 0)).mean()
    found = changes(fit, study.data, "--set=z+=1.5").iloc[0]
    assert abs(found.change - truth) < found.upper - found.lower < 0.15
    assert "normal law" not in fit.notes


def test_a_model_without_an_intercept_gains_player_effects():
    study = departures.slopes(np.random.default_rng(0))
    parameters = [{"name": "bz", "by": "i"}, "trend"]
    fit = fitted(study, parameters=parameters, utility="x * (bz * z + trend * t) - x^2 / 2")
    assert "player_effect" in set(fit.table("estimates").parameter)
    assert (misses(study, fit) < 4).all()
    assert changes(fit, study.data, "--set=z+=1").change.iloc[0] == pytest.approx(
        np.mean(list(study.truth.values())), abs=0.1
    )


def checked(folder, model, data):
    files = written(folder, "model.yaml", model), written(folder, "data.csv", data)
    return " ".join(nashfit("check", *files).stdout.split())


def test_default_levels_are_instruments(tmp_path):
    study = departures.default_levels(np.random.default_rng(0))
    rows = fitted(study).table("estimates")
    assert (rows.upper - rows.lower).max() < 0.3
    assert "fixed rows" in checked(tmp_path, study.model, study.data).split("nstruments")[1]


def test_fixed_rows_that_answer_their_rivals_are_not(tmp_path):
    data = laboratory(lambda z, random: 1 + z + random.normal(size=z.shape), groups=200)
    data["away"] = (data.i % 4 == 0).astype(int)
    model = LABORATORY | {"columns": LABORATORY["columns"] | {"fixed": "away"}}
    row = Fit(model, data, *ALONE).of("structural").loc["peer"]
    assert abs(row.value - 0.4) < 3 * row.std_error < 0.06
    assert "fixed rows" not in checked(tmp_path, model, data).split("nstruments")[1]


def test_an_outcome_is_no_instrument_and_its_shifter_is(tmp_path):
    study = departures.price_takers(np.random.default_rng(0))
    row = fitted(study).of("structural").loc["bp"]
    own = fitted(study, instruments=["z", "w", "p"]).of("structural").loc["bp"]
    assert abs(row.value - 0.5) < 3 * row.std_error < abs(own.value - 0.5)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_only_a_planted_coalition_is_named(correlation, package):
    study = departures.tied_players(np.random.default_rng(0), correlation)
    fit = Fit(study.model, study.data, "--replicates=100")
    assert len(fit.table("coalitions")) == bool(correlation)
    assert ("0 with 1" in fit.summary.split("untested")[0]) == bool(correlation)
    found = package.fit(study.model, study.data, replicates=100).coalitions
    assert list(zip(found.player, found.partner, strict=True)) == [("0", "1")] * bool(correlation)


def test_the_papers_five_are_marked_where_they_are_biased():
    data = laboratory(lambda z, random: 1 + z + random.normal(size=z.shape))
    five = ["cols", "cfgls", "bagging", "bumping", "boosting"]
    fit = Fit(LABORATORY, data)
    assert [fit.of(name).status["peer"] for name in five] == ["biased"] * 5
    assert fit.of("structural").status["peer"] == "ok"
    alone = Fit(LABORATORY, data, parameters=["a", "bz"], utility="x * (a + bz * z) - x^2 / 2")
    assert set(alone.table("estimates").status) == {"ok"}


def test_a_constant_term_gets_no_warning_of_bias():
    x = np.random.default_rng(0).normal(40, 10, 400)
    data = pd.DataFrame({"t": np.arange(400) // 4, "i": np.arange(400) % 4, "x": x})
    model = {
        "columns": {"round": "t", "player": "i"},
        "by": "all",
        "decisions": "x",
        "parameters": "care",
        "utility": "sum(x) - x^2 / 50 + care * others_sum(sum(x) - x^2 / 50)",
    }
    fit = Fit(model, data)
    assert "bias" not in fit.said and fit.of("structural").status.item() == "ok"
