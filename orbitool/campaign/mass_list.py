"""Mass lists: the ions that get a time series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.tables.lists import read_mass_list
from orbitool.records import Columns, Texts, texts
from orbitool.spectra.fitting.listed_fit import distance_to_nearest

Row = tuple[float, str]  # m/z or 0, and formulas joined by "/" or ""

SAME_PPM = 0.01  # positions this close are one entry
_CONTRADICTS_PPM = 20.0


@dataclass(frozen=True, eq=False)
class MassList(Columns):
    """By m/z."""

    mz: Floats
    formulas: Texts  # best first, alternatives after "/"; "" if there is none
    name: Texts  # its column in a time series: the user's spelling, or the best formula, or the m/z

    @staticmethod
    def of(mz: Iterable[float], formulas: Iterable[str], names: Iterable[str] | None = None) -> "MassList":
        """Sort the ions, and keep the first of those at one position."""
        position, formula = np.array(list(mz), float), texts(formulas)
        name = texts(
            text or f"{at:.5f}" for at, text in zip(position, formula if names is None else names, strict=True)
        )
        order = np.argsort(position, kind="stable")
        starts = np.flatnonzero(np.diff(position[order], prepend=-1) > SAME_PPM * 1e-6 * position[order])
        return MassList(position, formula, name)[np.minimum.reduceat(order, starts) if len(order) else order]

    def rows(self) -> tuple[Row, ...]:
        return tuple(zip(self.mz.tolist(), self.formulas.tolist(), strict=True))

    def ions(self) -> list[Formula | None]:
        """Return each entry's best formula."""
        return [Formula.parse(text.split("/")[0]) if text else None for text in self.formulas]


def read_rows(path: str | Path) -> tuple[Row, ...]:
    return tuple((ion.mz or 0.0, "/".join(ion.formulas)) for ion in read_mass_list(path))


def as_ion(formula: Formula, polarity: Polarity | None) -> Formula:
    """A formula that was typed without a charge is taken as a singly charged ion."""
    return formula if formula.charge or not polarity else formula.with_charge(1 if polarity == "positive" else -1)


def from_rows(rows: Sequence[Row], polarity: Polarity | None) -> tuple[MassList, list[Notice]]:
    """Place a user's ions. A single formula overrides the number, which otherwise decides."""
    positions, uncharged, contradicted = [], [], []
    for mz, text in rows:
        formulas = [Formula.parse(part) for part in text.split("/")] if text else []
        position = as_ion(formulas[0], polarity).mz if len(formulas) == 1 or not mz else mz
        far = bool(mz) and abs(position / mz - 1) > _CONTRADICTS_PPM * 1e-6
        if formulas and not formulas[0].charge:
            position = mz if far else position  # it may name the neutral of the ion at that m/z
            uncharged += [] if mz else [text]
        elif far:
            contradicted.append(f"{text} ({mz:.4f}, not {position:.4f})")
        positions.append(position)
    ions = MassList.of(positions, [text for _, text in rows])
    notices = []
    if uncharged and polarity:
        notices.append(
            Notice(f"Mass list: {some(uncharged)} without a charge, taken as singly charged {polarity} ions.")
        )
    if contradicted:
        notices.append(Notice(f"Mass list: the m/z contradicts the formula, which is used, for {some(contradicted)}."))
    if len(ions) < len(rows):
        notices.append(
            Notice(f"Mass list: {counted(len(rows) - len(ions), 'repeated ion')} listed once.", severity=Severity.NOTE)
        )
    return ions, notices


def merged(first: MassList, second: MassList, tolerance_ppm: float | Floats) -> MassList:
    """Add the ions of `second` that `first` lacks.

    Two entries within the tolerance are one unless both have formulas; then the one with a formula is kept.
    """
    tolerance = tolerance_ppm * 1e-6 * second.mz
    named = second.formulas != ""
    added = second[named | (distance_to_nearest(second.mz, first.mz) > tolerance)]
    reach = np.interp(first.mz, second.mz, tolerance) if len(second) else 0
    kept = first[(first.formulas != "") | (distance_to_nearest(first.mz, second.mz[named]) > reach)]
    both = MassList.joined([kept, added])
    return MassList.of(both.mz, both.formulas, both.name)


def shifted(ions: MassList, group: str, times: int) -> MassList:
    """Add a group such as CH2 to every ion, or take it off if `times` is negative. Ions that lack it are left out."""
    step = Formula.parse(group) * abs(times)
    rows: list[Row] = []
    for mz, text in ions.rows():
        before = [Formula.parse(part) for part in text.split("/")] if text else []
        after = []
        for formula in before:
            try:
                after.append((formula, formula + step if times > 0 else formula - step))
            except InputError:
                continue
        if after:
            rows.append((mz - after[0][0].mz + after[0][1].mz, "/".join(str(new) for _, new in after)))
        elif not before and (position := mz + np.sign(times) * step.mass) > 0:
            rows.append((position, ""))
    return MassList.of([mz for mz, _ in rows], [text for _, text in rows])
