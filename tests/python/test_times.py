"""The order of the rounds, the gaps between them, and logs of events."""

import numpy as np
import pandas as pd
import pytest
from fitting import Fit, fault, refusal
from helpers import nashfit

HABIT = {
    "by": "all",
    "decisions": "x",
    "parameters": ["a", "habit"],
    "utility": "x * (a + habit * lag(x)) - x^2 / 2",
    "estimators": "cols",
    "forecast": {"test_fraction": 0},
}
VOTES = {
    "columns": {"player": "user", "time": "timestamp", "fixed": "at_default"},
    "events": {"form": "averaged", "every": "day"},
    "by": "all",
    "decisions": "vote",
    "parameters": ["base", "b_points"],
    "utility": "vote * (base + b_points * points) - vote^2 / 2",
    "bootstrap": {"replicates": 50},
}
# How each names the 72 periods from 2019 on.
CLOCKS = {
    "numbers": lambda k: {"t": 5 * k},
    "dates": lambda k: {"t": [f"{2019 + i // 12}-{i % 12 + 1:02}-01" for i in k]},
    "month digits": lambda k: {"t": (2019 + k // 12) * 100 + k % 12 + 1},
    "quarter digits": lambda k: {"t": (2019 + k // 4) * 10 + k % 4 + 1},
    "day digits": lambda k: {
        "t": (pd.Timestamp("2019") + pd.to_timedelta(k, "D")).strftime("%Y%m%d")
    },
    "month and year": lambda k: {"month": k % 12 + 1, "year": 2019 + k // 12},
}


def series(clock):
    """Three players over 72 periods, of which some are not recorded."""
    random = np.random.default_rng(0)
    x = random.normal(size=(72, 3))
    for t in range(1, 72):
        x[t] += 0.6 * x[t - 1]
    k, p = (index.ravel() for index in np.indices(x.shape))
    names = CLOCKS[clock](k)
    table = pd.DataFrame(names | {"k": k, "p": p, "x": x.ravel()})
    return table[~table.k.isin([7, 11, 30, 31, 48])], list(names)


def slope_on_lag(table, gaps=True):
    before = table.sort_values("k").groupby("p")[["k", "x"]].shift()
    rows = before[(table.k - before.k == 1) if gaps else before.k.notna()]
    return np.polyfit(rows.x, table.x[rows.index], 1)[0]


@pytest.mark.parametrize("order", ["sorted", "newest first", "shuffled"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_lags_follow_the_names_of_the_rounds_and_stop_at_gaps(clock, order):
    table, names = series(clock)
    saved = {"sorted": table, "newest first": table[::-1]}.get(
        order, table.sample(frac=1, random_state=1)
    )
    columns = {"round": names, "player": "p"}
    fit = Fit(HABIT, saved, columns=columns)
    assert fit.of("cols").value["habit"] == pytest.approx(slope_on_lag(table), rel=1e-10)
    jumped = Fit(HABIT, saved, columns=columns, format={"gaps": "jump"})
    assert jumped.of("cols").value["habit"] == pytest.approx(slope_on_lag(table, False), rel=1e-10)


def test_an_order_that_the_file_leaves_in_doubt_is_refused():
    table = series("numbers")[0].assign(
        outer=lambda rows: rows.k // 12, inner=lambda rows: rows.k % 12
    )
    columns = {"round": ["inner", "outer"], "player": "p"}
    assert "List the slower one first" in refusal(HABIT, table, columns=columns)
    listed = Fit(
        HABIT, table, columns=columns | {"round": ["outer", "inner"]}, format={"gaps": "jump"}
    )
    assert listed.of("cols").value["habit"] == pytest.approx(slope_on_lag(table, False))
    named = table.assign(outer=table.outer.map("run {}".format))[::-1]
    assert "run backwards" in refusal(HABIT, named, columns=columns)


def test_a_rounds_age_is_the_time_since_it():
    assert fault("half-life-gap").of("structural").value["b"] == pytest.approx(1.9058, abs=1e-4)
    counted = fault("half-life-gap", format={"age": "rounds"})
    assert counted.of("structural").value["b"] == pytest.approx(0.766, abs=1e-3)


@pytest.mark.parametrize("clock", CLOCKS)
def test_ages_are_in_periods_however_those_are_named(clock):
    table, names = series(clock)
    model = HABIT | {"utility": "x * (a + habit * p) - x^2 / 2", "half_life": 9}
    fit = Fit(model, table[::-1], columns={"round": names, "player": "p"})
    expected = np.polyfit(table.p, table.x, 1, w=2 ** (table.k / 18))[0]
    assert fit.of("cols").value["habit"] == pytest.approx(expected, rel=1e-10)


def log(days=30, start="2020-01-06"):
    """Each occupant arrives at a default of 90, votes some hours later, and leaves at 17:00."""
    random, rows = np.random.default_rng(0), []
    for day in pd.date_range(start, periods=days):
        points = round(random.uniform(0, 20), 2)
        for user in "abcdef":
            hours = 9, random.uniform(10, 14), 17
            arrival, voting, leaving = (day + pd.Timedelta(minutes=int(60 * h)) for h in hours)
            vote = round(40 - points + random.normal(0, 2), 2)
            rows += [
                (arrival, user, 90, 1, points),
                (voting, user, vote, 0, points),
                (leaving, user, None, None, None),
            ]
    columns = ["timestamp", "user", "vote", "at_default", "points"]
    return pd.DataFrame(rows, columns=columns).sort_values("timestamp", kind="stable")


def test_time_at_a_default_is_no_part_of_a_vote():
    votes = log().query("at_default == 0")
    found = Fit(VOTES, log()).of("structural").value["b_points"]
    assert found == pytest.approx(np.polyfit(votes.points, votes.vote, 1)[0], rel=1e-10)


@pytest.mark.parametrize("keys", [{}, {"events.until": "2020-02-04"}])
@pytest.mark.parametrize("votes", [{}, {"vote": ""}, {"vote": "NA"}])
def test_tomorrow_needs_no_votes(votes, keys):
    fit = Fit(VOTES, log(), **keys)
    tomorrow = pd.DataFrame({"timestamp": "2020-02-05 09:00", "user": list("abf"), "points": 12})
    found = fit.forecast(tomorrow.assign(at_default=0, **votes), "--estimator=structural")
    assert list(found.player) == list("abf") and set(found["round"]) == {"2020-02-05"}
    np.testing.assert_allclose(found.forecast, fit.of("structural").value @ [1, 12], rtol=1e-9)


def test_tomorrows_lag_is_read_from_the_log_before_it():
    model = VOTES | {"utility": "vote * (base + b_points * lag(vote)) - vote^2 / 2"}
    fit, past = Fit(model, log()), log().astype({"vote": object})
    asked = {"timestamp": "2020-02-05 09:00:00", "user": ["a"], "vote": "NA", "at_default": 0}
    rounds = pd.concat([past, pd.DataFrame(asked)])
    found = fit.forecast(rounds, "--estimator=structural", "--lags=observed").iloc[-1]
    last = past.query("user == 'a' and at_default == 0").vote.iloc[-1]
    assert found["round"] == "2020-02-05"
    assert found.forecast == pytest.approx(fit.of("structural").value @ [1, last], rel=1e-9)


def test_a_player_whom_where_leaves_out_of_a_log():
    model = VOTES | {"utility": "vote * (base + b_points * others_mean(vote)) - vote^2 / 2"}
    keys = {"where": 'user != "f"', "estimators": "cols"}
    assert "left_out" in refusal(model, log(), **keys)
    assert Fit(model, log(), left_out="present", **keys).result()["sample"]["present_rows"] == 30
    assert Fit(model, log(), left_out="absent", **keys).result()["sample"]["rows"] == 150


def test_init_recognises_a_log_and_no_panel():
    said = nashfit("init", "-", input=log().to_csv(index=False)).stdout
    assert "\nevents: dynamic" in said and "fixed: at_default" in said and "drop_rows" not in said
    assert Fit(said, log(), "--estimators=cols").of("cols").value.notna().all()
    daily = log().query("at_default == 0").assign(timestamp=lambda rows: rows.timestamp.dt.date)
    assert "events" not in nashfit("init", "-", input=daily.to_csv(index=False)).stdout
