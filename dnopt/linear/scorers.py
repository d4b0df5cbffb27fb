"""Linear objectives in the form that the exchange takes."""

from collections.abc import Sequence

import numpy as np

from dnopt.arrays import FloatArray, IntArray
from dnopt.linear.objective import Objective
from dnopt.linear.optimality import Optimality
from dnopt.search.blocks import block_log_determinants, block_products, inverse_roots, project
from dnopt.search.pool import Pool
from dnopt.search.scorers import Scorer


class SiteScorer(Scorer):
    """Any objective, for sites that each have rows of their own."""

    batched = False

    def __init__(self, objective: Objective, pool: Pool) -> None:
        super().__init__("dn-regularized", pool)
        self.objective = objective

    def rows(self, design: Sequence[int]) -> FloatArray:
        return self.pool.rows[list(design)].reshape(-1, self.pool.rows.shape[2])

    def value(self, design: Sequence[int] | None = None) -> float:
        return self.objective.score(self.rows(self.design if design is None else design))

    def addition_gains(self) -> FloatArray:
        return self.objective.extended(self.rows(self.design), self.pool.rows)

    def removal_gains(self) -> FloatArray:
        value = self.value()
        return np.array([self.value(self._without(slot)) - value for slot in range(len(self.design))])

    def swap_gains(self, slots: IntArray) -> FloatArray:
        """Against the slot's own site, so that whatever a shortcut errs by cancels."""
        scores = np.array([self._replacing(int(slot)) for slot in slots])
        own = scores[np.arange(len(slots)), np.array(self.design)[slots]][:, None]
        return np.asarray((scores - own) / np.where(isinstance(self.objective, Optimality), 1, np.abs(own) + 1e-300))

    def _replacing(self, slot: int) -> FloatArray:
        return self.objective.extended(self.rows(self._without(slot)), self.pool.rows)

    def _without(self, slot: int) -> list[int]:
        return self.design[:slot] + self.design[slot + 1 :]


class OptimalityScorer(SiteScorer):
    """D, A and E by low-rank updates of the covariance, and of each site's variance and coupling under it."""

    def __init__(self, objective: Optimality, pool: Pool) -> None:
        super().__init__(objective, pool)
        self._optimality = objective
        self._targets = np.zeros((pool.rows.shape[2], 0)) if objective.targets is None else objective.targets
        self.reset([])

    def reset(self, design: Sequence[int]) -> None:
        super().reset(design)
        self._covariance = self._optimality.covariance(self.rows(design))
        pulled = project(self.pool.rows, self._covariance)
        spread = self._targets.T @ self._covariance @ self._targets
        self._state: tuple[FloatArray, FloatArray, FloatArray] = (
            spread,
            block_products(pulled, self.pool.rows),
            project(pulled, self._targets),
        )

    def add(self, site: int) -> None:
        self._commit(site, 1.0)
        super().add(site)

    def remove(self, slot: int) -> None:
        self._commit(self.design[slot], -1.0)
        super().remove(slot)

    def swap(self, slot: int, site: int) -> None:
        self._commit(site, 1.0)
        self._commit(self.design[slot], -1.0)
        super().swap(slot, site)

    def addition_gains(self) -> FloatArray:
        return self._scores(*self._state)

    def _replacing(self, slot: int) -> FloatArray:
        return self._scores(*self._changed(self.design[slot], -1.0)[1])

    def _scores(self, spread: FloatArray, leverage: FloatArray, coupling: FloatArray) -> FloatArray:
        if self._optimality.targets is None:
            return block_log_determinants(leverage + np.eye(len(leverage))[..., None])
        return self._optimality.updated(spread, leverage, coupling)

    def _changed(self, site: int, sign: float) -> tuple[FloatArray, tuple[FloatArray, FloatArray, FloatArray]]:
        """The state once a site joins or leaves, and the direction in which the covariance changes."""
        own = self.pool.rows[site]
        pulled = own @ self._covariance
        variance = np.eye(len(own)) + sign * pulled @ own.T
        direction = inverse_roots(variance + 1e-13 * np.eye(len(own))) @ pulled
        along, towards = project(self.pool.rows, direction.T), direction @ self._targets
        spread, leverage, coupling = self._state
        moved = np.dot(along.reshape(-1, len(own)), sign * towards).reshape(coupling.shape)
        return direction, (
            spread - sign * towards.T @ towards,
            leverage - sign * block_products(along, along),
            coupling - moved,
        )

    def _commit(self, site: int, sign: float) -> None:
        direction, self._state = self._changed(site, sign)
        self._covariance -= np.dot(direction.T, sign * direction)


class PairScorer(SiteScorer):
    """The pool's sites are sources, then receivers; `pairs` is sources × receivers × data × modes."""

    def __init__(self, objective: Objective, pairs: FloatArray) -> None:
        kind = np.repeat([0, 1], pairs.shape[:2])
        super().__init__(objective, Pool.of(np.zeros((len(kind), 1, 0)), kind=kind))
        self._pairs = pairs

    def split(self, design: Sequence[int]) -> tuple[IntArray, IntArray]:
        nodes, sources = np.sort(np.array(design, dtype=int)), len(self._pairs)
        return nodes[nodes < sources], nodes[nodes >= sources] - sources

    def rows(self, design: Sequence[int]) -> FloatArray:
        return np.asarray(self._pairs[np.ix_(*self.split(design))].reshape(-1, self._pairs.shape[3]), dtype=float)

    def addition_gains(self) -> FloatArray:
        return np.maximum(self._joining(self.design, 0), self._joining(self.design, 1))

    def _replacing(self, slot: int) -> FloatArray:
        return self._joining(self._without(slot), int(self.pool.kind[self.design[slot]]))

    def _joining(self, design: list[int], kind: int) -> FloatArray:
        sources, receivers = self.split(design)
        blocks = np.swapaxes(self._pairs[sources], 0, 1) if kind else self._pairs[:, receivers]
        scores = np.full(len(self.pool), -np.inf)
        flat = np.asarray(blocks.reshape(len(blocks), -1, blocks.shape[3]), dtype=float)
        scores[self.pool.kind == kind] = self.objective.extended(self.rows(design), flat)
        return scores
