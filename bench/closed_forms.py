"""Short NumPy scripts, each written for one game."""

import numpy as np
import pandas as pd
import scipy.linalg

from bench.workloads import Array


def market_arrays(data: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Prices and xi, [rounds][firms], and the covariates, [rounds][firms][10]."""
    shape = data.week.nunique(), data.firm.nunique()
    covariates = data[[f"w{k}" for k in range(10)]].to_numpy().reshape(*shape, 10)
    return data.price.to_numpy().reshape(shape), data.xi.to_numpy().reshape(shape), covariates


def market_play(theta: Array, xi: Array, w: Array) -> tuple[Array, Array]:
    """The prices, and the inverse of the Jacobian, which is the same in every round."""
    firms = len(theta)
    jacobian = np.diag(2 * theta[:, 0]) + theta[:, 1:2] * (1 - np.eye(firms)) / (firms - 1)
    inverse = np.linalg.inv(jacobian).astype(np.float64)
    return -(np.einsum("tik,ik->ti", w, theta[:, 2:]) + xi) @ inverse.T, inverse


def market_match(prices: Array, xi: Array, w: Array) -> Array:
    """Projected Gauss-Newton from least squares. JᵀJ is one dsyrk."""
    rounds, firms = prices.shape
    terms = np.concatenate([np.empty((rounds, firms, 2)), w], axis=2)
    flat = terms.reshape(rounds, -1)
    lower, upper = np.array([-np.inf] + [0] * 11), np.array([-0.001] + [np.inf] * 11)

    def place(play: Array) -> None:
        terms[:, :, 0] = 2 * play
        terms[:, :, 1] = (play.sum(axis=1, keepdims=True) - play) / (firms - 1)

    place(prices)
    by_firm = terms.transpose(1, 2, 0)
    start = np.linalg.solve(by_firm @ by_firm.transpose(0, 2, 1), by_firm @ -xi.T[:, :, None])
    theta: Array = np.clip(start[:, :, 0], lower, upper)
    loss = np.inf
    for _ in range(50):
        play, inverse = market_play(theta, xi, w)
        before, loss = loss, float(((play - prices) ** 2).sum())
        if abs(before - loss) < 1e-8 * loss:
            break
        place(play)
        descent = np.einsum("tik,ti->ik", terms, (play - prices) @ inverse)
        free = (((theta > lower) | (descent > 0)) & ((theta < upper) | (descent < 0))).ravel()
        gram = (flat.T @ flat) * np.kron(inverse.T @ inverse, np.ones((12, 12)))
        step = np.zeros(theta.size)
        factor = scipy.linalg.cho_factor(gram[np.ix_(free, free)], check_finite=False)
        step[free] = scipy.linalg.cho_solve(factor, descent.ravel()[free], check_finite=False)
        theta = np.clip(theta + step.reshape(theta.shape), lower, upper)
    return theta


def building_what_if(data: pd.DataFrame, winning: Array, rho: float) -> Array:
    """[lower, upper][choosing rows], from `winning`, [replicates][occupants]. It ignores the
    bounds' effect on the others."""
    rounds, names = pd.factorize(data["round"])
    size = np.bincount(rounds)
    free = (data.at_default == 0).to_numpy()
    held = np.bincount(rounds[~free], data.vote[~free], len(names))
    who, at = pd.factorize(data.occupant, sort=True)[0][free], rounds[free]
    weight = (1 - 1 / size)[at, None]
    share = weight / (0.01 * rho * winning.T[who] + weight)
    live, first, place = np.unique(at, return_index=True, return_inverse=True)
    share *= (held[live, None] / (size[live, None] - np.add.reduceat(share, first)))[place]
    return np.asarray(np.percentile(share.clip(0, 100, out=share), [2.5, 97.5], axis=1))
