"""A look-up table of first arrivals. It holds time over straight distance, which is smooth even at the source."""

import functools
import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray, IntArray
from dnopt.physics.layered import Layers

_OFFSETS = 384
_TOLERANCE = 1e-3
_MAX_SITE_NODES, _MAX_EVENT_NODES = 64, 192
_BUILDING = threading.Lock()


@dataclass(frozen=True)
class Coverage:
    """Ranges of depth, and the largest offset. Beyond them, the mean slowness of the table's edge holds."""

    sites: tuple[float, float]
    events: tuple[float, float]
    offset: float

    @classmethod
    def of(cls, sites: FloatArray, events: FloatArray) -> "Coverage":
        both = np.array([[points.min(axis=0), points.max(axis=0)] for points in (sites, events)])
        reach = np.maximum(both[0, 1] - both[1, 0], both[1, 1] - both[0, 0])
        offset = 1.3 * float(np.hypot(*reach[:2])) + 1
        site_margin, event_margin = 1.0, 0.15 * float(np.ptp(events[:, 2])) + 0.005 * offset
        return cls(
            (-float(both[0, 1, 2]) - site_margin, -float(both[0, 0, 2]) + site_margin),
            (-float(both[1, 1, 2]) - event_margin, -float(both[1, 0, 2]) + event_margin),
            offset,
        )


@dataclass(frozen=True)
class TimeTable:
    site_depths: FloatArray
    event_depths: FloatArray
    offset: float
    slowness: FloatArray

    def times(self, events: FloatArray, sites: FloatArray) -> FloatArray:
        """Sites × events."""
        from dnopt.physics.kernels import look_up_times

        times = np.empty((len(sites), len(events)))
        look_up_times(
            np.array(sites, dtype=float, order="C"),
            *_cells(self.site_depths, -sites[:, 2]),
            np.array(events.T, dtype=float, order="C"),
            *_cells(self.event_depths, -events[:, 2]),
            self.slowness,
            (_OFFSETS - 1) / np.sqrt(self.offset),
            times,
        )
        return times


def _cells(nodes: FloatArray, depths: FloatArray) -> tuple[IntArray, FloatArray]:
    place = np.interp(depths, nodes, np.arange(len(nodes)))
    cell = np.minimum(place.astype(np.int64), len(nodes) - 2)
    return cell, place - cell


def time_table(depths: tuple[float, ...], speeds: tuple[float, ...], coverage: Coverage) -> TimeTable:
    """Built once in each process."""
    with _BUILDING:
        return _build(depths, speeds, coverage)


@functools.lru_cache(maxsize=8)
def _build(depths: tuple[float, ...], speeds: tuple[float, ...], coverage: Coverage) -> TimeTable:
    # No first arrival dives deeper than its offset below its ends.
    count = np.searchsorted(depths, max(coverage.sites[1], coverage.events[1]) + coverage.offset) + 1
    layers = Layers(np.array(depths[:count]), np.array(speeds[:count]))
    offsets = coverage.offset * np.maximum(np.linspace(0, 1, _OFFSETS), 1e-6) ** 2

    @functools.cache
    def slowness(site: float, event: float) -> FloatArray:
        return np.asarray(layers.first_arrivals(site, event, offsets) / np.hypot(offsets, site - event))

    def misfit(curves: list[FloatArray], rise: float) -> float:
        low, middle, high = curves
        # Close to the source, an error is judged against the time to a fiftieth of the table's reach.
        weight = np.minimum(1, np.hypot(offsets, rise) / (0.02 * coverage.offset))
        return float((weight * np.abs((low + high) / 2 / middle - 1)).max())

    jumps = layers.depths[1:][np.diff(layers.depths) == 0]
    site_probes, event_probes = np.linspace(*coverage.sites, 3).tolist(), np.linspace(*coverage.events, 5).tolist()

    def site_error(*nodes: float) -> float:
        return max(misfit([slowness(node, event) for node in nodes], nodes[1] - event) for event in event_probes)

    def event_error(*nodes: float) -> float:
        return max(misfit([slowness(site, node) for node in nodes], nodes[1] - site) for site in site_probes)

    sites = _refined(coverage.sites, jumps, 2, _MAX_SITE_NODES, site_error)
    events = _refined(coverage.events, jumps, 25, _MAX_EVENT_NODES, event_error)
    table = np.array([[slowness(site, event) for event in events] for site in sites], dtype=np.float32)
    return TimeTable(np.array(sites), np.array(events), coverage.offset, table)


def _refined(
    span: tuple[float, float], jumps: FloatArray, fewest: int, most: int, error: Callable[..., float]
) -> list[float]:
    """Depths that include the jumps, with the worst interval halved until all interpolate well."""
    inner = jumps[(jumps > span[0]) & (jumps < span[1])]
    nodes = np.union1d(np.linspace(*span, fewest), inner[:: len(inner) // (most // 2) + 1]).tolist()
    errors = {(low, high): error(low, (low + high) / 2, high) for low, high in itertools.pairwise(nodes)}
    while len(errors) < most - 1 and max(errors.values()) > _TOLERANCE:
        low, high = max(errors, key=errors.__getitem__)
        del errors[low, high]
        for start, stop in ((low, (low + high) / 2), ((low + high) / 2, high)):
            errors[start, stop] = error(start, (start + stop) / 2, stop)
    return sorted({node for interval in errors for node in interval})
