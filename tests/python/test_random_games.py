"""Random games against independent truth. `scripts/bench games` runs as many as asked."""

import re
import tempfile
from pathlib import Path

import pytest
from helpers import ROOT
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st

from tests.games import causes, features, properties
from tests.games.doors import HEADLINE, Fit
from tests.games.world import World
from tests.games.writing import Writing

# Parts of the schema that no game draws, and the tests that cover them instead.
EXCUSED = {
    "events": "a log of events becomes a panel before any model sees it: test_events.c",
    "format.wide": "a wide table becomes a long one before any model sees it: test_readers.py",
    "format.dates": "dates become times before any model sees them: test_readers.py",
    "players.partners": "only the correlated estimators read it, and they have no truth to recover",
    "columns.cluster_also": "it stores the rest of a list in columns.cluster, which is drawn",
    "columns.player_also": "it stores the rest of a list in columns.player, which is drawn",
    "estimators": "the properties set it",
}


def choices(held=""):
    """Games that shrink toward the first option of each feature."""
    pairs = dict(word.split("=") for word in held.split())
    options = {name: st.sampled_from(values) for name, values in features.FEATURES.items()}
    options |= {name: st.just(int(v) if v.isdigit() else v) for name, v in pairs.items()}
    drawn = st.fixed_dictionaries(options | {"seed": st.integers(0, 999)})
    return drawn.map(features.consistent)


def search(games, check, examples, phases=(Phase.generate, Phase.shrink)):
    fixed = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    limited = settings(max_examples=examples, phases=phases, report_multiple_bugs=False, **fixed)
    seeded(22)(limited(given(games)(check)))()


def assert_right(game, name, silently=True):
    """A wrong answer that names its cause is allowed, if `silently`."""
    with tempfile.TemporaryDirectory() as folder:
        found = properties.examine(game, folder, [name])[name]
    faults = [fault.text for fault in found if not (silently and fault.flagged)]
    assert not faults, f"{'; '.join(faults)}\nTo repeat it: {properties.command(game)}"


@pytest.mark.parametrize(
    ("name", "held", "examples"),
    [
        ("recovery", "", 60),
        ("invariance", "rows=1200", 40),
        ("what_if", "rows=1200", 20),
        ("simulation", "rows=1200", 20),
    ],
)
def test_games_without_a_known_fault_are_right(name, held, examples):
    def check(game):
        assume(not causes.explaining(name, game))
        assert_right(game, name)

    search(choices(held), check, examples)


@pytest.mark.parametrize(
    "game",
    [
        "shape=markets bound=max nonlinear=exp units=large origin=calendar seed=30879",
        "shape=individuals covariate=power bound=min kink=if errors=decision units=large "
        "origin=calendar seed=30171",
    ],
)
def test_a_calendar_year_does_not_stall_a_search(game):
    assert_right(features.parse(game), "recovery", silently=False)


@pytest.mark.parametrize("door", ["stata", *features.FORMATS])
def test_every_format_gives_the_estimates_of_csv(door):
    def check(game):
        world = World(game)
        with tempfile.TemporaryDirectory() as folder:
            one, two = (
                Fit(Writing(world, game.but(door=way)), Path(folder) / way, [HEADLINE]).headline
                for way in ("csv", door)
            )
        assert list(one.player) == list(two.player) and list(one.status) == list(two.status)
        gaps = (one.value - two.value).abs() - properties.ROUNDING * one.std_error.fillna(0)
        assert (gaps <= 1e-9 * one.value.abs())[one.status == "ok"].all(), properties.command(game)

    search(choices("rows=1200 door=csv"), check, 4, [Phase.generate])


@pytest.mark.xfail(strict=True, raises=AssertionError)
@pytest.mark.parametrize("cause", causes.CAUSES, ids=lambda cause: cause.name)
def test_games_with_a_known_fault_are_right(cause):
    """In games that are otherwise plain, so that no other cause explains the failure."""
    plain = {name: options[0] for name, options in features.WORLD.items() if name != "covariate"}
    held = " ".join(f"{name}={value}" for name, value in plain.items()) + " " + cause.held
    name = cause.properties[0]
    search(choices(held), lambda game: assert_right(game, name, False), 12, [Phase.generate])


def test_a_failure_shrinks_to_its_cause():
    def check(game):
        assert not game.has("bound", "effects"), properties.command(game)

    with pytest.raises(AssertionError, match="--repeat 'bound=min effects=region' "):
        search(choices(), check, 100)


