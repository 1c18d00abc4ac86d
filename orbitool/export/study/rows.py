"""Assignments as CSV, with every parameter. There may be millions, so each distinct value is spelled only once."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitool.export.table import cell_text
from orbitool.records import Texts, texts
from orbitool.runtime.atomic import writing
from orbitool.runtime.workers import checkpoint
from orbitool.study.assigned import PARAMETERS, Assigned
from orbitool.study.filters.chain import Outcome

_LEADING = ("sample", "mz", "intensity", "formula", "ion", "ppm", "dbe", "kmd", "ai", "nosc")
_COLUMNS = (*_LEADING, "adduct", "family", *(name for name in PARAMETERS if name not in _LEADING))
_AS_READ = ("mz", "intensity", "s_n", "int13c", "int34s", "int15n", "group_intensity")  # on any scale, so not rounded
_FINE = ("mz_calibrated", "mass", "rel_int")
_CHUNK_ROWS = 50_000


def write_assignments(path: Path, outcome: Outcome, table: Assigned) -> None:
    """Write rows of `outcome.candidates` or `outcome.formulas`, such as a selection."""
    named = {  # the user's own words, and the column that points into them
        "sample": (_cells(table.samples), "sample_id"),
        "group": (_cells(outcome.design.groups), "sample_id"),
        "scan_range": (_cells(facts.scan_range for facts in outcome.analysis.spectra), "spectrum"),
        "removed_by": (_cells(["", *(stage.name for stage in outcome.stages[1:])]), "removed_by"),
    }
    header = list(dict.fromkeys([*_COLUMNS, *named]))
    is_ascii = all(cell.isascii() for cells, _ in named.values() for cell in cells)
    with writing(path) as file:
        file.write(b"\xef\xbb\xbf" * (not is_ascii) + ",".join(header).encode() + b"\r\n")
        for first in range(0, len(table), _CHUNK_ROWS):
            checkpoint()
            part = table.rows(np.arange(first, min(first + _CHUNK_ROWS, len(table))))
            columns = [named[n][0][part[named[n][1]]] if n in named else _spelled(n, part[n]) for n in header]
            lines = map(",".join, zip(*(column.tolist() for column in columns), strict=True))
            file.write(("\r\n".join(lines) + "\r\n").encode("utf-8", "replace"))


def _cells(names: Any) -> Texts:
    cells = map(cell_text, names)
    return texts('"' + cell.replace('"', '""') + '"' if set(cell) & set(',"\r\n') else cell for cell in cells)


def _spelled(name: str, values: NDArray[Any]) -> Texts:
    if values.dtype == object:
        return values
    if values.dtype.kind == "f" and name not in _AS_READ:
        values = values.round(8 if name in _FINE else 6) + 0.0
    distinct, place = np.unique(values, return_inverse=True)
    return texts(map(cell_text, distinct.tolist()))[place]
