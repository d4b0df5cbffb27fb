"""Linear dependence reduction (Curtis et al., 2004): drop what is most nearly parallel to the rest, one by one."""

from collections.abc import Sequence

import numpy as np

from dnopt.arrays import FloatArray, IntArray

MAX_ROWS = 8192  # that may resemble one another


def independence(rows: FloatArray, groups: int = 1) -> FloatArray:
    """For each two sites, Σ wᵢ wⱼ (1 - |cos θᵢⱼ|)² over their rows, w being a row's length over its noise.

    `rows` is sites × data × modes. Rows of different groups, such as different events, are not compared.
    """
    sites, data, _ = rows.shape
    total = np.zeros((sites, sites))
    for group in np.split(rows, groups, axis=1):
        flat = group.reshape(-1, rows.shape[2]).astype(float)
        lengths = np.linalg.norm(flat, axis=1)
        flat /= np.maximum(lengths, 1e-300)[:, None]
        table = np.square(1 - np.abs(flat @ flat.T)) * lengths * lengths[:, None]
        total += table.reshape(sites, data // groups, sites, -1).sum(axis=(1, 3))
    np.fill_diagonal(total, 0)
    return total


def removal_order(table: FloatArray, owners: IntArray, kind: IntArray, counts: Sequence[int]) -> list[int]:
    """Nodes in the order they go, until `counts` of each kind are left. A datum goes with any of its `owners`."""
    alive, left = np.ones(len(table), dtype=bool), np.ones(len(kind), dtype=bool)
    order: list[int] = []
    quality = table.sum(axis=1)
    while (spare := left & (np.bincount(kind[left], minlength=len(counts)) > counts)[kind]).any():
        holders = owners[alive].ravel()
        sums = np.bincount(holders, np.repeat(quality[alive], owners.shape[1]), len(kind))
        node = int(np.where(spare, sums / np.maximum(np.bincount(holders, minlength=len(kind)), 1), np.inf).argmin())
        gone = alive & (owners == node).any(axis=1)
        left[node], alive = False, alive & ~gone
        # Subtraction would leave the weak rows' share to round-off once the strong ones are gone.
        fresh = len(order) % 64 == 0 or alive.sum() < 256
        quality = table @ alive if fresh else quality - table[gone].sum(axis=0)
        order.append(node)
    return order
