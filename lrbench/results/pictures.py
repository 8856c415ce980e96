"""Pictures, shrunk and packed for the store."""

import io
from collections.abc import Mapping

import numpy as np

from lrbench.arrays import Array

_LONGEST_SIDE = 512


def pack(pictures: Mapping[str, Array]) -> bytes:
    """An .npz file of the pictures in single precision, with their names as `names`."""
    small = []
    for picture in map(np.atleast_2d, pictures.values()):
        stride = -(-max(picture.shape[:2]) // _LONGEST_SIDE)
        kind = np.complex64 if np.iscomplexobj(picture) else np.float32
        small.append(picture[::stride, ::stride].astype(kind))
    file = io.BytesIO()
    np.savez_compressed(file, *small, names=np.array(list(pictures), dtype=str))
    return file.getvalue()


def unpack(packed: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as file:
        return {str(name): file[f"arr_{i}"] for i, name in enumerate(file["names"])}
