"""The bootstrap as a skilled user would write it in Python, with two cFGLS iterations."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy
import daqp
import numpy as np
from scipy.optimize import lsq_linear

from bench.workloads import Array, Block, Workload

RIDGE = 1e-4
ITERATIONS = 2
Solver = Callable[[Array, Array], Array]


def bvls(block: Block) -> Solver:
    def solve(x: Array, y: Array) -> Array:
        return np.asarray(lsq_linear(x, y, bounds=(block.lower, block.upper), method="bvls").x)

    return solve


def with_daqp(block: Block) -> Solver:
    lower, upper = np.maximum(block.lower, -1e30), np.minimum(block.upper, 1e30)
    no_rows = np.zeros((0, len(lower)))
    sense = np.zeros(len(lower), dtype=np.int32)

    def solve(x: Array, y: Array) -> Array:
        return np.asarray(
            daqp.solve(x.T @ x, -(x.T @ y), no_rows, upper, lower, sense, primal_tol=1e-12)[0]
        )

    return solve


def with_cvxpy(block: Block) -> Solver:
    """Compiled once, on the Cholesky factor, which is far quicker than handing it all the rows."""
    size = len(block.lower)
    beta, factor, target = (
        cvxpy.Variable(size),
        cvxpy.Parameter((size, size)),
        cvxpy.Parameter(size),
    )
    low, high = np.isfinite(block.lower), np.isfinite(block.upper)
    limits = [
        beta[low] >= block.lower[low],
        *([beta[high] <= block.upper[high]] if high.any() else []),
    ]
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(factor @ beta - target)), limits)

    def solve(x: Array, y: Array) -> Array:
        lower = np.linalg.cholesky(x.T @ x)
        factor.value, target.value = lower.T, np.linalg.solve(lower, x.T @ y)
        problem.solve(solver=cvxpy.CLARABEL)
        return np.asarray(beta.value)

    return solve


@dataclass
class Fitted:
    """A block at its point estimate. None of this is timed."""

    block: Block
    x: Array
    inflation: Array
    beta: Array
    residual: Array
    root: Array  # of the block covariance


def cfgls(structure: str, x: Array, y: Array, inflation: Array, solve: Solver) -> Array:
    beta = solve(x, y)
    n = len(y) // 3
    for _ in range(ITERATIONS):
        e = y - x @ beta
        ridge = RIDGE * (e[:n] @ e[:n]) / n
        if structure == "hc4":
            root = 1 / np.sqrt(inflation * e * e + ridge)
            beta = solve(x * root[:, None], y * root)
        else:
            parts = e.reshape(3, n)
            whiten = np.linalg.inv(np.linalg.cholesky(parts @ parts.T / n + ridge * np.eye(3)))
            beta = solve(
                (whiten @ x.reshape(3, -1)).reshape(x.shape), (whiten @ y.reshape(3, n)).ravel()
            )
    return beta


def point_estimates(workload: Workload) -> list[Fitted]:
    mean_leverage = sum(b.stationarity.shape[1] for b in workload.blocks) / (
        3 * workload.observations
    )
    fits = []
    for block in workload.blocks:
        x, y = block.dense()
        leverage = np.minimum((np.linalg.qr(x)[0] ** 2).sum(axis=1), 0.99)
        inflation = (1 - leverage) ** -np.minimum(4, leverage / mean_leverage)
        beta = cfgls(workload.structure, x, y, inflation, bvls(block))
        parts = (y - x @ beta).reshape(3, -1)
        values, vectors = np.linalg.eigh(parts @ parts.T / parts.shape[1])
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        fits.append(Fitted(block, x, inflation, beta, parts.ravel(), root))
    return fits


def noise(workload: Workload, fit: Fitted, signs: Array, random: np.random.Generator) -> Array:
    """[replicates][rows]; `signs` is [replicates][rounds]."""
    count = len(signs)
    if workload.scheme == "round":
        return (signs[:, None, fit.block.rounds] * fit.residual.reshape(3, -1)).reshape(count, -1)
    draws = random.standard_normal((count, 3, len(fit.block.rounds)))
    if workload.structure == "hc4":
        return draws.reshape(count, -1) * np.sqrt(fit.inflation * fit.residual**2)
    return (fit.root @ draws).reshape(count, -1)


def draw_signs(workload: Workload, count: int, random: np.random.Generator) -> Array:
    rounds = workload.rounds if workload.scheme == "round" else 0
    return 2 * random.integers(0, 2, (count, rounds)).astype(np.float64) - 1


def looped(workload: Workload, fits: list[Fitted], solvers: list[Solver], replicates: int) -> Array:
    """[replicates][blocks][columns]"""
    random = np.random.default_rng(1)
    answers = np.empty((replicates, len(fits), len(fits[0].beta)))
    fitted = [fit.x @ fit.beta for fit in fits]
    for j in range(replicates):
        signs = draw_signs(workload, 1, random)
        for b, fit in enumerate(fits):
            y = fitted[b] + noise(workload, fit, signs, random)[0]
            answers[j, b] = cfgls(workload.structure, fit.x, y, fit.inflation, solvers[b])
    return answers


def batched_hc4(fit: Fitted, products: Array, u: Array, step: Array) -> Array:
    n, p = len(fit.block.rounds), fit.x.shape[1]
    weights = u - step @ fit.x.T
    weights *= weights
    ridge = RIDGE * weights[:, :n].mean(axis=1, keepdims=True)
    weights *= fit.inflation
    weights += ridge
    np.reciprocal(weights, out=weights)
    # Only the stationarity rows fill the Gram matrix; each bound's rows add to one diagonal entry.
    rows, columns = np.triu_indices(p)
    gram = np.empty((len(u), p, p))
    gram[:, rows, columns] = gram[:, columns, rows] = weights[:, :n] @ products
    for j in range(2):
        gram[:, p - 2 + j, p - 2 + j] += (
            weights[:, (j + 1) * n : (j + 2) * n] @ fit.block.slack[j] ** 2
        )
    weights *= u
    return np.asarray(np.linalg.solve(gram, (weights @ fit.x)[:, :, None])[:, :, 0], np.float64)


def batched_block(fit: Fitted, u: Array, step: Array) -> Array:
    n, p = len(fit.block.rounds), fit.x.shape[1]
    x = fit.x.reshape(3, n, p)
    e = (u - step @ fit.x.T).reshape(len(u), 3, n)
    covariance = e @ e.transpose(0, 2, 1) / n
    weights = np.linalg.inv(covariance + RIDGE * covariance[:, :1, :1] * np.eye(3))
    side_by_side = x.transpose(1, 0, 2).reshape(n, 3 * p)
    cross = (side_by_side.T @ side_by_side).reshape(3, p, 3, p)
    moments = (u.reshape(-1, n) @ side_by_side).reshape(len(u), 3, 3, p)
    gram = np.einsum("rac,aicj->rij", weights, cross)
    return np.linalg.solve(gram, np.einsum("rac,rcai->ri", weights, moments)[:, :, None])[:, :, 0]


def batched(workload: Workload, fits: list[Fitted], replicates: int, batch: int) -> Array:
    """All replicates through BLAS, `batch` at a time, with the constraints ignored."""
    random = np.random.default_rng(1)
    signs = draw_signs(workload, replicates, random)
    answers = np.empty((replicates, len(fits), len(fits[0].beta)))
    for b, fit in enumerate(fits):
        inverse = np.linalg.solve(fit.x.T @ fit.x, fit.x.T).T
        rows, columns = np.triu_indices(fit.x.shape[1])
        products = fit.block.stationarity[:, rows] * fit.block.stationarity[:, columns]
        for first in range(0, replicates, batch):
            u = noise(workload, fit, signs[first : first + batch], random)
            step = u @ inverse
            for _ in range(ITERATIONS):
                step = (
                    batched_hc4(fit, products, u, step)
                    if workload.structure == "hc4"
                    else batched_block(fit, u, step)
                )
            answers[first : first + batch, b] = fit.beta + step
    return answers
