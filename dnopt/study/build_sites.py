"""From [candidates] and design.existing to sites."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError
from dnopt.sites import Sites, grid_positions
from dnopt.study.context import Context, longitude_span
from dnopt.study.schema.candidates import AnyCandidates, GridCandidates
from dnopt.study.schema.study import ExistingKeys

if TYPE_CHECKING:
    from dnopt.formats.points import Points

Wanted = Mapping[str, str]  # the dimension of each column that the study reads


def build_candidates(section: AnyCandidates, wanted: Wanted, context: Context) -> Sites:
    if isinstance(section, GridCandidates):
        if wanted:
            raise InputError(f"The study reads the column '{next(iter(wanted))}', but a grid has none. Use a table.")
        return Sites(_grid(section, context))
    return _from_points(
        context.points(section, "candidates.file", "candidates", section.z), wanted, context, "candidates"
    )


def build_existing(section: ExistingKeys, wanted: Wanted, context: Context) -> Sites:
    points = context.points(section, "design.existing", "stations", section.z)
    return _from_points(points, wanted, context, "design.existing")


def _from_points(points: "Points", wanted: Wanted, context: Context, key: str) -> Sites:
    columns = {name: points.table.numbers(name, dimension) for name, dimension in wanted.items()}
    for name, values in columns.items():
        if not np.isfinite(values).all():
            line = points.table.line(int(np.isfinite(values).argmin()))
            raise InputError(f"{points.table.path}, line {line}: '{name}' is blank. Every site needs a value.")
    return Sites(context.positions(points, key), points.names, columns)


def _grid(section: GridCandidates, context: Context) -> FloatArray:
    if section.x and section.y:
        context.place(np.zeros((0, 2)), False, "candidates")
        return grid_positions(section.x, section.y, section.spacing, section.z)
    assert section.longitude
    assert section.latitude
    outline = context.outline(section.longitude, section.latitude, "candidates")
    assert context.frame is not None
    # Square in metres and centred on the box; the nodes that the box's curved edges leave out are dropped.
    centre = (outline.min(axis=0) + outline.max(axis=0)) / 2
    reach = np.floor(np.ptp(outline, axis=0) / 2 / section.spacing) * section.spacing
    east, north = ((float(middle - half), float(middle + half)) for middle, half in zip(centre, reach, strict=True))
    nodes = grid_positions(east, north, section.spacing, section.z)
    longitude, latitude = context.frame.to_degrees(nodes[:, 0], nodes[:, 1])
    inside = (longitude - section.longitude[0] + 1e-9) % 360 <= longitude_span(section.longitude, "candidates") + 2e-9
    return nodes[inside & (latitude >= section.latitude[0] - 1e-9) & (latitude <= section.latitude[1] + 1e-9)]
