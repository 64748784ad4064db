"""Variances and tests against plain NumPy, and what the summary says of them."""

import base64

import numpy as np
import pandas as pd
import pytest
from fitting import PEERS, Fit, fault, peers, refusal
from numpy.linalg import inv, lstsq
from numpy.testing import assert_allclose
from scipy import stats


def matrices(rows, *spare):
    one = np.ones(len(rows))
    x = np.column_stack([one, rows.their_y, rows.x])
    z = np.column_stack([one, rows.x, rows.their_x, *(rows[name] for name in spare)])
    return rows.y.to_numpy(), x, z


def held_first_stage(y, x, z):
    fitted = z @ lstsq(z, x)[0]
    return lambda keep: inv(fitted[keep].T @ x[keep]) @ fitted[keep].T @ y[keep]


def jackknife(estimate, groups):
    groups = np.asarray(groups)
    whole = estimate(np.ones(len(groups), bool))
    changes = np.array([estimate(groups != g) - whole for g in np.unique(groups)])
    return (len(changes) - 1) / len(changes) * changes.T @ changes


def clustered(seed=0, slope=1.0):
    data = peers(200, seed=seed, slope=slope)
    data["g"] = np.sqrt(data.t).astype(int)  # 15 clusters of unequal size
    return data, data[data.p == "p0"]


def test_clusters_get_a_jackknife():
    data, rows = clustered()
    fit = Fit(
        PEERS,
        data,
        **{"columns.cluster": "g"},
        tests=["b1 + b2 = 1.5"],
        match={"shrinkage": "none"},
    )
    estimate = held_first_stage(*matrices(rows))
    variance = jackknife(estimate, rows.g)
    for estimator in ("iv", "best"):  # exactly identified and linear, they are one estimator
        found = fit.of(estimator)
        assert_allclose(
            found.std_error, np.sqrt(np.diag(variance)), rtol=1e-9 if estimator == "iv" else 0.1
        )
        assert_allclose(found.upper - found.value, stats.t.ppf(0.975, 14) * found.std_error)
    t = (fit.of("iv").value @ [0, 1, 1] - 1.5) / np.sqrt([0, 1, 1] @ variance @ [0, 1, 1])
    test = fit.table("tests").iloc[0]
    assert_allclose([test.statistic, test.df, test.p_value], [t, 14, 2 * stats.t.sf(abs(t), 14)])
    assert "jackknife over 15 clusters" in fit.summary


def test_a_series_gets_cosines_and_replicates_of_the_same_spread():
    data = peers(250)
    fit = Fit(
        PEERS, data, "--replicates=8000", estimators=["iv", "match"], match={"shrinkage": "none"}
    )
    y, x, z = matrices(data[data.p == "p0"])
    influence = z * (y - x @ inv(z.T @ x) @ z.T @ y)[:, None] @ inv(z.T @ x).T
    waves = np.cos(np.pi * np.outer(np.arange(1, 16), np.arange(250) + 0.5) / 250)
    expected = np.sqrt((2 * (waves @ influence) ** 2).mean(axis=0))
    assert_allclose(fit.of("iv").std_error, expected, rtol=1e-9)
    assert_allclose(fit.of("match").std_error, expected, rtol=1e-3)
    for kept in fit.result()["replicates"]:
        values = np.frombuffer(base64.b64decode(kept["values"])).reshape(8000, 6)[:, :3]
        found = fit.of(kept["estimator"])
        gaps = np.quantile(values, [0.025, 0.975], axis=0) - [found.lower, found.upper]
        assert (np.abs(gaps) < 0.12 * expected).all()


def test_a_long_panel_gets_every_cosine():
    data = peers(1500, players=8)
    data["y"] += np.random.default_rng(1).normal(size=8)[data.index % 8]
    data["their_y"] = (data.groupby("t").y.transform("sum") - data.y) / 7
    columns = {"round": "t", "player": "p", "pool": "all"}
    fit = Fit(
        {**PEERS, "columns": columns}, data, estimators="iv", instruments=["x", "others_mean(x)"]
    )
    y, x, z = matrices(data)
    influence = z * (y - x @ inv(z.T @ x) @ z.T @ y)[:, None] @ inv(z.T @ x).T
    waves = np.cos(np.pi * np.outer(np.arange(1, 53), np.arange(1500) + 0.5) / 1500)
    slow = np.einsum("jt,tpk->pjk", waves, influence.reshape(1500, 8, 3))
    period, own = 2 * (slow.sum(0) ** 2).mean(0), 2 * (slow**2).mean(1).sum(0)
    player = np.diag(jackknife(held_first_stage(y, x, z), data.p))
    assert (player > own).any()
    assert_allclose(fit.of("iv").std_error ** 2, period + np.maximum(player - own, 0))


