"""What must hold for every game. Each property returns its faults, and none if all is right."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from . import reference
from .doors import HEADLINE, Fit, Refused
from .features import PLAIN, PRESENTATION
from .world import RATE, TRUTH, World
from .writing import Writing

CHANCE = 1e-4  # that a right estimate is called wrong
INEXACT = 1.5  # times the exact standard error, either way
IMPRECISE = 8  # times the plain estimator's, where NumPy has no exact one
WELL_KNOWN = 0.08  # a plain standard error below this leaves no excuse for `weak`
STRONG = 20  # nor does a plain first-stage F above this
ROUNDING = 1e-4  # of a standard error


@dataclass
class Fault:
    text: str
    flagged: bool = False  # by a status


def degrees_of(row):
    """Those of the t that its interval implies."""
    degrees = np.arange(1, 400)
    half_width = max(row.upper - row.value, row.value - row.lower)
    return degrees[np.abs(stats.t.isf(0.025, degrees) - half_width / row.std_error).argmin()]


def row_of(fit, writing, parameter, level):
    rows = fit.headline[fit.headline.parameter == parameter]
    owner = writing.owner(parameter, level)
    rows = rows if owner is None else rows[rows.player == owner]
    return rows.iloc[0] if len(rows) else None


def compared(world, *writings):
    """The plain standard errors. An intercept has no single truth under effects or an origin."""
    moved = world.game.has("effects") or any(writing.z_origin for writing in writings)
    errors = reference.standard_errors(world)
    if name := reference.pinned(world.game):
        errors |= {(name, int(level)): 0 for level in set(world.levels[name])}
    extra = {
        (p, k) for p, k in errors if p == "extra" and not world.overridden[world.pool == k].any()
    }
    skipped = ["a"] * bool(moved) + ["bw"] * world.game.has("loading")
    return {key: e for key, e in errors.items() if key not in extra and key[0] not in skipped}


def judge(row, truth, size, plain, pinned, strength):
    if row.status == "weak" and (plain > WELL_KNOWN or strength < STRONG):
        width = row.upper - row.lower
        missed = truth < row.lower - width / 2 or truth > row.upper + width / 2
        return Fault("is weak, and its interval is far from the truth", True) if missed else None
    if row.status in ("weak", "unidentified", "not_converged"):
        excused = plain > WELL_KNOWN and row.status != "not_converged"
        said = f"is {row.status}; plain error {plain:.2g}, F {strength:.0f}"
        return None if excused else Fault(said, True)
    if pinned:
        return None if abs(row.value - truth) < 1e-9 * size else Fault("breaks its restriction")
    error = row.std_error / size
    if not error > 0:
        return Fault("has no standard error")
    if np.isinf(plain) and error < 1:
        return Fault(f"is {row.status}, but the data cannot identify it")
    if not abs(row.value - truth) <= stats.t.isf(CHANCE / 2, degrees_of(row)) * row.std_error:
        return Fault(f"is {row.value / size:.4g} ± {error:.2g} for {truth / size:.4g}")
    return (
        None
        if error <= IMPRECISE * plain
        else Fault(f"has an error of {error:.2g}, not {plain:.2g}")
    )


def judge_error(row, size, exact):
    """With few degrees of freedom, a right variance scatters further than INEXACT by chance."""
    degrees = degrees_of(row)
    low, high = np.sqrt(stats.chi2.ppf([CHANCE / 2, 1 - CHANCE / 2], degrees) / degrees)
    if min(low, 1 / INEXACT) <= row.std_error / size / exact <= max(high, INEXACT):
        return None
    return Fault(f"has an error of {row.std_error / size:.2g}, and the exact one is {exact:.2g}")


def recovery(writing, fit, simulated=False):
    """The estimates lie near the truth by their own standard errors, and those are right."""
    game, faults = writing.game, []
    said = " ".join(fit.warnings) * (game.noise == "lasting")
    strength = reference.least_first_stage_f(writing.world)
    exact = {} if simulated or strength < STRONG else reference.exact_errors(writing.world)
    for (parameter, level), plain in compared(writing.world, writing).items():
        if parameter in ("a", "b") and f"so {parameter} has a value for each" in said:
            continue  # an intercept that became effects has no single truth
        row = row_of(fit, writing, parameter, level)
        pinned = parameter == reference.pinned(game)
        if row is None:
            faults.append(Fault(f"{parameter} is missing"))
        elif fault := judge(row, *writing.truth(parameter, level), plain, pinned, strength):
            faults.append(Fault(f"{parameter} {fault.text}", fault.flagged))
        elif (parameter, level) in exact and row.status == "ok":
            size = writing.truth(parameter, level)[1]
            if fault := judge_error(row, size, exact[parameter, level]):
                faults.append(Fault(f"{parameter} {fault.text}"))
    own = fit.tests[(fit.tests.estimator == HEADLINE) & fit.tests.test.str.contains(" = 1")]
    if game.limits == "test" and (own.empty or (own.p_value < CHANCE / len(own)).any()):
        faults.append(Fault("a true hypothesis is rejected", any(f.flagged for f in faults)))
    return faults


def what_if(writing, fit):
    """The mean change agrees with playing the true game again. Only a status excuses it."""
    game = writing.game
    truth, error, rows = writing.world.mean_change()
    means, _ = fit.what_if(writing.change(), game.shocks)
    if not np.allclose(
        means.change[means.decision == "twice"], 2 * means.change.iloc[0], rtol=1e-6
    ):
        return [Fault("the quantity that is twice the decision changes otherwise")]
    of_outcome = game.change == "equation"
    found = means[means.decision == "result"].iloc[0] if of_outcome else means.iloc[0]
    flagged = found.status != "ok"
    if found.rows != rows and not flagged:
        return [Fault(f"the mean is over {found.rows} rows, and not {rows}")]
    unit = 1 if of_outcome else writing.unit
    change, lower, upper = (found[end] / unit for end in ("change", "lower", "upper"))
    slack = 4 * error + 0.01 * abs(truth)
    if change - 2.2 * (change - lower) - slack <= truth <= change + 2.2 * (upper - change) + slack:
        return []
    said = (
        f"the change is {change:.3g} ({lower:.3g} to {upper:.3g}) for {truth:.3g}, {found.status}"
    )
    return [Fault(said, flagged)]


def simulation(writing, folder):
    """Data from `simulate` refits to the parameters that made it. A first fit gives the effects,
    and in every other game the noise."""
    game = writing.game.but(door="csv", origin="zero")
    world = copy.copy(writing.world)
    names = [name for name in TRUTH if name != "bw" or not game.has("loading")]
    world.theta = world.theta | {name: np.full(len(world.x), TRUTH[name]) for name in names}
    writing = Writing(world, game)
    declared = {entry["name"] for entry in writing.model["parameters"]}
    declared |= {"extra"} if game.override == "utility" else set()
    values = {name: writing.truth(name, 0)[0] for name in names} | {"rate": RATE}
    options = [f"--set={name}={value}" for name, value in values.items() if name in declared]
    if game.seed % 2:
        options.append(f"--noise={0.4 * writing.unit if game.has('errors') else 0.8}")
        options += ["--noise=outcome=t(5,0.2)"] * game.has("equation")
    writing.data = Fit(writing, folder / "first", [HEADLINE]).simulate(
        f"--seed={game.seed}", *options
    )
    return recovery(writing, Fit(writing, folder / "second", [HEADLINE]), simulated=True)


def rewritten(game):
    """The same game with one part of its presentation changed, and that part's name."""
    options = [
        (game.but(**{name: value}), name)
        for name, values in PRESENTATION.items()
        for value in dict.fromkeys(values)
        if game[name] in (PLAIN[name], value) or value == PLAIN[name]
    ]
    options = [(other, name) for other, name in options if other != game]
    marked = [(other, name) for other, name in options if game.has(name)]
    return (marked or options)[game.seed % len(marked or options)]


