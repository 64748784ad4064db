"""What other programs write: encodings, experiments, links, and what `init` makes of a table."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from fitting import Fit, fault, real, refusal, written
from helpers import ROOT, nashfit

FAULTS = ROOT / "tests/faults"
MEAN = {
    "columns": {"round": "t", "player": "p"},
    "decisions": "y",
    "parameters": ["a"],
    "utility": "a * y - y^2 / 2",
    "estimators": "cols",
}
TABLE = pd.DataFrame(
    {"t": np.arange(20) // 2, "p": ["M@ller", "M#ller"] * 10, "y": np.arange(20.0)}
)


def players(fit):
    return {player["name"] for player in fit.result()["sample"]["players"]}


def shared(fit, parameter, estimator="structural"):
    return fit.of(estimator, "(all)").value[parameter]


@pytest.mark.parametrize(
    ("name", "keys", "parameter", "expected"),
    [
        ("network-weight-ignored", {"network.weight": "weight"}, "rho", 0.403155),
        ("network-island-rows", {}, "rho", 0.403155),
        ("otree-groups-pooled", {}, "rivals", 0.4999),
        ("dta13-utf8", {}, "b", 0.506830),
        ("sav-stray-byte", {}, "b", 0.527850),
    ],
)
def test_reported_values(name, keys, parameter, expected):
    fit = fault(name, "--estimators=iv", **keys)
    assert shared(fit, parameter, "iv") == pytest.approx(expected, rel=2e-4)
    assert "Windows-1252" not in fit.said and "network.weight" not in fit.said


def test_reported_layouts():
    pooled = fault("otree-groups-pooled", **{"columns.round": "subsession.round_number"})
    assert "group.id_in_subsession play each other" in pooled.said
    assert "nobody in the group played" in fault("otree-unreached-rounds").said
    assert fault("ztree-old-session").result()["sample"]["rows"] > 10
    sample = fault("csv-multiline-numbers").result()["sample"]
    assert (len(sample["players"]), sample["rounds"]) == (2, 10)
    assert {"Müller", "Möller"} < players(fault("xpt-latin1"))
    assert players(fault("dta119-encoding")) == {"Müller", "Meier"}
    assert fault("sas-date-formats").result()["sample"]["rounds"] == 21


def test_quotes_are_guessed_at_only_where_the_standard_is_broken():
    fit = fault("ditto-quotes")
    assert fit.result()["sample"]["rounds"] == 15 and "lines 6 to 21 are one row" in fit.said
    text = fit.files[1].read_text().replace("ok", '12"', 1)
    assert Fit(fit.files[0], text).result()["sample"]["rounds"] == 30


WRITERS = {
    "csv": lambda path: TABLE.to_csv(path, index=False),
    "dta 114": lambda path: TABLE.to_stata(path, write_index=False, version=114),
    "dta 118": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "dta labels": lambda path: TABLE.astype({"p": "category"}).to_stata(path, version=117),
    "sav": lambda path: pyreadstat.write_sav(TABLE, path),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_one_rule_for_encodings(tmp_path, kind):
    WRITERS[kind](tmp_path / "data")

    def named(first, second):
        return (tmp_path / "data").read_bytes().replace(b"M@ller", first).replace(b"M#ller", second)

    fit = Fit(MEAN, named("Müler".encode(), "Möler".encode()))
    assert players(fit) == {"Müler", "Möler"} and not fit.said
    legacy, given = named(b"Ma\xb3ler", b"Ma\xb9ler"), {"encoding": "windows-1250"}
    said = refusal(MEAN, legacy)
    assert "(p)" in said and "line " in said and "format.encoding" in said
    assert len(players(Fit(MEAN, legacy, columns={"round": "y", "player": "t"}))) == 10
    assert players(Fit(MEAN, legacy, format=given)) == {"Małler", "Maąler"}


@pytest.mark.parametrize("shown", ["DDMMYYP10.", "MMDDYYD8.", "YYQC6.", "WEEKDATX29.", "NLDATE20."])
def test_sas_dates(tmp_path, shown):
    data = TABLE.assign(t=TABLE.t + 21915.0)
    pyreadstat.write_xport(data, tmp_path / "data", variable_format={"t": shown})
    assert Fit(MEAN, tmp_path / "data").table("forecasts")["round"].iloc[-1] == "2020-01-10"


def test_no_header_and_blank_keys_are_named(tmp_path):
    bare = TABLE.assign(y=TABLE.y + 0.5).to_csv(index=False, header=False)
    assert "has no header: line 1 holds values" in refusal(MEAN, bare)
    assert "has no header" in nashfit("init", written(tmp_path, "bare", bare), status=2).stderr
    model = "columns: {round: t, player: p}\ndecisions: y\nparameters: a\nby:\nutility: a*y-y^2/2\n"
    assert "line 4: `by:` is left blank" in Fit(model, TABLE).said
    assert "`decisions:` is left blank" in refusal(
        model.replace(": y\n", ":\n").replace("by:\n", ""), TABLE
    )


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_columnar_files(package, tmp_path, kind):
    getattr(TABLE, f"to_{kind}")(tmp_path / "data")
    found, expected = (package.fit(MEAN, data).estimates for data in (tmp_path / "data", TABLE))
    pd.testing.assert_frame_equal(found, expected)
    assert f"pandas.read_{kind}" in refusal(MEAN, tmp_path / "data")
    (tmp_path / "data").write_bytes((tmp_path / "data").read_bytes()[:300])
    with pytest.raises(package.InputError, match="damaged"):
        package.fit(MEAN, tmp_path / "data")


def guesses(*arguments):
    lines = [
        line.split("#")[0].split(":", 1) for line in nashfit("init", *arguments).stdout.split("\n")
    ]
    return {line[0].strip(): line[1].strip() for line in lines if len(line) == 2}


@pytest.mark.parametrize(
    ("folder", "name", "decision"),
    [
        ("fuel", "weekly.csv", "petrol"),
        ("fuel", "price-changes.csv", "petrol"),
        ("columbus", "data.csv", "CRIME"),
        ("taxes", "data.csv", "tax"),
        ("cereal", "data.csv", "prices"),
        ("public-goods", "control.csv", "[{name: contribution, min: 0, max: 20}]"),
    ],
)
def test_init_on_real_files(folder, name, decision):
    assert guesses(real(folder) / name)["decisions"] == decision


def test_init_tells_the_player_from_the_round(tmp_path):
    path = written(tmp_path, "d", TABLE[["p", "t", "y"]].set_axis(["subject", "k", "y"], axis=1))
    assert (guesses(path)["player"], guesses(path)["round"]) == ("subject", "k")
    path = written(tmp_path, "d", pd.DataFrame({"POLYID": range(20), "y": TABLE.y**2}))
    assert guesses(path)["player"] == "POLYID"


def test_init_takes_no_id_and_lists_the_rest(tmp_path):
    random = np.random.default_rng(1)
    ids = {
        "SubjectID": random.integers(99, size=20),
        "k": range(20),
        "hhid": random.integers(9, size=20),
    }
    data = pd.concat([pd.DataFrame(ids), TABLE[["t", "p"]]], axis=1)
    assert "--decision" in nashfit("init", written(tmp_path, "d", data), status=2).stderr
    path = written(tmp_path, "d", data.assign(u=random.normal(size=20), v=random.normal(size=20)))
    assert (
        guesses(path)["decisions"] == "u" and "could also be v.\n" in nashfit("init", path).stdout
    )
    found = guesses(path, "--decision=v", "--player=p")
    assert (found["decisions"], found["player"], found["round"]) == ("v", "p", "t")
    assert guesses(path, "--round=t, p")["round"] == "[t, p]"
    assert "did you mean 'hhid'" in nashfit("init", path, "--player=hhd", status=2).stderr


def test_init_from_python(package):
    text = package.init(TABLE, decision="y", player=["p"], round="t")
    assert "decisions: y  # what is decided" in text and "player: p  # who" in text


def test_a_label_that_two_codes_share_names_neither():
    fit = fault("labels-repeated-other-player")
    fit.forecast(fit.files[0].with_name("new.dta"), status=2)
    assert "no estimate for 'Springfield (3)'" in fit.notes
    assert set(fit.forecast(fit.files[1]).player) == players(fit)


def test_a_column_named_weight_weighs_the_links():
    weighted = fault("network-weight-ignored")
    assert weighted.of("structural").value["rho"] == pytest.approx(0.3969, abs=1e-4)
    plain = fault("network-weight-ignored", **{"network.weighted": False})
    assert plain.of("structural").value["rho"] == pytest.approx(0.416, abs=1e-3) and not plain.said


def test_otrees_export_of_one_app():
    fit = fault("otree-per-app-export")
    found = fit.of("structural").value[["peers", "base"]]
    np.testing.assert_allclose(found, [0.531, 0.746], atol=1e-3)
    model = nashfit("init", fit.files[1]).stdout
    assert "round: [session.code, subsession.round_number, group.id_in_subsession]" in model
