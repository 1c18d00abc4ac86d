"""An HDF5 file for others to read, laid out as netCDF-4 is, with named dimensions."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.runtime.atomic import writing
from orbitool.store.hdf5 import is_text

# A large variable is compressed in chunks of this size. Larger chunks compress better, but make it slower to read
# a single time or a single ion.
_CHUNK_LENGTHS = {"time": 48, "ion": 256}
_CHUNK_CACHE_BYTES = 16 << 20  # for each variable; keeps chunks in memory while their rows are being filled
_GZIP_LEVEL = 1  # the quickest


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable that has the name of its only dimension is that dimension's coordinate."""

    dimensions: tuple[str, ...]
    values: Any  # an array; or its type, if the values come in blocks
    attributes: Mapping[str, Any] = field(default_factory=dict)


def write_netcdf(
    path: Path,
    variables: Mapping[str, Variable],
    blocks: Iterable[tuple[slice, Mapping[str, Any]]],
    attributes: Mapping[str, str],
) -> None:
    """Write the file. Each of `blocks` gives some rows, by name, of the variables that have no values yet."""
    import h5py

    sizes = {name: len(variable.values) for name, variable in variables.items() if variable.dimensions == (name,)}
    # HDF5 reads back what it writes, so it needs a file of its own.
    with writing(path) as out, tempfile.TemporaryFile(dir=path.parent) as scratch:
        with h5py.File(scratch, "w", track_order=True, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file:
            file.attrs.update(attributes)
            for name, variable in variables.items():
                _create_variable(file, name, variable, sizes)
            for name in sizes:
                file[name].make_scale(name)
            datasets = {name: file[name] for name in variables}  # held open, or each would lose its cache of chunks
            for name, variable in variables.items():
                if name not in sizes:
                    for axis, dimension in enumerate(variable.dimensions):
                        datasets[name].dims[axis].attach_scale(file[dimension])
            for rows, values_by_name in blocks:
                for name, values in values_by_name.items():
                    datasets[name][rows] = values
        scratch.seek(0)
        shutil.copyfileobj(scratch, out)


def _create_variable(file: Any, name: str, variable: Variable, sizes: Mapping[str, int]) -> None:
    import h5py

    if isinstance(variable.values, type):
        file.create_dataset(
            name,
            shape=tuple(sizes[dimension] for dimension in variable.dimensions),
            dtype=variable.values,
            chunks=tuple(min(_CHUNK_LENGTHS[dimension], sizes[dimension]) for dimension in variable.dimensions),
            compression="gzip",
            compression_opts=_GZIP_LEVEL,
            shuffle=True,
        )
    else:
        array = np.asarray(variable.values)
        if is_text(array):
            file.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
        else:
            file.create_dataset(name, data=array)
    file[name].attrs.update(variable.attributes)
