"""Keys made from content, so that stored work is reused exactly when its inputs are the same."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dnopt.version import __version__


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256(__version__.encode())
    for piece in _pieces(parts):
        digest.update(piece.encode() + b"\0" if isinstance(piece, str) else piece)
    return digest.hexdigest()[:20]


def _pieces(value: Any) -> Iterator[str | memoryview]:
    if isinstance(value, np.ndarray):
        yield f"array {value.dtype} {value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif hasattr(value, "indptr"):  # a sparse matrix
        yield from _pieces((value.shape, value.indptr, value.indices, value.data))
    elif dataclasses.is_dataclass(value):
        yield type(value).__qualname__
        yield from _pieces({f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare})
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, list | tuple):
        yield f"sequence {len(value)}"
        for item in value:
            yield from _pieces(item)
    else:
        text = repr(value.item() if isinstance(value, np.generic) else value)
        if " at 0x" in text:
            raise TypeError(f"{text} has no content to make a key from")
        yield text
