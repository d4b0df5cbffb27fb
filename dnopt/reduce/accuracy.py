"""How much variance the compression may discard."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray

ROUND_OFF = 1e-13  # of a variance: below this, what is discarded cannot be told from zero


@dataclass(frozen=True)
class Accuracy:
    """`rows` is the number of data in a design; `tolerance`, if given, overrides the rule."""

    rows: int
    inverting: bool = False
    tolerance: float | None = None

    @property
    def pivots_needed(self) -> int:
        return self.rows if self.inverting else 1

    def target(self, pivots: Sequence[float]) -> float:
        """The whitened variance that any one row may lose, given the rows' greedy pivots."""
        strongest = pivots[0] if len(pivots) else 0.0
        if self.tolerance is not None:
            return max(self.tolerance, ROUND_OFF * strongest)
        # ln det(I + Σ) then errs by under 0.1. Data far below their noise are still told apart.
        target = min(0.1 / self.rows, 1e-3 * strongest)
        if self.inverting:
            # Without the identity, the scale is set by the least that a row of a design adds.
            target = min(target, 0.01 / self.rows * (pivots[self.rows - 1] if len(pivots) >= self.rows else 0.0))
        return max(target, ROUND_OFF * strongest)


def greedy_pivots(rows: FloatArray, count: int) -> list[float]:
    """Conditional variances of a pivoted Cholesky factorization of rows @ rows.T, down to round-off."""
    variances = np.einsum("ik,ik->i", rows, rows)
    columns = np.zeros((min(count, *rows.shape), len(rows)))
    pivots: list[float] = []
    for step in range(len(columns)):
        best = int(variances.argmax())
        if variances[best] <= (ROUND_OFF * pivots[0] if pivots else 0.0):
            break
        pivots.append(float(variances[best]))
        columns[step] = (rows @ rows[best] - columns[:step, best] @ columns[:step]) / np.sqrt(variances[best])
        variances -= columns[step] ** 2
    return pivots
