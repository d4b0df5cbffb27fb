"""Sites in Zarr, where workers fetch them without troubling the scheduler."""

from dataclasses import dataclass

import numpy as np

from dnopt.arrays import IntArray
from dnopt.sites import Sites
from dnopt.store.arrays import Array, read_rows, write_array
from dnopt.store.location import Location


@dataclass(frozen=True)
class SiteTable:
    array: Array
    columns: tuple[str, ...]

    @classmethod
    def write(cls, location: Location, sites: Sites, block: int) -> "SiteTable":
        table = np.column_stack([sites.positions, *sites.columns.values()]) if sites.columns else sites.positions
        return cls(write_array(location, ("site", "column"), table, block), tuple(sites.columns))

    def __len__(self) -> int:
        return int(self.array.shape[0])

    def take(self, ids: IntArray) -> Sites:
        table = read_rows(self.array, ids)
        return Sites(table[:, :3], None, {name: table[:, 3 + index] for index, name in enumerate(self.columns)})
