"""Regular grids of candidates."""

import math

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError
from dnopt.sites.sites import MAX_SITES

Range = tuple[float, float]


def _node_count(span: Range, spacing: float) -> float:
    # The allowance keeps the far end when round-off puts it a hair outside.
    steps = (span[1] - span[0]) / spacing
    return math.floor(steps + 1e-9) + 1.0 if math.isfinite(steps) else math.inf


def require_few(count: float, spacing: float) -> None:
    if count > MAX_SITES:
        raise InputError(
            f"candidates.spacing: {spacing:g} m gives {count:.3g} sites, and the limit is {MAX_SITES:,}. "
            "Use a wider spacing (bare numbers are metres) or a smaller area."
        )


def grid_axis(span: Range, spacing: float) -> FloatArray:
    """Nodes from the lower end in steps of `spacing`; the upper end is included when a step lands on it."""
    return span[0] + spacing * np.arange(int(_node_count(span, spacing)), dtype=float)


def grid_positions(east: Range, north: Range, spacing: float, upward: float) -> FloatArray:
    """The nodes of a level grid, row by row from the south-west corner."""
    require_few(_node_count(east, spacing) * _node_count(north, spacing), spacing)
    eastings, northings = grid_axis(east, spacing), grid_axis(north, spacing)
    positions = np.empty((len(northings), len(eastings), 3))
    positions[..., 0] = eastings
    positions[..., 1] = northings[:, None]
    positions[..., 2] = upward
    return positions.reshape(-1, 3)
