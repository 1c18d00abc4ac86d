"""Assignments as CSV, with every parameter. There may be millions, so each distinct value is spelled only once."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitool.export.table import BOM, LINE_END, cell_text
from orbitool.records import Texts, texts
from orbitool.runtime.atomic import writing
from orbitool.runtime.workers import checkpoint
from orbitool.study.assigned import PARAMETERS, Assigned
from orbitool.study.filters.chain import KEPT, Outcome

_FIRST_COLUMNS = ("sample", "mz", "intensity", "formula", "ion", "ppm", "dbe", "kmd", "ai", "nosc", "adduct", "family")
_LAST_COLUMNS = ("group", "scan_range", "removed_by")
_HEADER = list(dict.fromkeys([*_FIRST_COLUMNS, *PARAMETERS, *_LAST_COLUMNS]))
# These are as the user's file has them, on any scale, so they are not rounded.
_NOT_ROUNDED = ("mz", "intensity", "s_n", "int13c", "int34s", "int15n", "group_intensity")
_DECIMALS = 6
_DECIMALS_OF = {"mz_calibrated": 8, "mass": 8, "rel_int": 8}  # these need more
_CHUNK_ROWS = 50_000  # are spelled at a time; more would need more memory, and delay cancelling


class _NameColumn(NamedTuple):
    """A column of names that the user has chosen. The table holds only their numbers."""

    cells: Texts  # each distinct name, ready for CSV
    numbers: str  # the table's column that points into `cells`


def write_assignments(path: Path, outcome: Outcome, table: Assigned) -> None:
    """Write rows of `outcome.candidates` or `outcome.formulas`, such as a selection."""
    name_columns = _name_columns(outcome, table)
    is_ascii = all("".join(column.cells).isascii() for column in name_columns.values())
    with writing(path) as file:
        if not is_ascii:
            file.write(BOM)
        file.write((",".join(_HEADER) + LINE_END).encode())
        for first in range(0, len(table), _CHUNK_ROWS):
            checkpoint()
            chunk = table.rows(np.arange(first, min(first + _CHUNK_ROWS, len(table))))
            file.write(_lines(chunk, name_columns).encode("utf-8", "replace"))


def _name_columns(outcome: Outcome, table: Assigned) -> dict[str, _NameColumn]:
    scan_ranges = [facts.scan_range for facts in outcome.analysis.spectra]
    stage_names = [stage.name for stage in outcome.stages]
    stage_names[KEPT] = ""
    return {
        "sample": _NameColumn(_quoted(table.samples), numbers="sample_id"),
        "group": _NameColumn(_quoted(outcome.design.groups), numbers="sample_id"),
        "scan_range": _NameColumn(_quoted(scan_ranges), numbers="spectrum"),
        "removed_by": _NameColumn(_quoted(stage_names), numbers="removed_by"),
    }


def _quoted(names: Iterable[str]) -> Texts:
    """Spell names as CSV cells. One that holds a comma, a quotation mark or a line break is put in quotation marks."""
    cells = []
    for cell in map(cell_text, names):
        if any(character in cell for character in ',"\r\n'):
            cell = '"' + cell.replace('"', '""') + '"'
        cells.append(cell)
    return texts(cells)


def _lines(table: Assigned, name_columns: dict[str, _NameColumn]) -> str:
    columns = []
    for name in _HEADER:
        if name in name_columns:
            column = name_columns[name]
            cells = column.cells[table[column.numbers]]
        else:
            cells = _spelled(name, table[name])
        columns.append(cells.tolist())
    lines = map(",".join, zip(*columns, strict=True))
    return LINE_END.join(lines) + LINE_END


def _spelled(name: str, values: NDArray[Any]) -> Texts:
    if values.dtype == object:
        return values
    if values.dtype.kind == "f" and name not in _NOT_ROUNDED:
        values = values.round(_DECIMALS_OF.get(name, _DECIMALS)) + 0.0  # adding zero turns -0.0 into 0.0
    distinct, number = np.unique(values, return_inverse=True)
    return texts(map(cell_text, distinct.tolist()))[number]
