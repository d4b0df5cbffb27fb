"""Rasters and areas, seen in the study's frame."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dnopt.arrays import BoolArray, FloatArray
from dnopt.errors import InputError
from dnopt.study.context import Context
from dnopt.study.schema.files import AreaFile, Map

if TYPE_CHECKING:
    from dnopt.formats.rasters import Raster

_EDGE_STEP = 0.05  # degrees; an edge that is straight in degrees is curved in metres


@dataclass(frozen=True)
class Surface:
    raster: "Raster"
    context: Context
    key: str

    @classmethod
    def read(cls, keys: Map, dimension: str, key: str, context: Context) -> "Surface":
        from dnopt.formats.rasters import read_raster

        bounds: Any = keys.bounds and tuple(keys.bounds)
        options = keys.model_dump(include={"crs", "variable", "units"})
        raster = read_raster(context.path(keys.file, key), bounds=bounds, dimension=dimension, **options)
        context.note(*raster.notes)
        return cls(raster, context, key)

    def at(self, points: FloatArray) -> FloatArray:
        """NaN where the map has no value."""
        return self.raster.sample(*self.context.in_system(points, self.raster.crs, self.key))

    def slope(self, points: FloatArray) -> FloatArray:
        """In degrees, across one cell."""
        half, here = self.raster.cell_metres / 2, self.at(points)
        rises = []
        for step in half * np.eye(2):
            ahead, behind = self.at(points[:, :2] + step) - here, here - self.at(points[:, :2] - step)
            rises.append(np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2)))
        return np.asarray(np.degrees(np.arctan(np.hypot(*np.nan_to_num(rises)) / half)))

    def outline(self) -> FloatArray:
        west, south, east, north = self.raster.bounds
        x, y = np.meshgrid(np.linspace(west, east, 17), np.linspace(south, north, 17))
        return self.context.from_system(np.column_stack([x.ravel(), y.ravel()]), self.raster.crs, self.key)


def area_shapes(files: Sequence[AreaFile], key: str, context: Context) -> list[Any]:
    """One shape for each file, in metres and with its buffer."""
    import shapely

    from dnopt.formats.vectors import read_areas

    shapes = []
    for keys in files:
        areas = read_areas(context.path(keys.file, key), crs=keys.crs)
        context.note(*areas.notes)
        parts = shapely.segmentize(areas.geometries, _EDGE_STEP) if areas.geographic else areas.geometries
        placed = shapely.transform(parts, functools.partial(context.place, geographic=areas.geographic, key=key))
        shape = shapely.union_all(shapely.make_valid(placed))
        shape = shape.buffer(keys.buffer, quad_segs=32) if keys.buffer else shape
        if not shape.area:
            raise InputError(f"{key}: {keys.file} encloses no area. Lines and points need a positive `buffer`.")
        shapes.append(shape)
    return shapes


def within(files: Sequence[AreaFile], points: FloatArray, key: str, context: Context) -> BoolArray:
    import shapely

    shapes = area_shapes(files, key, context)
    return np.asarray(np.any([shapely.intersects_xy(shape, points[:, 0], points[:, 1]) for shape in shapes], axis=0))
