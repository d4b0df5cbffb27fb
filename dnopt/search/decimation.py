"""Start from every site and drop the least useful."""

from dataclasses import replace

import numpy as np

from dnopt.search.criteria import INVERTING, Criterion, is_singular
from dnopt.search.pool import Pool
from dnopt.search.scorers import Scorer, make_scorer

_ONE_BY_ONE = 2000  # above this many sites, the least useful twentieth goes at once


def decimate(criterion: Criterion, pool: Pool, locked: list[int], size: int) -> list[int]:
    target = len(locked) + size
    design = [*locked, *np.setdiff1d(np.flatnonzero(pool.open), locked).tolist()]
    if criterion == "tn" and not pool.nuisance.shape[2]:
        traces = np.square(pool.rows[design[len(locked) :]], dtype=float).sum(axis=(1, 2))
        return [*locked, *(design[len(locked) + index] for index in np.argsort(-traces, kind="stable")[:size])]
    # More rows than the rank are singular, and score alike under an inverting criterion. A faint ridge ranks them.
    guide = _amplified(pool) if criterion in INVERTING else pool
    design = _drop_in_batches(guide, design, len(locked), max(target, _ONE_BY_ONE))
    members = np.array(design)
    scorer = make_scorer("dn-regularized", guide.take(members), range(len(members)))
    if criterion != "dn-regularized":
        exact = make_scorer(criterion, pool.take(members), [])
        _, data, modes = pool.rows.shape
        affordable = (modes + pool.nuisance.shape[2]) // data if criterion in INVERTING else 200
        _drop(scorer, len(locked), max(target, affordable))
        while len(scorer.design) > target and is_singular(criterion, exact.value(scorer.design)):
            _drop(scorer, len(locked), len(scorer.design) - 1)
        if len(scorer.design) > target:
            exact.reset(scorer.design)
            scorer = exact
    _drop(scorer, len(locked), target)
    return [int(site) for site in members[scorer.design]]


def _amplified(pool: Pool) -> Pool:
    modes = pool.rows.shape[2]
    spectrum = np.linalg.svd(pool.rows.reshape(-1, modes), compute_uv=False)
    scale = 10 / max(spectrum[-1], 1e-4 * spectrum[0])
    return replace(pool, rows=pool.rows * scale, nuisance=pool.nuisance * max(1.0, min(scale, 10.0)))


def _drop_in_batches(pool: Pool, design: list[int], locked: int, target: int) -> list[int]:
    members = np.array(design)
    while len(members) > target:
        gains = make_scorer("dn-regularized", pool.take(members), range(len(members))).removal_gains()
        count = min(len(members) // 20, len(members) - target)
        members = np.delete(members, locked + np.argsort(-gains[locked:], kind="stable")[:count])
    return [int(site) for site in members]


def _drop(scorer: Scorer, locked: int, target: int) -> None:
    while len(scorer.design) > target:
        scorer.remove(locked + int(scorer.removal_gains()[locked:].argmax()))
        if len(scorer.design) % 64 == 0 or len(scorer.design) < 256:
            scorer.reset(scorer.design)
