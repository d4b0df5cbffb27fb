"""A design within a pool, with the gain of every move from it. Gains are comparable, and positive means better."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dnopt.arrays import FloatArray, IntArray
from dnopt.search.criteria import Criterion, criterion_value
from dnopt.search.determinant import Determinant
from dnopt.search.pool import Pool
from dnopt.search.spectral import extended_values


class Scorer(ABC):
    batched = True  # whether many slots are scored at once for less than each alone

    def __init__(self, criterion: Criterion, pool: Pool) -> None:
        self.criterion = criterion
        self.pool = pool
        self.design: list[int] = []

    def value(self, design: Sequence[int] | None = None) -> float:
        """Evaluated afresh, so free of the updates' round-off."""
        members = list(self.design if design is None else design)
        return criterion_value(self.criterion, self.pool.rows[members], self.pool.nuisance[members])

    def reset(self, design: Sequence[int]) -> None:
        self.design = list(design)

    def add(self, site: int) -> None:
        self.design.append(site)

    def remove(self, slot: int) -> None:
        del self.design[slot]

    def swap(self, slot: int, site: int) -> None:
        self.design[slot] = site

    @abstractmethod
    def addition_gains(self) -> FloatArray:
        """One per site of the pool; meaningless for those in the design."""

    @abstractmethod
    def removal_gains(self) -> FloatArray:
        """One per slot."""

    @abstractmethod
    def swap_gains(self, slots: IntArray) -> FloatArray:
        """Slots × sites."""

    def swap_merits(self, slots: IntArray) -> FloatArray:
        """Enough to find the best swap: in the order of the gains, and like them near zero."""
        return self.swap_gains(slots)


class DeterminantScorer(Scorer):
    """`dn` and `dn-regularized`: the determinant of all columns over that of the nuisance columns."""

    def __init__(self, criterion: Criterion, pool: Pool, design: Sequence[int]) -> None:
        super().__init__(criterion, pool)
        self._terms = determinant_terms(criterion, pool)
        self.reset(design)

    def reset(self, design: Sequence[int]) -> None:
        super().reset(design)
        self._parts = [Determinant(rows, ridge, self.design) for rows, ridge in self._terms]

    def add(self, site: int) -> None:
        for part in self._parts:
            part.open_slot()
            part.fill(len(self.design), site)
        super().add(site)

    def remove(self, slot: int) -> None:
        for part in self._parts:
            part.vacate(slot, self.design[slot])
            part.close_slot(slot)
        super().remove(slot)

    def swap(self, slot: int, site: int) -> None:
        for part in self._parts:
            part.vacate(slot, self.design[slot])
            part.fill(slot, site)
        super().swap(slot, site)

    def addition_gains(self) -> FloatArray:
        return net_gains([part.addition_gains() for part in self._parts])

    def removal_gains(self) -> FloatArray:
        return net_gains([part.state.removal_gains(np.arange(len(self.design))) for part in self._parts])

    def swap_gains(self, slots: IntArray) -> FloatArray:
        return net_gains([part.swap_gains(slots) for part in self._parts])

    def swap_merits(self, slots: IntArray) -> FloatArray:
        first, *others = self._parts
        return self.swap_gains(slots) if others else first.state.swap_merits(slots, first.rows, first.conditional)


def determinant_terms(criterion: Criterion, pool: Pool) -> list[tuple[FloatArray, float]]:
    """The rows and ridge of the numerator, and of the denominator if there is one."""
    terms = [(pool.joint_rows(), 1.0 if criterion == "dn-regularized" else 0.0)]
    return [*terms, (pool.nuisance, 1.0)] if pool.nuisance.shape[2] else terms


def net_gains(gains: Sequence[FloatArray]) -> FloatArray:
    if len(gains) == 1:
        return gains[0]
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(gains[1]), gains[0] - gains[1], -np.inf)


class SpectralScorer(Scorer):
    """`an`, `en` and `tn`. Their scale is arbitrary, so the gain of a swap is relative to the design's value."""

    batched = False

    def addition_gains(self) -> FloatArray:
        values = extended_values(self.criterion, self.pool.take(self.design), self.pool)
        return np.where(values > 0, values, -np.inf) if self.criterion == "en" else values

    def removal_gains(self) -> FloatArray:
        return np.array([self.value(self.design[:slot] + self.design[slot + 1 :]) for slot in range(len(self.design))])

    def swap_gains(self, slots: IntArray) -> FloatArray:
        return spectral_swap_gains(self.criterion, self.pool.take(self.design), slots, self.pool)


def spectral_swap_gains(criterion: Criterion, design: Pool, slots: IntArray, pool: Pool) -> FloatArray:
    value = criterion_value(criterion, design.rows, design.nuisance)
    everyone = np.arange(len(design))
    values = [extended_values(criterion, design.take(np.delete(everyone, slot)), pool, value) for slot in slots]
    return (np.array(values) - value) / max(abs(value), 1e-300)


def make_scorer(criterion: Criterion, pool: Pool, design: Sequence[int]) -> Scorer:
    if criterion in ("dn", "dn-regularized"):
        return DeterminantScorer(criterion, pool, design)
    scorer = SpectralScorer(criterion, pool)
    scorer.reset(design)
    return scorer
