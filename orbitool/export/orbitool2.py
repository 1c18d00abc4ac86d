"""Tables with the headers and the spelling of Orbitool 2, for scripts that were written for it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.mass_list import MassList
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.errors import InputError
from orbitool.export.table import OutputTable, table_of
from orbitool.migration.spelling import alternatives, its_dbe, spelled

STYLE = "orbitool2"
TIMES = ("igor", "matlab", "excel")
_ITS_SYNTAX = re.compile(r"(?:(?!D)[A-Z][a-z]?(?:\[\d+])?\d*)+[+-]")


def check_style(style: str) -> None:
    if style not in ("", STYLE):
        raise InputError(f'Style "{style}"', "there is none such", f"Give {STYLE}, or leave it out.")


def _respelled(formulas: str, separator: str = "/") -> str:
    return separator.join(map(spelled, alternatives(formulas)))


def series_name(name: str) -> str:
    """An m/z, a range, and what else is no formula stay as they are."""
    with suppress(InputError):
        return _respelled(name.replace(",", "/"), ",")
    return name


def accepted(text: str) -> str:
    """Return the user's own spelling if Orbitool 2 reads it too, and otherwise that program's."""
    return text if _ITS_SYNTAX.fullmatch(text) else spelled(Formula.parse(text))


def mass_list_table(ions: MassList) -> OutputTable:
    return table_of({"position": ions.mz, "formulas": [_respelled(text) for text in ions.formulas]})


def with_elements(table: OutputTable) -> OutputTable:
    """Add to a mass list the electrons and atoms of each row that has a single formula."""
    rows = list(table.rows)
    formulas = [found[0] if len(found := alternatives(text)) == 1 else Formula(()) for _, text in rows]
    names = (atom for formula in formulas for atom, _ in formula.atoms)
    atoms = list(dict.fromkeys([*"CHON", *names]))
    counts = [[-formula.charge, *(dict(formula.atoms).get(atom, 0) for atom in atoms)] for formula in formulas]
    return OutputTable([*table.header, "e", *atoms], [(*row, *own) for row, own in zip(rows, counts, strict=True)])


def calibrants_table(ions: Sequence[str]) -> OutputTable:
    return table_of({"Ion": list(ions)})


def periods_table(periods: Sequence[tuple[Any, Any]]) -> OutputTable:
    """Periods are pairs of times, or of scan numbers."""
    rows = [
        (start.isoformat(" "), end.isoformat(" "), -1, -1) if isinstance(start, datetime) else ("", "", start, end)
        for start, end in periods
    ]
    return OutputTable(["start time", "end time", "start num", "end num"], rows)


def single_table(times: dict[str, list[Any]], mz: float, height: Floats, ppm: Floats) -> OutputTable:
    """One ion, in the windows where it was measured."""
    table = table_of({**times, "intensity": height, "position": mz * (1 + 1e-6 * ppm.astype(float)), "deviation": ppm})
    return OutputTable(table.header, [row for row in table.rows if row[-3] == row[-3]])


def peaks_table(mz: Floats, height: Floats, area: Floats, formulas: Sequence[str], group: Sequence[int]) -> OutputTable:
    """`group` is the number of peaks that were fitted together with each."""
    ions = [alternatives(text) for text in formulas]
    return table_of(
        {
            "mz": mz,
            "intensity": height,
            "area": area,
            "formula": [_respelled(text) for text in formulas],
            "DBE": [its_dbe(own[0]) if len(own) == 1 else "/".join(str(its_dbe(f)) for f in own) for own in ions],
            "rtol": [at / own[0].mz - 1 if len(own) == 1 else None for at, own in zip(mz.tolist(), ions, strict=True)],
            "peaks num": group,
        }
    )


def isotopes_table(mz: Floats, height: Floats, formulas: Sequence[str]) -> OutputTable:
    """Each ion, then its isotopologues, then an empty row."""
    families = defaultdict(list)
    for row, text in enumerate(formulas):
        for ion in alternatives(text):
            families[ion.light].append((ion, float(mz[row]), float(height[row])))
    rows: list[tuple[Any, ...]] = []
    for members in families.values():
        parent, _, tallest = members[0]  # in a labelled experiment, the lightest holds the label
        shares = dict(isotope_pattern(parent, 1e-9)) if len(members) > 1 else {parent: 1.0}
        if tallest > 0:
            rows += [(spelled(ion), at, own, own / tallest, shares.get(ion)) for ion, at, own in members] + [("",)]
    return OutputTable(["formula", "measured mz", "intensity", "intensity ratio", "theoretic ratio"], rows)


def _nearest(formulas: str, mz: float) -> Formula:
    return min(alternatives(formulas), key=lambda formula: abs(formula.mz - mz))


def mass_defect_table(mz: Floats, height: Floats, formulas: Sequence[str]) -> OutputTable:
    """The peaks with a formula, coloured by its DBE; then the others, with no colour."""
    points = list(zip(mz.tolist(), (mz - np.rint(mz)).tolist(), height.tolist(), strict=True))
    rows = [(*point, its_dbe(_nearest(text, point[0]))) for point, text in zip(points, formulas, strict=True) if text]
    grey = [point for point, text in zip(points, formulas, strict=True) if not text]
    return OutputTable(["x", "mass defect", "intensity", "color"], [*rows, *grey])
