"""Turn what a user does to a fit (a click, a drag, a typed formula) into edits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.edits import AddIons, Edit, SetFormula, SetGroup, SetTag
from orbitool.campaign.editing.review import DONE, FAIL
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS, PeakTable, listed_ions
from orbitool.campaign.views.preview import Scope
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.rules import adduct_change
from orbitool.errors import InputError
from orbitool.spectra.fitting.components import GROUP_GAP, RESOLVED
from orbitool.spectra.fitting.free_fit import MOST_COMPONENTS, fit_at, refit
from orbitool.spectra.fitting.shape import PeakShape

_REACH = GROUP_GAP / 2  # in widths: peaks nearer than this share their signal
_FARTHEST = 0.5  # in widths: a formula further from a peak is not that peak's
_NOT_CARRIED = {"shoulder", "brief", "weak", "doubtful", "edited", DONE, FAIL}  # they judge the fit that is replaced


@dataclass(frozen=True, eq=False)
class Group:
    """Peaks that are refitted together, and the stretch of the axis that is theirs."""

    rows: Ints
    low_mz: float
    high_mz: float


def group_at(peaks: PeakTable, shape: PeakShape, mz: float, edits: Sequence[Edit]) -> Group:
    """Return the peaks that overlap at an m/z. A run of lobes or noise does not extend the group.

    A stretch that was refitted stays one group, however far apart its components have come to lie.
    """
    for edit in reversed(edits):
        if isinstance(edit, SetGroup) and edit.low_mz < mz < edit.high_mz:
            rows = np.arange(*np.searchsorted(peaks.mz, [edit.low_mz, edit.high_mz]))
            ends = shape.widths(np.array([edit.low_mz, mz, edit.high_mz]))
            if len(rows) and (
                np.diff(ends).min() > _REACH / 2 or abs(peaks.mz[rows] - mz).min() < RESOLVED * shape.fwhm(np.array(mz))
            ):
                return Group(rows, edit.low_mz, edit.high_mz)
            break  # at its edge, a further component needs more room
    first = stop = int(np.searchsorted(peaks.mz, mz))
    width, low, high = float(shape.fwhm(np.array(mz))), mz, mz

    def is_ion(row: int) -> bool:
        return set(ARTEFACTS).isdisjoint(peaks.tags[row].split())

    while stop - first < MOST_COMPONENTS:
        left = peaks.mz[first - 1] if first and low - peaks.mz[first - 1] < _REACH * width else -np.inf
        right = peaks.mz[stop] if stop < len(peaks) and peaks.mz[stop] - high < _REACH * width else np.inf
        if np.isinf(left) and np.isinf(right):
            break
        if mz - left < right - mz:
            first -= 1
            low = left if is_ion(first) else low
        else:
            high = right if is_ion(stop) else high
            stop += 1
    low, high = min([mz, *peaks.mz[first:stop]]), max([mz, *peaks.mz[first:stop]])
    before = (low + peaks.mz[first - 1]) / 2 if first else -np.inf
    after = (high + peaks.mz[stop]) / 2 if stop < len(peaks) else np.inf
    return Group(
        np.arange(first, stop), float(max(low - _REACH * width, before)), float(min(high + _REACH * width, after))
    )


def nearest_row(ascending: Floats, mz: float) -> int:
    """Return the row nearest to an m/z, or -1 if there are none."""
    after = int(np.searchsorted(ascending, mz))
    rows = [row for row in (after - 1, after) if 0 <= row < len(ascending)]
    return min(rows, key=lambda row: abs(ascending[row] - mz), default=-1)


def _groups(analysis: FittedSpectrum, at_mz: Sequence[float], edits: Sequence[Edit]) -> Iterator[Group]:
    """Yield the groups at these m/z, each once. A lobe that two would share goes to the first."""
    done_to = 0.0
    for mz in sorted(at_mz):
        if mz > done_to:
            group = group_at(analysis.peaks, analysis.shape, mz, edits)
            yield Group(group.rows[analysis.peaks.mz[group.rows] > done_to], max(group.low_mz, done_to), group.high_mz)
            done_to = group.high_mz


def set_count(scope: Scope, at_mz: Sequence[float], count: int) -> list[Edit]:
    """Refit the group at each of these m/z with so many components."""
    analysis, edits = scope.analysis(), []
    for group in _groups(analysis, at_mz, scope.edits):
        fitted = refit(analysis.denoised, analysis.shape, group.low_mz, group.high_mz, count)
        edits += _as_edits(scope, analysis, group, fitted.mz)
    return edits


def add_component(scope: Scope, mz: float) -> list[Edit]:
    """Add a component near an m/z, and let the group settle."""
    analysis, kind = scope.analysis(), scope.results.kind
    if not kind.low_mz <= mz <= kind.high_mz:
        raise InputError(f"m/z {mz:.4f}", "it lies outside the scan range", "Choose a place within it.")
    group = group_at(analysis.peaks, analysis.shape, mz, scope.edits)
    if len(group.rows) == MOST_COMPONENTS:
        raise InputError(f"m/z {mz:.4f}", f"a group takes at most {MOST_COMPONENTS} components", "Remove one first.")
    return _as_edits(scope, analysis, group, _settled(analysis, group, np.r_[analysis.peaks.mz[group.rows], mz]))


def move_component(scope: Scope, mz: float, to_mz: float) -> list[Edit]:
    """Hold a component where it is dropped, within its group's stretch."""
    analysis = scope.analysis()
    group = group_at(analysis.peaks, analysis.shape, mz, scope.edits)
    positions = analysis.peaks.mz[group.rows]
    positions[nearest_row(positions, mz)] = to_mz
    if not group.low_mz < to_mz < group.high_mz:
        remedy = "Remove it, and add one there with a double click."
        raise InputError(f"The component at m/z {mz:.4f}", "it was dropped outside its group", remedy)
    return _as_edits(scope, analysis, group, positions)


