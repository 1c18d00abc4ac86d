"""A spectrum's free fit as a user checks it: the table, its filters, and the curves over the signal."""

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
from orbitool.spectra.fitting.listed_fit import distance_to_nearest
from orbitool.spectra.fitting.shape import PeakShape

_REACH = 2.5  # in widths: a component is drawn this far to each side
_POINTS = 61
Limits = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class FitView:
    peaks: PeakTable
    shape: PeakShape
    preset: Preset
    ppm: Floats
    signal_height: Floats  # before any noise level is taken off
    composition: Composition
    is_ion: Bools
    queue: Ints
    reasons: Texts
    ions: MassList
    edits: tuple[Edit, ...]
    names: Texts  # the formula, or else the m/z
    verdict: Texts  # the tag "done" or "fail", or ""

    @cached_property
    def _listed_at(self) -> Floats:
        """Where the mass list would hold each peak: at its formula's m/z if it is there, or else at its own."""
        theory = self.peaks.mz / (1 + 1e-6 * np.nan_to_num(self.ppm))
        return np.where(distance_to_nearest(theory, self.ions.mz) < 1e-6 * SAME_PPM * theory, theory, self.peaks.mz)

    @cached_property
    def is_listed(self) -> Bools:
        return distance_to_nearest(self._listed_at, self.ions.mz) < RESOLVED * self.shape.fwhm(self.peaks.mz)

    def group_at(self, mz: float) -> Group:
        return group_at(self.peaks, self.shape, mz, self.edits)

    def listed_mz(self, rows: list[int]) -> list[float]:
        """Return the mass list's positions for those of these peaks that are in it."""
        listed = (nearest_row(self.ions.mz, self._listed_at[row]) for row in rows if self.is_listed[row])
        return [float(self.ions.mz[entry]) for entry in dict.fromkeys(listed)]

    def rows_between(self, low_mz: float, high_mz: float) -> Ints:
        reach = _REACH * float(self.shape.fwhm(np.array(high_mz)))
        return np.arange(*np.searchsorted(self.peaks.mz, [low_mz - reach, high_mz + reach]))

    def components(self, mz: Floats, height: Floats) -> tuple[Floats, Floats]:
        """Return the curves of peaks at these places, one after the other with a NaN between."""
        x = mz[:, None] + np.r_[np.linspace(-_REACH, _REACH, _POINTS), np.nan] * self.shape.fwhm(mz)[:, None]
        return x.ravel(), np.array([self.shape.profile(*each) for each in zip(x, mz, height, strict=True)]).ravel()

    def total(self, mz: Floats, rows: Ints) -> Floats:
        """Return the sum of these components at each m/z."""
        total = np.zeros(len(mz))
        for row in rows.tolist():
            total += self.shape.profile(mz, self.peaks.mz[row], self.signal_height[row])
        return total


def fit_view(scope: Scope) -> FitView:
    analysis, preset = scope.analysis(), scope.preview.method.preset
    peaks, ppm = analysis.peaks, analysis.peaks.ppm()
    level = analysis.denoised.noise.at(peaks.mz)[0] * (scope.recipe.noise.strategy == "subtract") * (peaks.height > 0)
    queue, reasons = review_queue(analysis, ppm, preset.rules.tolerance_ppm)
    chemistry, is_ion = composition(peaks.formula, preset), ~peaks.tagged(*ARTEFACTS)
    names = texts(formula or f"{mz:.4f}" for formula, mz in zip(peaks.formula, peaks.mz, strict=True))
    verdict = np.where(peaks.tagged(DONE), DONE, np.where(peaks.tagged(FAIL), FAIL, ""))
    return FitView(
        peaks,
        analysis.shape,
        preset,
        ppm,
        peaks.height + level,
        chemistry,
        is_ion,
        queue,
        reasons,
        current_list(scope),
        scope.edits,
        names,
        verdict,
    )


def matching(names: Texts, mz: Floats, query: str) -> Bools:
    """Search by m/z (as many digits as are typed), by formula in any spelling, or by a part of the text."""
    query = query.strip()
    if not query:
        return np.ones(len(mz), bool)
    digits = query.replace(",", ".")
    if digits.isascii() and digits.replace(".", "", 1).isdigit():
        unit = 10.0 ** -len(digits.partition(".")[2])
        return (mz >= float(digits) - unit / 2) & (mz < float(digits) + (unit if unit < 1 else 0.5))
    found = np.array([query.lower() in name.lower() for name in names], bool)
    try:
        ion = Formula.parse(query)
    except InputError:
        return found
    for row in np.flatnonzero(abs(mz - ion.mz) < 0.01).tolist():
        for word in names[row].replace("/", " ").split():
            with suppress(InputError):
                found[row] |= Formula.parse(word).atoms == ion.atoms
    return found


KINDS = (
    "Ions",
    "To review",
    "With formula",
    "Without formula",
    "Isotopologues",
    "No isotopologues",
    "In mass list",
    "Not in mass list",
    "Noise and lobes",
    "All peaks",
)


@dataclass(frozen=True)
class PeakFilter:
    kind: str = KINDS[0]
    text: str = ""
    tag: str = ""
    group: str = ""
    height: Limits = None
    defect: Limits = None
    mz: Limits = None

    def passes(self, view: FitView) -> Bools:
        peaks, is_ion, is_heavy = view.peaks, view.is_ion, view.composition.is_isotopologue
        named = peaks.formula != ""
        kinds = [is_ion, view.reasons != "", named, is_ion & ~named, is_heavy, is_ion & ~is_heavy]
        kinds += [view.is_listed, is_ion & ~view.is_listed, ~is_ion, is_ion | True]
        keep = kinds[KINDS.index(self.kind)] & matching(peaks.formula + " " + peaks.tags, peaks.mz, self.text)
        if self.tag.strip():
            keep &= peaks.tagged(*self.tag.lower().split())
        if self.group.strip():
            keep &= holds_group(peaks.formula, self.group)
        for limits, values in ((self.height, peaks.height), (self.defect, mass_defect(peaks.mz)), (self.mz, peaks.mz)):
            if limits:
                keep &= (values >= limits[0]) & (values <= limits[1])
        return keep


def next_nominal(mz: Floats, height: Floats, shown: Ints, from_mz: float, step: int) -> int:
    """Return the tallest shown peak of the next nominal mass that has any, or -1."""
    distance = (np.rint(mz[shown]) - round(from_mz)) * step
    if not (distance > 0).any():
        return -1
    rows = shown[distance == distance[distance > 0].min()]
    return int(rows[height[rows].argmax()])


def first_to_show(view: FitView) -> int:
    """Return a peak to begin with: the tallest analyte with a close neighbour, or else the tallest ion."""
    ions = np.flatnonzero(view.is_ion)
    gaps = np.diff(view.shape.widths(view.peaks.mz[ions]), prepend=-np.inf, append=np.inf)
    heights = np.r_[0, view.peaks.height[ions], 0]
    rival = np.maximum(heights[:-2] * (gaps[:-1] < 1.5), heights[2:] * (gaps[1:] < 1.5))
    is_plain = (view.peaks.formula[ions] != "") & ~view.composition.is_isotopologue[ions]
    return int(ions[np.lexsort((heights[1:-1], np.minimum(rival, heights[1:-1]) * is_plain))[-1]])
