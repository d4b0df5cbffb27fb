"""Compiled loops. They release the GIL, so Dask's threads run them side by side."""

import numba
import numpy as np

from dnopt.arrays import FloatArray

# Sums may be reordered, which lets them vectorize; infinities keep their meaning, so zero noise is still found.
kernel = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


@kernel
def straight_arrivals(
    sites: FloatArray,
    events: FloatArray,
    slowness: float,
    site_variance: FloatArray,
    growth: FloatArray,
    power: float,
    precision: bool,
    centred: FloatArray,
    mean: FloatArray,
    noise: FloatArray,
) -> None:
    """Fill a tile with centred travel times along straight rays, their means, and the mean noise of each site.

    `events` is 3 × samples. The variance at distance r is site_variance + Σ growth[j]·r^(j+1) for j < 4 when
    `power` is 0, which spares the slow general power, and site_variance + growth[0]·r^power otherwise.
    """
    east, north, up = events[0], events[1], events[2]
    count = len(east)
    first, second, third, fourth = growth[0], growth[1], growth[2], growth[3]
    for site in range(len(sites)):
        x, y, z = sites[site, 0], sites[site, 1], sites[site, 2]
        row = centred[site]
        floor = site_variance[site]
        length_sum = 0.0
        noise_sum = 0.0
        for sample in range(count):
            r = np.sqrt((east[sample] - x) ** 2 + (north[sample] - y) ** 2 + (up[sample] - z) ** 2)
            row[sample] = r
            length_sum += r
        if power == 0:
            for sample in range(count):
                r = row[sample]
                variance = floor + r * (first + r * (second + r * (third + r * fourth)))
                noise_sum += 1.0 / variance if precision else variance
        else:
            for sample in range(count):
                variance = floor + first * row[sample] ** power
                noise_sum += 1.0 / variance if precision else variance
        mean_length = length_sum / count
        for sample in range(count):
            row[sample] = (row[sample] - mean_length) * slowness
        mean[site] = mean_length * slowness
        noise[site] = noise_sum / count
