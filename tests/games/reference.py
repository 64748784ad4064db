"""What plain two-stage least squares can tell of each parameter, from the rows that nothing holds.

It gives no values: those are known. It says how precise an estimator can be expected to be.
"""

import copy

import numpy as np
import pandas as pd
from scipy import stats

from .world import KINK, TRUTH, Term


def regressors(world):
    game, (x, y) = world.game, world.equilibrium
    terms = world.exogenous_terms(world.rows)
    if game.has("interaction"):
        terms.append(Term("peer", "", world.interaction @ x))
    if game.has("lag"):
        terms.append(Term("habit", "", world.lagged(x)))
    if game.has("kink"):
        terms.append(Term("tax", "", -(1 + np.sign(x - KINK)) / 2))
    if game.nonlinear == "cost":
        terms.append(Term("bend", "", -x * np.exp(TRUTH["bend"] * x)))
    if game.nonlinear == "exp":
        w = world.rows.w.to_numpy()
        terms.append(Term("k", "", -4 * world.theta["bw"] * w * np.exp(-TRUTH["k"] * w)))
    if game.has("normalised"):
        terms = [term for term in terms if term.parameter != "bz"] + [Term("curve", "", -x)]
    if game.decisions == 2:
        terms += [Term("cross", "", y), Term("cross", "", x, "y")]
    return [term for term in terms if term.parameter != pinned(game)]


def pinned(game):
    """The parameter that a restriction fixes, whose column then helps to identify the others."""
    return game.limits == "equality" and ("curve" if game.has("normalised") else "bz")


def has_hidden_curve(game):
    """Bounds hide the part of a curved cost that tells most of it, which plain columns miss."""
    return game.nonlinear == "cost" and game.censored and not game.has("errors")


def tobit_slopes(world, columns):
    """The slopes of the generalised residual, with the noise's scale following the parameters."""
    problem, x = world.problem, world.equilibrium[0]
    marginal = problem.index + problem.interaction @ x - x - np.expm1(problem.bend * x)
    marginal += problem.history(x) if problem.history else 0
    side = np.where(world.chooses & (abs(marginal) > 1e-6), -np.sign(marginal), 0)
    edge = (world.noise[0] - marginal) / (0.8 * world.scale)
    mills = side * np.exp(stats.norm.logpdf(edge) - stats.norm.logcdf(side * edge))
    slope = np.where(side, mills * (mills + edge), 1)
    by_scale = np.where(side, -mills - slope * edge, 0)
    score = np.where(side, edge * slope - mills, 2 * edge) * world.chooses
    moved = score @ np.nan_to_num(columns / world.scale[:, None]) / (score @ edge)
    return slope[:, None] * columns + np.outer(by_scale * world.scale, moved)


def within(matrix, factors):
    """Less its means by each factor, by alternating projections."""
    frame = pd.DataFrame(matrix)
    for by in factors * (30 if len(factors) > 1 else 1):
        frame -= frame.groupby(by).transform("mean")
    return frame.to_numpy()


def by_level(values, levels):
    return values[:, None] * (levels[:, None] == np.arange(levels.max() + 1))


def stages(world, used):
    """The labels (parameter, level), the columns, their fit by the instruments, and how many of
    those there are."""
    game, rows = world.game, world.rows
    instruments = [np.ones(len(rows)), *world.instruments().values()]
    levels = world.levels["bw"]
    z = np.nan_to_num(np.hstack([by_level(1.0 * column, levels) for column in instruments]))[used]
    terms = regressors(world)
    labels = sorted({(t.parameter, int(k)) for t in terms for k in set(world.levels[t.parameter])})
    whole, fitted = [], []
    for decision in "xy"[: game.decisions]:
        x = np.zeros((len(rows), len(labels)))
        for term in (term for term in terms if term.decision == decision):
            first = labels.index((term.parameter, 0))
            columns = by_level(term.values, world.levels[term.parameter])
            x[:, first : first + columns.shape[1]] = columns
        x = tobit_slopes(world, x) if has_hidden_curve(game) else x
        scale = world.scale[used, None] if decision == "x" else 1
        factors = [rows[by].to_numpy()[used] for by in world.factors if decision == "x"]
        own_x, own_z = within(x[used], factors) / scale, within(z, factors)
        whole.append(own_x)
        fitted.append(own_z @ np.linalg.lstsq(own_z, own_x, rcond=1e-9)[0])
    return labels, np.vstack(whole), np.vstack(fitted), z.shape[1] * game.decisions


