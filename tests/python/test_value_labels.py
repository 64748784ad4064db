"""A labelled value is the same value in the data, the links, a later table, `where` and `--set`."""

import json

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, fault
from helpers import ROOT
from numpy.testing import assert_allclose

FAULTS = ROOT / "tests/faults"
NAMES = {1: "Alpha", 2: "Beta", 3: "Gamma"}
EFFECTS = np.array([np.nan, 10, 20, 30, 40])
MODEL = {
    "columns": {"round": "t", "player": "firm"},
    "decisions": "y",
    "by": "all",
    "parameters": ["b", {"name": "f", "by": "firm"}],
    "utility": "y * (b * x + f) - y^2 / 2",
    "estimators": "structural",
    "forecast": {"test_fraction": 0},
}


def firms(codes=(1, 2, 3)):
    t, firm = np.repeat(np.arange(20), len(codes)), np.tile(codes, 20)
    x, noise = np.random.default_rng(1).normal(size=(2, len(t)))
    return pd.DataFrame({"t": t, "firm": firm, "x": x, "y": x + EFFECTS[firm] + 0.01 * noise})


@pytest.fixture
def stata(tmp_path):
    def write(frame, **labels):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dta"
        frame.to_stata(path, write_index=False, value_labels=labels, version=118)
        return path

    return write


def effects(fit, table, *flags):
    """The effect behind each forecast of the first round, by player."""
    rows = fit.forecast(table, *flags)
    assert "the fit has no" not in fit.notes
    rows = rows[rows["round"] == 0]
    return dict(zip(rows.player, (rows.forecast / 10).round().astype(int) * 10, strict=True))


def test_reported_faults():
    fit = fault("labels-set-by-code")
    change = "--set=firm=if(firm = 2, 1, firm)"
    found = fit.forecast(FAULTS / "labels-set-by-code/data.dta", change).forecast
    assert_allclose([found.min(), found.max()], [2.0912, 9.95303], rtol=1e-4)
    found = fault("labels-repeated-subset").forecast(FAULTS / "labels-repeated-subset/new.dta")
    assert_allclose([found.forecast.min(), found.forecast.max()], [0.44759, 3.15844], rtol=1e-4)
    assert len(fault("label-none").result()["sample"]["players"]) == 3


@pytest.mark.parametrize("where", [None, "firm != 9"], ids=["by label", "by code"])
def test_later_tables_name_the_same_firms(stata, where):
    fit = Fit(MODEL | ({"where": where} if where else {}), stata(firms(), firm=NAMES))
    _, beta, gamma = "123" if where else NAMES.values()
    some = firms((2, 3))
    renumbered = stata(some.assign(firm=some.firm - 1), firm={1: "Beta", 2: "Gamma"})
    named = some.assign(firm=some.firm.map(NAMES))
    for table in [stata(some, firm=NAMES), stata(some), renumbered, some, named]:
        assert effects(fit, table) == {beta: 20, gamma: 30}


def test_a_new_firm_with_an_old_code_is_new(stata):
    fit = Fit(MODEL | {"where": "firm != 9"}, stata(firms(), firm=NAMES))
    rows = fit.forecast(stata(firms(), firm={1: "Aardvark", 2: "Alpha", 3: "Beta"}))
    assert set(rows.player) == {"4", "1", "2"} and "'Aardvark' is new" in fit.notes


def test_a_fit_by_codes_reads_a_labelled_table(stata):
    assert effects(Fit(MODEL, firms()), stata(firms(), firm=NAMES)) == {"1": 10, "2": 20, "3": 30}


@pytest.mark.parametrize("where", [None, "firm != 9"], ids=["by label", "by code"])
@pytest.mark.parametrize("old", ["2", '"Beta"'])
@pytest.mark.parametrize("new", ["1", '"Alpha"'])
def test_changes_take_a_code_or_a_label(stata, where, old, new):
    data = stata(firms().assign(shop=list("abc") * 20), firm=NAMES)
    keys = {"where": where} if where else {}
    fit = Fit(MODEL | keys | {"columns": {"round": "t", "player": "shop"}}, data)
    found = effects(fit, data, f"--set=firm=if(firm = {old}, {new}, firm)")
    assert found == {"a": 10, "b": 10, "c": 30}
    found = effects(Fit(MODEL | keys, data), data, f"--set=x=x + 100 * (firm = {old})")
    assert found == dict(zip("123" if where else NAMES.values(), [10, 120, 30], strict=True))


@pytest.mark.parametrize("where", ["firm != 2", 'firm != "Beta"', 'firm = "Alpha" or firm = 3'])
def test_where_takes_a_code_or_a_label(stata, where):
    data = stata(firms(), firm=NAMES)
    assert Fit(MODEL | {"where": where}, data).result()["sample"]["rows"] == 40
    found = effects(Fit(MODEL, data), data, f"--with=where={json.dumps(where)}")
    assert found == {"Alpha": 10, "Gamma": 30}


def test_a_repeated_label_stands_for_all_its_codes(stata):
    data = stata(firms(), firm={1: "North", 2: "North", 3: "South"})
    assert Fit(MODEL | {"where": 'firm = "North"'}, data).result()["sample"]["rows"] == 40
    fit = Fit(MODEL | {"where": "firm != 9"}, data)
    fit.forecast(data, '--set=firm="North"', status=2)
    assert "several codes" in fit.notes


@pytest.mark.parametrize("owners", [[1, 1, 3], ["Alpha", "Alpha", "Gamma"]])
def test_columns_that_are_compared_agree(stata, owners):
    data = stata(firms().assign(owner=owners * 20), firm=NAMES)
    assert Fit(MODEL | {"where": "firm = owner"}, data).result()["sample"]["rows"] == 40


def test_links_take_codes_or_labels(stata):
    links = pd.DataFrame({"player": [1, 2, 3], "neighbour": [2, 3, 1]})
    shifted = {code + 4: name for code, name in NAMES.items()}
    model = MODEL | {"utility": "y * (b * neighbours_mean(x) + f) - y^2 / 2"}
    expected = Fit(model, firms(), network=links).table("estimates").value
    labelled = stata(links, player=NAMES, neighbour=NAMES)
    renumbered = stata(links + 4, player=shifted, neighbour=shifted)
    data = stata(firms(), firm=NAMES)
    cases = [(data, one) for one in (links, links.map(NAMES.get), labelled, renumbered)]
    for table, network in [*cases, (firms(), labelled)]:
        assert_allclose(Fit(model, table, network=network).table("estimates").value, expected)
