"""`nashfit.estimate`, any level of confidence, and the user's own columns and words."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from fitting import PEERS, Fit, example, peers, refusal
from helpers import ROOT
from matplotlib.figure import Figure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
REGRESSION = {
    "decisions": "y",
    "parameters": ["const", "b"],
    "utility": "y * (const + b * x) - y^2 / 2",
}
LINE = REGRESSION | {"columns": {"player": "id"}, "by": "all"}


def cross_section(rows=400):
    random = np.random.default_rng(0)
    x = random.normal(size=rows)
    y = 0.1 + 0.5 * x + (1 + abs(x)) * random.normal(size=rows)
    return pd.DataFrame(
        {"id": random.permutation(rows), "x": x, "y": y}, [f"r{i}" for i in range(rows)]
    )


def test_a_plain_regression_is_statsmodels_with_hc3(package):
    data = cross_section()
    data.loc["r5", "x"] = np.nan
    ours = package.estimate(LINE, data, format={"missing": "drop_rows"})
    theirs = sm.OLS(data.y, sm.add_constant(data.x.rename("b")), missing="drop").fit(
        cov_type="HC3", use_t=True
    )
    for name, rtol in {"params": 1e-10, "resid": 1e-8, "bse": 2e-3, "tvalues": 2e-3}.items():
        pd.testing.assert_series_equal(
            getattr(ours, name), getattr(theirs, name), rtol=rtol, check_names=False
        )
    for alpha in (0.05, 0.1, 0.01):
        np.testing.assert_allclose(ours.conf_int(alpha), theirs.conf_int(alpha), atol=1e-3)
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, atol=2e-3)
    np.testing.assert_allclose(
        ours.cov_params(), theirs.cov_params(), atol=0.05 * theirs.bse.prod()
    )
    assert ours.nobs == theirs.nobs == 399
    assert list(ours.tidy().columns) == [
        "player",
        "parameter",
        "value",
        "std_error",
        "t",
        "p_value",
        "lower",
        "upper",
        "status",
    ]


def test_residuals_hold_effects_and_weights(package):
    data = cross_section().assign(region=lambda rows: rows.id % 70, w=lambda rows: 1 + rows.id % 3)
    model = LINE | {
        "parameters": [{"name": "const", "by": "region"}, "b"],
        "columns": {"player": "id", "weight": "w"},
    }
    ours = package.estimate(model, data)
    terms = pd.get_dummies(data.region, dtype=float).assign(x=data.x)
    pd.testing.assert_series_equal(
        ours.resid, sm.WLS(data.y, terms, data.w).fit().resid, check_names=False, atol=1e-8
    )
    assert list(
        ours.tidy().dropna(subset="region").merge(data, on="region").region.unique()
    ) == list(range(70))


@pytest.mark.parametrize(
    "name, keys",
    [
        ("lighting", {}),
        ("panel", {}),
        ("peers", {}),
        ("inequity", {}),
        ("portfolio", {}),
        ("logit", {}),
        ("logit", {"gmm": {"joint": True, "steps": 2}}),
    ],
)
def test_a_stored_result_gives_the_intervals_of_a_fit_at_another_level(package, name, keys):
    usual, other = (
        example(name, *flags, estimators="structural", **keys)
        for flags in ([], ["--confidence=0.8"])
    )
    stored, expected = package.load(usual.out).structural, other.table("estimates")
    np.testing.assert_allclose(stored.conf_int(0.2), expected[["lower", "upper"]], rtol=1e-7)
    assert "80% interval" in other.summary and "95%" not in other.summary + (
        other.out / "report.html"
    ).read_text().replace("opacity", "")
    inside = stored.conf_int(0.2).dropna()
    assert len(inside) and (inside.lower > stored.conf_int().dropna().lower).all()
    rejects = (inside.lower > 0) | (inside.upper < 0)
    assert (rejects == (stored.pvalues[inside.index] < 0.2)).all()


def test_weak_estimates_get_their_sets_at_any_level(package):
    data = peers(100, slope=0.1, seed=3)
    fit = package.estimate(PEERS, data)
    weak = fit.status == "weak"
    assert weak.any() and fit.pvalues[weak].isna().all()
    pd.testing.assert_frame_equal(
        fit.conf_int(0.3), package.estimate(PEERS, data, confidence=0.7).conf_int()
    )
    with pytest.warns(package.FitWarning, match="confidence=0.7"):
        assert (
            pickle.loads(pickle.dumps(fit.result))
            .structural.conf_int(0.3)[weak]
            .isna()
            .all(axis=None)
        )


def test_the_level_reaches_every_interval():
    keys = {
        "forecast": {"test_fraction": 0.3},
        "quantities": {"sum": "b0 + b2"},
        "bootstrap": {"replicates": 2000},
    }
    data = peers(1500)
    usual, half = (Fit(PEERS | keys, data, *flags) for flags in ([], ["--confidence=0.5"]))

    def assert_narrower(narrow, wide, prefix=""):
        widths = [
            (rows[prefix + "upper"] - rows[prefix + "lower"]).dropna() for rows in (narrow, wide)
        ]
        assert len(widths[0]) and (widths[0] / widths[1]).between(0.25, 0.42).all()  # 0.674 / 1.96

    for name in ("estimates", "quantities"):
        assert_narrower(half.table(name), usual.table(name))
    assert half.table("metrics").query("player == '(all)'").coverage.between(0.44, 0.56).all()
    change = [data.head(8), "--set=x+=1"]
    wide = usual.forecast(*change)
    for narrow in (half.forecast(*change), usual.forecast(*change, "--confidence=0.5")):
        assert_narrower(narrow, wide)
        assert_narrower(narrow, wide, "prediction_")
    assert "50% interval" in usual.notes
    usual.forecast(*change, "--confidence=0.999")
    assert "too few for 99.9%" in usual.notes
    assert "such as 0.9 for 90%" in refusal(PEERS, data, "--confidence=95")
    assert "(confidence)" in refusal(PEERS, data, confidence=1)


@pytest.mark.parametrize(
    "periods",
    [
        np.arange(40) + 1990,
        np.arange(40) / 4,
        pd.date_range("2020-01-01", periods=40),
        pd.date_range("2020-01-01", periods=40, freq="h", tz="Europe/Oslo"),
        pd.period_range("2020-01", periods=40, freq="M"),
    ],
    ids=["int", "float", "date", "zoned", "period"],
)
@pytest.mark.parametrize(
    "firms", [[7, 12], ["007", "a/b"], pd.Categorical(["n", "s"])], ids=["int", "text", "category"]
)
def test_tables_merge_with_the_users_frame(package, periods, firms):
    data = peers(40)
    data = data.assign(
        year=periods[data.t], firm=pd.Series(firms).array[(data.p == "p1").to_numpy(int)], market=1
    )
    columns = {"round": ["year", "market"], "player": "firm", "time": "year"}
    result = package.fit(
        PEERS, data.set_index(["year", "firm"]), columns=columns, forecast={"test_fraction": 0.25}
    )
    answer = result.structural.what_if(set={"x+": 1})
    for table in (result.forecasts, answer.table):
        joined = table.merge(data, on=["year", "market", "firm"])
        assert len(joined) == len(table) and (joined.observed == joined.y).all()
        assert (table.dtypes[["year", "firm"]] == data.dtypes[["year", "firm"]]).all()
        assert all(isinstance(cell, str) for cell in [*table["round"], *table.player])
    for table in (result.estimates, result.regret, result.metrics, answer.changes):
        assert set(table.merge(data, on="firm").firm) == set(firms)


def test_a_files_columns_come_back_as_pandas_would_read_them(package):
    folder = ROOT / "examples/lighting"
    data = pd.read_csv(folder / "data.csv")
    table = package.fit(folder / "model.yaml", folder / "data.csv", estimators="cols").forecasts
    joined = table.merge(data, left_on=["round_value", "occupant"], right_on=["round", "occupant"])
    assert len(joined) == len(table) and (joined.observed == joined.vote).all()


def test_errors_name_arguments_and_rows(package):
    def message(function, *arguments, **keywords):
        with pytest.raises(package.InputError) as caught:
            function(*arguments, **keywords)
        assert "line" not in str(caught.value)
        return str(caught.value)

    data = cross_section().assign(note="two\nlines")
    broken = data.assign(x=data.x.mask(data.index == "r17"))
    assert message(package.estimate, LINE, broken).startswith(
        "the DataFrame, row 'r17' (column x): "
    )
    twice = peers(20).iloc[[0, 1, 2, 3, 2]].reset_index(drop=True)
    said = message(package.estimate, PEERS, twice)
    assert "row 4" in said and "first on row 2" in said
    assert message(package.estimate, LINE | {"utility": "y * ("}, data).startswith(
        "the model (utility): "
    )
    assert message(package.estimate, LINE, data, replicates=-2).startswith("`replicates`: '-2'")
    assert message(package.estimate, LINE, data, half_lif=2).startswith("`half_lif`: unknown key")
    fit = package.estimate(LINE, data)
    assert message(fit.what_if, set={"x": 1}, shocks="some").startswith("`shocks`")
    assert "`set` x" in message(fit.what_if, set={"x": "1 +"})
    assert "'--by'" in message(fit.what_if, pin={"--by": 1})
    assert "the DataFrame `after`, row 'r17'" in message(fit.what_if, after=broken)
    assert "`alpha`" in message(fit.conf_int, 95)
    assert "`confidence`" in message(fit.what_if, set={"x": 1}, confidence=0)
    assert "no estimator 'structural'" in message(
        lambda: package.fit(LINE, data, estimators="cols").structural
    )


def test_fits_stand_side_by_side_and_in_a_plot(package):
    data = cross_section().assign(region=lambda rows: rows.id % 70)
    plain = package.estimate(LINE, data)
    within = package.fit(LINE | {"parameters": [{"name": "const", "by": "region"}, "b"]}, data)
    table = package.compare({"OLS": plain, "a|b & c": within}, digits=3)
    value, error = f"{plain.params['b']:#.3g}", f"({plain.bse['b']:#.3g})"
    lines = table.to_markdown().splitlines()
    assert lines[0] == r"|  | OLS | a\|b \& c |" and lines[-1] == "| Observations | 400 | 400 |"
    assert f"| b | {value} |" in table.to_markdown() and f"|  | {error} |" in table.to_markdown()
    assert f"| const | {plain.params['const']:#.3g} | yes |" in lines
    assert f"b & ${value}$ &" in table.to_latex() and r"a\textbar{}b \& c" in table.to_latex()
    axes = plain.plot(ax=Figure().subplots(), alpha=0.1)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["const", "b"]
    np.testing.assert_allclose(
        [ends[:, 0] for ends in axes.collections[1].get_segments()], plain.conf_int(0.1)
    )


def test_a_result_keeps_the_frame_as_it_was_with_its_own_spelling(package):
    data = peers(40).rename(columns={"t": "T"})
    fit = package.estimate(PEERS, data)
    seen = data.y.copy()
    data.loc[:, "y"] = 0.0
    table = fit.what_if(set={"x+": 1}).table
    assert list(table["T"]) == list(data["T"]) and list(table.observed) == list(seen)


def test_too_few_errors_for_the_level_give_no_prediction_interval():
    keys = {"forecast": {"test_fraction": 0.2}, "estimators": "iv"}
    for confidence, has in ((0.95, True), (0.999, False)):
        rows = Fit(PEERS, peers(60), confidence=confidence, **keys).table("forecasts")
        assert rows.prediction_lower.notna().any() == has


@pytest.mark.parametrize("name", ["titled.csv", "data.dta", "titled.xlsx"])
def test_a_files_residuals_are_indexed_as_pandas_reads_its_rows(package, tmp_path, name):
    data, path = cross_section().reset_index(drop=True), tmp_path / name
    if name.endswith("csv"):
        path.write_text("A survey\n\n" + data.to_csv(index=False))
    elif name.endswith("dta"):
        data.to_stata(path, write_index=False)
    else:
        data.to_excel(path, startrow=3, index=False)
    pd.testing.assert_series_equal(*(package.estimate(LINE, one).resid for one in (path, data)))


def test_a_printed_result_shows_the_warnings_that_the_terminal_does(package):
    folder = ROOT / "examples/duopoly"
    fit = pickle.loads(pickle.dumps(package.fit(folder / "model.yaml", folder / "data.csv")))
    assert "warning: structural has too few instruments" in repr(fit.structural)
    assert "not_isolated" not in fit.summary() and "not_isolated" in fit.summary(verbose=True)


def test_an_estimate_designs(package):
    data = cross_section()
    fit = package.estimate(LINE, data)
    plan = fit.design(data, {"x": (0, 10)}, minimize="(mean(y) - 3)^2", shocks="zero")
    best = (3 - fit.params["const"]) / fit.params["b"]
    assert plan.setting.setting.iloc[0] == pytest.approx(best, rel=0.1)
