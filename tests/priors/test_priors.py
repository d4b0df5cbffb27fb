import numpy as np
import pytest
from scipy import stats

from dnopt.priors import Box, Catalogue, Faults, Gaussian, Independent, Mixture, Sampler
from dnopt.priors.sobol import BITS, sobol_cells


def box(dimensions, lower=0.0):
    return Box(tuple(f"p{n}" for n in range(dimensions)), np.full(dimensions, lower), np.full(dimensions, lower + 1))


def test_the_sequence_is_sobols():
    np.testing.assert_array_equal(
        sobol_cells(8, None, 0, 512) / 2**BITS, stats.qmc.Sobol(8, scramble=False).random(512)
    )


@pytest.mark.parametrize("dimensions", [3, 12, 1100])
def test_a_sample_depends_on_its_index_alone(dimensions):
    sampler = Sampler(box(dimensions), 7)
    whole = sampler.draw(0, 600)
    np.testing.assert_array_equal(np.vstack([sampler.draw(a, b) for a, b in ((0, 1), (1, 301), (301, 600))]), whole)
    for other in (Sampler(box(dimensions), 8), Sampler(box(dimensions), 7, stream=1)):
        assert not np.allclose(other.draw(0, 600), whole)


def test_scrambled_points_stay_stratified():
    cells = (Sampler(box(8), 3).draw(0, 256) * 256).astype(int)
    assert (np.sort(cells, axis=0) == np.arange(256)[:, None]).all()


def test_named_distributions():
    prior = Independent(("a", "b"), (("lognorm", {"s": 0.5}), ("expon", {"scale": 3})))
    a, b = Sampler(prior, 0).draw(0, 4096).T
    assert stats.kstest(a, stats.lognorm(0.5).cdf).statistic < 1e-3
    assert b.mean() == pytest.approx(3, rel=5e-3)


def test_gaussian_moments():
    covariance = np.array([[4, -1.5], [-1.5, 1]])
    models = Sampler(Gaussian.from_covariance(("a", "b"), np.array([1.0, 2]), covariance), 0).draw(0, 8192)
    np.testing.assert_allclose(models.mean(axis=0), [1, 2], atol=0.01)
    np.testing.assert_allclose(np.cov(models.T), covariance, atol=0.02)


def test_faults_are_even_by_area():
    traces = [np.array([[0.0, 0], [1, 0], [3, 0]]), np.array([[0.0, 5], [0, 6]])]
    x, y, z = Sampler(Faults.from_traces(traces, (4, 6)), 0).draw(0, 4096).T
    assert (y == 0).mean() == pytest.approx(0.75, abs=1e-3)
    assert stats.kstest(x[y == 0], stats.uniform(0, 3).cdf).statistic < 2e-3
    assert stats.kstest(z, stats.uniform(-6, 2).cdf).statistic < 2e-3


def test_smoothing_adds_its_variance():
    events = np.array([[0.0, 0, -5], [10, 0, -5]])
    models = Sampler(Catalogue.from_events(events, np.array([2.0, 2, 1])), 0).draw(0, 8192)
    np.testing.assert_allclose(models.var(axis=0), [29, 4, 1], rtol=0.01)


def test_a_mixture_keeps_its_weights():
    models = Sampler(Mixture((box(2), box(2, 10)), np.array([3.0, 1])), 0).draw(0, 1024)
    assert (models[:, 0] > 5).mean() == 0.25
    assert models[models[:, 0] > 5].mean() == pytest.approx(10.5, abs=0.01)
