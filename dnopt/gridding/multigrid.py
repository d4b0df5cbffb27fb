"""Conjugate gradients with a multigrid cycle as the preconditioner, for a roughness with some nodes held."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import splu

from dnopt.arrays import BoolArray, FloatArray, IntArray
from dnopt.errors import RunError
from dnopt.gridding.kernels import RIM, prolong, relax, restrict

_INSIDE = (slice(RIM, -RIM),) * 2
_MAX_STEPS = 2000


@dataclass(frozen=True)
class _Scheme:
    """Linear splines carry a gradient's errors to coarser grids; second differences need quadratic ones."""

    shares: tuple[float, float]
    sweeps: int
    smoothed_from: float  # the share of the spectrum below which the coarser grid takes over
    coarsest: int
    precision: type  # of the cycle; a gradient's stencil is exact in single, and its errors do not need more


_SCHEMES = {1: _Scheme((1.0, 0.5), 2, 0.3, 5000, np.float32), 2: _Scheme((0.75, 0.25), 4, 1 / 30, 20_000, np.float64)}


class _Level:
    """An operator as a stencil: rows × offsets × columns, with zeros in the rows of held nodes."""

    def __init__(self, stencil: FloatArray, offsets: IntArray) -> None:
        self.stencil, self.offsets = stencil, offsets
        sums = sum(np.abs(stencil[:, term]) for term in range(len(offsets)))
        self.scale = np.pad(np.divide(1, sums, out=np.zeros_like(sums), where=sums > 0), RIM)
        self.x, self.b, self.spare = (np.zeros_like(self.scale) for _ in range(3))

    def residual(self, x: FloatArray, b: FloatArray, out: FloatArray) -> FloatArray:
        relax(self.stencil, self.offsets, x, b, self.scale, 0.0, out)
        return out

    def smooth(self, steps: Sequence[float]) -> None:
        for step in steps:
            relax(self.stencil, self.offsets, self.x, self.b, self.scale, step, self.spare)
            self.x, self.spare = self.spare, self.x

    def coarsened(self, shares: FloatArray, reach: int) -> "_Level":
        """PᵀAP, read off from its action on combs of nodes that lie too far apart to meet."""
        rows, columns = ((length - 1) // 2 + 2 for length in self.scale[_INSIDE].shape)
        period, span = 2 * reach + 1, range(-reach, reach + 1)
        offsets = list(itertools.product(span, span))
        stencil, (comb, answer) = (
            np.empty((rows, len(offsets), columns), self.x.dtype),
            np.zeros((2, rows + 2 * RIM, columns + 2 * RIM), self.x.dtype),
        )
        for down, across in itertools.product(range(period), repeat=2):
            comb[:], self.x[:] = 0, 0
            comb[_INSIDE][down::period, across::period] = -1
            prolong(comb, shares, self.scale, self.x)
            restrict(self.residual(self.x, self.b, self.spare), shares, answer)
            for term, (first, second) in enumerate(offsets):
                some, others = (
                    slice((down - first) % period, None, period),
                    slice((across - second) % period, None, period),
                )
                stencil[some, term, others] = answer[_INSIDE][some, others]
        return _Level(stencil, np.array(offsets))

    def factored(self) -> Callable[[FloatArray], FloatArray]:
        rows, _, columns = self.stencil.shape
        nodes = np.arange(rows * columns).reshape(rows, 1, columns)
        others = nodes + (self.offsets @ [columns, 1])[:, None]
        used = self.stencil != 0
        matrix = sparse.csc_array(
            (self.stencil[used].astype(float), (np.broadcast_to(nodes, used.shape)[used], others[used])),
            (nodes.size,) * 2,
        )
        # Splines that lie wholly on held nodes, or that repeat one another at an edge, would make it singular.
        diagonal = matrix.diagonal()
        return factorized(
            matrix + sparse.diags_array((1e-12 if self.x.dtype == float else 1e-6) * diagonal + (diagonal == 0))
        )


def factorized(matrix: Any) -> Callable[[FloatArray], FloatArray]:
    """A direct solver for a positive definite matrix."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    solve: Callable[[FloatArray], FloatArray] = splu(sparse.csc_array(matrix), **options).solve
    return solve


def _finest(terms: Sequence[tuple[Any, Any]], free: BoolArray) -> _Level:
    """The stencil of Σ kron(down, across)."""
    parts: dict[tuple[int, int], list[tuple[FloatArray, FloatArray]]] = {}
    for (down, across), first, second in itertools.product(terms, range(-2, 3), range(-2, 3)):
        pair = [np.pad(m.diagonal(k), (max(-k, 0), max(k, 0))) for m, k in ((down, first), (across, second))]
        if pair[0].any() and pair[1].any():
            parts.setdefault((first, second), []).append((pair[0], pair[1]))
    stencil: FloatArray = np.empty((free.shape[0], len(parts), free.shape[1]), _SCHEMES[max(map(max, parts))].precision)
    for term, pairs in enumerate(parts.values()):
        np.multiply(
            np.transpose([down for down, _ in pairs]) @ [across for _, across in pairs], free, out=stencil[:, term]
        )
    return _Level(stencil, np.array(list(parts)))


def solve_multigrid(
    terms: Sequence[tuple[Any, Any]], held: FloatArray, free: BoolArray, tolerance: float
) -> FloatArray:
    """Minimize xᵀ (Σ kron(down, across)) x over the free nodes. `held` is zero at those."""
    levels = [_finest(terms, free)]
    reach = int(np.abs(levels[0].offsets).max())
    scheme, top = _SCHEMES[reach], levels[0]
    shares, angles = np.array(scheme.shares), (np.arange(scheme.sweeps) + 0.5) * np.pi / scheme.sweeps
    steps = (2 / (1 + scheme.smoothed_from + (1 - scheme.smoothed_from) * np.cos(angles))).tolist()  # Chebyshev's
    while len(levels) == 1 or levels[-1].stencil[:, 0].size > scheme.coarsest:
        levels.append(levels[-1].coarsened(shares, reach))
    solve = levels[-1].factored()

    def cycle() -> FloatArray:
        for level, coarser in itertools.pairwise(levels):
            np.multiply(level.scale, level.b, out=level.x)
            level.x *= steps[0]
            level.smooth(steps[1:])
            restrict(level.residual(level.x, level.b, level.spare), shares, coarser.b)
        last = levels[-1].x[_INSIDE]
        last[:] = solve(levels[-1].b[_INSIDE].ravel()).reshape(last.shape)
        for level, coarser in reversed(list(itertools.pairwise(levels))):
            prolong(coarser.x, shares, level.scale, level.x)
            level.smooth(steps[::-1])
        return top.x.ravel()

    x, zeros, direction = np.pad(held, RIM), np.zeros(top.b.shape), np.zeros(top.b.size)
    residual, spare, alignment = top.residual(x, zeros, np.zeros(x.shape)).ravel(), np.zeros(x.shape), np.inf
    goal = tolerance * np.linalg.norm(residual)
    for _ in range(_MAX_STEPS):
        if np.linalg.norm(residual) <= goal:
            return x[_INSIDE]
        np.copyto(top.b.ravel(), residual)
        correction = cycle()
        previous, alignment = alignment, float(np.einsum("i,i->", residual, correction))
        direction *= alignment / previous
        direction += correction
        change = top.residual(direction.reshape(x.shape), zeros, spare).ravel()
        length = -alignment / (direction @ change)
        blas.daxpy(direction, x.ravel(), a=length)
        blas.daxpy(change, residual, a=length)
    raise RunError("Filling the grid did not converge. Use a wider spacing, or the gradient roughener.")