def test_the_first_stage_and_hansens_j():
    data, rows = clustered()
    fit = Fit(PEERS, data, **{"columns.cluster": "g"}, instruments=["x", "others_mean(x)", "z"])
    tests = fit.table("tests").query("player == 'p0'").set_index("test").statistic
    y, x, z = matrices(rows, "z")  # the constant joins the model's list
    variance = jackknife(lambda keep: lstsq(z[keep], x[keep, 1])[0][2:], rows.g)
    excluded = z[:, 2:] - z[:, :2] @ lstsq(z[:, :2], z[:, 2:])[0]
    slopes, gram = lstsq(z, x[:, 1])[0][2:], excluded.T @ excluded
    assert_allclose(tests["first stage (b1)"], slopes @ gram @ slopes / np.trace(variance @ gram))

    noise = y - x @ fit.of("iv").value
    sums = pd.DataFrame(z * noise[:, None]).groupby(rows.g.to_numpy()).sum().to_numpy()
    weight = inv(sums.T @ sums)
    moments = z.T @ (y - x @ inv(x.T @ z @ weight @ z.T @ x) @ x.T @ z @ weight @ z.T @ y)
    assert_allclose(tests["overidentification (Hansen's J)"], moments @ weight @ moments)


def test_a_weak_estimate_gets_the_anderson_rubin_set():
    data, rows = clustered(seed=1, slope=0.25)
    fit = Fit(PEERS, data, **{"columns.cluster": "g"}, tests=["b1 = 0.5"])
    y, x, z = matrices(rows)

    def statistic(value):
        def slope(keep):
            return lstsq(z[keep], (y - value * x[:, 1])[keep])[0][2:]

        return (slope(np.ones(len(y), bool)) ** 2 / jackknife(slope, rows.g)).item()

    found = fit.of("iv").loc["b1"]
    assert found.status == fit.of("best").status["b1"] == "weak"
    assert_allclose([statistic(found.lower), statistic(found.upper)], stats.f.ppf(0.95, 1, 14))
    assert_allclose(fit.table("tests").statistic[0], statistic(0.5))


def test_two_ways_add_what_they_do_not_share():
    data = peers(30, players=12)
    data[["y", "their_y"]] += np.random.default_rng(1).normal(size=(30, 1))[data.t]
    columns = {"round": "t", "player": "p", "pool": "all", "cluster": ["p", "t"]}
    fit = Fit({**PEERS, "columns": columns}, data, estimators="iv")
    estimate = held_first_stage(*matrices(data))
    player, period, row = (np.diag(jackknife(estimate, g)) for g in (data.p, data.t, data.index))
    assert_allclose(fit.of("iv").std_error ** 2, period + np.maximum(player - row, 0))


@pytest.mark.parametrize(
    ("rounds", "players", "groups", "words"),
    [
        (1, 60, 1, "jackknife over 60 rows"),
        (60, 4, 6, "jackknife over 6 groups"),
        (3, 20, 1, "jackknife over 20 players"),
        (60, 10, 1, "jackknife over 10 players and a HAC variance (cosines) over 60 periods"),
    ],
)
def test_the_shape_of_the_data_chooses_the_variance(rounds, players, groups, words):
    data = peers(rounds, players)
    data["p"] += (data.t % groups).astype(str)
    model = {**PEERS, "parameters": ["b0", "b2"], "utility": "y * (b0 + b2 * x) - y^2 / 2"}
    fit = Fit(model, data, **{"columns.pool": "all"})
    assert words in fit.summary
    for estimator in ("iv", "best", "cfgls"):
        assert 0.3 < fit.of(estimator).std_error["b2"] * np.sqrt(len(data)) < 3


