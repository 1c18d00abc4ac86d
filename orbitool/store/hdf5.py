"""HDF5 policy: a file is written once, whole, with a checksum, and is never held open.

HDF5 leaves a "user block" at the start of a file to us. It holds the CRC-32 checksum of all that follows, and then
a table of contents: where each numeric array lies.

The checksum is checked before the HDF5 library sees a byte, since a damaged file can crash the library. Numbers are
taken straight from the bytes. That is ten times as quick as the library, and lets several threads read at once.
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

_USER_BLOCK_BYTES = 2048  # part of the stored format, like the next two
_CHECKSUM_LABEL = b"orbitool crc32 "
_CHECKSUM_BYTES = 24  # the label, eight hexadecimal digits and a line end
_CONTENTS = slice(_CHECKSUM_BYTES, _USER_BLOCK_BYTES)
_CONTENTS_BYTES = _USER_BLOCK_BYTES - _CHECKSUM_BYTES
_ALIGNMENT_BYTES = 8  # numpy is quickest if an array of float64 starts at a multiple of this
_META = "meta.json"


class Damaged(InputError):
    """A stored result is missing or fails its checksum."""

    def __init__(
        self,
        source: str | Path,
        cause: str,
        remedy: str = "Run the project again to recompute it.",
        *,
        code: str = "store.damaged",
    ) -> None:
        super().__init__(source, cause, remedy, code=code)


def cannot_be_read(path: Path, error: OSError) -> InputError:
    cause = f"it cannot be read ({error.strerror})"
    return InputError(path, cause, "Check the drive and try again.", code="store.unreadable")


def is_text(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "OU"  # Python's objects, or numpy's own strings


def write(path: Path, arrays: Mapping[str, Any], meta: Any = None) -> None:
    """Store numeric and text arrays by name, and anything else that JSON can hold as `meta`."""
    import h5py

    meta_as_array = np.frombuffer(json.dumps(meta).encode(), np.uint8)
    in_memory = io.BytesIO()
    contents: dict[str, Any] = {}  # the type, shape and offset of each numeric array; None for text
    with h5py.File(
        in_memory, "w", userblock_size=_USER_BLOCK_BYTES, alignment_threshold=1, alignment_interval=_ALIGNMENT_BYTES
    ) as file:
        for name, values in {**arrays, _META: meta_as_array}.items():
            array = np.asarray(values)
            if is_text(array):
                file.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype(), track_times=False)
                contents[name] = None
            else:
                dataset = file.create_dataset(name, data=array, track_times=False)
                offset = dataset.id.get_offset() if array.size else 0
                contents[name] = [array.dtype.str, array.shape, offset]
    data = in_memory.getbuffer()
    data[_CONTENTS] = _contents_as_bytes(contents)
    data[:_CHECKSUM_BYTES] = _checksum(data)
    with writing(path) as out:
        out.write(data)


def _contents_as_bytes(contents: dict[str, Any]) -> bytes:
    """Return the table of contents, padded to fill its room. One that does not fit is left out."""
    text = json.dumps(contents, separators=(",", ":")).encode()
    if len(text) > _CONTENTS_BYTES:
        text = b"null"
    return text.ljust(_CONTENTS_BYTES)


def read(path: Path) -> tuple[dict[str, Any], Any]:
    """Return the arrays and the `meta` of a file, or raise Damaged."""
    data = verified(path)
    contents = json.loads(data[_CONTENTS].tobytes())
    arrays = _read_by_contents(data, contents) if contents else _read_by_library(data)
    meta = json.loads(arrays.pop(_META).tobytes())
    return arrays, meta


def _read_by_contents(data: NDArray[np.uint8], contents: dict[str, Any]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    text_names = []
    for name, location in contents.items():
        if location is None:
            text_names.append(name)
        else:
            dtype, shape, offset = location
            arrays[name] = np.ndarray(shape, dtype, buffer=data, offset=offset)
    if text_names:
        arrays |= _read_by_library(data, text_names)
    return arrays


def _read_by_library(data: NDArray[np.uint8], names: list[str] | None = None) -> dict[str, Any]:
    """Read the arrays with these names, or else all."""
    import h5py

    arrays = {}
    with h5py.File(io.BytesIO(data.data), "r") as file:
        if names is None:
            names = []
            file.visit(names.append)
        for name in names:
            member = file[name]
            if isinstance(member, h5py.Dataset):
                arrays[name] = member.asstr()[()] if member.dtype.kind == "O" else member[()]
    return arrays


def verified(path: Path) -> NDArray[np.uint8]:
    """Return all bytes of a file, or raise Damaged if it is missing or fails its checksum."""
    try:
        with patiently(lambda: path.open("rb")) as file:
            data = np.fromfile(file, np.uint8)
    except FileNotFoundError:
        raise Damaged(path, "this part of the project is missing", code="store.missing") from None
    except OSError as error:
        raise cannot_be_read(path, error) from error
    if data[:_CHECKSUM_BYTES].tobytes() != _checksum(data.data):
        raise Damaged(path, "this part of the project is damaged: its checksum does not match", code="store.damaged")
    return data


def _checksum(data: memoryview) -> bytes:
    return b"%s%08x\n" % (_CHECKSUM_LABEL, crc32(data[_CHECKSUM_BYTES:]))
