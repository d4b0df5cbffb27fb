"""Sites as the search sees them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from dnopt.arrays import BoolArray, FloatArray, IntArray

Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """Some sites with their rows of the factor. Every array has one entry per site."""

    ids: IntArray
    rows: FloatArray  # sites × data × modes
    nuisance: FloatArray  # sites × data × nuisance terms
    residual: FloatArray  # whitened variance that the compression discarded, summed over a site's rows
    positions: FloatArray
    cost: FloatArray
    kind: IntArray  # index of the instrument type
    open: BoolArray  # whether the site may be chosen

    @classmethod
    def of(cls, rows: FloatArray, ids: IntArray | None = None, **known: Any) -> "Pool":
        """A pool in which everything that is not given is neutral."""
        count, data = rows.shape[:2]
        neutral = cls(
            ids=np.arange(count) if ids is None else ids,
            rows=rows,
            nuisance=np.zeros((count, data, 0)),
            residual=np.zeros(count),
            positions=np.zeros((count, 3)),
            cost=np.zeros(count),
            kind=np.zeros(count, dtype=int),
            open=np.ones(count, dtype=bool),
        )
        return replace(neutral, **known)

    @classmethod
    def union(cls, pools: Sequence["Pool"]) -> "Pool":
        """Each site once, in the order of the ids."""
        joined = cls(*(np.concatenate([getattr(pool, field.name) for pool in pools]) for field in fields(cls)))
        return joined.take(np.unique(joined.ids, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, members: IntArray | Sequence[int] | slice) -> "Pool":
        index = members if isinstance(members, slice) else np.asarray(members, dtype=int)
        return Pool(*(getattr(self, field.name)[index] for field in fields(self)))

    def locate(self, ids: IntArray) -> list[int]:
        """Where the given ids are in a pool that is in the order of its ids."""
        return [int(place) for place in np.searchsorted(self.ids, ids)]

    def joint_rows(self) -> FloatArray:
        """The columns of the factor, then those of the nuisance terms, in double precision."""
        if self.nuisance.shape[2]:
            return np.concatenate([self.rows, self.nuisance], axis=2, dtype=float)
        return np.asarray(self.rows, dtype=float)


class Candidates(Protocol):
    """All the sites of a problem, wherever their rows are kept."""

    def __len__(self) -> int: ...

    def take(self, ids: IntArray) -> Pool:
        """The sites with the given ascending ids."""

    def scan(self, visit: Callable[[Pool], Result]) -> list[Result]:
        """Call `visit` on consecutive blocks that hold every site once."""


@dataclass(frozen=True)
class HeldCandidates:
    """Candidates in this process's memory."""

    pool: Pool
    block_sites: int = 8192

    def __len__(self) -> int:
        return len(self.pool)

    def take(self, ids: IntArray) -> Pool:
        return self.pool.take(ids)

    def scan(self, visit: Callable[[Pool], Result]) -> list[Result]:
        starts = range(0, len(self), self.block_sites)
        return [visit(self.pool.take(slice(start, start + self.block_sites))) for start in starts]
