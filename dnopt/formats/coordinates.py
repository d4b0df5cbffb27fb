"""Which columns of a table give positions, and whether their units are beyond doubt."""

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError
from dnopt.formats.tables import Table
from dnopt.formats.units import unit_symbol

_GEOGRAPHIC = ("longitude", "latitude")
_CARTESIAN = ("x", "y")
# No mountain is higher and no earthquake deeper, so bigger values cannot be kilometres.
_HIGHEST_KM = 9.0
_DEEPEST_KM = 800.0
_NO_DATA = (-999.0, -9999.0, -99999.0, -999999.0, -32768.0, -12345.0, 9999.0, 99999.0)


def horizontal_positions(table: Table, prefer_geographic: bool) -> tuple[FloatArray, bool]:
    """Positions as (n, 2) with NaN for blanks, and whether they are longitude and latitude."""
    pair = _horizontal_columns(table, prefer_geographic)
    geographic = pair == _GEOGRAPHIC or all(unit_symbol(table.column(name).unit) == "deg" for name in pair)
    positions = np.column_stack([table.numbers(name, "angle" if geographic else "length") for name in pair])
    if geographic:
        _check_degrees(table, pair, positions)
    else:
        _check_metres(table, positions)
    return positions, geographic


def vertical_positions(table: Table, role: str, geographic: bool) -> FloatArray | None:
    """Metres up from sea level with NaN for blanks, or None if no column gives them."""
    present = [name for name in ("z", "elevation", "depth") if table.has(name)]
    present = [name for name in present if table.assigned(name)] or present
    present = [name for name in present if not np.isnan(table.numbers(name, "length")).all()]
    if not present:
        return None
    name = "depth" if role == "events" and "depth" in present else present[0]
    values = _lengths(table, name, role, geographic)
    if name == "depth" or table.column(name).downward:
        return 0.0 - values
    if name == "elevation" and "depth" in present and not _mirrored(values, table.numbers("depth", "length")):
        return values - np.nan_to_num(_lengths(table, "depth", role, geographic))
    return values


def _horizontal_columns(table: Table, prefer_geographic: bool) -> tuple[str, str]:
    order = [_GEOGRAPHIC, _CARTESIAN] if prefer_geographic else [_CARTESIAN, _GEOGRAPHIC]
    pairs = [pair for pair in order if all(map(table.has, pair))]
    if not pairs:
        raise InputError(
            f"{table.path}: needs the columns x and y, or longitude and latitude, but has {', '.join(table.names)}. "
            'Say which they are, as in columns = { longitude = "...", latitude = "..." }.'
        )
    pairs.sort(key=lambda pair: not any(map(table.assigned, pair)))
    if len(pairs) > 1 and not any(table.take(np.arange(min(len(table), 100))).texts(pairs[0][0])):
        return pairs[1]
    return pairs[0]


def _check_degrees(table: Table, pair: tuple[str, str], positions: FloatArray) -> None:
    for axis, limit in ((1, 90), (0, 360)):
        wrong = np.flatnonzero(np.abs(positions[:, axis]) > limit)
        if wrong.size:
            value = positions[wrong[0], axis]
            east, north = (table.column(name).label for name in pair)
            remedy = (
                f'If the columns are swapped, set columns = {{ longitude = "{north}", latitude = "{east}" }}'
                if abs(value) <= 360
                else f'If these are projected, set columns = {{ x = "{east}", y = "{north}" }}'
            )
            raise InputError(
                f"{table.path}, line {table.line(wrong[0])}: {_GEOGRAPHIC[axis]} {value:.10g} is not between "
                f"-{limit} and {limit}. {remedy}; otherwise correct the row."
            )


def _check_metres(table: Table, positions: FloatArray) -> None:
    """Refuse bare x and y that look like degrees, as GIS exports write them, or of which only one has a unit."""
    units = [table.column(name).unit for name in _CARTESIAN]
    if any(units):
        if not all(units) and unit_symbol("".join(units)) != "m":
            raise InputError(f'{table.path}: only one of x and y has a unit. Set units = {{ x = "...", y = "..." }}.')
        return
    if (np.abs(positions) > (360, 90)).any():
        return
    known = positions[np.isfinite(positions).all(axis=1)]
    # A cluster far from the origin for its size, given to less than a centimetre.
    if known.size and np.ptp(known, axis=0).max() < np.abs(known).max() / 3 and (known.round(2) != known).any():
        raise InputError(
            f"{table.path}: x and y have no unit, and their values fit degrees as well as metres. "
            'Set units = { x = "deg", y = "deg" } for longitude and latitude, or units = { x = "m", y = "m" }.'
        )


def _lengths(table: Table, name: str, role: str, geographic: bool) -> FloatArray:
    column = table.column(name)
    values = _without_no_data(table.numbers(name, "length"))
    if column.unit:
        return values
    largest = np.nanmax(np.abs(values))
    deep = name == "depth" or column.downward
    beside = "m" if geographic else unit_symbol(table.column("x").unit) or "m"
    fits_km = 0 < largest < (_DEEPEST_KM if deep or role == "events" else _HIGHEST_KM)
    other = "km" if fits_km and (deep or geographic or beside == "km") else beside
    if other != "m" and largest > 0 and (fits_km or other != "km"):
        raise InputError(
            f"{table.path}: column '{column.label}' has no unit, and its values ({np.nanmin(values):g} to "
            f"{np.nanmax(values):g}) fit both m and {other}. "
            f'Set units = {{ {name} = "{other}" }} or units = {{ {name} = "m" }}.'
        )
    return values


def _without_no_data(values: FloatArray) -> FloatArray:
    """Blank the likes of -9999 where they lie far from every other value."""
    suspect = np.isin(values, _NO_DATA)
    others = values[~suspect & ~np.isnan(values)] if suspect.any() else values[:0]
    if not others.size:
        return values
    margin = max(float(np.ptp(others)) / 2, 500.0)
    return np.where(suspect & ((values < others.min() - margin) | (values > others.max() + margin)), np.nan, values)


def _mirrored(elevation: FloatArray, depth: FloatArray) -> bool:
    """Whether depth only repeats the elevation, as in lists of seafloor stations, and so is no burial."""
    return bool(np.allclose(elevation, -depth, equal_nan=True))
