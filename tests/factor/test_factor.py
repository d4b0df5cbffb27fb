import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import dnopt
from dnopt import Factor, InputError

RANDOM = np.random.default_rng(0)
VALUES = RANDOM.normal(size=(9, 40)) + 1e6
SIGMA = RANDOM.uniform(0.5, 2, 9)


def test_an_ensemble_gives_the_whitened_and_the_plain_covariance():
    factor = Factor.from_ensemble(VALUES, SIGMA)
    np.testing.assert_allclose(factor.rows() @ factor.rows().T, np.cov(VALUES) / np.outer(SIGMA, SIGMA), atol=1e-8)
    np.testing.assert_allclose(factor.covariance([4, 1]), np.cov(VALUES[[4, 1]]), atol=1e-8)


def test_minors_are_ratios_of_determinants_under_unequal_noise():
    chosen = dnopt.select(Factor.from_covariance(np.cov(VALUES), SIGMA), 3, "dn")
    ids = chosen.indices
    assert chosen.value == pytest.approx(np.log(np.linalg.det(np.cov(VALUES[ids])) / np.prod(SIGMA[ids] ** 2)))


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_a_jacobian_carries_the_prior(wrap):
    jacobian, prior = VALUES[:, :3] - 1e6, np.array([[2, 1, 0], [1, 2, 0], [0, 0, 5.0]])
    factor = Factor.from_jacobian(wrap(jacobian), SIGMA, prior)
    np.testing.assert_allclose(factor.covariance(), jacobian @ prior @ jacobian.T, atol=1e-10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Factor.from_covariance([[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: Factor.from_covariance([[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: Factor.from_ensemble(VALUES, 0), "zero noise"),
        (lambda: Factor.from_ensemble(VALUES, np.ones(40)), "does not fit"),
        (lambda: Factor.from_ensemble([[1, np.nan], [1, 2]]), "NaN"),
        (lambda: dnopt.select(Factor.from_ensemble(VALUES), 10), "only 9 candidates"),
        (lambda: dnopt.select(Factor.from_ensemble(VALUES), 2, "dn-regularised"), "Did you mean 'dn-regularized'"),
        (lambda: dnopt.select(Factor.from_ensemble(VALUES), 2, existing=[9]), "from 0 to 8"),
    ],
)
def test_bad_arrays_name_their_fault(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.slow
def test_entropy_benchmarks(shared_data):
    table = pd.read_csv(shared_data / "entropy" / "values.csv")
    factors = {n: Factor.from_covariance(np.load(shared_data / "entropy" / f"covariance{n}.npy")) for n in (63, 90)}
    values = np.array([dnopt.select(factors[n], size, "dn").value for n, size in table[["candidates", "size"]].values])
    reached = values >= table.best_known - 1e-5
    print(f"best known value reached at {reached.sum()} of {len(table)} sizes")
    assert (values >= table.published_heuristic - 1e-5).all()
    assert (values <= table.published_upper_bound + 1e-5).all()
    assert reached.mean() >= 0.95