def schema_keys(message="Model", prefix=""):
    text = re.sub(r"//.*", "", (ROOT / "proto/nashfit/v1/model.proto").read_text())
    bodies = dict(re.findall(r"^message (\w+) \{(.*?)^\}", text, re.M | re.S))
    fields = re.findall(r"(?:(?:optional|repeated) (\w+)|map<.*>) (\w+) =", bodies[message])
    for kind, name in fields:
        # A decision has no `by` or `start`, and an override's lists are the model's own messages.
        nested = kind in bodies and name != "decisions" and not prefix
        yield from schema_keys(kind, f"{name}.") if nested else [prefix + name]


def keys_of(value, prefix=""):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield prefix + key
            yield from keys_of(inner, f"{prefix}{key}.")


@pytest.fixture(scope="module")
def models():
    """Enough to hold every option of every feature."""
    unseen = {(name, value) for name, values in features.FEATURES.items() for value in values}
    found = []
    for game in map(features.numbered, range(3000)):
        if unseen & set(game.items()):
            unseen -= set(game.items())
            found.append(Writing(World(game)).model)
    assert not unseen
    extra = [
        "time=names formula=define weight=column equation=linear seed=1",
        "shape=cross_section interaction=neighbours_sum",
        "effects=region kink=if",
        "nonlinear=exp seed=1",
        "errors=decision",
    ]
    return found + [Writing(World(features.parse(text))).model for text in extra]


def test_every_key_of_the_schema_is_drawn_or_excused(models):
    drawn = set(keys_of(models))
    keys = list(schema_keys())
    excused = {key for key in keys if key in EXCUSED or key.split(".")[0] in EXCUSED}
    assert len(keys) > 50 and not excused & drawn
    assert not set(keys) - drawn - excused


def test_every_function_of_the_manual_is_drawn(models):
    table = (ROOT / "docs/reference.md").read_text().split("| Function |")[1].split("\n\n")[0]
    functions = set(re.findall(r"`(\w+)\(", table))
    assert len(functions) > 15
    assert not functions - set(re.findall(r"(\w+)\(", str(models)))


def test_match_is_not_drawn_to_parameters_without_an_equilibrium(tmp_path):
    """A solver that fails stays at its start, which in a cross-section is the data."""
    game = features.parse(
        "rows=2400 shape=cross_section interaction=neighbours_mean bound=min effects=region "
        "endogenous=price fixed=some instruments=given weight=column units=large names=odd "
        "order=shuffled formula=define dummies=written seed=10396"
    )
    rows = Fit(Writing(World(game)), tmp_path, ["match"]).estimates.set_index("parameter")
    assert 0.2 < rows.value["peer"] < 0.4


def test_a_fit_that_did_not_converge_marks_its_what_if(tmp_path):
    game = features.parse(
        "rows=2400 shape=individuals bound=min constraint=floor kink=abs shock=scaled "
        "instruments=given limits=not_concave weight=column units=large filter=missing seed=70224"
    )
    writing = Writing(World(game))
    fit = Fit(writing, tmp_path, [HEADLINE])
    assert (fit.headline.status == "not_converged").any()
    means, _ = fit.what_if(writing.change())
    assert means.status[0] == "not_converged"


@pytest.mark.parametrize(
    "text",
    [
        # A held slope on a calendar year moves the intercept, where a refit starts.
        "rows=2400 shape=series interaction=others_mean covariate=min bound=max effects=region "
        "errors=decision override=utility equation=linear weight=column origin=calendar seed=10094",
        # The conditions' fit, where the search starts, has the kink bent the wrong way.
        "shape=cross_section interaction=neighbours_mean covariate=min bound=min kink=max "
        "errors=decision fixed=some rounding=four_decimals origin=calendar seed=21003",
    ],
    ids=["an equation", "a kink on a network"],
)
def test_errors_in_the_decisions_are_fitted_from_a_poor_start(text):
    assert_right(features.parse(text), "recovery", False)


def test_a_failed_fit_keeps_the_given_instruments():
    game = features.parse(
        "interaction=sum bound=min endogenous=price nonlinear=exp normalised=covariate fixed=some "
        "loading=player rounding=four_decimals instruments=given names=odd filter=where "
        "formula=define idle_bound=far seed=66"
    )
    assert_right(game, "recovery")
