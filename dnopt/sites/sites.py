"""Places where a sensor may stand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dnopt.arrays import BoolArray, FloatArray, IntArray

MAX_SITES = 200_000_000
SAME_PLACE = 1.0  # metres

# Columns that only the search reads, under names that no user's column has.
OPEN, COST, KIND = SEARCH_COLUMNS = ("<open>", "<cost>", "<kind>")


@dataclass(frozen=True)
class Sites:
    """Positions (east, north, up, in metres), with optional names and further numbers per site."""

    positions: FloatArray
    names: Sequence[str] | None = None
    columns: Mapping[str, FloatArray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, ids: IntArray | slice) -> "Sites":
        names = None if self.names is None else [self.names[index] for index in np.arange(len(self))[ids]]
        return Sites(self.positions[ids], names, {key: values[ids] for key, values in self.columns.items()})

    def unnamed(self) -> "Sites":
        return Sites(self.positions, None, self.columns)

    def near(self, places: FloatArray, radius: float) -> BoolArray:
        """Which sites lie within `radius` of any of a few places."""
        found = np.zeros(len(self), dtype=bool)
        east = np.ascontiguousarray(self.positions[:, 0])
        for place in places:
            close = np.flatnonzero(np.abs(east - place[0]) <= radius)
            found[close[np.linalg.norm(self.positions[close] - place, axis=1) <= radius]] = True
        return found


def append_existing(candidates: Sites, existing: Sites) -> Sites:
    """One unnamed list of sites: the candidates, then the stations that stand already."""
    return Sites(
        np.concatenate([candidates.positions, existing.positions]),
        None,
        {key: np.concatenate([values, existing.columns[key]]) for key, values in candidates.columns.items()},
    )
