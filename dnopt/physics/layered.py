"""First arrivals between two depths of a flat, layered Earth, from the rays' offsets and intercept times.

A first arrival is the direct ray, or else leaves the range between the two depths for one that is faster than any on
its way, and runs level there. That covers head waves and diving rays, and takes low-velocity zones in its stride.
"""

from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray

_SPEED_STEP = 0.003  # between the depths at which a gradient's rays may turn
_TANGENTS = np.concatenate([[0.0], np.geomspace(1e-2, 1e5, 120)])  # of direct rays, where they are flattest


@dataclass(frozen=True)
class Slabs:
    """Consecutive slabs, each with the speeds at its near and far face."""

    thickness: FloatArray
    near: FloatArray
    far: FloatArray

    def crossing(self, slowness: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Offset and intercept time of each horizontal slowness in each slab, slownesses × slabs."""
        p = slowness[:, None]
        first, second = (np.sqrt(np.maximum(1 - (p * speed) ** 2, 1e-20)) for speed in (self.near, self.far))
        offset = self.thickness * p * (self.near + self.far) / (first + second)
        change = self.far - self.near
        uniform = np.abs(change) < 1e-6 * self.near
        graded = np.log(self.far * (1 + first) / (self.near * (1 + second))) + second - first
        return offset, self.thickness * np.where(uniform, first / self.near, graded / np.where(uniform, 1, change))


class Layers:
    def __init__(self, depths: FloatArray, speeds: FloatArray) -> None:
        self.depths, self.speeds = depths, speeds
        self._levels = np.unique(depths)
        self._turns: dict[tuple[float, int], tuple[FloatArray, FloatArray, FloatArray]] = {}

    def speed(self, depth: FloatArray, side: int) -> FloatArray:
        """Just below (1) or above (-1) each depth."""
        return np.asarray(np.interp(depth + side * 1e-7, self.depths, self.speeds))

    def first_arrivals(self, one: float, other: float, offsets: FloatArray) -> FloatArray:
        top, bottom = min(one, other), max(one, other)
        between = self._slabs(top, bottom)
        faces = [self.speed(np.array([top, bottom]), side) for side in (-1, 1)]
        fastest = float(np.concatenate([between.near, between.far] if top < bottom else faces).max())
        times = _direct(between, fastest, offsets)
        for start, side in ((bottom, 1), (top, -1)):
            slowness, detour, delay = self._turning(start, side)
            usable = slowness * fastest < 1 - 1e-9
            if usable.any():
                offset, intercept = (part.sum(axis=1) for part in between.crossing(slowness[usable]))
                lines = (intercept + delay[usable])[:, None] + slowness[usable, None] * offsets
                reached = offsets >= (offset + detour[usable])[:, None]
                times = np.minimum(times, lines.min(axis=0, where=reached, initial=np.inf))
        return times

    def _slabs(self, start: float, stop: float) -> Slabs:
        side = 1 if stop >= start else -1
        inner = self._levels[(self._levels > min(start, stop)) & (self._levels < max(start, stop))][::side]
        faces = np.concatenate([[start], inner, [stop]]) if start != stop else np.array([start])
        return Slabs(np.abs(np.diff(faces)), self.speed(faces[:-1], side), self.speed(faces[1:], -side))

    def _turning(self, start: float, side: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rays that go on from a depth and come back to it: slowness, and the offset and delay of the detour."""
        if (start, side) not in self._turns:
            end = (max if side > 0 else min)(start, self._levels[-1 if side > 0 else 0]) + side
            slabs, record = self._slabs(start, end), 0.0
            found = []
            for index, (thickness, near, far) in enumerate(zip(slabs.thickness, slabs.near, slabs.far, strict=True)):
                if max(near, far) <= record * (1 + 1e-9):
                    continue
                # A hair above the record, so that the ray gets through a uniform slab that holds it.
                low, high = max(near, record * (1 + 1e-9)), max(near, far)
                steps = int(np.ceil(np.log(high / low) / _SPEED_STEP))
                speeds = low + (high - low) * np.linspace(0, 1, 2 * steps + 1) ** (2 if index == 0 else 1)
                before = Slabs(slabs.thickness[:index], slabs.near[:index], slabs.far[:index])
                offset, delay = (part.sum(axis=1) for part in before.crossing(1 / speeds))
                if far > near * (1 + 1e-6):
                    cosine, gradient = np.sqrt(np.maximum(1 - (near / speeds) ** 2, 0)), (far - near) / thickness
                    offset, delay = (
                        offset + cosine * speeds / gradient,
                        delay + (np.arctanh(cosine) - cosine) / gradient,
                    )
                found.append([1 / speeds, 2 * offset, 2 * delay])
                record = high
            slowness, detour, delay = np.concatenate(found, axis=1)
            self._turns[start, side] = slowness, detour, delay
        return self._turns[start, side]


def _direct(slabs: Slabs, fastest: float, offsets: FloatArray) -> FloatArray:
    """Beyond the flattest ray's reach, the path runs level at the fastest depth."""
    if not len(slabs.thickness):
        return offsets / fastest
    slowness = _TANGENTS / np.hypot(1, _TANGENTS) / fastest
    offset, intercept = (part.sum(axis=1) for part in slabs.crossing(slowness))
    # The time is the largest of intercept + slowness · offset, so an error in the slowness counts only squared.
    ray = np.searchsorted(offset, offsets, side="right") - 1
    local = np.interp(offsets, offset, slowness)
    return np.asarray(intercept[ray] + slowness[ray] * offsets + (local - slowness[ray]) * (offsets - offset[ray]) / 2)
