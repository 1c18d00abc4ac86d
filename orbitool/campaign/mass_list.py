"""Mass lists: the ions that get a time series."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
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

Row = tuple[float, str]  # the m/z (0 if unknown), and the formulas joined by "/" ("" if unknown)

SAME_PPM = 0.01  # two positions this close are one entry
# An m/z further than this from its formula contradicts it. A lower limit would also report lists of measured m/z.
_CONTRADICTS_PPM = 20.0


@dataclass(frozen=True, eq=False)
class MassList(Columns):
    """A table of ions, sorted by m/z."""

    mz: Floats
    formulas: Texts  # the best one first, with alternatives after "/"; "" if there is none
    name: Texts  # its column in a time series: the user's spelling, or the best formula, or the m/z

    @staticmethod
    def of(mz: Iterable[float], formulas: Iterable[str], names: Iterable[str] | None = None) -> "MassList":
        """Sort the ions by m/z. Of several ions at one position, keep the one that was given first."""
        positions = np.array(list(mz), float)
        formula_texts = texts(formulas)
        labels = formula_texts if names is None else names
        column_names = texts(label or f"{at:.5f}" for at, label in zip(positions, labels, strict=True))
        ions = MassList(mz=positions, formulas=formula_texts, name=column_names)
        if not len(ions):
            return ions
        order = np.argsort(positions, kind="stable")
        ascending = positions[order]
        is_new_position = np.diff(ascending, prepend=-1) > SAME_PPM * 1e-6 * ascending
        first_at_each_position = np.minimum.reduceat(order, np.flatnonzero(is_new_position))
        return ions[first_at_each_position]

    def rows(self) -> tuple[Row, ...]:
        """Return the list as a recipe holds it."""
        return tuple(zip(self.mz.tolist(), self.formulas.tolist(), strict=True))

    def ions(self) -> list[Formula | None]:
        """Return each entry's best formula."""
        return [Formula.parse(text.split("/")[0]) if text else None for text in self.formulas]


def read_rows(path: str | Path) -> tuple[Row, ...]:
    """Read a user's mass list from a file."""
    return tuple((ion.mz or 0.0, "/".join(ion.formulas)) for ion in read_mass_list(path))


def as_ion(formula: Formula, polarity: Polarity | None) -> Formula:
    """Take a formula that was typed without a charge as a singly charged ion of this polarity."""
    if formula.charge or not polarity:
        return formula
    return formula.with_charge(1 if polarity == "positive" else -1)


def from_rows(rows: Sequence[Row], polarity: Polarity | None) -> tuple[MassList, list[Notice]]:
    """Give each of a user's ions its position.

    An ion with one formula lies at that formula's m/z. An ion with several formulas, or none, lies at its given m/z.
    """
    positions = []
    uncharged = []
    contradicted = []
    for given_mz, text in rows:
        formulas = _parse_alternatives(text)
        position = given_mz
        if len(formulas) == 1 or not given_mz:
            position = as_ion(formulas[0], polarity).mz
        is_far = bool(given_mz) and abs(position / given_mz - 1) > _CONTRADICTS_PPM * 1e-6
        has_no_charge = bool(formulas) and not formulas[0].charge
        if has_no_charge and is_far:
            position = given_mz  # the formula may be the neutral molecule of the ion at that m/z
        elif has_no_charge and not given_mz:
            uncharged.append(text)
        elif is_far:
            contradicted.append(f"{text} ({given_mz:.4f}, not {position:.4f})")
        positions.append(position)
    ions = MassList.of(positions, [text for _, text in rows])

    notices = []
    if uncharged and polarity:
        notices.append(_uncharged_notice(uncharged, polarity))
    if contradicted:
        notices.append(_contradicted_notice(contradicted))
    if len(ions) < len(rows):
        notices.append(_repeats_notice(len(rows) - len(ions)))
    return ions, notices


def _parse_alternatives(text: str) -> list[Formula]:
    return [Formula.parse(part) for part in text.split("/")] if text else []


def _uncharged_notice(formulas: Sequence[str], polarity: Polarity) -> Notice:
    return Notice(
        f"Mass list: formulas without a charge are taken as singly charged {polarity} ions: {some(formulas)}.",
        "If you meant a neutral molecule, write the formula of its ion.",
        code="mass_list.no_charge",
        settings=("mass_list.ions",),
    )


def _contradicted_notice(entries: Sequence[str]) -> Notice:
    return Notice(
        f"Mass list: the m/z contradicts the formula for {some(entries)}. The formula is used.",
        "Check these entries.",
        code="mass_list.mz_contradicts_formula",
        settings=("mass_list.ions",),
    )


def _repeats_notice(count: int) -> Notice:
    what = f"Mass list: {counted(count, 'repeated row')} left out, so that each ion is listed only once."
    return Notice(what, code="mass_list.repeated_ions", severity=Severity.NOTE)


def merged(first: MassList, second: MassList, tolerance_ppm: float | Floats) -> MassList:
    """Add the ions of `second` that `first` lacks. The tolerance is one number, or one for each ion of `second`.

    Two entries within the tolerance are one ion, unless both have a formula. If only one has a formula, it is kept.
    """
    tolerance_mz = tolerance_ppm * 1e-6 * second.mz
    has_formula = second.formulas != ""
    is_far_from_first = distance_to_nearest(second.mz, first.mz) > tolerance_mz
    added = second[has_formula | is_far_from_first]

    tolerance_at_first = np.interp(first.mz, second.mz, tolerance_mz) if len(second) else 0
    is_far_from_new_formulas = distance_to_nearest(first.mz, second.mz[has_formula]) > tolerance_at_first
    kept = first[(first.formulas != "") | is_far_from_new_formulas]

    both = MassList.joined([kept, added])
    return MassList.of(both.mz, both.formulas, both.name)


def shifted(ions: MassList, group: str, times: int) -> MassList:
    """Add a group such as CH2 to every ion, or take it off if `times` is negative. Ions that lack it are left out."""
    step = Formula.parse(group) * abs(times)
    positions = []
    formulas = []
    for mz, text in ions.rows():
        if not text:
            position = mz + np.sign(times) * step.mass
            if position > 0:
                positions.append(position)
                formulas.append("")
            continue
        pairs = []  # each formula before and after the change
        for formula in _parse_alternatives(text):
            with suppress(InputError):  # this formula lacks the group
                pairs.append((formula, formula + step if times > 0 else formula - step))
        if pairs:
            best_before, best_after = pairs[0]
            positions.append(mz - best_before.mz + best_after.mz)
            formulas.append("/".join(str(after) for _, after in pairs))
    return MassList.of(positions, formulas)
