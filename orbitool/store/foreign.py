"""Reading an HDF5 file that another program wrote, and that may be damaged or made to do harm.

Only numbers and text within the file itself are read: no link, no outside storage, and no filter plug-in.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from orbitool.errors import InputError

MAX_BYTES = 1 << 30  # unpacked; a month of five-minute windows for 5,000 ions is about that
MAX_MEMBERS = 200_000  # of one group; a limit, so that a damaged file cannot keep us reading for ever
_BUILT_IN_FILTERS = {1, 2, 3, 32000}  # deflate, shuffle, checksum, and h5py's own LZF
_PLAIN_KINDS = "biufS"  # numpy's letters for booleans, integers, floats and bytes
_COPY_AGAIN = "Copy it again, or save it again in the program that wrote it."


@dataclass(frozen=True, eq=False)
class Item:
    """A group or a dataset of the file."""

    attributes: dict[str, Any]  # single numbers and texts
    values: Any = None  # None for a group


def read_items(path: Path, file: BinaryIO, names: Sequence[str]) -> dict[str, Item]:
    """Return those of the named groups and datasets that exist. A name may end in /* for all members of a group."""
    import h5py

    items: dict[str, Item] = {}
    total_bytes = 0
    try:
        with h5py.File(file, "r") as root:
            for name in names:
                for full_name, member in _members_named(path, root, name):
                    if not isinstance(member, h5py.Dataset):
                        items[full_name] = Item(_attributes(member))
                        continue
                    _refuse_unless_plain(path, member)
                    total_bytes += _unpacked_bytes(member)
                    if total_bytes > MAX_BYTES:
                        cause = f"its tables hold more than {MAX_BYTES >> 20:,} MB"
                        raise InputError(path, cause, "Save fewer time series in it.", code="workspace.too_large")
                    items[full_name] = Item(_attributes(member), values=np.atleast_1d(member[()]))
    except InputError:
        raise
    except Exception as error:  # h5py raises many kinds for a damaged file
        cause = "this is not a workspace (an HDF5 file), or it is damaged or cut short"
        raise InputError(path, cause, _COPY_AGAIN, code="workspace.damaged") from error
    return items


def _members_named(path: Path, root: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the full name and the group or dataset, for all that `name` stands for and that exists."""
    import h5py

    group_name, _, last_part = name.rpartition("/")
    group = root
    for part in group_name.split("/"):
        if part:
            group = _member(path, group, part)
    if not isinstance(group, h5py.Group):
        return
    keys = [last_part]
    if last_part == "*":
        if len(group) > MAX_MEMBERS:
            cause = f"{group_name} has over {MAX_MEMBERS:,} members"
            raise InputError(path, cause, "Save fewer in it.", code="workspace.too_large")
        keys = list(group)
    for key in keys:
        member = _member(path, group, key)
        if member is not None:
            yield f"{group_name}/{key}".lstrip("/"), member


def _member(path: Path, group: Any, name: str) -> Any:
    """Return one member of a group, or None if either does not exist."""
    import h5py

    if not isinstance(group, h5py.Group):
        return None
    link = group.get(name, getlink=True)
    if link is None:
        return None
    if not isinstance(link, h5py.HardLink):  # every ordinary member is a hard link
        cause = f'"{name[:60]}" is a link, and links are not followed'
        raise InputError(path, cause, _COPY_AGAIN, code="workspace.link")
    return group[name]


def _refuse_unless_plain(path: Path, dataset: Any) -> None:
    import h5py

    layout = dataset.id.get_create_plist()
    is_in_other_file = dataset.is_virtual or layout.get_external_count() > 0
    filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
    needs_plug_in = not filters <= _BUILT_IN_FILTERS
    dtype = dataset.dtype
    column_types = [dtype[name].base for name in dtype.names] if dtype.names else [dtype]
    is_plain = all(column.kind in _PLAIN_KINDS or h5py.check_string_dtype(column) for column in column_types)
    if is_in_other_file or needs_plug_in or not is_plain:
        cause = f'"{dataset.name[:80]}" is stored in another file, or as something other than numbers and text'
        raise InputError(path, cause, _COPY_AGAIN, code="workspace.unsafe_data")


def _unpacked_bytes(dataset: Any) -> int:
    """Return the memory that reading takes. A chunk is unpacked as a whole, and may be larger than its dataset."""
    n_values = prod(dataset.shape or ())
    n_in_chunk = prod(dataset.chunks or ())
    return dataset.dtype.itemsize * max(n_values, n_in_chunk)


def _attributes(member: Any) -> dict[str, Any]:
    """Return the attributes that are single numbers or texts."""
    found = {}
    for name in member.attrs:
        if member.attrs.get_id(name).shape != ():
            continue
        value = member.attrs[name]
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bytes | str | int | float):
            found[name] = value
    return found
