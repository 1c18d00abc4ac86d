"""Reading an HDF5 file that another program wrote, and that may be damaged or made to do harm.

Only numbers and text within the file itself are read: no link, no outside storage, and no filter plug-in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from orbitool.errors import InputError

MAX_BYTES = 1 << 30  # unpacked; a month of five-minute windows for 5,000 ions is about that
MAX_MEMBERS = 200_000
_BUILT_IN_FILTERS = {1, 2, 3, 32000}  # deflate, shuffle, checksum, and h5py's own LZF
_COPY_AGAIN = "Copy it again, or save it again in the program that wrote it."


@dataclass(frozen=True, eq=False)
class Item:
    attributes: dict[str, Any]  # single numbers and texts
    values: Any = None  # None for a group


def read_items(path: Path, file: BinaryIO, names: Sequence[str]) -> dict[str, Item]:
    """Return those of the named groups and datasets that exist. A name may end in /* for all members of a group."""
    import h5py

    items: dict[str, Item] = {}
    left = MAX_BYTES
    try:
        with h5py.File(file, "r") as root:
            for name in names:
                group_name, _, last = name.rpartition("/")
                group = root
                for part in filter(None, group_name.split("/")):
                    group = _member(path, group, part)
                if last == "*" and isinstance(group, h5py.Group) and len(group) > MAX_MEMBERS:
                    raise InputError(path, f"{group_name} has over {MAX_MEMBERS:,} members", "Save fewer in it.")
                for key in [last] if last != "*" else list(group) if isinstance(group, h5py.Group) else []:
                    if (found := _member(path, group, key)) is None:
                        continue
                    is_dataset = isinstance(found, h5py.Dataset)
                    if is_dataset and (left := left - _checked_size(path, found)) < 0:
                        cause = f"its tables hold more than {MAX_BYTES >> 20:,} MB"
                        raise InputError(path, cause, "Save fewer time series in it.")
                    item = Item(_attributes(found), np.atleast_1d(found[()]) if is_dataset else None)
                    items[f"{group_name}/{key}".lstrip("/")] = item
    except InputError:
        raise
    except Exception as error:  # h5py raises many kinds for a damaged file
        raise InputError(
            path, "this is not a workspace (an HDF5 file), or it is damaged or cut short", _COPY_AGAIN
        ) from error
    return items


def _member(path: Path, group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group, h5py.Group) or (link := group.get(name, getlink=True)) is None:
        return None
    if not isinstance(link, h5py.HardLink):
        raise InputError(path, f'"{name[:60]}" is a link, and links are not followed', _COPY_AGAIN)
    return group[name]


def _checked_size(path: Path, dataset: Any) -> int:
    import h5py

    layout, kind = dataset.id.get_create_plist(), dataset.dtype
    filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
    fields = [kind[name].base for name in kind.names] if kind.names else [kind]
    is_plain = all(field.kind in "biufS" or h5py.check_string_dtype(field) for field in fields)
    if dataset.is_virtual or layout.get_external_count() or filters - _BUILT_IN_FILTERS or not is_plain:
        cause = f'"{dataset.name[:80]}" is stored in another file, or as something other than numbers and text'
        raise InputError(path, cause, _COPY_AGAIN)
    return kind.itemsize * max(prod(dataset.shape or ()), prod(dataset.chunks or ()))


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for name in item.attrs:
        if item.attrs.get_id(name).shape == ():
            value = item.attrs[name]
            value = value.item() if isinstance(value, np.generic) else value
            if isinstance(value, bytes | str | int | float):
                found[name] = value
    return found
