"""From a spectrum to its table of peaks with formulas, and from that to a mass list."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.mass_list import MassList, as_ion
from orbitool.chemistry.assignment.assign import Assignment, assign, chance_rate
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import Library, build_library
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import Columns, Texts, texts
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Denoised, FitSettings, Peaks, denoise, fit_peaks
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.noise.side_lobes import MARGIN, envelope
from orbitool.spectra.spectrum import Spectrum

ARTEFACTS = ("noise", "lobe")
_LISTED_DISCRIMINATORS = 3.0  # with no scan counts to go by, a peak without a formula is listed from this height
_FOLLOWS = 0.95  # correlation in time above which a peak among lobes is one of them
_FEWEST_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class PeakTable(Columns):
    """A spectrum's fitted peaks, by m/z."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats
    misfit: Floats
    formula: Texts  # only one that is confident, or the user's
    candidates: Texts  # best first, joined by "/"
    doubt: Texts  # why it has no formula
    tags: Texts  # words: noise, lobe, shoulder, brief, weak, doubtful, edited, and the user's own

    def tagged(self, *words: str) -> Bools:
        return np.array([not set(words).isdisjoint(tags.split()) for tags in self.tags], bool)

    def ions(self) -> list[Formula | None]:
        return [Formula.parse(text) if text else None for text in self.formula]

    def ppm(self) -> Floats:
        """Return measured minus theoretical position; NaN without a formula."""
        return 1e6 * (self.mz / np.array([ion.mz if ion else np.nan for ion in self.ions()]) - 1)


@dataclass(frozen=True, eq=False)
class PeakHistory:
    """What the windows say of the campaign spectrum's peaks."""

    heights: Floats  # a row for each of a sample of windows; NaN where not measured
    event_height: Floats  # of a brief ion, in the window where it is tallest; 0 for all others


@dataclass(frozen=True, eq=False)
class SpectrumMethod:
    """How a project treats any of its spectra. The window's previews and the batch share it."""

    kind: ScanKind
    preset: Preset
    noise: NoiseSettings
    fit: FitSettings

    @property
    def library(self) -> Library:
        return build_library(self.preset, self.kind.low_mz, self.kind.high_mz)

    @cached_property
    def local_mz(self) -> list[float]:
        named = (as_ion(Formula.parse(text), self.preset.polarity) for text in self.noise.local_ions)
        return [ion.mz for ion in (*self.preset.reagent_ions, *named)]

    def denoise(self, spectrum: Spectrum) -> Denoised:
        return denoise(spectrum, self.noise, self.local_mz)

    def analyse(self, denoised: Denoised, shape: PeakShape) -> PeakTable:
        return self.identify(denoised, shape, fit_peaks(denoised, shape, self.fit))

    def identify(
        self, denoised: Denoised, shape: PeakShape, peaks: Peaks, history: PeakHistory | None = None
    ) -> PeakTable:
        """Assign formulas. A brief ion is judged by its height during its event, not by its share of the average."""
        is_brief = np.zeros(len(peaks), bool)
        if history:
            peaks = replace(peaks, is_lobe=peaks.is_lobe | _following_lobes(peaks, shape, history.heights))
            is_brief = history.event_height > 0
        real = np.flatnonzero(~peaks.is_noise & ~peaks.is_lobe)

        def assigned(height: Floats) -> list[Assignment]:
            mz, rows = peaks.mz[real], history.heights[:, real] if history else None
            floor = denoised.spectrum.threshold
            return assign(
                self.library, mz, height[real], peaks.mz_sd_ppm[real], shape.fwhm(mz), floor=floor, history=rows
            )

        found = assigned(peaks.height)
        if history and is_brief.any():
            in_event = assigned(np.maximum(peaks.height, history.event_height))
            found = [in_event[k] if is_brief[row] else found[k] for k, row in enumerate(real)]
        formula, candidates, doubt = (texts([""] * len(peaks)) for _ in range(3))
        candidates[real] = texts("/".join(str(option.formula) for option in a.candidates) for a in found)
        formula[real] = texts(str(a.candidates[0].formula) if a.confident else "" for a in found)
        doubt[real] = texts(a.doubt for a in found)
        is_weak = peaks.height < _LISTED_DISCRIMINATORS * denoised.noise.at(peaks.mz)[1]
        is_counted = denoised.spectrum.n_scans > 1 and self.noise.use_recurrence
        marks = {
            "noise": peaks.is_noise,
            "lobe": peaks.is_lobe,
            "shoulder": peaks.is_shoulder,
            "brief": is_brief,
            "weak": is_weak & (formula == "") & ~peaks.is_noise & ~peaks.is_lobe & (not is_counted),
            "doubtful": (formula == "") & (candidates != ""),
        }
        tags = texts(
            " ".join(word for word, on in zip(marks, row, strict=True) if on)
            for row in zip(*marks.values(), strict=True)
        )
        return PeakTable(peaks.mz, peaks.height, peaks.mz_sd_ppm, peaks.misfit, formula, candidates, doubt, tags)

    def chance_rate(self, table: PeakTable, shape: PeakShape, threshold: float) -> float:
        """Return the share of peaks that get a confident formula on an axis that is wrong on purpose."""
        ions = table[~table.tagged(*ARTEFACTS)]
        return chance_rate(self.library, ions.mz, ions.height, ions.mz_sd_ppm, shape.fwhm(ions.mz), floor=threshold)


def _following_lobes(peaks: Peaks, shape: PeakShape, history: Floats) -> Bools:
    """Find the peaks that are a little tall for lobes, but rise and fall exactly as their parent does."""
    follows = np.zeros(len(peaks), bool)
    if len(history) >= _FEWEST_WINDOWS and len(peaks):
        expected, source = envelope(shape.widths(peaks.mz), peaks.height, max(float(peaks.height.min()), 1e-9))
        for k in np.flatnonzero((peaks.height < 2 * MARGIN * expected) & ~peaks.is_lobe):
            own, parent = history[:, k], history[:, int(source[k])]
            follows[k] = own.std() > 0 and parent.std() > 0 and np.corrcoef(own, parent)[0, 1] > _FOLLOWS
    return follows


def listed_ions(table: PeakTable, shape: PeakShape, rows: Sequence[int] | None = None) -> MassList:
    """Return a table's accepted ions, or the given rows, as a mass list.

    A formula fixes an ion's position, unless the peak lies so far off that a fit there would miss it.
    """
    peaks = table[~table.tagged(*ARTEFACTS, "weak") if rows is None else np.array(rows, int)]
    theory = np.array([ion.mz if ion else np.nan for ion in peaks.ions()])
    positions = np.where(abs(theory - peaks.mz) < RESOLVED * shape.fwhm(peaks.mz), theory, peaks.mz)
    formulas = [
        "/".join(dict.fromkeys(filter(None, [best, *others.split("/")]))) if best else ""
        for best, others in zip(peaks.formula, peaks.candidates, strict=True)
    ]
    return MassList.of(positions, formulas, peaks.formula)
