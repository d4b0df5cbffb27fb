"""Bare vectors and matrices."""

from pathlib import Path

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.errors import InputError


def read_matrix(path: Path) -> FloatArray:
    """A .npy file, or text with numbers separated by commas or spaces."""
    try:
        if path.suffix.lower() == ".npy":
            matrix = np.load(path, allow_pickle=False)
        else:
            lines = [line for line in path.read_text("utf-8-sig").splitlines() if line.partition("#")[0].strip()]
            matrix = np.loadtxt(lines, delimiter="," if "," in lines[0] else None, ndmin=2)
        if matrix.dtype.kind not in "biuf":
            raise ValueError(f"its entries are of type {matrix.dtype}")
    except (OSError, ValueError, EOFError, IndexError, AttributeError) as error:
        raise InputError(
            f"{path} is not a matrix of real numbers ({error}). Give a .npy file, or text with no header."
        ) from None
    return np.asarray(matrix if matrix.dtype.kind == "f" else matrix.astype(float))
