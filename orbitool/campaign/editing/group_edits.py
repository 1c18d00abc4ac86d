"""Turn what a user does to a fit (a click, a drag, a typed formula) into edits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.edits import LONGEST_TAG, AddIons, Edit, SetFormula, SetGroup, SetTag
from orbitool.campaign.editing.review import DONE, FAIL
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS, PeakTable, listed_ions
from orbitool.campaign.views.preview import Scope
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.rules import adduct_change
from orbitool.errors import InputError
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import MOST_COMPONENTS, fit_at, refit
from orbitool.spectra.fitting.groups import GROUP_GAP
from orbitool.spectra.fitting.shape import PeakShape

_OVERLAP_WIDTHS = GROUP_GAP / 2  # peaks nearer than this share their signal
_FARTHEST_FORMULA_WIDTHS = 0.5  # a formula further than this from a peak cannot be that peak's
_EDGE_SHARE = 1e-6  # of a group's m/z range: this margin keeps each component just inside it
# These tags judge one fit, so they are not passed on to the fit that replaces it.
_TAGS_OF_OLD_FIT = {"shoulder", "brief", "weak", "doubtful", "edited", DONE, FAIL}


@dataclass(frozen=True, eq=False)
class Group:
    """Peaks that are refitted together, and the m/z range that belongs to them."""

    rows: Ints  # of the peak table
    low_mz: float
    high_mz: float


def group_at(peaks: PeakTable, shape: PeakShape, mz: float, edits: Sequence[Edit]) -> Group:
    """Return the group of peaks at an m/z.

    A range that the user has refitted stays one group, however far apart its components now lie.
    """
    return _refitted_group(peaks, shape, mz, edits) or _overlapping_group(peaks, shape, mz)


def _refitted_group(peaks: PeakTable, shape: PeakShape, mz: float, edits: Sequence[Edit]) -> Group | None:
    """Return the group of the latest refit that covers an m/z, if there is one."""
    refits = [edit for edit in edits if isinstance(edit, SetGroup) and edit.low_mz < mz < edit.high_mz]
    if not refits:
        return None
    edit = refits[-1]
    first, stop = np.searchsorted(peaks.mz, [edit.low_mz, edit.high_mz])
    rows = np.arange(first, stop)
    if not len(rows):
        return None
    widths_to_edge = np.diff(shape.widths(np.array([edit.low_mz, mz, edit.high_mz]))).min()
    is_on_component = abs(peaks.mz[rows] - mz).min() < RESOLVED * shape.fwhm(np.array(mz))
    if widths_to_edge > _OVERLAP_WIDTHS / 2 or is_on_component:
        return Group(rows, edit.low_mz, edit.high_mz)
    return None  # a new component near the edge needs more room than this range gives


def _overlapping_group(peaks: PeakTable, shape: PeakShape, mz: float) -> Group:
    """Return the peaks that overlap at an m/z. Their range ends halfway to the next peak, if that is close."""
    reach = _OVERLAP_WIDTHS * float(shape.fwhm(np.array(mz)))
    first, stop = _overlapping_rows(peaks, mz, reach)
    lowest = min([mz, *peaks.mz[first:stop]])
    highest = max([mz, *peaks.mz[first:stop]])
    low_mz = lowest - reach
    high_mz = highest + reach
    if first > 0:
        low_mz = max(low_mz, (lowest + peaks.mz[first - 1]) / 2)
    if stop < len(peaks):
        high_mz = min(high_mz, (highest + peaks.mz[stop]) / 2)
    return Group(np.arange(first, stop), float(low_mz), float(high_mz))


def _overlapping_rows(peaks: PeakTable, mz: float, reach: float) -> tuple[int, int]:
    """Return the first row of a group, and the row after its last.

    Starting at `mz`, the group takes in the nearest peak within `reach` (in m/z) of its outermost ions, again and
    again. Lobes and noise join the group, but do not extend its reach.
    """

    def is_ion(row: int) -> bool:
        return set(ARTEFACTS).isdisjoint(peaks.tags[row].split())

    first = stop = int(np.searchsorted(peaks.mz, mz))
    lowest_ion = highest_ion = mz
    while stop - first < MOST_COMPONENTS:
        has_left = first > 0 and lowest_ion - peaks.mz[first - 1] < reach
        has_right = stop < len(peaks) and peaks.mz[stop] - highest_ion < reach
        if not has_left and not has_right:
            break
        to_left = mz - peaks.mz[first - 1] if has_left else np.inf
        to_right = peaks.mz[stop] - mz if has_right else np.inf
        if to_left < to_right:
            first -= 1
            if is_ion(first):
                lowest_ion = peaks.mz[first]
        else:
            if is_ion(stop):
                highest_ion = peaks.mz[stop]
            stop += 1
    return first, stop


def nearest_row(ascending: Floats, mz: float) -> int:
    """Return the row nearest to an m/z, or -1 if there are none."""
    after = int(np.searchsorted(ascending, mz))
    rows = [row for row in (after - 1, after) if 0 <= row < len(ascending)]
    return min(rows, key=lambda row: abs(ascending[row] - mz), default=-1)


def _groups(analysis: FittedSpectrum, at_mz: Sequence[float], edits: Sequence[Edit]) -> Iterator[Group]:
    """Yield the groups at these m/z, each once. A lobe that two groups would share goes to the first."""
    covered_to_mz = 0.0
    for mz in sorted(at_mz):
        if mz > covered_to_mz:
            group = group_at(analysis.peaks, analysis.shape, mz, edits)
            rows = group.rows[analysis.peaks.mz[group.rows] > covered_to_mz]
            yield Group(rows, max(group.low_mz, covered_to_mz), group.high_mz)
            covered_to_mz = group.high_mz


def set_count(scope: Scope, at_mz: Sequence[float], count: int) -> list[Edit]:
    """Refit the group at each of these m/z with this number of components."""
    analysis = scope.analysis()
    edits = []
    for group in _groups(analysis, at_mz, scope.edits):
        fitted = refit(analysis.denoised, analysis.shape, group.low_mz, group.high_mz, count)
        edits += _as_edits(scope, analysis, group, fitted.mz)
    return edits


def add_component(scope: Scope, mz: float) -> list[Edit]:
    """Add a component near an m/z, and fit the positions of its group again."""
    analysis = scope.analysis()
    scans = scope.results.kind
    if not scans.low_mz <= mz <= scans.high_mz:
        cause = "it lies outside the scan range"
        raise InputError(f"m/z {mz:.4f}", cause, "Choose a place within that range.", code="edits.outside_scan_range")
    group = group_at(analysis.peaks, analysis.shape, mz, scope.edits)
    if len(group.rows) == MOST_COMPONENTS:
        cause = f"a group can have at most {MOST_COMPONENTS} components"
        raise InputError(f"m/z {mz:.4f}", cause, "Remove one first.", code="edits.too_many_components")
    positions = np.append(analysis.peaks.mz[group.rows], mz)
    return _as_edits(scope, analysis, group, _fitted_positions(analysis, group, positions))


def move_component(scope: Scope, mz: float, to_mz: float) -> list[Edit]:
    """Move a component within its group's range, and hold it there."""
    analysis = scope.analysis()
    group = group_at(analysis.peaks, analysis.shape, mz, scope.edits)
    if not group.low_mz < to_mz < group.high_mz:
        raise InputError(
            f"The component at m/z {mz:.4f}",
            "it cannot be moved outside its group",
            "Remove it, and add a new component at the other place.",
            code="edits.moved_outside_group",
        )
    positions = analysis.peaks.mz[group.rows]
    positions[nearest_row(positions, mz)] = to_mz
    return _as_edits(scope, analysis, group, positions)


