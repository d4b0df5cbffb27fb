"""Arrival times in a uniform medium."""

from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.physics.datum import Datum, NoiseAverage, Tile, distances
from dnopt.physics.noise import Noise
from dnopt.sites import Sites


@dataclass(frozen=True)
class StraightArrival(Datum):
    """t = r / velocity, in seconds. The first three parameters of a model are its x, y and z."""

    velocity: float
    noise: Noise

    def evaluate(self, models: FloatArray, sites: Sites) -> tuple[FloatArray, FloatArray]:
        return distances(models, sites)[:, None, :] / self.velocity, self.noise.variance(models, sites)

    def tile(self, models: FloatArray, sites: Sites, average: NoiseAverage) -> Tile:
        from dnopt.physics.kernels import straight_arrivals

        tile = Tile(np.empty((len(sites), len(models))), np.empty(len(sites)), np.empty(len(sites)))
        growth, power = _growth_terms(self.noise)
        straight_arrivals(
            np.array(sites.positions, dtype=float, order="C"),
            np.array(models[:, :3].T, dtype=float, order="C"),
            1 / self.velocity,
            self.noise.site_variance(sites),
            growth,
            power,
            average == "precision",
            tile.centred,
            tile.mean,
            tile.noise,
        )
        return tile


def _growth_terms(noise: Noise) -> tuple[FloatArray, float]:
    """The noise law as the kernel takes it."""
    growth = np.zeros(4)
    if not noise.varies:
        return growth, 0.0
    exponent = 2.0 * noise.power
    whole = exponent in (1, 2, 3, 4)
    growth[int(exponent) - 1 if whole else 0] = noise.sigma**2 / noise.distance**exponent
    return growth, 0.0 if whole else exponent
