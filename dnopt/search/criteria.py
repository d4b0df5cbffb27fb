"""The criteria, evaluated directly. This is the reference that the fast updates are held against."""

from typing import Literal, get_args

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError, suggestion

Criterion = Literal["dn-regularized", "dn", "an", "en", "tn"]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
INVERTING: tuple[Criterion, ...] = ("dn", "an", "en")  # a singular design has no useful value
SINGULAR = 1e-9  # smallest singular value of a design whose rows have unit length


def parse_criterion(name: str) -> Criterion:
    for criterion in CRITERIA:
        if name == criterion:
            return criterion
    raise InputError(f"Unknown criterion '{name}'. {suggestion(str(name), CRITERIA)}")


def criterion_values(criterion: Criterion, rows: FloatArray, nuisance: FloatArray) -> FloatArray:
    """Values of many designs: `rows` is designs × rows × modes, and `nuisance` designs × rows × terms."""
    if criterion == "tn":
        return _unexplained_trace(rows, nuisance)
    joint = np.concatenate([rows, nuisance], axis=2, dtype=float)
    if criterion == "dn-regularized":
        return _regularized(joint) - _regularized(nuisance)
    worst = 0.0 if criterion == "en" else -np.inf
    if joint.shape[1] > joint.shape[2]:
        return np.full(len(rows), worst)
    lengths = np.maximum(np.linalg.norm(joint, axis=2), 1e-300)
    normalized = np.linalg.svd(joint / lengths[..., None], compute_uv=False)
    with np.errstate(divide="ignore", over="ignore"):
        if criterion == "dn":
            values = 2 * (np.log(normalized) + np.log(lengths)).sum(axis=1) - _regularized(nuisance)
        else:
            spectrum = np.linalg.svd(joint, compute_uv=False) ** 2
            values = spectrum[:, -1] if criterion == "en" else -(1 / spectrum).sum(axis=1)
    return np.where(normalized[:, -1] > SINGULAR, values, worst)


def criterion_value(criterion: Criterion, rows: FloatArray, nuisance: FloatArray, flat: int = 0) -> float:
    """The value of one design, from its rows (sites × data × modes) and nuisance terms (sites × data × terms).

    The first `flat` nuisance terms have no prior at all: the data are projected onto what these cannot change.
    """
    count = rows.shape[0] * rows.shape[1]
    rows, nuisance = rows.reshape(count, rows.shape[2]), nuisance.reshape(count, nuisance.shape[2])
    if flat and count:
        basis, spectrum, _ = np.linalg.svd(nuisance[:, :flat])
        unaffected = basis[:, np.count_nonzero(spectrum > 1e-12 * spectrum[0]) :].T
        rows, nuisance = unaffected @ rows, unaffected @ nuisance[:, flat:]
    if not len(rows):
        return 0.0
    return float(criterion_values(criterion, rows[None], nuisance[None])[0])


def is_singular(criterion: Criterion, value: float) -> bool:
    return value == -np.inf or (criterion == "en" and value == 0)


def _regularized(rows: FloatArray) -> FloatArray:
    if not rows.shape[2]:
        return np.zeros(len(rows))
    narrow = rows if rows.shape[1] <= rows.shape[2] else np.swapaxes(rows, 1, 2)
    gram = narrow @ np.swapaxes(narrow, 1, 2)
    # Squaring loses the identity beside very strong rows, and adding it loses very weak ones.
    if np.trace(gram, axis1=1, axis2=2).min() > 1e-3 and gram.max() < 1e5:
        return np.asarray(np.linalg.slogdet(gram + np.eye(gram.shape[1]))[1])
    return np.asarray(np.log1p(np.linalg.svd(rows, compute_uv=False) ** 2).sum(axis=1))


def _unexplained_trace(rows: FloatArray, nuisance: FloatArray) -> FloatArray:
    """tr Rᵀ (I + Z Zᵀ)⁻¹ R."""
    total = np.square(rows, dtype=float).sum(axis=(1, 2))
    if nuisance.shape[2]:
        basis, spectrum, _ = np.linalg.svd(nuisance, full_matrices=False)
        along = np.square(np.swapaxes(basis, 1, 2) @ rows).sum(axis=2)
        total -= (along * spectrum**2 / (1 + spectrum**2)).sum(axis=1)
    return np.asarray(total)