def remove_components(scope: Scope, at_mz: Sequence[float]) -> list[Edit]:
    """Remove these components, and fit the positions of the others in their groups again."""
    analysis = scope.analysis()
    unwanted = [nearest_row(analysis.peaks.mz, mz) for mz in at_mz]
    edits = []
    for group in _groups(analysis, at_mz, scope.edits):
        positions = analysis.peaks.mz[np.setdiff1d(group.rows, unwanted)]
        if len(positions):
            positions = _fitted_positions(analysis, group, positions)
        edits += _as_edits(scope, analysis, group, positions)
    return edits


def _fitted_positions(analysis: FittedSpectrum, group: Group, start_mz: Floats) -> Floats:
    return fit_at(analysis.denoised, analysis.shape, group.low_mz, group.high_mz, start_mz, settle=True).mz


def _as_edits(scope: Scope, analysis: FittedSpectrum, group: Group, positions: Floats) -> list[Edit]:
    """Return the edits that replace a group by components at these m/z, with the formulas and tags that still hold."""
    if not len(positions):
        return [SetGroup(low_mz=group.low_mz, high_mz=group.high_mz, components=())]
    margin = _EDGE_SHARE * (group.high_mz - group.low_mz)
    positions = np.sort(np.clip(positions, group.low_mz + margin, group.high_mz - margin))
    old = analysis.peaks[group.rows]
    formulas = _kept_formulas(old, positions, analysis.shape, scope.preview.method.preset.rules.tolerance_ppm)
    components = tuple(zip(positions.tolist(), formulas, strict=True))
    group_edit = SetGroup(low_mz=group.low_mz, high_mz=group.high_mz, components=components)
    return [group_edit, *_kept_tags(old, positions, analysis.shape)]


