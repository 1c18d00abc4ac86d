"""Tables with the headers and the spelling of Orbitool 2, for scripts that were written for it."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.mass_list import MassList
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.errors import InputError
from orbitool.export.table import OutputTable, table_of, table_of_rows
from orbitool.migration.spelling import alternatives, orbitool2_dbe, orbitool2_spelling

STYLE = "orbitool2"
TIMES = ("igor", "matlab", "excel")
# The ions that Orbitool 2 can read: symbols with an isotope and a count, then one sign. It does not know D.
_READABLE_ION = re.compile(r"(?:(?!D)[A-Z][a-z]?(?:\[\d+])?\d*)+[+-]")
_RAREST_ISOTOPOLOGUE = 1e-9  # relative to its parent; a rarer one gets no theoretic ratio
_NO_SCAN = -1  # in a table of periods


class _MeasuredIon(NamedTuple):
    formula: Formula
    mz: float
    height: float


def check_style(style: str) -> None:
    if style not in ("", STYLE):
        raise InputError(
            f'Style "{style}"',
            "there is no such style",
            f"Give {STYLE}, or leave it out.",
            code="export.unknown_style",
            settings=("export.style",),
        )


def _respelled(formulas: str, separator: str = "/") -> str:
    """Spell each of a peak's alternative formulas as Orbitool 2 does."""
    return separator.join(map(orbitool2_spelling, alternatives(formulas)))


def series_name(name: str) -> str:
    """Spell the name of a time series. A name that is not a formula, such as an m/z or a range, stays as it is."""
    with suppress(InputError):
        return _respelled(name.replace(",", "/"), separator=",")
    return name


def readable_spelling(text: str) -> str:
    """Return the user's own spelling of an ion if Orbitool 2 can read it. Otherwise spell it as Orbitool 2 does."""
    return text if _READABLE_ION.fullmatch(text) else orbitool2_spelling(Formula.parse(text))


def mass_list_table(ions: MassList) -> OutputTable:
    return table_of({"position": ions.mz, "formulas": [_respelled(text) for text in ions.formulas]})


def with_elements(table: OutputTable) -> OutputTable:
    """Add the numbers of electrons and atoms to a mass list. They are 0 unless the row has exactly one formula."""
    rows = list(table.rows)
    formulas = [_only_formula(text) for _, text in rows]
    atoms = ["C", "H", "O", "N"]
    for formula in formulas:
        atoms += [atom for atom, _ in formula.atoms if atom not in atoms]
    new_rows = []
    for row, formula in zip(rows, formulas, strict=True):
        count_of = dict(formula.atoms)
        counts = [count_of.get(atom, 0) for atom in atoms]
        new_rows.append([*row, -formula.charge, *counts])
    return OutputTable([*table.header, "e", *atoms], new_rows)


def _only_formula(text: str) -> Formula:
    formulas = alternatives(text)
    return formulas[0] if len(formulas) == 1 else Formula(())


def calibrants_table(ions: Sequence[str]) -> OutputTable:
    return table_of({"Ion": list(ions)})


def periods_table(periods: Sequence[tuple[Any, Any]]) -> OutputTable:
    """Each period is a pair of times, or a pair of scan numbers."""
    rows: list[dict[str, Any]] = []
    for start, end in periods:
        if isinstance(start, datetime):
            times = {"start time": start.isoformat(" "), "end time": end.isoformat(" ")}
            rows.append({**times, "start num": _NO_SCAN, "end num": _NO_SCAN})
        else:
            rows.append({"start num": start, "end num": end})
    return table_of_rows(["start time", "end time", "start num", "end num"], rows)


def single_table(times: dict[str, list[Any]], mz: float, height: Floats, ppm: Floats) -> OutputTable:
    """List one ion, in the windows where it was measured."""
    position = mz * (1 + 1e-6 * ppm.astype(float))
    table = table_of({**times, "intensity": height, "position": position, "deviation": ppm})
    measured = [row for row, value in zip(table.rows, height.tolist(), strict=True) if not math.isnan(value)]
    return OutputTable(table.header, measured)


def peaks_table(mz: Floats, height: Floats, area: Floats, formulas: Sequence[str], group: Sequence[int]) -> OutputTable:
    """`group` has, for each peak, the number of peaks that were fitted together with it."""
    dbe: list[Any] = []
    relative_error: list[float | None] = []
    for measured_mz, text in zip(mz.tolist(), formulas, strict=True):
        ions = alternatives(text)
        if len(ions) == 1:
            dbe.append(orbitool2_dbe(ions[0]))
            relative_error.append(measured_mz / ions[0].mz - 1)
        else:
            dbe.append("/".join(str(orbitool2_dbe(ion)) for ion in ions))
            relative_error.append(None)
    return table_of(
        {
            "mz": mz,
            "intensity": height,
            "area": area,
            "formula": [_respelled(text) for text in formulas],
            "DBE": dbe,
            "rtol": relative_error,
            "peaks num": group,
        }
    )


def isotopes_table(mz: Floats, height: Floats, formulas: Sequence[str]) -> OutputTable:
    """List each ion, then its isotopologues, then an empty row."""
    by_light_ion = defaultdict(list)
    for row, text in enumerate(formulas):
        for ion in alternatives(text):
            by_light_ion[ion.light].append(_MeasuredIon(ion, mz=float(mz[row]), height=float(height[row])))
    rows: list[tuple[Any, ...]] = []
    for ions in by_light_ion.values():
        parent = ions[0]  # the lightest; in a labelled experiment it holds the label
        if parent.height > 0:
            natural_ratio = {parent.formula: 1.0}
            if len(ions) > 1:
                natural_ratio = dict(isotope_pattern(parent.formula, _RAREST_ISOTOPOLOGUE))
            for each in ions:
                ratio = each.height / parent.height
                rows.append(
                    (orbitool2_spelling(each.formula), each.mz, each.height, ratio, natural_ratio.get(each.formula))
                )
            rows.append(("",))
    return OutputTable(["formula", "measured mz", "intensity", "intensity ratio", "theoretic ratio"], rows)


def _nearest(formulas: str, mz: float) -> Formula:
    return min(alternatives(formulas), key=lambda formula: abs(formula.mz - mz))


def mass_defect_table(mz: Floats, height: Floats, formulas: Sequence[str]) -> OutputTable:
    """List the peaks with a formula, which have its DBE as their colour. Then the others, which have no such cell."""
    defects = mz - np.rint(mz)
    with_formula: list[tuple[Any, ...]] = []
    without_formula: list[tuple[Any, ...]] = []
    for x, defect, intensity, text in zip(mz.tolist(), defects.tolist(), height.tolist(), formulas, strict=True):
        if text:
            with_formula.append((x, defect, intensity, orbitool2_dbe(_nearest(text, x))))
        else:
            without_formula.append((x, defect, intensity))
    return OutputTable(["x", "mass defect", "intensity", "color"], with_formula + without_formula)
