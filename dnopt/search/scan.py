"""Finding, in any block of candidates, the sites that would improve a design."""

from dataclasses import dataclass, replace

import numpy as np

from dnopt.arrays import GOLDEN, FloatArray, IntArray
from dnopt.search.blocks import block_log_determinants
from dnopt.search.constraints import Constraints
from dnopt.search.criteria import Criterion
from dnopt.search.determinant import DesignState
from dnopt.search.pool import Pool
from dnopt.search.request import Request
from dnopt.search.scorers import determinant_terms, net_gains, spectral_swap_gains

_PAIRS_PER_BLOCK = 2**20  # swaps scored in one block, once the hopeless sites are set aside
_TABLE_ENTRIES = 2**17


@dataclass(frozen=True)
class Offers:
    """Sites that gain, with the slot that each would take and the gain, and the sites that come nearest to it."""

    pool: Pool
    slots: IntArray
    gains: FloatArray
    runners_up: Pool


@dataclass(frozen=True)
class SwapScan:
    """Visits a block and offers, for each slot, the block's best replacement."""

    criterion: Criterion
    design: Pool
    locked: int
    constraints: Constraints
    min_gain: float
    limit: int
    runner_up_share: float
    states: tuple[DesignState, ...]

    @classmethod
    def of(cls, request: Request, design: Pool, min_gain: float, limit: int, runner_up_share: float) -> "SwapScan":
        criterion, locked = request.criterion, len(request.existing)
        terms = determinant_terms(criterion, design) if criterion in ("dn", "dn-regularized") else []
        states = tuple(DesignState.factor(rows, ridge) for rows, ridge in terms)
        return cls(criterion, design, locked, request.constraints, min_gain, limit, runner_up_share, states)

    def __call__(self, block: Pool) -> Offers:
        crowding = self.constraints.crowding(self.design, block)
        members: IntArray = np.flatnonzero(block.open & (crowding <= 1) & ~np.isin(block.ids, self.design.ids))
        slots = np.arange(self.locked, len(self.design))
        if self.states and len(members) > self._room:
            members = self._promising(block, members)
        if 2 * len(members) > len(block):  # closing the others is cheaper than copying these
            pool = replace(block, open=np.isin(np.arange(len(block)), members))
        else:
            pool, crowding = block.take(members), crowding[members]
        gains, winners, merit = self._best_swaps(slots, pool, crowding)
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > self.min_gain)]
        order = order[np.sort(np.unique(winners[order], return_index=True)[1])][: self.limit]
        nearest = np.argsort(-merit, kind="stable")[: int(self.runner_up_share * len(block))]
        runners_up = pool.take(nearest[merit[nearest] > -np.inf])
        return Offers(pool.take(winners[order]), slots[order], gains[order], runners_up)

    @property
    def _room(self) -> int:
        """How many sites of a block are tried in every slot."""
        return max(1024, _PAIRS_PER_BLOCK // (len(self.design) - self.locked))

    def _promising(self, block: Pool, members: IntArray) -> IntArray:
        """Drop sites that add less than any slot is worth; then, if many are left, keep an even share of the best."""
        plain = self.criterion == "dn-regularized" and len(self.states) == 1
        # The stored single precision is twice as fast, and enough to sort sites unless terms nearly cancel.
        parts = [block.rows] if plain else [rows for rows, _ in determinant_terms(self.criterion, block)]
        additions = net_gains(
            [block_log_determinants(state.conditional(rows)) for state, rows in zip(self.states, parts, strict=True)]
        )[members]
        if plain and block.rows.shape[1] == 1:
            # A swap multiplies the determinant by at most 1 + (the newcomer's leverage) - (the leaver's).
            weakest = 1 - self.states[0].inverse[self.locked :].max()
            hopeful = np.expm1(additions) > 0.99 * weakest
            members, additions = members[hopeful], additions[hopeful]
        room = self._room
        if len(members) <= room:
            return members
        best = members[np.argsort(-additions, kind="stable")[: room // 2]]
        return np.union1d(best, members[np.linspace(0, len(members) - 1, room // 2).astype(int)])

    def _best_swaps(self, slots: IntArray, pool: Pool, crowding: IntArray) -> tuple[FloatArray, IntArray, FloatArray]:
        """Each slot's best gain and the site that gives it, and each site's best gain."""
        merit = np.full(len(pool), -np.inf)
        gains, winners = np.full(len(slots), -np.inf), np.zeros(len(slots), dtype=int)
        if not len(pool):
            return gains, winners, merit
        terms = determinant_terms(self.criterion, pool) if self.states else []
        parts = [(state, rows, state.conditional(rows)) for state, (rows, _) in zip(self.states, terms, strict=True)]
        spent = float(self.design.cost[self.locked :].sum())
        width = max(48 // pool.rows.shape[1] ** 2, _TABLE_ENTRIES // (len(pool) * pool.rows.shape[1] ** 2), 1)
        for start in range(0, len(slots), width):
            span = slice(start, start + width)
            if len(parts) == 1:
                table = parts[0][0].swap_merits(slots[span], *parts[0][1:])
            elif parts:
                table = net_gains([state.swap_gains(slots[span], rows, known) for state, rows, known in parts])
            else:
                table = spectral_swap_gains(self.criterion, self.design, slots[span], pool)
            allowed = self.constraints.swaps(self.design.take(slots[span]), spent, pool, crowding)
            np.copyto(table, -np.inf, where=~allowed)
            gains[span], winners[span] = table.max(axis=1), table.argmax(axis=1)
            np.maximum(merit, table.max(axis=0), out=merit)
        return gains, winners, merit


def best_offers(offers: list[Offers], limit: int) -> Pool:
    """Every slot's best offer first, then every slot's second best, and so on: neighbours are near copies."""
    ids = np.concatenate([offer.pool.ids for offer in offers])
    slots = np.concatenate([offer.slots for offer in offers])
    gains = np.concatenate([offer.gains for offer in offers])
    by_slot = np.lexsort((-gains, slots))
    places = np.empty(len(ids), dtype=int)
    places[by_slot] = np.arange(len(ids)) - np.searchsorted(slots[by_slot], slots[by_slot])
    wanted = ids[np.lexsort((-gains, places))[:limit]]
    return Pool.union([offer.pool.take(np.flatnonzero(np.isin(offer.pool.ids, wanted))) for offer in offers])


@dataclass(frozen=True)
class Spread:
    """Visits a block and keeps about a share of its open sites, and the strongest and cheapest of each kind."""

    share: float
    minimum: tuple[int, ...]  # of each kind

    def __call__(self, block: Pool) -> Pool:
        scatter = (block.ids * GOLDEN) % 1
        keep = block.open & (scatter < self.share)
        strength = np.einsum("iak,iak->i", block.rows, block.rows)
        for kind, count in enumerate(self.minimum):
            members = np.flatnonzero(block.open & (block.kind == kind))
            keep[members[np.argsort(-strength[members], kind="stable")[:2]]] = True
            keep[members[np.lexsort((scatter[members], block.cost[members]))[:count]]] = True
        return block.take(np.flatnonzero(keep))
