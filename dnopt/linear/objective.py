"""What a linear search maximizes."""

from typing import Protocol

from dnopt.arrays import FloatArray


class Objective(Protocol):
    def score(self, rows: FloatArray) -> float:
        """Of a design's whitened rows. It is finite, and higher is better."""

    def extended(self, rows: FloatArray, blocks: FloatArray) -> FloatArray:
        """The score with each block (blocks × data × modes) in turn added to the rows."""

    def work(self, rows: int, data: int, modes: int) -> float:
        """Roughly the multiplications that one block costs there."""
