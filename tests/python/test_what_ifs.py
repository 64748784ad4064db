"""What-ifs against the true game, and the quantities that they report."""

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, changes, laboratory, peers, refusal
from numpy.testing import assert_allclose
from test_shocks import MERGE, MERGER, logit_prices, markets

from bench import what_ifs
from bench.studies import in_groups, play

LABORATORY = {
    "columns": {"round": ["t", "g"], "time": "t", "player": "i"},
    "by": "all",
    "decisions": "x",
    "parameters": ["a", "b", "peer"],
    "utility": "x * (a + b * z + peer * others_mean(x)) - x^2 / 2",
    "estimators": ["structural", "iv"],
    "forecast": {"test_fraction": 0},
}
CENSORED = LABORATORY | {"decisions": {"name": "x", "min": 0}}
MARKET = {
    "quantities": {
        "profit": "(price - cost) * sold",
        "elasticity": "deriv(sold, price) * price / sold",
        "surplus": "log(1 + sum(pull)) / -alpha",
        "ratio": "c_size / base",
    },
}


def overall(fit, data, *flags):
    return changes(fit, data, *flags).iloc[0]


def assert_holds(row, truth):
    assert row.lower < truth < row.upper and abs(row.change / truth - 1) < 0.1, row


@pytest.fixture(scope="module")
def linear():
    data = laboratory(lambda z, random: 1 + z + random.normal(size=z.shape))
    return Fit(LABORATORY | {"quantities": {"total": "sum(x)", "odds": "b / a"}}, data), data


@pytest.fixture(scope="module")
def market():
    data = markets([12, 7, 20, 9, 15, 11] * 3)
    return Fit(MERGER, data.drop(columns="cost"), "--estimators=structural", **MARKET), data


@pytest.mark.parametrize("design", what_ifs.DESIGNS.values(), ids=what_ifs.DESIGNS)
def test_the_default_is_causal(design):
    study, change, truth = design(np.random.default_rng(0))
    fit = Fit(study.model, study.data, "--estimators=structural,cols,best", "--replicates=200")
    row = overall(fit, study.data, *(f"--set={name}={value}" for name, value in change.items()))
    assert_holds(row, truth)
    assert "(structural;" in fit.notes and "Averaged over" in fit.notes
    assert "stretched" not in fit.notes


def test_lags_can_be_held_as_observed():
    study, _, _ = what_ifs.habit(np.random.default_rng(0))
    fit = Fit(study.model, study.data, "--estimators=structural")
    found = fit.of("structural").value
    row = overall(fit, study.data, "--set=z+=1", "--lags=observed")
    assert_allclose(row.change, found.slope / (1 - found.peers))
    assert "held as observed" in fit.notes


@pytest.mark.parametrize("estimator", ["structural", "iv"])
def test_a_kept_shock_on_a_bound_is_drawn_within_its_set(estimator):
    levels = []

    def index(z, random):
        levels.append(z - 0.75 + random.normal(size=z.shape))
        return levels[0]

    data = laboratory(index, groups=100, lower=0)
    fit = Fit(CENSORED, data, "--replicates=50")
    row = overall(fit, data, "--set=z+=0.5", "--shocks=keep", f"--estimator={estimator}")
    assert_holds(row, play(levels[0] + 0.5, in_groups, 0).mean() - data.x.mean())
    assert_allclose(fit.forecast(data, "--shocks=keep").forecast, data.x, atol=1e-9)


def test_a_constraint_that_repeats_a_bound_changes_nothing():
    """Its replicates take one Newton step, where those of the bound alone are solved in full."""
    data = laboratory(lambda z, random: z + random.normal(size=z.shape), lower=0)
    rows = []
    for more in ({}, {"constraints": "x >= 0"}):
        rows.append(overall(fit := Fit(CENSORED | more, data), data, "--set=z+=0.5"))
        assert set(fit.rows.status) == {"ok"}
    assert_allclose(*([row.change, row.lower, row.upper] for row in rows), rtol=0.02)


