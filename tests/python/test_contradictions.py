"""Models that the data contradicts outright are refused, with the cause."""

import numpy as np
import pandas as pd
import pytest
from fitting import LABORATORY, Fit, fault, laboratory, refusal
from helpers import nashfit

REVERSED = "x^2 / 2 - x * (a + bz * z + peer * others_mean(x))"


def played(lower=-np.inf):
    return laboratory(lambda z, random: z + random.normal(size=z.shape), lower=lower)


@pytest.mark.parametrize("estimator", ["structural", "cols"])
@pytest.mark.parametrize(("sign", "key", "none"), [(1, "min", "-inf"), (-1, "max", "inf")])
def test_a_pile_of_decisions_needs_a_bound(sign, key, none, estimator):
    data = played(0).assign(x=lambda rows: sign * rows.x + 3)
    model = LABORATORY | {"estimators": estimator}
    said = refusal(model, data)
    assert f"{key}: 3}}" in said and f"`{key}: {none}`" in said
    assert f"{key}: 3}}" in refusal(model, data, decisions={"name": "x", key: -50 * sign})
    for bound in (3, none):
        assert (
            Fit(model, data, decisions={"name": "x", key: bound}).of(estimator).value.notna().all()
        )


def test_whole_numbers_are_no_pile():
    assert (
        Fit(LABORATORY, played().assign(x=lambda rows: rows.x.round()), estimators="cols").said
        == ""
    )


def test_init_writes_the_bound():
    said = nashfit("init", "-", "--decision=x", input=played(0).to_csv(index=False)).stdout
    assert "{name: x, min: 0}" in said


@pytest.mark.parametrize("estimator", ["structural", "iv", "cols", "cfgls", "match"])
@pytest.mark.parametrize("name", ["convex-utility", "merger-percent-shares"])
def test_decisions_that_are_no_maxima(name, estimator):
    assert "Check its sign" in fault(name, f"--estimators={estimator}", status=2).said


@pytest.mark.parametrize(
    "keys",
    [
        {"utility": REVERSED, "decisions": {"name": "x", "min": -20, "max": 20}},
        {"utility": REVERSED + " + abs(x - 1) / 10"},
        {"utility": "exp(x / 3) - x * (a + bz * z + peer * others_mean(x))"},
        {"players": [{"name": "5", "utility": REVERSED}]},
    ],
    ids=["bounded", "kinked", "curved", "one player's"],
)
def test_a_reversed_sign_is_named_in_any_utility(keys):
    assert "utility): most decisions" in refusal(
        LABORATORY, played(), estimators="structural", **keys
    )


def test_percent_shares_of_firms_with_one_product():
    model = fault("merger-percent-shares", status=2).files[0]
    data = pd.read_csv(model.with_name("data.csv")).assign(firm=lambda rows: rows["product"])
    assert "shares given in percent" in refusal(model, data)


def test_a_utility_that_turns_up_beyond_the_data_is_fitted():
    fit = Fit(
        LABORATORY,
        played(),
        utility=LABORATORY["utility"] + " + x^4 / 5000",
        estimators="structural",
    )
    assert fit.of("structural").value["peer"] == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("log10(z)", "write log(x) / log(10)"),
        ("pow(z, 2)", "write a power as x^2"),
        ("L.z", "write lag(z)"),
        ("L2.z", "write lag(z, 2)"),
        ("D.z", "write (z - lag(z))"),
        ("z²", "write z^2"),
        ("(z + 1)²", "write a power with ^"),
        ("log_z", "its columns are"),
        ("sqtr(z)", "did you mean 'sqrt'?"),
    ],
)
def test_advice_never_changes_the_model(term, advice):
    said = refusal(LABORATORY, played(), utility=f"{LABORATORY['utility']} + x * {term}")
    assert advice in said and said.count("did you mean") == advice.count("did you mean")


@pytest.mark.parametrize("left", ["U =", "u_i(x, z)="])
def test_a_utility_has_no_left_side(left):
    assert f"without '{left}'" in refusal(
        LABORATORY, played(), utility=f"{left} {LABORATORY['utility']}"
    )


def test_a_level_that_no_row_has_is_named():
    data = played().assign(arm=lambda rows: np.where(rows.g % 2, "treated", "control"))
    for misspelled in ("Treated", "traeted"):
        said = refusal(
            LABORATORY, data, utility=f'{LABORATORY["utility"]} + x * (arm = "{misspelled}")'
        )
        assert f"'{misspelled}'; did you mean 'treated'?" in said
    assert (
        "has the arm 'pilot'"
        in Fit(LABORATORY, data, "--estimators=cols", where='arm != "pilot"').said
    )
    assert "has the arm 'pilot'" in refusal(LABORATORY, data, where='arm = "pilot"')
