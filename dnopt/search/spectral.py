"""Values of `an`, `en` and `tn` for a design extended by each site of a pool."""

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.search.blocks import block_log_determinants, block_products, project
from dnopt.search.criteria import SINGULAR, Criterion, criterion_value
from dnopt.search.pool import Pool

_BISECTIONS = 48


def extended_values(criterion: Criterion, base: Pool, pool: Pool, beat: float = -np.inf) -> FloatArray:
    """The criterion of `base` plus each site in turn. Values that cannot exceed `beat` may come out too low."""
    if criterion == "tn":
        return _extended_traces(base, pool)
    rows = pool.joint_rows()
    spectrum, along, novel = _split(base.joint_rows(), rows)
    data = rows.shape[1]
    # Scaled to unit rows, as the test for singular designs is, but with room for the round-off of `novel`.
    lengths = np.maximum(np.linalg.norm(rows, axis=2), 1e-300).T
    margin = (100 * SINGULAR) ** 2 * np.eye(data)[..., None]
    regular = np.isfinite(block_log_determinants(novel / lengths / lengths[:, None] - margin))
    values = np.full(len(pool), 0.0 if criterion == "en" else -np.inf)
    if spectrum.all():
        along, novel = along[regular], novel[..., regular]
        coupling = block_products(along / spectrum, along) + np.eye(data)[..., None]
        added = np.trace(np.linalg.solve(novel.T, coupling.T), axis1=1, axis2=2) if data > 1 else coupling / novel
        if criterion == "an":
            values[regular] = -(1 / spectrum).sum() - added.ravel()
        else:
            values[regular] = _smallest_eigenvalues(spectrum, along, novel, added.ravel(), beat)
    return values


def _split(base: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The base's eigenvalues, each site's rows along its eigenvectors, and the covariance of what is left."""
    _, spectrum, right = np.linalg.svd(base.reshape(-1, base.shape[2]), full_matrices=False)
    along = project(rows, right.T)
    rest = rows - project(along, right)
    return spectrum**2, along, block_products(rest, rest)


def _smallest_eigenvalues(
    spectrum: FloatArray, along: FloatArray, novel: FloatArray, added: FloatArray, beat: float
) -> FloatArray:
    """Bisect on μ: the extended matrix less μ·I is positive definite just when its Schur complement is."""
    data = len(novel)
    ceiling = spectrum.min(initial=np.inf)
    low = 1 / (1 / ceiling + added)
    high = np.minimum(ceiling * (1 - 1e-15), data / added)
    values = low.copy()
    hopeful = np.flatnonzero(high > beat)
    low, high, along, novel = low[hopeful], high[hopeful], along[hopeful], novel[..., hopeful]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        pull = block_products(along / (spectrum - middle[:, None, None]), along) + np.eye(data)[..., None]
        below = np.isfinite(block_log_determinants(novel - middle * pull))
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    values[hopeful] = low
    return np.asarray(values)


def _extended_traces(base: Pool, pool: Pool) -> FloatArray:
    rows = np.asarray(pool.rows, dtype=float)
    current = criterion_value("tn", base.rows, base.nuisance)
    terms = pool.nuisance.shape[2]
    if not terms:
        return np.asarray(current + np.square(rows).sum(axis=(1, 2)))
    known = base.nuisance.reshape(-1, terms)
    covariance = np.linalg.inv(np.eye(terms) + known.T @ known)
    surprise = rows - project(pool.nuisance, covariance @ known.T @ base.rows.reshape(-1, rows.shape[2]))
    spread = block_products(project(pool.nuisance, covariance), pool.nuisance).T + np.eye(rows.shape[1])
    gains = np.trace(np.linalg.solve(spread, block_products(surprise, surprise).T), axis1=1, axis2=2)
    return np.asarray(current + gains)
