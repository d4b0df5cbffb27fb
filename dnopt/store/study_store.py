"""study.zarr: what a run leaves for its users."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zarr

from dnopt.store.arrays import write_array, zarr_store
from dnopt.store.factor_arrays import FactorArrays
from dnopt.store.format import FORMAT_VERSION
from dnopt.store.location import Location

_CHUNK_BYTES = 2**24


@dataclass(frozen=True)
class Variable:
    dimensions: Sequence[str]
    values: np.ndarray[Any, Any]
    attributes: Mapping[str, Any] = field(default_factory=dict)


def write_study_store(
    location: Location, variables: Mapping[str, Variable], attributes: Mapping[str, Any], factor: FactorArrays | None
) -> None:
    store = zarr_store(location)
    zarr.create_group(store, zarr_format=2, attributes={"format_version": FORMAT_VERSION, **attributes}, overwrite=True)
    if factor is not None:
        factor.copy_to(location)
    for name, variable in variables.items():
        block = max(1, _CHUNK_BYTES * len(variable.values) // max(variable.values.nbytes, 1))
        write_array(location / name, variable.dimensions, variable.values, block, variable.attributes)
    zarr.consolidate_metadata(store, zarr_format=2)
