"""A spectrum's free fit as a user checks it: the table, its filters, and the curves over the signal."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.editing.edits import Edit
from orbitool.campaign.editing.group_edits import Group, group_at, nearest_row
from orbitool.campaign.editing.review import DONE, FAIL, review_queue
from orbitool.campaign.mass_list import SAME_PPM, MassList
from orbitool.campaign.spectrum_method import ARTEFACTS, PeakTable
from orbitool.campaign.views.chemistry import Composition, composition, holds_group, mass_defect
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.series import current_list
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.errors import InputError
from orbitool.records import Texts, texts
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.listed_fit import distance_to_nearest
from orbitool.spectra.fitting.shape import PeakShape

_DRAWN_WIDTHS = 2.5  # a component is drawn this far to each side
_CURVE_POINTS = 61  # for each component; more are smoother, but slower to draw
_SEARCH_MZ = 0.01  # a typed formula is compared with the peaks this close; it must cover a missing charge
_CLOSE_WIDTHS = 1.5  # a neighbour within this distance is seen to overlap a peak

Limits = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class FitView:
    """A spectrum's fitted peaks. Each array has one entry for each peak, except `queue`."""

    peaks: PeakTable
    shape: PeakShape
    preset: Preset
    ppm: Floats  # measured minus theory; NaN without a formula
    signal_height: Floats  # before any noise level is subtracted
    composition: Composition
    is_ion: Bools  # it has none of the tags in ARTEFACTS
    queue: Ints  # the rows to review, worst first
    reasons: Texts  # why a peak is in the queue, or ""
    ions: MassList
    edits: tuple[Edit, ...]
    names: Texts  # the formula, or else the m/z
    verdict: Texts  # the tag "done" or "fail", or ""

    @cached_property
    def _listed_at(self) -> Floats:
        """Where the mass list would hold each peak: at its formula's m/z if that is listed, or else at its own."""
        formula_mz = self.peaks.mz / (1 + 1e-6 * np.nan_to_num(self.ppm))
        is_formula_listed = distance_to_nearest(formula_mz, self.ions.mz) < 1e-6 * SAME_PPM * formula_mz
        return np.where(is_formula_listed, formula_mz, self.peaks.mz)

    @cached_property
    def is_listed(self) -> Bools:
        return distance_to_nearest(self._listed_at, self.ions.mz) < RESOLVED * self.shape.fwhm(self.peaks.mz)

    def group_at(self, mz: float) -> Group:
        return group_at(self.peaks, self.shape, mz, self.edits)

    def listed_mz(self, rows: list[int]) -> list[float]:
        """Return the mass list's positions for those of these peaks that are in it, each position once."""
        entries = [nearest_row(self.ions.mz, self._listed_at[row]) for row in rows if self.is_listed[row]]
        return [float(self.ions.mz[entry]) for entry in dict.fromkeys(entries)]

    def rows_between(self, low_mz: float, high_mz: float) -> Ints:
        """Return the peaks whose curves reach into an m/z range."""
        reach = _DRAWN_WIDTHS * float(self.shape.fwhm(np.array(high_mz)))
        first, stop = np.searchsorted(self.peaks.mz, [low_mz - reach, high_mz + reach])
        return np.arange(first, stop)

    def total(self, mz: Floats, rows: Ints) -> Floats:
        """Return the sum of these components at each m/z."""
        total = np.zeros(len(mz))
        for row in rows.tolist():
            total += self.shape.profile(mz, self.peaks.mz[row], self.signal_height[row])
        return total


def peak_curves(shape: PeakShape, mz: Floats, height: Floats) -> tuple[Floats, Floats]:
    """Return the m/z and the intensity along the curves of these peaks, with a NaN after each curve."""
    offsets = np.append(np.linspace(-_DRAWN_WIDTHS, _DRAWN_WIDTHS, _CURVE_POINTS), np.nan)
    curve_mz = mz[:, None] + offsets * shape.fwhm(mz)[:, None]  # a row for each peak
    curves = [shape.profile(curve_mz[peak], mz[peak], height[peak]) for peak in range(len(mz))]
    return curve_mz.ravel(), np.array(curves).ravel()


def before_subtraction(denoised: Denoised, mz: Floats, height: Floats) -> Floats:
    """Return the heights that these peaks have in the spectrum, where no noise level is subtracted."""
    if denoised.settings.strategy != "subtract":
        return height
    noise_level, _ = denoised.noise.at(mz)
    return height + np.where(height > 0, noise_level, 0)


def fit_view(scope: Scope) -> FitView:
    """Gather what there is to show of the fit of the spectrum that the user looks at."""
    analysis = scope.analysis()
    preset = scope.preview.method.preset
    peaks = analysis.peaks
    ppm = peaks.ppm()
    queue, reasons = review_queue(analysis, ppm, preset.rules.tolerance_ppm)
    return FitView(
        peaks=peaks,
        shape=analysis.shape,
        preset=preset,
        ppm=ppm,
        signal_height=before_subtraction(analysis.denoised, peaks.mz, peaks.height),
        composition=composition(peaks.formula, preset),
        is_ion=~peaks.tagged(*ARTEFACTS),
        queue=queue,
        reasons=reasons,
        ions=current_list(scope),
        edits=scope.edits,
        names=texts(formula or f"{mz:.4f}" for formula, mz in zip(peaks.formula, peaks.mz, strict=True)),
        verdict=np.select([peaks.tagged(DONE), peaks.tagged(FAIL)], [DONE, FAIL], default=""),
    )