def _kept_formulas(old: PeakTable, positions: Floats, shape: PeakShape, tolerance_ppm: float) -> list[str]:
    """Return a formula or "" for each new position.

    An old formula goes to the nearest position, if that is within the tolerance or no further than the old peak was.
    """
    formulas = [""] * len(positions)
    for row, ion in enumerate(old.ions()):
        if not ion:
            continue
        new_row = nearest_row(positions, ion.mz)
        # All of these are relative to the formula's m/z.
        unresolved = RESOLVED * float(shape.fwhm(old.mz[row])) / ion.mz
        tolerance = min(1e-6 * tolerance_ppm, unresolved)
        old_error = abs(old.mz[row] / ion.mz - 1)
        new_error = abs(positions[new_row] / ion.mz - 1)
        if not formulas[new_row] and new_error <= max(tolerance, old_error):
            formulas[new_row] = old.formula[row]
    return formulas


def _kept_tags(old: PeakTable, positions: Floats, shape: PeakShape) -> list[SetTag]:
    """Return the edits that give a component its tags again, if it has hardly moved."""
    edits = []
    for row in range(len(old)):
        new_mz = positions[nearest_row(positions, old.mz[row])]
        moved_widths = abs(new_mz - old.mz[row]) / shape.fwhm(old.mz[row])
        if moved_widths < RESOLVED and nearest_row(old.mz, new_mz) == row:
            tags = [tag for tag in old.tags[row].split() if tag not in _TAGS_OF_OLD_FIT]
            edits += [SetTag(mz=(float(new_mz),), tag=tag) for tag in tags]
    return edits


def formula_edit(mz: float, text: str, shape: PeakShape, preset: Preset) -> SetFormula:
    """Give the peak at an m/z the formula that was typed. Empty text takes its formula away."""
    if not text.strip():
        return SetFormula(mz=mz, formula="")
    typed = Formula.parse(text)
    if typed.charge * preset.ion_charge < 0:
        cause = f"this ion cannot be seen in {preset.polarity} mode"
        raise InputError(text, cause, "Correct its charge.", code="edits.wrong_polarity")
    ion = min(_possible_ions(typed, preset), key=lambda option: abs(option.mz - mz))
    if abs(ion.mz - mz) > _FARTHEST_FORMULA_WIDTHS * shape.fwhm(np.array(mz)):
        raise InputError(
            str(ion),
            f"its m/z is {ion.mz:.5f}, which is {abs(mz / ion.mz - 1) * 1e6:,.1f} ppm from this peak",
            "Check the formula, or add a component where it belongs.",
            code="edits.formula_too_far",
        )
    return SetFormula(mz=mz, formula=str(ion))


def _possible_ions(typed: Formula, preset: Preset) -> list[Formula]:
    """A formula without a charge may mean the ion itself, or a neutral molecule with one of the preset's adducts."""
    if typed.charge:
        return [typed]
    charge = 1 if preset.ion_charge > 0 else -1
    with_adducts = [typed.changed(adduct_change(adduct), charge) for adduct in preset.rules.adducts]
    return [ion for ion in [as_ion(typed, preset.polarity), *with_adducts] if ion]


def best_formula_edits(peaks: PeakTable, rows: Sequence[int]) -> list[Edit]:
    """Give each of these peaks that has no formula its first candidate."""
    open_rows = [row for row in rows if not peaks.formula[row] and peaks.candidates[row]]
    return [SetFormula(mz=peaks.mz[row], formula=peaks.candidates[row].split("/")[0]) for row in open_rows]


def listing_edit(peaks: PeakTable, shape: PeakShape, rows: Sequence[int]) -> AddIons:
    """Add these peaks to the mass list, each with its best formula."""
    ions = listed_ions(peaks, shape, rows)
    return AddIons(ions=tuple((mz, formulas.split("/")[0]) for mz, formulas in ions.rows()))


def tag_edits(peaks: PeakTable, shape: PeakShape, rows: Sequence[int], tag: str) -> list[Edit]:
    """Put a tag on these peaks, or take it off if all have it. A peak that is no longer noise is listed again."""
    tag = "-".join(tag.lower().split())[:LONGEST_TAG]
    chosen = peaks[np.array(rows, int)]
    mz = tuple(chosen.mz.tolist())
    put_on = not chosen.tagged(tag).all()
    edits: list[Edit] = [SetTag(mz=mz, tag=tag, on=put_on)]
    opposite = {DONE: FAIL, FAIL: DONE}.get(tag)
    if put_on and opposite and chosen.tagged(opposite).any():
        edits.append(SetTag(mz=mz, tag=opposite, on=False))
    if not put_on and tag in ARTEFACTS:
        edits.append(listing_edit(peaks, shape, rows))
    return edits
