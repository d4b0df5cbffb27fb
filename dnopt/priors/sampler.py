"""Reproducible draws: sample i depends only on the seed, the stream and i."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dnopt.arrays import FloatArray, IntArray

MAX_SAMPLES = 2**24
POSITION = ("x", "y", "z")
_SOBOL_BITS = 30
_SOBOL_DIMENSIONS = 1024
_RANDOM_BATCH = 256


class Prior(Protocol):
    @property
    def names(self) -> tuple[str, ...]:
        """The parameters of a model, in order."""

    @property
    def dimensions(self) -> int:
        """How many uniform numbers make one model."""

    def transform(self, uniforms: FloatArray) -> FloatArray:
        """Models (samples × parameters) from points strictly inside the unit cube (samples × dimensions)."""


@dataclass(frozen=True)
class Sampler:
    """Stream 0 is the ensemble that a design is fitted to; the other streams are independent of it."""

    prior: Prior
    seed: int
    stream: int = 0

    def draw(self, start: int, stop: int) -> FloatArray:
        points = _sobol if self.prior.dimensions <= _SOBOL_DIMENSIONS else _random
        return self.prior.transform(points(self.prior.dimensions, self.seed, self.stream, start, stop))


@functools.lru_cache(maxsize=8)
def _sobol(dimensions: int, seed: int, stream: int, start: int, stop: int) -> FloatArray:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=np.random.default_rng([seed, stream]))
    # SciPy warns when a first draw is not a power of two long, so the first point is drawn apart.
    if start == 0:
        return _inside(np.concatenate([engine.random(1), engine.random(stop - 1)]))
    return _inside(engine.fast_forward(start).random(stop - start))


def _inside(points: FloatArray) -> FloatArray:
    """Move points to the middle of their binary cells, so that none is 0 and no quantile is infinite."""
    centred: FloatArray = points + 2.0 ** -(_SOBOL_BITS + 1)
    centred.flags.writeable = False
    return centred


def _random(dimensions: int, seed: int, stream: int, start: int, stop: int) -> FloatArray:
    first, last = start // _RANDOM_BATCH, -(-stop // _RANDOM_BATCH)
    batches = [
        np.random.default_rng([seed, stream, batch]).integers(2**_SOBOL_BITS, size=(_RANDOM_BATCH, dimensions))
        for batch in range(first, last)
    ]
    offset = first * _RANDOM_BATCH
    return _inside(np.concatenate(batches)[start - offset : stop - offset] / 2.0**_SOBOL_BITS)


def choose(weights: FloatArray, uniforms: FloatArray) -> tuple[IntArray, FloatArray]:
    """Pick items in proportion to their weights; also gives each number's place within its item, again uniform."""
    edges = np.concatenate([[0.0], np.cumsum(weights)])
    edges /= edges[-1]
    items = np.searchsorted(edges, uniforms, side="right") - 1
    within = (uniforms - edges[items]) / (edges[items + 1] - edges[items])
    return items, np.clip(within, 1e-12, 1 - 1e-12)


def normal_quantiles(uniforms: FloatArray) -> FloatArray:
    from scipy.special import ndtri

    return np.asarray(ndtri(uniforms))
