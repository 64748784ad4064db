"""Rows that are left out of a fit, and what their rivals' aggregates make of them."""

import numpy as np
import pandas as pd
import pytest
from fitting import LABORATORY, Fit, fault, laboratory, refusal

GAME = LABORATORY | {"estimators": "structural"}
DROP = {"missing": "drop_rows"}


def played(groups=30):
    data = laboratory(lambda z, random: 1 + z + random.normal(size=z.shape), groups=groups)
    return data.assign(out=(np.random.default_rng(1).random(len(data)) < 0.25).astype(int))


def utility(term):
    return f"x * (a + bz * z + peer * {term}) - x^2 / 2"


def assert_same(one, other):
    columns = ["value", "std_error", "lower", "upper"]
    np.testing.assert_allclose(
        *(fit.of("structural")[columns] for fit in (one, other)), rtol=1e-8, equal_nan=False
    )


def as_fixed(data, **keys):
    return Fit(GAME, data, **{"columns.fixed": "out"}, **keys)


def test_a_row_without_a_covariate_played():
    data = played(150)
    data["z"] = data.z.mask(data.out == 1)
    fit = Fit(GAME, data, format=DROP)
    peer = fit.of("structural").loc["peer"]
    assert peer.value == pytest.approx(0.4, abs=3 * peer.std_error) and peer.std_error < 0.025
    assert f"{data.out.sum()} rows dropped" in fit.summary and "still count" in fit.summary
    assert_same(fit, as_fixed(data))
    assert_same(Fit(GAME, data, format=DROP, left_out="absent"), Fit(GAME, data.query("out == 0")))


@pytest.mark.parametrize("key", ["columns.cluster", "columns.weight", "by"])
def test_so_did_one_without_its_cluster_weight_or_level(key):
    data = played().assign(c=lambda rows: 1 + rows.g % 10)
    fit = Fit(GAME, data.assign(c=data.c.mask(data.out == 1)), format=DROP, **{key: "c"})
    assert_same(fit, as_fixed(data, **{key: "c"}))


def test_a_subsample_within_rounds_needs_left_out():
    data = played()
    said = refusal(GAME, data, where="out = 0")
    assert "`left_out: present`" in said and "`left_out: absent`" in said
    assert_same(Fit(GAME, data, where="out = 0", left_out="present"), as_fixed(data))
    assert_same(
        Fit(GAME, data, where="out = 0", left_out="absent"), Fit(GAME, data.query("out == 0"))
    )


@pytest.mark.parametrize(
    ("column", "term"),
    [("x", "others_mean(x)"), ("i", "others_mean(x)"), ("z", "others_mean(x + z)")],
)
def test_a_round_that_lacks_what_an_aggregate_needs(column, term):
    data, keys = played(), {"utility": utility(term)}
    lost = data.index % 41 == 0
    holed = data.assign(
        **{column: data[column].mask(lost).astype("Int64" if column == "i" else float)}
    )
    said = refusal(GAME, holed, format=DROP, **keys)
    assert "line 2: " in said and "left_out" in said
    whole = ~pd.Series(lost).groupby([data.t, data.g]).transform("any")
    for presence, rows in [("present", whole), ("absent", ~lost)]:
        assert_same(
            Fit(GAME, holed, format=DROP, left_out=presence, **keys), Fit(GAME, data[rows], **keys)
        )


@pytest.mark.parametrize(
    ("term", "where", "seen"),
    [
        ("z^2", "out = 0", False),
        ("others_mean(x)", "g > 3 and t > 2", False),
        ("mean_by(x, pair)", "pair = 0", False),
        ("mean_by(x, pair)", "seat != 1", True),
        ("count() * z", "out = 0", True),
        ("lag(others_mean(x))", "seat != 1", True),
    ],
)
def test_only_a_row_that_an_aggregate_reads_is_in_doubt(term, where, seen):
    data = played().assign(seat=lambda rows: rows.i % 4, pair=lambda rows: rows.i % 4 // 2)
    keys = {"utility": utility(term)}
    kept = Fit(GAME, data.query(where.replace(" = ", " == ")), **keys)
    assert_same(Fit(GAME, data, where=where, left_out="absent", **keys), kept)
    if seen:
        assert "left_out" in refusal(GAME, data, where=where, **keys)
    else:
        assert_same(Fit(GAME, data, where=where, **keys), kept)


def test_links_decide_who_is_seen():
    data = played().query("t == 0")
    links = data[["i"]].assign(neighbour=data.i ^ 1).rename(columns={"i": "player"})
    keys = {"utility": utility("neighbours_mean(x)"), "network": links}
    model = GAME | {"columns": {"player": "i"}}
    assert Fit(model, data, where="g < 20", **keys).result()["sample"]["rows"] == 80
    assert "left_out" in refusal(model, data, where="out = 0", **keys)
    fixed = Fit(model, data, **{"columns.fixed": "out"}, **keys)
    assert_same(Fit(model, data, where="out = 0", left_out="present", **keys), fixed)


def test_a_what_if_holds_those_who_are_present():
    data = played()
    fits = Fit(GAME, data, where="out = 0", left_out="present"), as_fixed(data)
    one, other = (fit.forecast(data, "--set=z+=1", "--shocks=keep") for fit in fits)
    np.testing.assert_allclose(one.forecast, other.forecast, rtol=1e-8, equal_nan=False)
    assert len(one) == (data.out == 0).sum()


def test_a_product_that_is_left_out_keeps_its_own_cost():
    model = fault("merger-percent-shares", status=2).files[0]
    data = pd.read_csv(model.with_name("data.csv")).assign(share=lambda rows: rows.share / 100)
    kept = data[data["product"] % 2 == 0]
    fit = Fit(model, data, where="product / 2 = floor(product / 2)", left_out="present")
    slope, base = np.polyfit(kept["size"], kept.c, 1)
    np.testing.assert_allclose(fit.of("structural").value, [base, slope], rtol=1e-6)


def test_a_weight_of_zero_is_as_no_row():
    fit = fault("zero-weight-clusters")
    b = fit.of("structural").loc["b"]
    assert b.upper - b.lower == pytest.approx(1.71, abs=0.005)
    without = Fit(fit.files[0], pd.read_csv(fit.files[1]).query("w > 0"))
    pd.testing.assert_frame_equal(fit.table("estimates"), without.table("estimates"))


def test_a_row_of_weight_zero_played():
    data = played().assign(w=lambda rows: 1 - rows.out)
    data = data[data.groupby(["t", "g"]).w.transform("any")]
    assert_same(Fit(GAME, data, **{"columns.weight": "w"}), as_fixed(data))