def test_threads_do_not_change_the_draws():
    data = laboratory(lambda z, random: z + random.normal(size=z.shape), lower=0, groups=12)
    fit = Fit(CENSORED | {"constraints": "x <= 9"}, data, "--replicates=30")
    one, three = (fit.forecast(data, "--set=z+=1", f"--threads={n}") for n in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_a_parameter_can_change_from_a_baseline(linear):
    fit, data = linear
    found = fit.of("structural").value
    rows = changes(fit, data, "--set=a+=1").loc["(all)"]
    assert_allclose(rows.change[["x", "total"]], np.array([1, 4]) / (1 - found.peer))
    assert_allclose(rows.after.odds, found.b / (found.a + 1))
    alone = overall(fit, data, "--baseline=peer=0", "--set=z+=1")
    assert_allclose([alone.before, alone.change], [found.a + found.b * data.z.mean(), found.b])
    assert_allclose(
        [alone.lower, alone.upper],
        fit.of("structural").loc["b"][["lower", "upper"]].astype(float),
        rtol=0.03,
    )


def test_a_changed_table_is_a_change(linear):
    fit, data = linear
    after = data.assign(z=data.z + 1)
    after.to_csv(fit.folder / "after.csv", index=False)
    columns = ["before", "after", "lower", "upper"]
    expected = changes(fit, data, "--set=z+=1")[columns]
    assert_allclose(changes(fit, data, "--after", fit.folder / "after.csv")[columns], expected)
    after.assign(z=after.z.mask(after.index == 5)).to_csv(fit.folder / "after.csv", index=False)
    fit.forecast(data, "--after", fit.folder / "after.csv", status=2)
    assert "after.csv, line 7" in fit.notes
    after.iloc[4:].to_csv(fit.folder / "after.csv", index=False)
    fit.forecast(data, "--after", fit.folder / "after.csv", status=2)
    assert "line 2: the other table has no such row" in fit.notes


def test_a_changed_frame_is_a_change(linear, package):
    fit, data = linear
    after = data.assign(z=data.z + 1)
    columns = ["before", "after", "lower", "upper"]
    result = package.load(fit.out)
    expected = changes(fit, data, "--set=z+=1")[columns]
    assert_allclose(result.what_if(after, before=data).changes[columns], expected)
    assert "before=original" in repr(result.what_if(after))
    assert list(result.quantities.quantity) == ["total", "odds"]


def test_a_design_takes_a_quantity(linear, package):
    fit, data = linear
    found = fit.of("structural").value
    result = package.load(fit.out)
    design = result.design(data, {"z": (-3, 3)}, minimize="(total - 10)^2", shocks="zero")
    assert_allclose(
        design.setting.iloc[0, 1], (2.5 * (1 - found.peer) - found.a) / found.b, atol=0.02
    )


def test_quantities_of_a_fit(market):
    fit, data = market
    rows = fit.table("quantities").set_index("quantity")
    found = fit.of("structural").value
    expected = [
        ((data.price - data.cost) * data.share).mean(),
        (-2 * data.price * (1 - data.share)).mean(),
        -np.log(1 - data.groupby("market").share.sum()).mean() / 2,
        found.c_size / found.base,
    ]
    assert_allclose(rows.value[list(MARKET["quantities"])], expected, rtol=1e-7)
    assert rows.lower.ratio < 0.5 < rows.upper.ratio < rows.lower.ratio + 0.15
    assert "elasticity" in fit.summary and "elasticity" in (fit.out / "report.html").read_text()


@pytest.mark.parametrize("saving", [0, 0.05])
def test_a_merger_changes_the_same_owners_profit(market, saving):
    fit, data = market
    flags = [f"--set=cost*=if(firm = 1 or firm = 2, {1 - saving}, 1)"] * (saving > 0)
    rows = changes(fit, data, "--shocks=keep", MERGE, *flags, "--by=firm")
    after = data.assign(cost=data.cost * (1 - saving * data.firm.isin([1, 2])))
    for _, part in after.groupby("market"):
        solved = logit_prices(part, part.firm.replace(2, 1))
        after.loc[part.index, ["price", "share"]] = np.transpose(solved)
    gain = (after.price - after.cost) * after.share - (data.price - data.cost) * data.share
    assert_allclose(fit.rows.forecast, after.price, rtol=1e-8)
    by_firm = rows.drop("(all)").xs("profit", level=1)
    assert_allclose(by_firm.change, gain.groupby(data.firm).mean(), rtol=1e-6)
    joint = gain.groupby([data.market, data.firm.replace(2, 1)]).transform("sum")
    utility = rows.drop("(all)").xs("price", level=1).utility_change
    assert_allclose(utility, joint.groupby(data.firm).mean(), rtol=1e-6)


def test_an_owner_is_the_same_however_it_is_written(market):
    fit, data = market
    padded = data.assign(firm="0" + data.firm.astype(str))
    assert_allclose(fit.forecast(padded, "--shocks=keep", MERGE).forecast, data.merged, rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("firm=if(firm = 7, 1, firm)", "the change to firm alters no row"),
        ("firm=if(firm = 2, 7, firm)", "makes a new firm, '7'"),
    ],
)
def test_a_doubtful_change_is_named(market, change, warning):
    fit, data = market
    fit.forecast(data, "--shocks=keep", f"--set={change}")
    assert warning in fit.notes


