"""Stations, candidate sites and events from users' files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dnopt.arrays import FloatArray, IntArray
from dnopt.errors import InputError
from dnopt.formats import screening
from dnopt.formats.coordinates import horizontal_positions, vertical_positions
from dnopt.formats.spreadsheet import unguard_text
from dnopt.formats.tables import ColumnNames, Table, read_table

Role = Literal["stations", "candidates", "events"]

_SEED_CHANNEL = re.compile(r"(\w{1,8}\.\w{1,8})\.[\w-]{0,8}\.[A-Z][A-Z0-9][A-Z0-9?*]?")
_LINES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Points:
    """Points in the order of their file, with the rows of `table` aligned to them."""

    horizontal: FloatArray  # (n, 2): longitude and latitude in degrees if geographic, else x and y in metres
    geographic: bool
    z: FloatArray  # metres up from sea level
    names: list[str] | None
    table: Table
    dropped: int  # rows without a position; merged rows do not count
    notes: list[str]

    def __len__(self) -> int:
        return len(self.z)


def read_points(
    path: str | Path,
    role: Role,
    *,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    default_z: float | None = None,
    prefer_geographic: bool = False,
) -> Points:
    """Read the points of a file. `default_z`, in metres up, serves where the file gives no vertical position."""
    points = _from_table(read_table(path, columns=columns, units=units), role, default_z, prefer_geographic)
    # What follows holds for any kind of file.
    points = _without_blanks(_with_default_z(points, default_z))
    if role == "stations":
        points = _merged(points)
    return replace(points, notes=points.notes + _oddities(points, role))


def _from_table(table: Table, role: Role, default_z: float | None, prefer_geographic: bool) -> Points:
    horizontal, geographic = horizontal_positions(table, prefer_geographic)
    z = vertical_positions(table, role, geographic)
    notes = table.notes
    if z is None:
        key = "depth" if role == "events" else "z"
        if default_z is None:
            raise InputError(
                f"{table.path}: there are no values of z, elevation or depth (columns: {', '.join(table.names)}). "
                f'Set `{key}` to one value for all rows, or name the column with columns = {{ {key} = "..." }}.'
            )
        z = np.full(len(table), float(default_z))
    return Points(horizontal, geographic, z, _names(table, role), table, 0, notes)


def _names(table: Table, role: Role) -> list[str] | None:
    if not table.has("name"):
        return None
    names = [unguard_text(name) for name in table.texts("name")]
    if role == "stations":
        names = [match[1] if (match := _SEED_CHANNEL.fullmatch(name)) else name for name in names]
    if role != "events" and table.has("network"):
        names = [
            f"{network}.{name}" if network and name and not name.startswith(f"{network}.") else name
            for network, name in zip(table.texts("network"), names, strict=True)
        ]
    return names if any(names) else None


def _with_default_z(points: Points, default_z: float | None) -> Points:
    rows = np.flatnonzero(np.isnan(points.z))
    if default_z is None or not rows.size:
        return points
    note = _note(points, rows, f"without a vertical position put at z = {default_z:g} m")
    return replace(points, z=np.nan_to_num(points.z, nan=default_z), notes=[*points.notes, note])


def _without_blanks(points: Points) -> Points:
    unplaced = np.isnan(points.horizontal[:, 0]) | np.isnan(points.horizontal[:, 1])
    blank = unplaced | np.isnan(points.z)
    if blank.all():
        raise InputError(f"{points.table.path}: no row has a complete position. Fill in the coordinate columns.")
    if not blank.any():
        return points
    notes = [
        _note(points, np.flatnonzero(rows), f"dropped for lack of a {what} position")
        for what, rows in (("horizontal", unplaced), ("vertical", blank & ~unplaced))
        if rows.any()
    ]
    return replace(_take(points, np.flatnonzero(~blank)), dropped=int(blank.sum()), notes=points.notes + notes)


def _merged(points: Points) -> Points:
    places = screening.in_metres(points.horizontal, points.geographic)
    merged = _take(points, screening.distinct_stations(points.names, places, points.z))
    file, notes = points.table.path.name, list(points.notes)
    if len(merged) < len(points):
        notes.append(f"{file}: merged {len(points)} rows into {len(merged)} station(s), keeping the first row of each.")
    if merged.names is None:
        return replace(merged, notes=notes)
    given = [name or f"line-{merged.table.line(row)}" for row, name in enumerate(merged.names)]
    names = screening.numbered_repeats(given)
    if renamed := np.flatnonzero(np.array(names) != np.array(given)).tolist():
        what = f"with the name of a station elsewhere kept apart, as in {names[renamed[0]]}"
        notes.append(_note(merged, np.array(renamed), what))
    return replace(merged, names=names, notes=notes)


def _oddities(points: Points, role: Role) -> list[str]:
    """Notes on points that are kept although they look wrong."""
    far = screening.outliers(screening.in_metres(points.horizontal, points.geographic))
    high = screening.outliers(points.z[:, None], spreads=8.0)
    high = high[np.abs(points.z[high] - np.median(points.z)) > 1000] if high.size else high
    notes = [
        _note(points, rows, f"far {where} the rest, kept but worth checking")
        for where, rows in (("from", far), ("above or below", high))
        if rows.size
    ]
    if role == "events" and points.z.min() > 0:
        notes.append(
            f"{points.table.path.name}: all events lie above sea level. "
            'If the vertical column is a depth, say so with columns = { depth = "..." }.'
        )
    return notes


def _take(points: Points, rows: IntArray) -> Points:
    names = None if points.names is None else [points.names[row] for row in rows]
    table = points.table.take(rows)
    return replace(points, horizontal=points.horizontal[rows], z=points.z[rows], names=names, table=table)


def _note(points: Points, rows: IntArray, what: str) -> str:
    shown = [
        f"line {points.table.line(row)}" + (f" ({points.names[row]})" if points.names and points.names[row] else "")
        for row in rows[:_LINES_SHOWN]
    ]
    more = f" and {len(rows) - len(shown)} more" if len(rows) > len(shown) else ""
    count = "1 row" if len(rows) == 1 else f"{len(rows)} rows"
    return f"{points.table.path.name}: {count} {what}: {', '.join(shown)}{more}."
