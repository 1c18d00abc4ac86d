"""An HDF5 file for others to read, laid out as netCDF-4 is, with named dimensions."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.runtime.atomic import writing

_CHUNK = {"time": 48, "ion": 256}


@dataclass(frozen=True, eq=False)
class Variable:
    """One that is named as its dimension is that dimension's coordinate."""

    dimensions: tuple[str, ...]
    values: Any  # an array; or its type, if the values come in blocks
    attributes: Mapping[str, Any] = field(default_factory=dict)


def write_netcdf(
    path: Path,
    variables: Mapping[str, Variable],
    blocks: Iterable[tuple[slice, Mapping[str, Any]]],
    attributes: Mapping[str, str],
) -> None:
    """`blocks` gives some rows of the variables that have no values yet."""
    import h5py

    sizes = {name: len(variable.values) for name, variable in variables.items() if variable.dimensions == (name,)}
    # HDF5 reads back what it writes, so it needs a file of its own.
    with writing(path) as out, tempfile.TemporaryFile(dir=path.parent) as scratch:
        with h5py.File(scratch, "w", track_order=True, rdcc_nbytes=16 << 20) as file:
            file.attrs.update(attributes)
            for name, variable in variables.items():
                if isinstance(variable.values, type):
                    shape = tuple(sizes[dimension] for dimension in variable.dimensions)
                    chunks = tuple(min(_CHUNK[dimension], sizes[dimension]) for dimension in variable.dimensions)
                    packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True}
                    file.create_dataset(name, shape, variable.values, **packing)
                else:
                    array = np.asarray(variable.values)
                    is_text = array.dtype.kind in "OU"
                    text = h5py.string_dtype() if is_text else None
                    file.create_dataset(name, data=array.astype(object) if is_text else array, dtype=text)
                file[name].attrs.update(variable.attributes)
            for name in sizes:
                file[name].make_scale(name)
            datasets = {name: file[name] for name in variables}  # held open, or each would lose its cache of chunks
            for name, variable in variables.items():
                for axis, dimension in enumerate(() if name in sizes else variable.dimensions):
                    datasets[name].dims[axis].attach_scale(file[dimension])
            for rows, parts in blocks:
                for name, values in parts.items():
                    datasets[name][rows] = values
        scratch.seek(0)
        shutil.copyfileobj(scratch, out)
