"""Step: give fitted peaks their formulas and their tags. The ranking itself is in chemistry/assignment/."""

from dataclasses import replace

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.checks.artefacts import KnownArtefacts
from orbitool.campaign.spectrum_method import ARTEFACTS, ELECTRONIC, LOCK_MASS, PeakTable, SpectrumMethod
from orbitool.campaign.steps.transient_ions import PeakHistory
from orbitool.chemistry.assignment import assign
from orbitool.chemistry.assignment.assign import Assignment
from orbitool.chemistry.search import library
from orbitool.records import Texts, texts
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting.free_fit import Denoised, Peaks
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.side_lobes import MARGIN, envelope

ASSIGN_FORMULAS = StepVersion("assign_formulas", version=2, uses=(library, assign))

_WEAK_DISCRIMINATORS = 3.0  # without scan counts, a lower peak with no formula may well be noise
_FOLLOWING_MARGIN = 2 * MARGIN  # a peak up to this multiple of the expected side lobes may still be one
_FOLLOWING_CORRELATION = 0.95  # it is one if it correlates in time with their source this well
_FEWEST_WINDOWS = 8  # fewer windows correlate by chance
_TINY_HEIGHT = 1e-9  # stands in for a height of zero


def assign_formulas(
    method: SpectrumMethod,
    denoised: Denoised,
    shape: PeakShape,
    peaks: Peaks,
    history: PeakHistory | None = None,
    *,
    known: KnownArtefacts | None = None,
) -> PeakTable:
    """A transient ion is judged by its height in its own window, and not by its share of the mean."""
    is_transient = np.zeros(len(peaks), bool)
    if history:
        peaks = replace(peaks, is_lobe=peaks.is_lobe | _follows_as_lobe(peaks, shape, history.heights))
        is_transient = history.transient_height > 0
    known = known or KnownArtefacts()
    is_lock_mass = known.is_lock_mass(peaks, shape, method.preset)
    is_electronic = history.is_electronic if history else known.is_electronic(peaks, shape)
    is_ion = ~peaks.is_noise & ~peaks.is_lobe & ~is_lock_mass & ~is_electronic
    ion_rows = np.flatnonzero(is_ion)

    def assigned(height: Floats) -> list[Assignment]:
        mz = peaks.mz[ion_rows]
        return assign.assign(
            method.library,
            mz,
            height[ion_rows],
            peaks.mz_sd_ppm[ion_rows],
            shape.fwhm(mz),
            floor=denoised.spectrum.threshold,
            history=history.heights[:, ion_rows] if history else None,
        )

    assignments = assigned(peaks.height)
    if history and is_transient.any():
        at_their_tallest = assigned(np.maximum(peaks.height, history.transient_height))
        for k in np.flatnonzero(is_transient[ion_rows]):
            assignments[k] = at_their_tallest[k]

    formula = texts([""] * len(peaks))
    candidates = formula.copy()
    doubt = formula.copy()
    for row, assignment in zip(ion_rows, assignments, strict=True):
        names = [str(candidate.formula) for candidate in assignment.candidates]
        formula[row] = names[0] if assignment.confident else ""
        candidates[row] = "/".join(names)
        doubt[row] = assignment.doubt

    has_recurrence_test = denoised.spectrum.n_scans > 1 and method.noise.use_recurrence
    is_weak = np.zeros(len(peaks), bool)
    if not has_recurrence_test:
        _, discriminator = denoised.noise.at(peaks.mz)
        is_weak = is_ion & (formula == "") & (peaks.height < _WEAK_DISCRIMINATORS * discriminator)
    tags = _tag_words(
        noise=peaks.is_noise,
        lobe=peaks.is_lobe,
        **{LOCK_MASS: is_lock_mass, ELECTRONIC: is_electronic},
        shoulder=peaks.is_shoulder,
        brief=is_transient,
        weak=is_weak,
        doubtful=(formula == "") & (candidates != ""),
    )
    return PeakTable(
        mz=peaks.mz,
        height=peaks.height,
        mz_sd_ppm=peaks.mz_sd_ppm,
        misfit=peaks.misfit,
        formula=formula,
        candidates=candidates,
        doubt=doubt,
        tags=tags,
    )


def formulas_by_chance(method: SpectrumMethod, table: PeakTable, shape: PeakShape, threshold: float) -> float:
    """Return the share of peaks that get a confident formula on a mass axis that is wrong on purpose."""
    ions = table[~table.tagged(*ARTEFACTS)]
    return assign.chance_rate(
        method.library, ions.mz, ions.height, ions.mz_sd_ppm, shape.fwhm(ions.mz), floor=threshold
    )


def _tag_words(**has_tag: Bools) -> Texts:
    """Return, for each peak, the names of its tags with spaces between."""
    words = np.array(list(has_tag))
    return texts(" ".join(words[row]) for row in np.column_stack(list(has_tag.values())))


def _follows_as_lobe(peaks: Peaks, shape: PeakShape, history: Floats) -> Bools:
    """Find the peaks that are a little tall for side lobes, but rise and fall exactly as the source of the lobes."""
    follows = np.zeros(len(peaks), bool)
    if len(history) < _FEWEST_WINDOWS or not len(peaks):
        return follows
    lowest = max(float(peaks.height.min()), _TINY_HEIGHT)
    lobe_height, source = envelope(shape.widths(peaks.mz), peaks.height, lowest)
    for peak in np.flatnonzero((peaks.height < _FOLLOWING_MARGIN * lobe_height) & ~peaks.is_lobe):
        own = history[:, peak]
        of_source = history[:, int(source[peak])]
        if own.std() > 0 and of_source.std() > 0:
            follows[peak] = np.corrcoef(own, of_source)[0, 1] > _FOLLOWING_CORRELATION
    return follows