def unit_errors(columns):
    _, sizes, turn = np.linalg.svd(columns, full_matrices=False)
    return np.linalg.norm(turn.T / np.maximum(sizes, 1e-12), axis=1)


def free_rows(world):
    free = (world.x > world.lower) & (world.x < world.upper) & (world.x != KINK)
    return free & world.chooses


def standard_errors(world):
    """By (parameter, level), in natural units; infinite where the instruments say nothing."""
    if world.game.has("errors"):  # least squares on the equilibrium, where nothing holds that
        x = world.equilibrium[0]
        moves = world.chooses & (x > world.least) & (x < world.most) & (x != KINK)
        world = copy.copy(world)
        world.scale = 1 + (world.game.nonlinear == "cost") * TRUTH["bend"] * np.exp(
            TRUTH["bend"] * x
        )
        labels, whole, _, _ = stages(world, moves)
        errors = 0.5 * unit_errors(whole)
        return dict(zip(labels, np.where(errors < 1e3, errors, np.inf), strict=True))
    share = free_rows(world).sum() / world.chooses.sum() - 0.3 * world.game.has("constraint")
    labels, _, fitted, _ = stages(world, world.chooses)
    errors = 0.8 * unit_errors(fitted) / np.sqrt(max(share, 0.05))
    return dict(zip(labels, np.where(errors < 1e3, errors, np.inf), strict=True))


def exact_errors(world):
    """The standard errors under the noise's true law, in games where the estimator is plain least
    squares or 2SLS on these instruments. Otherwise there are none."""
    game = world.game
    weighted = game.has_any("weight", "half_life", "gmm", "spread", "noise", "unfitted", "placing")
    curved = game.has_any("nonlinear", "normalised")  # there they move with the estimates
    if weighted or curved or game.censored or game.has_any("equation", "variation"):
        return {}
    labels, whole, fitted, _ = stages(world, world.chooses)
    if game.has("errors"):
        if game.decisions == 2 or game.has("effects", "interaction"):
            return {}
        fitted = whole
        for _ in range(60 * game.has("interaction")):  # the slopes pass through the equilibrium
            passed = world.interaction[world.chooses][:, world.chooses] @ fitted
            fitted = whole + world.theta["peer"][world.chooses, None] * passed
        return dict(zip(labels, 0.4 * unit_errors(fitted), strict=True))
    instrumented = game.has_any("interaction", "lag", "endogenous", "shock")
    if (instrumented or game.decisions == 2) and not game.has("instruments"):
        return {}
    x, y = np.split(np.linalg.pinv(fitted), [world.chooses.sum()], axis=1)
    parts = [0.8 * x] if game.decisions == 1 else [0.8 * x + 0.2 * y, 0.45 * y]
    return dict(zip(labels, np.linalg.norm(np.hstack(parts), axis=1), strict=True))


def least_first_stage_f(world):
    """Sanderson and Windmeijer's, in the rows that no bound or kink holds, or on Tobit's slopes."""
    used = world.chooses if has_hidden_curve(world.game) else free_rows(world)
    _, whole, fitted, count = stages(world, used)
    noise = (whole - fitted).var(axis=0)
    spare = max(count - whole.shape[1] + 1, 1)
    return (1 / (unit_errors(fitted) ** 2 * np.maximum(noise, 1e-30) * spare)).min()
