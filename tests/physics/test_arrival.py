import numpy as np
import pytest

from dnopt.physics.arrival import StraightArrival
from dnopt.physics.datum import Locator
from dnopt.physics.noise import Noise
from dnopt.sites import Sites


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5, 2, 4.88])
@pytest.mark.parametrize("average", ["precision", "variance"])
def test_the_kernel_matches_the_formulas(power, average):
    random = np.random.default_rng(0)
    places, events, own = random.normal(0, 5e3, (7, 3)), random.normal(0, 5e3, (33, 3)), random.uniform(0, 0.1, 7)
    datum = StraightArrival(Noise(0.01, 0.02, 5e3, power, "own"), Locator(), 3000)
    tile = datum.tile(events, Sites(places, None, {"own": own}), average)
    length = np.linalg.norm(places[:, None] - events, axis=2)
    variance = 0.01**2 + own[:, None] ** 2 + (0.02 * (length / 5e3) ** power) ** 2
    np.testing.assert_allclose(tile.centred + tile.mean[:, None], length / 3000)
    np.testing.assert_allclose(tile.mean, length.mean(axis=1) / 3000)
    np.testing.assert_allclose(tile.noise, (1 / variance if average == "precision" else variance).mean(axis=1))
