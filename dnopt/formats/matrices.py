"""Bare vectors and matrices."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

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


def open_matrix(path: Path) -> Any:
    """A two-dimensional matrix that gives its rows by slices: mapped from disk, in Zarr, or sparse."""
    from scipy import sparse

    try:
        if path.is_dir():
            matrix = _zarr_matrix(path)
        elif path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                lone = archive[archive.files[0]] if len(archive.files) == 1 else None
            matrix = sparse.csr_array(sparse.load_npz(path)) if lone is None else lone
            if lone is None:
                matrix.check_format(full_check=True)
        else:
            matrix = np.load(path, "r", allow_pickle=False) if path.suffix.lower() == ".npy" else read_matrix(path)
        if matrix.ndim != 2 or np.dtype(matrix.dtype).kind not in "biuf" or not all(matrix.shape):
            raise ValueError(f"it has shape {matrix.shape} and type {matrix.dtype}")
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        EOFError,
        KeyError,
        TypeError,
        AttributeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is not a matrix of real numbers ({error}).") from None
    return matrix


def require_finite(matrix: Any, path: Path) -> None:
    step = max(1, 2**22 // matrix.shape[1])
    blocks = (
        [matrix.data]
        if hasattr(matrix, "nnz")
        else (matrix[row : row + step] for row in range(0, matrix.shape[0], step))
    )
    try:
        finite = all(np.isfinite(block).all() for block in blocks)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}).") from None
    if not finite:
        raise InputError(f"{path} holds NaN or infinity. Remove those rows, or fill them in.")


def _zarr_matrix(path: Path) -> Any:
    import zarr

    opened = zarr.open(str(path), mode="r")
    if isinstance(opened, zarr.Array):
        return opened
    matrices = [array for _, array in opened.arrays() if array.ndim == 2]
    if len(matrices) != 1:
        raise ValueError(f"it holds {len(matrices)} matrices; name the folder of one")
    return matrices[0]