def test_shrinkage_moves_the_value_but_not_the_spread_and_says_so():
    data = peers(100)
    plain = Fit(PEERS, data, estimators="match", match={"shrinkage": "none"}).of("match")
    fit = Fit(PEERS, data, estimators="match", match={"shrinkage": 3, "target": "zero"})
    shrunk = fit.of("match")
    assert_allclose(shrunk.std_error, plain.std_error)
    assert shrunk.lower["b2"] == shrunk.value["b2"] < plain.lower["b2"]
    assert (shrunk.shrinkage == 3).all() and plain.shrinkage.isna().all()
    table = fit.forecast(data.head(2))
    assert ((table.lower <= table.forecast) & (table.forecast <= table.upper)).all()
    assert "shrunk toward zero" in fit.summary and "shrunk toward zero" in fit.notes
    assert "not cv, none or a weight" in refusal(PEERS, data, match={"shrinkage": -1})


@pytest.mark.parametrize("origin", [33, 1e6, 1e11])
def test_no_verdict_depends_on_the_origin(origin):
    options = {"estimators": ["cols", "iv", "match"], "match": {"shrinkage": "none"}}
    plain, moved = (Fit(PEERS, peers(80, origin=at), **options) for at in (0, origin))
    for name in options["estimators"]:
        assert (moved.of(name).status == "ok").all()
        columns = ["value", "std_error"]
        assert_allclose(moved.of(name)[columns][1:], plain.of(name)[columns][1:], rtol=2e-3)


def test_a_fifth_degree_polynomial():
    x = np.arange(21.0)
    y = np.polyval(np.ones(6), x) + np.random.default_rng(0).normal(size=21) * 1000
    terms = " + ".join(f"c{k} * x^{k}" for k in range(6))
    model = {
        **PEERS,
        "parameters": [f"c{k}" for k in range(6)],
        "utility": f"y * ({terms}) - y^2 / 2",
    }
    data = pd.DataFrame({"t": x, "p": "a", "x": x, "y": y})
    fit = Fit(model, data, estimators=["iv", "match"], match={"shrinkage": "none"})
    for name in ("iv", "match"):
        assert (fit.of(name).status == "ok").all()
        assert_allclose(fit.of(name).value, np.polyfit(x, y, 5)[::-1], rtol=1e-6)


def test_concavity_that_binds_is_named():
    data = peers(40).assign(y=lambda rows: 10 - rows.x + 0.1 * rows.z)
    model = {**PEERS, "parameters": ["a", "b"], "utility": "y * (a + x) - b * y^2"}
    said = Fit(model, data).said
    assert "Concavity, and not the data, sets" in said
    assert "lines 2, 3 of" in said and "`concave: false`" in said
    assert "Concavity" not in Fit(model, data, concave=False).said


def test_hypotheses_are_checked():
    data = peers(20)
    assert "tests[0]" in refusal(PEERS, data, tests="b1 >= 0")
    assert "did you mean" in refusal(PEERS, data, tests="b11 = 0")
    assert "need structural, iv, match or best" in refusal(
        PEERS, data, tests="b1 = 0", estimators="cols"
    )


def test_instruments_that_span_the_decisions_are_named():
    assert "there it is least squares" in Fit(PEERS, peers(30), instruments=["x", "their_y"]).said


def test_known_faults_of_variance():
    assert fault("match-se-game").of("best").std_error["b1"] > 0.03
    lone = fault("cluster-zero-se")
    assert lone.table("estimates").std_error.isna().all() and "lie in one cluster" in lone.said
    assert lone.forecast(lone.files[1]).lower.isna().all()
    weak = fault("iv-cluster-weak")
    assert tuple(weak.of("iv").loc["b1", ["lower", "upper", "status"]]) == (-np.inf, np.inf, "weak")
    assert "instruments are weak" in weak.summary


def test_known_faults_of_value():
    far = fault("match-false-unidentified", estimators="match").of("match").loc["b1"]
    assert far.status == "ok" and far.value == pytest.approx(9.85028e-05, rel=1e-5)
    assert_allclose(fault("concavity-units").of("cols").value, [9.942e-08, 99.56], rtol=1e-4)
    assert "holds a decision" in fault("iv-decision-instrument", status=2).said
    assert_allclose(
        fault("iv-exogenous-square").of("iv").value[["b1", "b3"]], [0.485, 0.061], atol=1e-3
    )
    forecasts = fault("local-maximum").table("forecasts").query("estimator == 'cols'")
    assert_allclose(forecasts.forecast, forecasts.observed, atol=0.01)
