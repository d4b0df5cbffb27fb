"""The concave relaxation of `dn-regularized`: sites take weights between 0 and 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray, IntArray
from dnopt.search.blocks import project
from dnopt.search.pool import Pool


@dataclass(frozen=True)
class Tangent:
    """The relaxed value at some weights, and what gives its slope along any site's weight."""

    value: float
    whitener: FloatArray  # (nuisance terms + modes) × modes

    @classmethod
    def at(cls, pool: Pool, weights: FloatArray) -> "Tangent":
        """With the nuisance columns first, the trailing block of the triangle is the Schur complement's root."""
        triangle = _triangle(_columns(pool), weights)
        terms = pool.nuisance.shape[2]
        return cls(2 * float(np.log(np.abs(np.diag(triangle)[terms:])).sum()), np.linalg.inv(triangle)[:, terms:])

    def slopes(self, pool: Pool) -> FloatArray:
        whitened = project(_columns(pool), self.whitener)
        return np.asarray(np.einsum("iak,iak->i", whitened, whitened))


def _columns(pool: Pool) -> FloatArray:
    return np.concatenate([pool.nuisance, pool.rows], axis=2, dtype=float)


def _triangle(columns: FloatArray, weights: FloatArray) -> FloatArray:
    """T with Tᵀ T = I + Σ wᵢ RᵢᵀRᵢ, by QR so that strong rows do not swamp the identity."""
    used = weights > 0
    width = columns.shape[2]
    scaled = (columns[used] * np.sqrt(weights[used])[:, None, None]).reshape(-1, width)
    return np.asarray(np.linalg.qr(np.vstack([scaled, np.eye(width)]), mode="r"))


def improve_weights(
    pool: Pool, weights: FloatArray, groups: Sequence[tuple[IntArray, int]], tolerance: float, steps: int
) -> FloatArray:
    """Spectral projected gradient ascent. Each group's weights sum to its count; all others stay as they are."""
    evaluate = _objective(pool, weights)
    value, slopes = evaluate(weights)
    best_weights, best_bound = weights, np.inf
    recent, step = [value], 1 / max(float(slopes.max()), 1e-300)
    for _ in range(steps):
        gap = sum(np.sort(slopes[ids])[len(ids) - count :].sum() - slopes[ids] @ weights[ids] for ids, count in groups)
        if value + gap < best_bound:
            best_weights, best_bound = weights, value + gap
        if gap <= tolerance:
            break
        direction = np.zeros(len(weights))
        for ids, count in groups:
            direction[ids] = _onto_capped_simplex(weights[ids] + step * slopes[ids], count) - weights[ids]
        for length in 0.25 ** np.arange(12):
            trial = np.clip(weights + length * direction, 0, 1)
            trial_value, trial_slopes = evaluate(trial)
            if trial_value >= min(recent[-10:]) + 1e-4 * length * (slopes @ direction):
                break
        else:
            break
        moved = trial - weights
        curvature = moved @ (slopes - trial_slopes)
        step = min(moved @ moved / curvature, 1e3 * step) if curvature > 0 else 10 * step
        weights, value, slopes = trial, trial_value, trial_slopes
        recent.append(value)
    return best_weights


def _objective(pool: Pool, start: FloatArray) -> Callable[[FloatArray], tuple[float, FloatArray]]:
    """Value (less a constant) and slopes, in the basis where the starting weights give the identity."""
    columns, terms = _columns(pool), pool.nuisance.shape[2]
    inverse = np.linalg.inv(_triangle(columns, start))
    columns, prior = project(columns, inverse), inverse.T @ inverse

    def evaluate(weights: FloatArray) -> tuple[float, FloatArray]:
        used = weights > 0
        scaled = (columns[used] * np.sqrt(weights[used])[:, None, None]).reshape(-1, len(prior))
        try:
            lower = np.linalg.cholesky(prior + scaled.T @ scaled)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros(len(weights))
        whitened = project(columns, np.linalg.inv(lower).T[:, terms:])
        return 2 * float(np.log(np.diag(lower)[terms:]).sum()), np.einsum("iak,iak->i", whitened, whitened)

    return evaluate


def _onto_capped_simplex(point: FloatArray, total: int) -> FloatArray:
    """The nearest weights in [0, 1] with the given sum: a clipped shift, whose sum is piecewise linear."""
    shifts = np.concatenate([point - 1, point])
    order = np.argsort(shifts, kind="stable")
    shifts = shifts[order]
    sloping = np.cumsum(np.where(order < len(point), 1, -1))[:-1]
    sums = len(point) - np.concatenate([[0.0], np.cumsum(sloping * np.diff(shifts))])
    return np.asarray(np.clip(point - np.interp(-total, -sums, shifts), 0, 1))
