"""A table of values at scattered places."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError
from dnopt.formats import screening
from dnopt.formats.coordinates import horizontal_positions
from dnopt.formats.headers import role_of
from dnopt.formats.tables import ColumnNames, read_table
from dnopt.formats.units import dimension_of, unit_scale

_NO_DATA = (-999.0, -999.25, -9999.0, -99999.0, -32768.0)


@dataclass(frozen=True)
class Scattered:
    horizontal: FloatArray
    geographic: bool
    values: FloatArray  # in the column's own unit
    unit: str
    downward: bool
    notes: list[str]


def read_scattered(
    path: Path,
    value: str,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    prefer_geographic: bool = False,
) -> Scattered:
    table = read_table(path, columns=columns, units=units)
    horizontal, geographic = horizontal_positions(table, prefer_geographic)
    column, notes = table.column(value), table.notes
    dimension = dimension_of(f"1 {column.unit}")
    values = table.numbers(value, dimension) / (
        1 if dimension == "number" and column.unit != "%" else unit_scale(column.unit, dimension)
    )
    far = screening.outliers(np.nan_to_num(values)[:, None], spreads=3.0)
    values[far[np.isin(values[far], _NO_DATA)]] = np.nan
    usable = np.isfinite(values) & np.isfinite(horizontal).all(axis=1)
    if not usable.any():
        raise InputError(f"{path}: no row has both a position and a value of '{column.label}'.")
    if not usable.all():
        line = table.line(int(usable.argmin()))
        notes.append(f"{path.name}: dropped {np.sum(~usable)} incomplete rows, first on line {line}.")
    if len(strays := screening.outliers(screening.in_metres(horizontal[usable], geographic))):
        line = table.line(int(np.flatnonzero(usable)[strays[0]]))
        notes.append(f"{path.name}: {len(strays)} rows lie far from the rest, such as line {line}. They are kept.")
    downward = column.downward or (role_of(column) == "depth" and not column.upward)
    return Scattered(horizontal[usable], geographic, values[usable], column.unit, downward, notes)