def invariance(writing, fit, folder):
    """The answer is the same, to rounding, however the game is written down."""
    game, changed = rewritten(writing.game)
    other = Writing(writing.world, game)
    second, faults = Fit(other, folder, [HEADLINE]), []
    for parameter, level in compared(writing.world, writing, other):
        one, two = row_of(fit, writing, parameter, level), row_of(second, other, parameter, level)
        sizes = writing.truth(parameter, level)[1], other.truth(parameter, level)[1]
        said = f"with {changed}={game[changed]}, {parameter}"
        # Dummies are left out with each part of a jackknife, and absorbed effects are not.
        same_errors = changed != "dummies"
        if one.status != two.status and (same_errors or "weak" not in (one.status, two.status)):
            faults.append(Fault(f"{said} is {two.status} and not {one.status}"))
        if one.status in ("unidentified", "not_converged") or faults:
            continue
        tolerance = ROUNDING * np.nan_to_num(one.std_error) / sizes[0] + 1e-9
        for column in ["value", "std_error"][: 1 + same_errors]:
            pair = one[column] / sizes[0], two[column] / sizes[1]
            if not (
                abs(pair[0] - pair[1]) <= tolerance or np.isnan(pair).all() * (column != "value")
            ):
                faults.append(Fault(f"{said} has the {column} {pair[1]:.7g} and not {pair[0]:.7g}"))
    return faults[:1]


PROPERTIES = ("recovery", "invariance", "what_if", "simulation")


def examine(game, folder, properties=PROPERTIES):
    """Each property's faults. Only the estimator that answers is fitted, since others are slow."""
    writing = Writing(World(game))
    try:
        fit = Fit(writing, folder, [HEADLINE])
    except Refused as refusal:
        return {name: [Fault(f"refused: {refusal}")] for name in properties}
    checks = {
        "recovery": lambda: recovery(writing, fit),
        "invariance": lambda: invariance(writing, fit, Path(folder) / "rewritten"),
        "what_if": lambda: what_if(writing, fit),
        "simulation": lambda: simulation(writing, Path(folder) / "simulated"),
    }
    found = {}
    for name in properties:
        try:
            found[name] = checks[name]()
        except Refused as refusal:
            found[name] = [Fault(f"refused: {refusal}")]
    return found


def command(game):
    return f"scripts/bench games --repeat '{game}' --keep out/game"