def test_deriv_belongs_to_quantities():
    assert "quantities" in refusal(
        PEERS | {"utility": "b0 * deriv(y^3, y) + (b1 + b2) * y"}, peers(20)
    )


def test_a_lag_reads_changed_rows_that_where_leaves_out():
    data = peers(30).assign(w=lambda rows: 1 + rows.t / 10, y=lambda rows: 2 + rows.t / 5)
    model = PEERS | {
        "parameters": "b",
        "utility": "y * b * lag(mean(w)) - y^2 / 2",
        "where": "t != 9",
    }
    fit = Fit(
        model | {"columns": {"round": "t", "time": "t", "player": "p"}}, data, "--estimators=cols"
    )
    row = overall(fit, data, "--set=w*=10")
    assert_allclose(row.after, 10 * row.before)


def test_an_unstable_equilibrium_is_marked_but_cournot_is_not(linear):
    fit, data = linear
    assert overall(fit, data, "--baseline=peer=1.2", "--set=z+=1").status == "unstable"
    assert set(fit.rows.status) == {"unstable"} and "unstable" in fit.notes
    assert overall(fit, data, "--baseline=peer=-1.5", "--set=z+=1").status == "ok"


def test_a_forecast_that_the_fit_left_free_is_unidentified():
    """Products 0 and 1 are sold in stores 0 and 1 only, and the others in the others."""
    t, product, store = (axis.ravel() for axis in np.indices((8, 4, 4)))
    data = pd.DataFrame({"t": t, "product": product, "store": store})
    data["y"] = product + 2 * store + 0.1 * np.random.default_rng(0).normal(size=len(t))
    seen = product // 2 == store // 2
    model = {
        "columns": {"round": "t", "player": ["product", "store"]},
        "decisions": "y",
        "parameters": [{"name": "f", "by": "product"}, {"name": "g", "by": "store"}],
        "utility": "y * (f + g) - y^2 / 2",
    }
    rows = Fit(model, data[seen], "--estimators=structural").forecast(data)
    assert list(rows.status) == list(np.where(seen, "ok", "unidentified"))
    assert_allclose(rows.forecast[seen], (product + 2 * store)[seen], atol=0.15)


def test_a_change_under_weak_instruments_is_marked():
    data = peers(200, slope=0.01)
    assert overall(Fit(PEERS, data, "--estimators=structural"), data, "--set=x+=1").status == "weak"


def test_rows_that_the_fit_dropped_are_dropped_again():
    data = laboratory(lambda z, random: z + random.normal(size=z.shape))
    data = pd.concat([data, data.head(1).assign(i=999, z=np.nan)])
    effects = {
        "parameters": [{"name": "a", "by": "i"}, "b", "peer"],
        "format": {"missing": "drop_rows"},
    }
    fit = Fit(LABORATORY | effects, data, "--replicates=0")
    assert overall(fit, data, "--set=z+=1").rows == len(data) - 1
    assert "1 row left out" in fit.notes and "stands in" not in fit.notes
