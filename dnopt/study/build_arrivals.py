"""From a velocity to arrival times."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError
from dnopt.physics.arrival import LayeredArrival, StraightArrival
from dnopt.physics.datum import EventDatum, Locator
from dnopt.physics.eikonal import MAX_NODES, EikonalArrival, SpeedGrid, solver
from dnopt.physics.noise import Noise
from dnopt.physics.time_table import Coverage
from dnopt.physics.waves import FibreArrival
from dnopt.study.context import Context
from dnopt.study.schema.data import ArrivalData

if TYPE_CHECKING:
    from dnopt.formats.velocity import Profile, Volume

_SLOWEST = 30.0  # m/s; no wave in the Earth is slower, so a smaller number was meant as km/s
_USUAL_NODES = 200_000


@dataclass(frozen=True)
class Scene:
    """Where the study's sites are, and a sample of where its events are."""

    sites: FloatArray
    events: FloatArray
    locator: Locator


def require_speed(speed: float, key: str) -> float:
    if speed < _SLOWEST:
        raise InputError(
            f'{key}.velocity: {speed:g} m/s is slower than any wave. Bare numbers are SI; write "{speed:g} km/s" if '
            "that was meant."
        )
    return speed


def build_arrival(section: ArrivalData, noise: Noise, scene: Scene, key: str, context: Context) -> EventDatum:
    if section.vp_vs and section.phase == "P":
        raise InputError(f'{key}.vp_vs has no effect on P. Set phase = "S", or leave it out.')
    arrival = _arrival(section, noise, scene, key, context)
    if section.kind == "arrival":
        return arrival
    if isinstance(arrival, EikonalArrival):
        raise InputError(f"{key}: DAS works in a uniform or 1-D model, not in a 3-D one.")
    return FibreArrival(noise, scene.locator, arrival, section.phase)


def _arrival(section: ArrivalData, noise: Noise, scene: Scene, key: str, context: Context) -> EventDatum:
    keys, ratio = section.velocity, section.vp_vs or 1.0
    if isinstance(keys, float):
        return StraightArrival(noise, scene.locator, require_speed(keys, key) / ratio)
    from dnopt.formats.velocity import Profile, Volume, read_velocity

    key = f"{key}.velocity"
    model = read_velocity(context.path(keys.file, key), **keys.model_dump(exclude={"file", "spacing"}))
    context.note(*model.notes)
    speeds = model.p if section.phase == "P" or section.vp_vs else model.s
    if speeds is None:
        raise InputError(f"{key}: {keys.file} has no S speeds. Set `vp_vs`, as in vp_vs = 1.73.")
    if isinstance(speeds, Profile):
        if keys.spacing:
            raise InputError(f"{key}.spacing is for 3-D models, and {keys.file} is 1-D. Leave it out.")
        coverage = Coverage.of(scene.sites, scene.events)
        depths, values = _solid_part(speeds, coverage, key, context)
        return LayeredArrival(noise, scene.locator, tuple(depths.tolist()), tuple((values / ratio).tolist()), coverage)
    assert isinstance(model, Volume)
    solver()
    return EikonalArrival(noise, scene.locator, _speed_grid(model, speeds / ratio, keys.spacing, scene, key, context))


def _solid_part(profile: "Profile", coverage: Coverage, key: str, context: Context) -> tuple[FloatArray, FloatArray]:
    """The model between any ocean and any liquid core, where S has no speed."""
    solid = np.flatnonzero(profile.speed > 0)
    if not len(solid):
        raise InputError(f"{key}: all S speeds are zero. Set `vp_vs`.")
    part = np.split(solid, np.flatnonzero(np.diff(solid) > 1) + 1)[0]
    depths = profile.depth[part]
    if part[-1] + 1 < len(profile.depth) and max(coverage.events[1], coverage.sites[1]) > depths[-1]:
        raise InputError(f"{key}: S cannot cross the fluid below {depths[-1]:g} m, and the study reaches deeper.")
    if coverage.sites[0] + 2 < depths[0]:
        context.note(
            f"{key}: some sites are above the model's top, at z = {0 - depths[0]:g} m. Its top speed holds there."
        )
    return depths, profile.speed[part]


def _speed_grid(
    model: "Volume", speeds: FloatArray, step: float | None, scene: Scene, key: str, context: Context
) -> SpeedGrid:
    """The model on a regular grid in the study's frame, around the sites and events with room for rays to bend."""
    from scipy import ndimage

    points = np.vstack([scene.sites, scene.events])
    reach = float(np.ptp(points, axis=0).max())
    lower, upper = points.min(axis=0) - 0.08 * reach, points.max(axis=0) + reach * np.array([0.08, 0.08, 0.01])
    lower[2] = min(points[:, 2].min() - 0.02 * reach, max(points[:, 2].min() - 0.2 * reach, model.z[0]))
    step = step or float(np.prod(upper - lower) / _USUAL_NODES) ** (1 / 3)
    shape = np.ceil((upper - lower) / step) + 1
    if shape.prod() > MAX_NODES:
        raise InputError(f"{key}.spacing: {step:g} m gives {shape.prod():.3g} nodes, and the limit is {MAX_NODES:,}.")

    def indices(plane: FloatArray) -> list[FloatArray]:
        x, y = context.in_system(plane, model.crs, key)
        x = (x - model.x.mean() + 180) % 360 + model.x.mean() - 180 if model.crs == "EPSG:4326" else x
        return [np.interp(x, model.x, np.arange(len(model.x))), np.interp(y, model.y, np.arange(len(model.y)))]

    east, north = indices(points)
    beyond = np.mean((east % (len(model.x) - 1) == 0) | (north % (len(model.y) - 1) == 0))
    if beyond > 0.9:
        raise InputError(f"{key}: the model lies away from the sites and events. Check its coordinates and `crs`.")
    if beyond:
        context.note(
            f"{key}: {beyond:.0%} of sites and events are at or beyond the model's edge, whose speeds hold there."
        )
    x, y, z = (lower[axis] + step * np.arange(shape[axis]) for axis in range(3))
    plane = indices(np.column_stack([axis.ravel() for axis in np.meshgrid(x, y, indexing="ij")]))
    levels = np.interp(z, model.z, np.arange(len(model.z)))
    grid = [ndimage.map_coordinates(speeds, [*plane, np.full(len(plane[0]), level)], order=1) for level in levels]
    resampled = np.stack(grid, axis=-1).reshape(len(x), len(y), len(z))
    if not (resampled > 0).all():
        raise InputError(
            f"{key}: the model has zero speeds in the study's volume. Replace those of water, or set `vp_vs`."
        )
    return SpeedGrid(lower, np.full(3, step), resampled)
