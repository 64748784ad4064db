"""The bootstrap in Numba: BLAS over a batch of replicates, fused loops for the weights, and an
active-set solver for the bounds that starts from the last answer. Its steps are from the estimate.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.random import Generator

from bench.peers import ITERATIONS, RIDGE, Fitted, draw_signs
from bench.workloads import Array, Workload

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    quick = {"contract", "reassoc", "arcp", "nsz"}  # all but the flags that rule out infinities
    return cast(Function, numba.njit(fastmath=quick, error_model="numpy")(function))


@compiled
def solve_free(gram: Array, moment: Array, x: Array, held: Array, work: Array) -> None:
    """The minimum over the coordinates that are not held, into the last row of `work`."""
    p = len(x)
    answer = work[p]
    for i in range(p):
        total = x[i] if held[i] else moment[i]
        for j in range(p):
            if held[j] and not held[i]:
                total -= gram[i, j] * x[j]
        for j in range(i + 1):
            entry = 1.0 * (i == j) if held[i] or held[j] else gram[i, j]
            for k in range(j):
                entry -= work[i, k] * work[j, k]
            work[i, j] = 1 / np.sqrt(entry) if i == j else entry * work[j, j]
            if j < i:
                total -= work[i, j] * answer[j]
        answer[i] = total * work[i, i]
    for i in range(p - 1, -1, -1):
        for k in range(i + 1, p):
            answer[i] -= work[k, i] * answer[k]
        answer[i] *= work[i, i]


@compiled
def solve_bounded(
    gram: Array, moment: Array, bounds: Array, x: Array, held: Array, work: Array
) -> None:
    """`held` is -1 or 1 where x is on its lower or upper bound."""
    p = len(x)
    answer = work[p]
    for _ in range(4 * p):
        solve_free(gram, moment, x, held, work)
        share, blocked, side = 1.0, -1, 0
        for i in range(p):
            if not held[i] and not bounds[0, i] <= answer[i] <= bounds[1, i]:
                end = 1 if answer[i] > bounds[1, i] else 0
                reach = (bounds[end, i] - x[i]) / (answer[i] - x[i])
                if reach < share:
                    share, blocked, side = reach, i, end
        for i in range(p):
            x[i] += share * (answer[i] - x[i])
        if blocked >= 0:
            x[blocked], held[blocked] = bounds[side, blocked], 2 * side - 1
            continue
        worst, freed = 0.0, -1
        for i in range(p):
            if held[i]:
                slope = -moment[i]
                for j in range(p):
                    slope += gram[i, j] * x[j]
                if held[i] * slope > worst:
                    worst, freed = held[i] * slope, i
        if freed < 0:
            return
        held[freed] = 0


@compiled
def fill_noise(
    u: Array, scale: Array, signs: Array, rounds: Any, mixes: bool, random: Generator
) -> None:
    """u is [3][batch][n]. `scale` is the residuals or their sizes, or with `mixes` a 3 by 3 root.
    A component without noise stays zero."""
    _, batch, n = u.shape
    for a in range(3):
        if not scale[a].any():
            continue
        for r in range(batch):
            if signs.shape[1]:
                for k in range(n):
                    u[a, r, k] = scale[a, k] * signs[r, rounds[k]]
            else:
                for k in range(n):
                    u[a, r, k] = random.standard_normal() * (1.0 if mixes else scale[a, k])
    for r in range(batch if mixes else 0):
        for k in range(n):
            first, second, third = u[0, r, k], u[1, r, k], u[2, r, k]
            for a in range(3):
                u[a, r, k] = scale[a, 0] * first + scale[a, 1] * second + scale[a, 2] * third


@compiled
def weigh_hc4(
    u: Array, steps: Array, x: Array, slack: Array, inflation: Array, products: Array
) -> tuple[Array, Array]:
    """x is [n][p], and `products` its rows' outer products as packed triangles."""
    _, batch, n = u.shape
    p = x.shape[1]
    weights, weighted = steps @ x.T, np.empty((batch, n))
    bound_sums = np.empty((batch, 2, 2))
    for r in range(batch):
        squares = 0.0
        for k in range(n):
            weights[r, k] = (u[0, r, k] - weights[r, k]) ** 2
            squares += weights[r, k]
        ridge = RIDGE * squares / n
        for k in range(n):
            weights[r, k] = 1 / (inflation[0, k] * weights[r, k] + ridge)
            weighted[r, k] = weights[r, k] * u[0, r, k]
        for j in range(2):
            step, square, moment = steps[r, p - 2 + j], 0.0, 0.0
            for k in range(n):
                e = u[1 + j, r, k] - slack[j, k] * step
                share = slack[j, k] / (inflation[1 + j, k] * e * e + ridge)
                square += share * slack[j, k]
                moment += share * u[1 + j, r, k]
            bound_sums[r, j, 0], bound_sums[r, j, 1] = square, moment
    packed, moments, grams = weights @ products, weighted @ x, np.empty((batch, p, p))
    for r in range(batch):
        for i in range(p):
            for j in range(i + 1):
                grams[r, i, j] = grams[r, j, i] = packed[r, i * (i + 1) // 2 + j]
        for j in range(2):
            grams[r, p - 2 + j, p - 2 + j] += bound_sums[r, j, 0]
            moments[r, p - 2 + j] += bound_sums[r, j, 1]
    return grams, moments


@compiled
def weigh_block(
    squares: Array, moments: Array, steps: Array, cross: Array, n: int
) -> tuple[Array, Array]:
    """From sums alone: `squares` [batch][3][3], `moments` [3][batch][3 p], `cross` [3 p][3 p]."""
    batch, p = steps.shape
    grams, weighted = np.zeros((batch, p, p)), np.zeros((batch, p))
    for r in range(batch):
        covariance = squares[r].copy()
        for a, c, i in np.ndindex(3, 3, p):
            covariance[a, c] -= steps[r, i] * (moments[a, r, c * p + i] + moments[c, r, a * p + i])
            for j in range(p):
                covariance[a, c] += steps[r, i] * cross[a * p + i, c * p + j] * steps[r, j]
        weights = np.linalg.inv((covariance + RIDGE * covariance[0, 0] * np.eye(3)) / n)
        for a, c, i in np.ndindex(3, 3, p):
            weighted[r, i] += weights[a, c] * moments[c, r, a * p + i]
            for j in range(p):
                grams[r, i, j] += weights[a, c] * cross[a * p + i, c * p + j]
    return grams, weighted


@compiled
def refit(u: Array, hc4: bool, fixed: tuple[Array, ...], bounds: Array, steps: Array) -> None:
    x, slack, inflation, products, gram, side_by_side, cross = fixed
    _, batch, n = u.shape
    p = x.shape[1]
    held, work = np.empty((batch, p)), np.empty((p + 1, p))
    moments = u[0] @ x
    squares = np.empty((batch, 3, 3))
    for r in range(batch):
        for i in range(p):
            steps[r, i], held[r, i] = 0, 1.0 * (bounds[1, i] == 0) - (bounds[0, i] == 0)
        for j in range(2):
            moments[r, p - 2 + j] += u[1 + j, r] @ slack[j]
        solve_bounded(gram, moments[r], bounds, steps[r], held[r], work)
        for a in range(0 if hc4 else 3):
            for c in range(a + 1):
                squares[r, a, c] = squares[r, c, a] = u[a, r] @ u[c, r]
    sums = squares if hc4 else (u.reshape(-1, n) @ side_by_side).reshape(3, batch, -1)
    for _ in range(ITERATIONS):
        if hc4:
            grams, moments = weigh_hc4(u, steps, x, slack, inflation, products)
        else:
            grams, moments = weigh_block(squares, sums, steps, cross, n)
        for r in range(batch):
            solve_bounded(grams[r], moments[r], bounds, steps[r], held[r], work)


def prepare(fit: Fitted) -> tuple[tuple[Array, ...], Array]:
    """What all replicates share, and the bounds of the step."""
    block = fit.block
    x, n = np.ascontiguousarray(block.stationarity), len(block.rounds)
    rows, columns = np.tril_indices(x.shape[1])
    side_by_side = fit.x.reshape(3, n, -1).transpose(1, 0, 2).reshape(n, -1)
    parts = [x, block.slack, fit.inflation.reshape(3, n), x[:, rows] * x[:, columns]]
    parts += [fit.x.T @ fit.x, side_by_side, side_by_side.T @ side_by_side]
    bounds = np.array([block.lower, block.upper]) - fit.beta
    return tuple(map(np.ascontiguousarray, parts)), np.where(abs(bounds) < 1e-12, 0, bounds)


def replicates(
    workload: Workload, fits: list[Fitted], prepared: list[Any], count: int, batch: int
) -> Array:
    """[replicates][blocks][columns]. `count` is a multiple of `batch`."""
    random = np.random.Generator(np.random.SFC64(1))
    signs = draw_signs(workload, count, random)
    hc4, by_round = workload.structure == "hc4", workload.scheme == "round"
    answers = np.empty((len(fits), count, len(fits[0].beta)))
    for fit, (fixed, bounds), steps in zip(fits, prepared, answers, strict=True):
        residual = np.where(abs(fit.residual) < 1e-12, 0, fit.residual)
        sizes = residual if by_round else abs(residual) * np.sqrt(fit.inflation)
        mixes = not hc4 and not by_round
        scale: Any = np.where(abs(fit.root) < 1e-9, 0, fit.root) if mixes else sizes.reshape(3, -1)
        u = np.zeros((3, batch, len(fit.block.rounds)))
        for first in range(0, count, batch):
            fill_noise(u, scale, signs[first : first + batch], fit.block.rounds, mixes, random)
            refit(u, hc4, fixed, bounds, steps[first : first + batch])
        steps += fit.beta
    return answers.transpose(1, 0, 2)
