"""HDF5 policy: a file is written once, whole, with a checksum, and is never held open.

HDF5's user block at the start holds the CRC-32 of all that follows it, and then where each numeric array lies.
The checksum is checked before the HDF5 library sees a byte, since damaged metadata can crash it. Numbers are
taken straight from the bytes, which is ten times as quick as the library and lets threads read side by side.
"""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from orbitool.errors import InputError
from orbitool.runtime.atomic import patiently, writing

_BLOCK = 2048
_HEAD = 24  # bytes of the mark and the checksum
_MARK = b"orbitool crc32 "
_META = "meta.json"


class Damaged(InputError):
    """A stored result is missing or fails its checksum."""

    def __init__(self, source: str | Path, cause: str, remedy: str = "Run the project again to recompute it.") -> None:
        super().__init__(source, cause, remedy)


def write(path: Path, arrays: Mapping[str, Any], meta: Any = None) -> None:
    """Store numeric and text arrays by name, and anything else that JSON can hold as `meta`."""
    import h5py

    image = io.BytesIO()
    places: dict[str, Any] = {}
    with h5py.File(image, "w", userblock_size=_BLOCK, alignment_threshold=1, alignment_interval=8) as file:
        for name, values in {**arrays, _META: np.frombuffer(json.dumps(meta).encode(), np.uint8)}.items():
            array = np.asarray(values)
            if array.dtype.kind in "OU":
                file.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype(), track_times=False)
                places[name] = None
            else:
                offset = file.create_dataset(name, data=array, track_times=False).id.get_offset()
                places[name] = [array.dtype.str, array.shape, offset if array.size else 0]
    whole, index = image.getbuffer(), json.dumps(places, separators=(",", ":")).encode()
    whole[_HEAD:_BLOCK] = (index if len(index) <= _BLOCK - _HEAD else b"null").ljust(_BLOCK - _HEAD)
    whole[:_HEAD] = _checksum(whole)
    with writing(path) as out:
        out.write(whole)


def read(path: Path) -> tuple[dict[str, Any], Any]:
    """Return the arrays and the `meta` of a file, or raise Damaged."""
    image = verified(path)
    places = json.loads(image[_HEAD:_BLOCK].tobytes()) or {}  # none if they did not fit into the block
    numeric = {name: place for name, place in places.items() if place}
    arrays = {name: np.ndarray(shape, kind, image, offset) for name, (kind, shape, offset) in numeric.items()}
    texts = [name for name in places if name not in numeric]
    if texts or not places:
        arrays |= _read_by_library(image, texts)
    return arrays, json.loads(arrays.pop(_META).tobytes())


def _read_by_library(image: NDArray[np.uint8], names: list[str]) -> dict[str, Any]:
    """Read these arrays; all, if none is named."""
    import h5py

    with h5py.File(io.BytesIO(image.data), "r") as file:
        if not names:
            names = []
            file.visit(names.append)
        items = {name: item for name in names if isinstance(item := file[name], h5py.Dataset)}
        return {name: (item.asstr() if item.dtype.kind == "O" else item)[()] for name, item in items.items()}


def verified(path: Path) -> NDArray[np.uint8]:
    try:
        with patiently(lambda: path.open("rb")) as file:
            image = np.fromfile(file, np.uint8)
    except FileNotFoundError:
        raise Damaged(path, "this part of the project is missing") from None
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the drive and try again.") from error
    if image[:_HEAD].tobytes() != _checksum(image.data):
        raise Damaged(path, "this part of the project is damaged: its checksum does not match")
    return image


def _checksum(whole: memoryview) -> bytes:
    return b"%s%08x\n" % (_MARK, crc32(whole[_HEAD:]))