def matching(names: Texts, mz: Floats, query: str) -> Bools:
    """Return which ions a search finds: by m/z, by a formula in any spelling, or by a part of their name."""
    query = query.strip()
    if not query:
        return np.ones(len(mz), bool)
    number = query.replace(",", ".")
    if number.isascii() and number.replace(".", "", 1).isdigit():
        return _matching_number(mz, number)
    holds_text = np.array([query.lower() in name.lower() for name in names], bool)
    return holds_text | _matching_formula(names, mz, query)


def _matching_number(mz: Floats, number: str) -> Bools:
    """A whole number is a nominal mass. A number with decimals may be an m/z that was rounded, or cut short."""
    decimals = len(number.partition(".")[2])
    last_digit = 10.0**-decimals
    above = last_digit if decimals else last_digit / 2
    return (mz >= float(number) - last_digit / 2) & (mz < float(number) + above)


def _matching_formula(names: Texts, mz: Floats, query: str) -> Bools:
    found = np.zeros(len(mz), bool)
    try:
        ion = Formula.parse(query)
    except InputError:
        return found
    for row in np.flatnonzero(abs(mz - ion.mz) < _SEARCH_MZ).tolist():
        for word in names[row].replace("/", " ").split():
            with suppress(InputError):  # the word may be a tag, or an m/z
                found[row] |= Formula.parse(word).atoms == ion.atoms
    return found


_PEAKS_OF_KIND: dict[str, Callable[[FitView], Bools]] = {
    "Ions": lambda view: view.is_ion,
    "To review": lambda view: view.reasons != "",
    "With formula": lambda view: view.peaks.formula != "",
    "Without formula": lambda view: view.is_ion & (view.peaks.formula == ""),
    "Isotopologues": lambda view: view.composition.is_isotopologue,
    "No isotopologues": lambda view: view.is_ion & ~view.composition.is_isotopologue,
    "In mass list": lambda view: view.is_listed,
    "Not in mass list": lambda view: view.is_ion & ~view.is_listed,
    "No analytes": lambda view: ~view.is_ion,
    "All peaks": lambda view: np.ones(len(view.peaks), bool),
}
KINDS = tuple(_PEAKS_OF_KIND)


@dataclass(frozen=True)
class PeakFilter:
    """Which peaks the table shows. A peak must meet every condition that is set."""

    kind: str = KINDS[0]
    text: str = ""  # a search, as for `matching`
    tag: str = ""
    group: str = ""  # atoms that the formula must hold, such as NO3
    height: Limits = None
    defect: Limits = None
    mz: Limits = None

    def passes(self, view: FitView) -> Bools:
        peaks = view.peaks
        keep = _PEAKS_OF_KIND[self.kind](view) & matching(peaks.formula + " " + peaks.tags, peaks.mz, self.text)
        if self.tag.strip():
            keep &= peaks.tagged(*self.tag.lower().split())
        if self.group.strip():
            keep &= holds_group(peaks.formula, self.group)
        if self.height:
            keep &= _within(peaks.height, self.height)
        if self.defect:
            keep &= _within(mass_defect(peaks.mz), self.defect)
        if self.mz:
            keep &= _within(peaks.mz, self.mz)
        return keep


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    low, high = limits
    return (values >= low) & (values <= high)


def next_nominal(mz: Floats, height: Floats, shown: Ints, from_mz: float, step: int) -> int:
    """Return the tallest shown peak of the next nominal mass that has any, or -1. `step` is 1 (up) or -1 (down)."""
    distance = (np.rint(mz[shown]) - round(from_mz)) * step
    is_ahead = distance > 0
    if not is_ahead.any():
        return -1
    rows = shown[distance == distance[is_ahead].min()]
    return int(rows[height[rows].argmax()])


def first_to_show(view: FitView) -> int:
    """Return a peak to begin with: an ion with a formula in the tallest overlapping pair, or else the tallest ion."""
    rows = np.flatnonzero(view.is_ion)
    height = view.peaks.height[rows]
    is_close = np.diff(view.shape.widths(view.peaks.mz[rows])) < _CLOSE_WIDTHS  # of each ion and the next one
    left_height = np.append(0, np.where(is_close, height[:-1], 0))
    right_height = np.append(np.where(is_close, height[1:], 0), 0)
    pair_height = np.minimum(np.maximum(left_height, right_height), height)  # that of the smaller peak
    is_good_example = (view.peaks.formula[rows] != "") & ~view.composition.is_isotopologue[rows]
    order = np.lexsort((height, np.where(is_good_example, pair_height, 0)))  # the last key counts first
    return int(rows[order[-1]])
