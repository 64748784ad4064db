"""The variance that the data's shape chooses, against NumPy; and where none can be given."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, fault, laboratory
from numpy.testing import assert_allclose

MEAN = {"by": "all", "decisions": "x", "parameters": "a", "estimators": "structural"}
MEAN["utility"] = "a * x - x^2 / 2"


def jackknife(data, by):
    """The variance of the mean of x."""
    parts = data.groupby(by).x.agg(["sum", "size"])
    without = (data.x.sum() - parts["sum"]) / (len(data) - parts["size"])
    return ((without - data.x.mean()) ** 2).sum() * (len(parts) - 1) / len(parts)


def variance(fit):
    return fit.of("structural").std_error["a"] ** 2


def test_groups_that_share_periods_are_clustered_both_ways():
    data = laboratory(lambda z, random: z + random.normal(size=(len(z), 1, 1)))
    fit = Fit(MEAN, data, columns={"round": ["t", "g"], "player": "i", "time": "t"})
    expected = jackknife(data, "g") + jackknife(data, "t") - jackknife(data, ["g", "t"])
    assert variance(fit) == pytest.approx(expected, rel=1e-9)


def test_players_who_meet_in_one_round_form_a_cluster():
    data = laboratory(lambda z, random: z, periods=1)
    utility = MEAN["utility"] + " + 0.001 * x * (sum_by(x, g) - x)"
    fit = Fit(MEAN, data, columns={"player": "i"}, utility=utility)
    assert "jackknife over 30 groups" in fit.summary
    assert variance(fit) == pytest.approx(jackknife(data, "g"), rel=0.01)


def test_near_players_of_a_network_may_be_dependent():
    count = 400
    i = np.arange(count)
    own = np.random.default_rng(0).normal(size=count)
    x = own + np.roll(own, 1) + np.roll(own, -1)
    links = pd.DataFrame({"player": [*i, *i], "neighbour": np.append(i + 1, i - 1) % count})
    utility = MEAN["utility"] + " + 1e-9 * x * neighbours_mean(x)"
    data = pd.DataFrame({"i": i, "x": x})
    fit = Fit(MEAN, data, columns={"player": "i"}, utility=utility, network=links)
    assert "network HAC variance within 8 links" in fit.summary
    e = x - x.mean()
    expected = sum(e @ np.roll(e, lag) for lag in range(-8, 9)) / count**2
    assert variance(fit) == pytest.approx(expected, rel=0.06)  # but for degrees of freedom
    assert expected > 1.5 * x.var() / count


@pytest.mark.parametrize("columns", [{}, {"round": "market", "player": "seat"}])
def test_the_order_of_a_file_without_times_changes_nothing(columns):
    data = laboratory(lambda z, random: z, periods=1, groups=60).sort_values("x")
    data = data.assign(market="m" + data.g.astype(str), seat=data.i % 4)
    fits = [
        Fit(MEAN, rows, columns=columns) for rows in (data, data.sample(frac=1, random_state=1))
    ]
    assert_allclose(*(fit.of("structural")[["value", "std_error", "upper"]] for fit in fits))


def test_one_treated_cluster_gives_no_standard_error():
    fit = fault("one-treated-cluster-did", estimators="structural")
    assert np.isnan(fit.of("structural").std_error["c"])
    assert "one cluster carries nearly all" in fit.said


def test_an_empty_anderson_rubin_set_is_called_so():
    fit = fault("ar-set-empty")
    assert fit.of("structural").loc["b0", ["lower", "upper"]].isna().all()
    assert "set is empty" in fit.said
