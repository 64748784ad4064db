"""What plain two-stage least squares can tell of each parameter, from the rows that nothing holds.

It gives no values: those are known. It says how precise an estimator can be expected to be.
"""

import numpy as np
import pandas as pd

from .world import KINK, TRUTH, Term


def regressors(world):
    game, x, y = world.game, world.x, world.y
    terms = world.exogenous_terms(world.rows)
    if game.has("interaction"):
        terms.append(Term("peer", "", world.interaction @ x))
    if game.has("lag"):
        terms.append(Term("habit", "", world.lagged(x)))
    if game.has("kink"):
        terms.append(Term("tax", "", -(1 + np.sign(x - KINK)) / 2))
    if game.has("nonlinear"):
        w = world.rows.w.to_numpy()
        terms.append(Term("k", "", -4 * world.theta["bw"] * w * np.exp(-TRUTH["k"] * w)))
    if game.has("normalised"):
        terms = [term for term in terms if term.parameter != "bz"] + [Term("curve", "", -x)]
    if game.decisions == 2:
        terms += [Term("cross", "", y), Term("cross", "", x, "y")]
    return terms


def within(matrix, factors):
    """Less its means by each factor, by alternating projections."""
    frame = pd.DataFrame(matrix)
    for by in factors * (30 if len(factors) > 1 else 1):
        frame -= frame.groupby(by).transform("mean")
    return frame.to_numpy()


def by_level(values, levels):
    return values[:, None] * (levels[:, None] == np.arange(levels.max() + 1))


def standard_errors(world):
    """By (parameter, level), in natural units; infinite where the instruments say nothing."""
    game, rows = world.game, world.rows
    inside = (world.x > world.lower) & (world.x < world.upper) & (world.x != KINK)
    used = world.chooses
    share = max((inside & used).sum() / used.sum() - 0.3 * game.has("constraint"), 0.05)
    instruments = [np.ones(len(rows)), *world.instruments().values()]
    levels = world.levels["bw"]
    z = np.nan_to_num(np.hstack([by_level(1.0 * column, levels) for column in instruments]))[used]
    terms = regressors(world)
    labels = sorted({(t.parameter, int(k)) for t in terms for k in set(world.levels[t.parameter])})
    fitted = []
    for decision in "xy"[: game.decisions]:
        x = np.zeros((len(rows), len(labels)))
        for term in (term for term in terms if term.decision == decision):
            first = labels.index((term.parameter, 0))
            columns = by_level(term.values, world.levels[term.parameter])
            x[:, first : first + columns.shape[1]] = columns
        scale = world.scale[used, None] if decision == "x" else 1
        factors = [rows[by].to_numpy()[used] for by in world.factors if decision == "x"]
        own_x, own_z = within(x[used], factors) / scale, within(z, factors)
        fitted.append(own_z @ np.linalg.lstsq(own_z, own_x, rcond=1e-9)[0])
    _, sizes, turn = np.linalg.svd(np.vstack(fitted), full_matrices=False)
    errors = 0.8 * np.linalg.norm(turn.T / np.maximum(sizes, 1e-12), axis=1) / np.sqrt(share)
    return dict(zip(labels, np.where(errors < 1e3, errors, np.inf), strict=True))
