"""The next best sites, for when one cannot be had."""

import numpy as np

from dnopt.search.constraints import Moves
from dnopt.search.pool import Pool
from dnopt.search.request import Request
from dnopt.search.scorers import make_scorer


def best_substitutes(
    pool: Pool, design: list[int], slots: list[int], request: Request, apart: float, count: int
) -> list[list[tuple[int, float]]]:
    """For each slot, sites and the criterion's value with them. They lie `apart` from it and from one another."""
    scorer = make_scorer(request.criterion, pool, design)
    moves = Moves(request.constraints, pool, len(request.existing), request.size)
    moves.reset(design)
    value, found = scorer.value(), []
    scale = 1.0 if request.criterion in ("dn", "dn-regularized") else abs(value)
    for slot in slots:
        index, last = np.array([slot]), design[slot]
        gains = np.where(moves.swaps(design, index), scorer.swap_gains(index), -np.inf)[0]
        options: list[tuple[int, float]] = []
        while len(options) < count:
            gains[np.square(pool.positions - pool.positions[last]).sum(axis=1) < apart**2] = -np.inf
            last = int(gains.argmax())
            if not gains[last] > -np.inf:
                break
            options.append((last, value + scale * float(gains[last])))
            gains[last] = -np.inf
        found.append(options)
    return found
