"""The files that researchers have: the same result as from a clean one, or a message."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from fitting import PEERS, Fit, fault, peers, refusal, written
from helpers import ROOT, nashfit, tables
from numpy.testing import assert_allclose

FAULTS = ROOT / "tests/faults"
LINE = {
    "columns": {"round": "t", "player": "p"},
    "decisions": "y",
    "parameters": ["b0", "b1"],
    "utility": "y * (b0 + b1 * x) - y^2 / 2",
    "estimators": "cols",
    "forecast": {"test_fraction": 0},
}
LAGGED = {**LINE, "utility": "y * (b0 + b1 * lag(y)) - y^2 / 2"}
X = np.array([8.54, -5.09, 8.81, 1.65, 2.5, 7.25, 3.1, 6.75, 4.4, 9.9, 1.2, 5.5])
Y = (1 + 2 * X + np.cos(np.arange(12))).round(2)
T = range(1, 13)


def table(x=X, t=T, between=",", under=""):
    rows = [between.join(map(str, row)) for row in zip(t, "a" * 12, x, Y, strict=True)]
    return "\n".join([between.join("tpxy"), *rows]) + "\n" + under


def slope(fit):
    return fit.of("cols").value["b1"]


SLOPE = np.polyfit(X, Y, 1)[0]


@pytest.mark.parametrize(
    ("name", "flags", "expected", "said"),
    [
        ("lag-after-drop", [], 0.7948, ""),
        ("lag-gap", [], 0.7639, "format: {gaps: jump}"),
        ("lag-newest-first", [], 0.7946, ""),
        ("lag-newest-first", ["--with=columns.time=t"], 0.7946, ""),
        ("constant-hides-column", [], None, "constant 'c' hides the column"),
        ("point-thousands", ["--with=format.decimal=comma"], 85.31, ""),
        ("missing-marks", [], 1.9030, ""),
        ("write-table-rownames", [], 1.9334, "row name"),
        ("ztree-export", [], 2.1200, ""),
    ],
)
def test_reported_faults(name, flags, expected, said):
    fit = fault(name, "--estimators=cols", *flags)
    assert said in fit.said if said else not fit.said or "no earlier row" in fit.said
    assert expected is None or slope(fit) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("date-month-dot-year", "held out     6, from 2020-07-01 to 2020-12-01"),
        ("player-named-na", "players      2\n"),
        ("otree-wide", "players      2\n  rounds       6,"),
    ],
)
def test_reported_layouts(name, said):
    assert said in nashfit("check", FAULTS / name / "model.yaml", FAULTS / name / "data.csv").stdout


@pytest.mark.parametrize(
    ("name", "said"), [("point-thousands", "format: {decimal"), ("letter-in-numbers", "'n' is not")]
)
def test_reported_doubts(name, said):
    assert said in fault(name, status=2).said


@pytest.mark.parametrize(
    "text",
    [
        table([f"${v}" if v > 0 else f"-${-v}" for v in X]),
        table([f"{v} €".replace(".", ",").replace("-", "\N{MINUS SIGN}") for v in X], between=";"),
        table([f"{100 * v:.0f}%" for v in X]),
        table([v if v > 0 else f"({-v})" for v in X]),
        table(under="Total,,53.2,130\n"),
        table(under="\nSource: our survey, 2020\nSee the codebook for more,,,\n"),
        table(between=" "),
        table(t=[f"{i}.0" if i % 2 else i for i in range(1, 13)]),
        gzip.compress(table().encode()[:40]) + gzip.compress(table().encode()[40:]),
        *(("\ufeff Цены за неделю \n" + table()).encode(e) for e in ("utf-16-le", "utf-16-be")),
        *(("\ufeff" + table()).encode(e) for e in ("utf-32-le", "utf-32-be")),
    ],
    ids=range(13),
)
def test_the_same_as_a_clean_file(text):
    assert slope(Fit(LINE, text)) == pytest.approx(SLOPE, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table(["8,54", *X[1:]], between=";"), "line 2, column 3 (x): '8,54'"),
        (table([*X[:5], "7,250", *X[6:]], between=";"), "line 7"),
        (table(["1,5", *(f"{abs(v):.3f}" for v in X[1:])], between=";"), "line 2"),
        (table(["5%", *X[1:]]), "has no %"),
        (table(["$5", "5 €", *X[2:]]), "another unit"),
        (table([*X[:11], "t"]), "line 13, column 3 (x): 't' is not a number"),
        (table(["1\N{NO-BREAK SPACE}5", *X[1:]]), "1<no-break space U+00A0>5"),
        (table(under="13,a,1"), "line 14: 3 cells"),
        (gzip.compress(table().encode())[:-9], "cut short"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file"),
        (b"PAR1\0\0", "Parquet"),
        (b"PK\3\4 xl/workbook.xml", "Excel"),
        (table().replace("a", "丂亜乕\N{IDEOGRAPHIC COMMA}").encode("gbk"), "format.encoding"),
    ],
    ids=range(13),
)
def test_a_doubt_is_named(text, said):
    assert said in refusal(LINE, text)


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d/%m/%y", "%m/%d/%y", "%m.%Y", "%Y.%m"])
def test_dates_keep_their_order(form):
    step = "MS" if "d" not in form else "5D"
    dates = pd.date_range("2019-12-01", periods=12, freq=step)
    fit = Fit(
        LINE,
        table(t=dates.strftime(form)),
        "--with=columns.time=t",
        forecast={"test_fraction": 0.25},
    )
    assert list(fit.table("forecasts")["round"][:3]) == list(dates[9:].strftime("%Y-%m-%d"))


@pytest.mark.parametrize("form", ["%m.%y", "%d%m%Y"])
def test_dates_that_would_pass_for_numbers_are_refused(form):
    dates = pd.date_range("2019-12-01", periods=12, freq="MS").strftime(form)
    assert "looks like a date" in refusal(LINE, table(t=dates), "--with=columns.time=t")


def test_the_last_letter_of_a_hebrew_file():
    text = "t,x,y,p\n" + "\n".join(f"{i},{X[i]},{Y[i]},אב" for i in range(12))
    fit = Fit(LINE, text.encode("cp1255"), format={"encoding": "windows-1255"})
    assert set(fit.table("estimates").player) == {"אב"}


@pytest.mark.parametrize("time", [[], ["--with=columns.time=t"]])
def test_subjects_numbered_anew_in_each_run(time):
    data = peers(20).assign(run=lambda d: d.t // 10, t=lambda d: d.t % 10)
    keys = ["--with=columns.round=[run, t]", *time]
    assert "in two rounds at one time" in Fit(LINE, data, *keys).said
    assert not Fit(LINE, data, *keys, "--with=columns.player=[run, p]").said


def test_numbered_wide_columns():
    data = peers(20).assign(p=lambda d: d.p.str[1])
    wide = data.pivot(index="t", columns="p", values=["x", "y"])
    wide.columns = [f"{name.upper()}{player}" for name, player in wide.columns]
    fits = Fit(LINE, data), Fit(LINE, wide.reset_index(), format={"wide": True})
    assert tables(fits[0].out) == tables(fits[1].out)


def test_where_is_a_clean_file_but_for_lags():
    data = peers(30, 3).assign(arm="A")
    other = peers(30, 3, seed=1).assign(arm="B", x="junk")
    fit = Fit(PEERS, pd.concat([other, data]), where='arm = "A"')
    assert tables(fit.out) == tables(Fit(PEERS, data).out)
    assert "90 rows left out by where" in fit.summary
    some = Fit(PEERS, data, where='p != "p0"', left_out="absent")
    assert tables(some.out) == tables(Fit(PEERS, data.query("p != 'p0'")).out)
    lagged = Fit(LAGGED, table(), where="t != 5")
    rows = np.delete(np.arange(1, 12), 3)
    assert slope(lagged) == pytest.approx(np.polyfit(Y[rows - 1], Y[rows], 1)[0])
    assert "every row" in refusal(LINE, table(), where="t > 99")
    assert len(Fit(LINE, table(), where="t > 2").forecast(table())) == 10


def panel():
    data = peers(24, 3)[["t", "p", "x", "y"]]
    data.loc[7, "x"] = np.nan
    return data.assign(t=pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * data.t, unit="D"))


def save(data, path):
    if path.suffix == ".dta":
        labelled = data.assign(p=pd.Categorical(data.p))
        labelled.to_stata(
            path, write_index=False, version=int(path.stem), convert_dates={"t": "td"}
        )
    elif path.suffix == ".xpt":
        pyreadstat.write_xport(data, path)
    else:
        coded = data.assign(p=data.p.str[1].astype(float), x=data.x.fillna(-99))
        labels = {"p": {i: f"p{i}" for i in range(3)}}
        options = {"variable_value_labels": labels, "missing_ranges": {"x": [-99]}}
        pyreadstat.write_sav(coded, path, compress=path.suffix == ".zsav", **options)
    return path


@pytest.mark.parametrize("name", ["114.dta", "118.dta", "data.sav", "data.zsav", "data.xpt"])
def test_statistical_files_are_their_csv(name, tmp_path):
    keys = [
        "--with=columns.time=t",
        "--with=format.missing=drop_rows",
        "--with=forecast.test_fraction=0.2",
    ]
    path = save(panel(), tmp_path / name)
    assert tables(Fit(PEERS, path, *keys).out) == tables(Fit(PEERS, panel(), *keys).out)
    whole = path.read_bytes()
    for size in (len(whole) // 5, len(whole) // 2, len(whole) - 7):
        assert "cut short" in refusal(PEERS, whole[:size], *keys), size


def test_a_files_decimal_mark_is_its_own():
    german = table(between=";").replace(".", ",")
    fit = Fit(LINE, german, format={"decimal": "comma"})
    b0, b1 = fit.of("cols").value
    assert_allclose(fit.forecast("t,p,x\n1,a,1.234\n").forecast, b0 + b1 * 1.234)
    assert_allclose(fit.forecast("t;p;x\n1;a;1,234\n").forecast, b0 + b1 * 1.234)
    asked = fit.forecast("t;p;x\n1;a;1,234\n", "--with=format.decimal=point")
    assert_allclose(asked.forecast, b0 + b1 * 1234)
    assert_allclose(Fit(LINE, table(), format={"decimal": "point"}).forecast(german).observed, Y)


@pytest.mark.parametrize(
    "data",
    [*sorted(ROOT.glob("examples/*/data.csv")), *sorted(FAULTS.glob("*/data.csv"))],
    ids=lambda p: p.parent.name,
)
def test_a_starting_model_passes_its_check(data, tmp_path):
    model = nashfit("init", data).stdout
    assert "a guess" in model
    nashfit("check", written(tmp_path, "model.yaml", model), data)


def test_a_starting_model_finds_the_keys(tmp_path):
    model = nashfit("init", ROOT / "examples/duopoly/data.csv").stdout
    assert all(line in model for line in ("round: week", "player: firm", "decisions: price"))
    odd = written(tmp_path, "odd.csv", 'base;a: b;"#x"\n1,5;2;3\n2,5;1;7\n4;3;2\n')
    nashfit("check", written(tmp_path, "model.yaml", nashfit("init", odd).stdout), odd)


def test_a_no_break_space_in_a_name_draws_a_warning():
    data = peers(20).replace({"p0": "a b"})
    data.loc[0, "p"] = "a\u00a0b"
    assert "are taken as different names" in Fit(PEERS, data).said