def remove_components(scope: Scope, at_mz: Sequence[float]) -> list[Edit]:
    """Remove these components, and let the rest of their groups settle."""
    analysis, edits = scope.analysis(), []
    unwanted = [nearest_row(analysis.peaks.mz, mz) for mz in at_mz]
    for group in _groups(analysis, at_mz, scope.edits):
        rest = analysis.peaks.mz[np.setdiff1d(group.rows, unwanted)]
        edits += _as_edits(scope, analysis, group, _settled(analysis, group, rest) if len(rest) else rest)
    return edits


def _settled(analysis: FittedSpectrum, group: Group, mz: Floats) -> Floats:
    return fit_at(analysis.denoised, analysis.shape, group.low_mz, group.high_mz, mz, settle=True).mz


def _as_edits(scope: Scope, analysis: FittedSpectrum, group: Group, positions: Floats) -> list[Edit]:
    """A component that has hardly moved keeps its tags, and its formula if that still matches."""
    margin = 1e-6 * (group.high_mz - group.low_mz)
    positions = np.sort(np.clip(positions, group.low_mz + margin, group.high_mz - margin))
    old, tolerance = analysis.peaks[group.rows], 1e-6 * scope.preview.method.preset.rules.tolerance_ppm
    formulas, tags = [""] * len(positions), []
    for row, ion in enumerate(old.ions() if len(positions) else []):
        new = nearest_row(positions, old.mz[row])
        moved = abs(positions[new] - old.mz[row]) / analysis.shape.fwhm(old.mz[row])
        if ion:
            match = nearest_row(positions, ion.mz)
            near = min(tolerance, RESOLVED * float(analysis.shape.fwhm(old.mz[row])) / ion.mz)
            if not formulas[match] and abs(positions[match] / ion.mz - 1) <= max(near, abs(old.mz[row] / ion.mz - 1)):
                formulas[match] = old.formula[row]
        if moved < RESOLVED and nearest_row(old.mz, positions[new]) == row:
            tags += [(new, tag) for tag in old.tags[row].split() if tag not in _NOT_CARRIED]
    components = tuple(zip(positions.tolist(), formulas, strict=True))
    edit = SetGroup(low_mz=group.low_mz, high_mz=group.high_mz, components=components)
    return [edit, *(SetTag(mz=(components[new][0],), tag=tag) for new, tag in tags)]


def formula_edit(mz: float, text: str, shape: PeakShape, preset: Preset) -> SetFormula:
    """Text without a charge is the ion, or else a neutral with whichever adduct fits. Empty text clears."""
    if not text.strip():
        return SetFormula(mz=mz, formula="")
    typed = Formula.parse(text)
    if typed.charge * preset.ion_charge < 0:
        raise InputError(text, f"this ion cannot be seen in {preset.polarity} mode", "Correct its charge.")
    adducts = () if typed.charge else preset.rules.adducts
    readings = [typed.changed(adduct_change(adduct), 1 if preset.ion_charge > 0 else -1) for adduct in adducts]
    ion = min(filter(None, [as_ion(typed, preset.polarity), *readings]), key=lambda ion: abs(ion.mz - mz))
    if abs(ion.mz - mz) > _FARTHEST * shape.fwhm(np.array(mz)):
        cause = f"its m/z is {ion.mz:.5f}, which is {abs(mz / ion.mz - 1) * 1e6:,.1f} ppm from this peak"
        raise InputError(str(ion), cause, "Check the formula, or add a component where it belongs.")
    return SetFormula(mz=mz, formula=str(ion))


def best_formula_edits(peaks: PeakTable, rows: Sequence[int]) -> list[Edit]:
    """Give each of these peaks that has no formula its first candidate."""
    open_rows = [row for row in rows if not peaks.formula[row] and peaks.candidates[row]]
    return [SetFormula(mz=peaks.mz[row], formula=peaks.candidates[row].split("/")[0]) for row in open_rows]


def listing_edit(peaks: PeakTable, shape: PeakShape, rows: Sequence[int]) -> AddIons:
    ions = listed_ions(peaks, shape, rows)
    return AddIons(ions=tuple((mz, formulas.split("/")[0]) for mz, formulas in ions.rows()))


def tag_edits(peaks: PeakTable, shape: PeakShape, rows: Sequence[int], tag: str) -> list[Edit]:
    """Put a tag on these peaks, or take it off if all have it. A peak that is no longer noise is listed again."""
    tag, chosen = "-".join(tag.lower().split())[:40], peaks[np.array(rows, int)]
    on, mz = not chosen.tagged(tag).all(), tuple(chosen.mz.tolist())
    edits: list[Edit] = [SetTag(mz=mz, tag=tag, on=on)]
    opposite = {DONE: FAIL, FAIL: DONE}.get(tag)
    if on and opposite and chosen.tagged(opposite).any():
        edits.append(SetTag(mz=mz, tag=opposite, on=False))
    if not on and tag in ARTEFACTS:
        edits.append(listing_edit(peaks, shape, rows))
    return edits
