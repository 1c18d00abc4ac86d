"""HDF5 policy: a file is written once, whole, with a checksum, and is never held open.

The first 512 bytes are HDF5's user block. They hold the CRC-32 of the rest, which is checked before the
HDF5 library sees a byte, since damaged metadata can crash it.
"""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..atomic import writing
from ..errors import InputError

_BLOCK = 512
_MARK = b"orbitool crc32 "
_META = "meta.json"


class Damaged(InputError):
    """A stored result is missing or fails its checksum."""

    def __init__(self, source: str | Path, cause: str, remedy: str = "Run the project again to recompute it.") -> None:
        super().__init__(source, cause, remedy)


def write(path: Path, arrays: Mapping[str, Any], meta: Any = None) -> None:
    """Store numeric and text arrays by name, and anything else that JSON can hold as `meta`."""
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_BLOCK) as file:
        for name, values in arrays.items():
            array = np.asarray(values)
            is_text = array.dtype.kind in "OU"
            data = array.astype(object) if is_text else array
            file.create_dataset(name, data=data, dtype=h5py.string_dtype() if is_text else None, track_times=False)
        file.create_dataset(_META, data=np.frombuffer(json.dumps(meta).encode(), np.uint8), track_times=False)
    body = image.getbuffer()[_BLOCK:]
    with writing(path) as out:
        out.write(_checksum(body).ljust(_BLOCK, b"\0"))
        out.write(body)


def read(path: Path) -> tuple[dict[str, Any], Any]:
    """Return the arrays and the `meta` of a file, or raise Damaged."""
    arrays: dict[str, Any] = {}

    def collect(group: Any, prefix: str) -> None:
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                collect(item, f"{prefix}{name}/")
            else:
                arrays[prefix + name] = (item.asstr() if item.dtype.kind == "O" else item)[()]

    with h5py.File(io.BytesIO(verified(path)), "r") as file:
        collect(file, "")
    return arrays, json.loads(arrays.pop(_META).tobytes())


def verified(path: Path) -> bytes:
    try:
        image = path.read_bytes()
    except FileNotFoundError:
        raise Damaged(path, "this part of the project is missing") from None
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the drive and try again.") from error
    if not image.startswith(_checksum(memoryview(image)[_BLOCK:]).ljust(_BLOCK, b"\0")):
        raise Damaged(path, "this part of the project is damaged: its checksum does not match")
    return image


def _checksum(body: memoryview) -> bytes:
    return b"%s%08x\n" % (_MARK, zlib.crc32(body))
