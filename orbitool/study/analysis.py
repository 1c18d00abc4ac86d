"""A study before its filters: the peaks of every spectrum, and their candidate formulas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.calibration import differences
from orbitool.chemistry.formula.indices import Indices
from orbitool.chemistry.search import library as formula_library
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.notices import Notice, Severity, some
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.store.tables import from_arrays, to_arrays
from orbitool.study.assigned import ADDUCTS, Assigned
from orbitool.study.reading import ListedPeaks, Origin, said_of
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search import library as study_library
from orbitool.study.search.axis import measure_axis
from orbitool.study.search.library import library_rules, load_library, size_with_isotopologues
from orbitool.study.search.mass_shift import MassShift
from orbitool.study.search.matching import Candidates, adducts_of, find_candidates
from orbitool.study.search.neutral_masses import are_neutral
from orbitool.study.search.noise import first_mode, noise_level
from orbitool.study.search.polarity import choose_polarity, left_out_notices

# This version covers the modules in search/ too.
VERSION = 2  # Raise this when a change gives other results. The next run then computes this again.

_LOCK_MASS_PPM = 5.0  # the instrument's own m/z of a peak differs from ours by less


def versions() -> list[int]:
    """Return the versions of all the code that makes candidates from peaks."""
    return [VERSION, study_library.VERSION, formula_library.VERSION, differences.VERSION]


@dataclass(frozen=True, eq=False)
class StudyPeaks(Columns):
    """The peaks of all spectra, in order of spectrum and then of m/z."""

    spectrum: Ints
    mz: Floats  # as read
    mz_calibrated: Floats
    intensity: Floats
    s_n: Floats
    is_lobe: Bools


class SpectrumFacts(NamedTuple):
    """What is known about one scan range of one measurement."""

    source: str  # the sample's name in its file; the recipe may give it another
    scan_range: str
    is_list: bool  # another program has picked its peaks
    is_neutral: bool  # it holds neutral masses, not m/z
    noise_mean: float
    noise_sd: float
    shift: MassShift | None
    calibration: str  # in words; empty if recalibration is off
    series_height: float  # the median intensity of the ions in its own series; 0 if it has none
    lock_mass_peaks: Sequence[int] = ()  # the instrument's reference peaks, counted from the spectrum's first peak


@dataclass(frozen=True, eq=False)
class Analysis:
    """The result of the search. It does not depend on the sample table or on the filters."""

    spectra: tuple[SpectrumFacts, ...]
    peaks: StudyPeaks
    formulas: FormulaTable  # those that match any peak
    candidates: Candidates
    polarity: Polarity | None  # None if all masses are neutral
    library_size: int  # with isotopologues
    notices: tuple[Notice, ...]

    def peaks_of(self, spectrum: int) -> slice:
        """Return the rows of `peaks` that belong to one spectrum."""
        return slice(self._first_peaks[spectrum], self._first_peaks[spectrum + 1])

    @cached_property
    def _first_peaks(self) -> list[int]:
        return np.searchsorted(self.peaks.spectrum, np.arange(len(self.spectra) + 1)).tolist()

    @cached_property
    def table(self) -> Assigned:
        """Every candidate, with the parameters that no filter or sample table changes."""
        candidates = self.candidates
        peaks = self.peaks
        adduct_shifts = np.array([adduct.shift for adduct in ADDUCTS])
        exact_mz = self.formulas.mass[candidates.formula] + adduct_shifts[candidates.adduct]
        mz_calibrated = peaks.mz_calibrated[candidates.peak]
        # An isotopologue that is not found has the peak number -1, which picks this last zero.
        intensity_or_zero = np.append(peaks.intensity, 0)
        columns: dict[str, Any] = {
            "spectrum": peaks.spectrum[candidates.peak],
            "mz": peaks.mz[candidates.peak],
            "mz_calibrated": mz_calibrated,
            "intensity": peaks.intensity[candidates.peak],
            "s_n": peaks.s_n[candidates.peak],
            "row": np.arange(len(candidates)),
            "peak": candidates.peak,
            "formula_id": candidates.formula,
            "adduct_id": candidates.adduct,
            "ppm": 1e6 * (mz_calibrated / exact_mz - 1),
            "int13c": intensity_or_zero[candidates.c13],
            "int34s": intensity_or_zero[candidates.s34],
            "int15n": intensity_or_zero[candidates.n15],
        }
        return Assigned(Indices(self.formulas), columns)

    def stored(self) -> tuple[dict[str, Any], Any]:
        """Return the arrays and the JSON that the store keeps."""
        arrays = to_arrays(peaks=self.peaks, candidates=self.candidates)
        arrays["mass"] = self.formulas.mass
        arrays["counts"] = self.formulas.counts
        meta = {
            "polarity": self.polarity,
            "library_size": self.library_size,
            "notices": [notice.as_json() for notice in self.notices],
            "atoms": self.formulas.atoms,
            "spectra": [facts._asdict() for facts in self.spectra],
        }
        return arrays, meta

    @staticmethod
    def restored(arrays: dict[str, Any], meta: Any) -> "Analysis":
        return Analysis(
            spectra=tuple(_restored_facts(facts) for facts in meta["spectra"]),
            peaks=from_arrays(StudyPeaks, "peaks", arrays),
            formulas=FormulaTable(tuple(meta["atoms"]), arrays["mass"], arrays["counts"]),
            candidates=from_arrays(Candidates, "candidates", arrays),
            polarity=meta["polarity"],
            library_size=meta["library_size"],
            notices=tuple(Notice.from_json(notice) for notice in meta["notices"]),
        )


def _restored_facts(stored: dict[str, Any]) -> SpectrumFacts:
    shift = MassShift(*stored["shift"]) if stored["shift"] else None
    return SpectrumFacts(**stored)._replace(shift=shift)


@dataclass(frozen=True, eq=False)
class _PreparedSpectrum:
    """A spectrum that is ready for the search."""

    facts: SpectrumFacts
    peaks: StudyPeaks
    adducts: list[int]
    notices: list[Notice]  # these do not name the sample yet


def analyse(spectra: Sequence[tuple[Origin, ListedPeaks]], recipe: StudyRecipe, monitor: Monitor) -> Analysis:
    """Find the candidate formulas of every peak. Each origin must name its sample."""
    origins = [origin for origin, _ in spectra]
    polarity = choose_polarity(origins, recipe)
    sample_notices = left_out_notices(origins, polarity)
    spectra = [(origin, peaks) for origin, peaks in spectra if origin.polarity in (None, polarity)]

    step_count = len(spectra) + 1
    monitor.report("search", 0, step_count)
    rules = library_rules(recipe.search, heaviest_mz=max(float(peaks.mz[-1]) for _, peaks in spectra))
    library = load_library(rules)

    prepared = []
    for number, (origin, peaks) in enumerate(spectra):
        spectrum = _prepare(number, origin, peaks, polarity, recipe)
        prepared.append(spectrum)
        sample_notices += [(origin.sample, notice) for notice in spectrum.notices]
        monitor.report("search", number + 1, step_count)

    to_search = [(spectrum.peaks.mz_calibrated, spectrum.adducts) for spectrum in prepared]
    formulas, candidates = find_candidates(library, to_search, recipe.search.ppm, rules.isotopes)
    return Analysis(
        spectra=tuple(spectrum.facts for spectrum in prepared),
        peaks=StudyPeaks.joined([spectrum.peaks for spectrum in prepared]),
        formulas=formulas,
        candidates=candidates,
        polarity=polarity,
        library_size=size_with_isotopologues(library, rules),
        notices=_merged(sample_notices),
    )


def _prepare(
    number: int, origin: Origin, peaks: ListedPeaks, polarity: Polarity | None, recipe: StudyRecipe
) -> _PreparedSpectrum:
    """Decide what a spectrum's masses are, and measure its noise and its mass axis."""
    is_neutral, notices = are_neutral(origin, peaks, recipe, polarity)
    adducts = adducts_of(recipe.search, None if is_neutral else polarity)
    noise_mean, noise_sd = first_mode(peaks.intensity)
    level = noise_level("none" if origin.is_list else "mean+3sd", noise_mean, noise_sd)
    axis = measure_axis(peaks.mz, peaks.intensity, level, adducts, recipe)
    notices += axis.notices

    heaviest_neutral = peaks.mz[-1] - ADDUCTS[adducts[0]].shift
    if heaviest_neutral > recipe.search.max_mass:
        notices.append(
            Notice(
                f"peaks above {recipe.search.max_mass:g} Da get no formula.",
                "If you need them, raise the largest mass of the search.",
                code="study.above_largest_mass",
                settings=("search.max_mass",),
            )
        )
    lock_mass_peaks = _lock_mass_peaks(origin, peaks)
    for mz in peaks.mz[lock_mass_peaks]:
        what = f"the instrument flags m/z {mz:.3f} as its reference (lock mass), so that peak gets no formula."
        notices.append(Notice(what, code="study.lock_mass", severity=Severity.NOTE))
    facts = SpectrumFacts(
        source=origin.sample,
        scan_range=origin.scan_range,
        is_list=origin.is_list,
        is_neutral=is_neutral,
        noise_mean=noise_mean,
        noise_sd=noise_sd,
        shift=axis.shift,
        calibration=axis.calibration,
        series_height=axis.series_height,
        lock_mass_peaks=lock_mass_peaks,
    )
    study_peaks = StudyPeaks(
        spectrum=np.full(len(peaks), number, np.int32),
        mz=peaks.mz,
        mz_calibrated=axis.mz,
        intensity=peaks.intensity,
        s_n=peaks.s_n,
        is_lobe=peaks.is_lobe,
    )
    return _PreparedSpectrum(facts=facts, peaks=study_peaks, adducts=adducts, notices=notices)


def _lock_mass_peaks(origin: Origin, peaks: ListedPeaks) -> list[int]:
    """Return the tallest peak at each m/z that the instrument has flagged."""
    rows = set()
    for mz in origin.lock_mass_mz:
        near = np.flatnonzero(abs(peaks.mz / mz - 1) < 1e-6 * _LOCK_MASS_PPM)
        if len(near):
            rows.add(int(near[peaks.intensity[near].argmax()]))
    return sorted(rows)


def _merged(sample_notices: Sequence[tuple[str, Notice]]) -> tuple[Notice, ...]:
    """Give each notice once, with the names of all the samples that it is about."""
    samples_of: dict[Notice, list[str]] = defaultdict(list)
    for sample, notice in sample_notices:
        if sample not in samples_of[notice]:
            samples_of[notice].append(sample)
    return tuple(said_of(some(samples), notice) for notice, samples in samples_of.items())
