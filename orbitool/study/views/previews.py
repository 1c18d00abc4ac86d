"""What the window shows of a study. Each answer is small enough to be sent to it, however large the study."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.calibration.differences.difference_spectrum import DifferenceSpectrum, difference_spectrum
from orbitool.errors import Cancelled, InputError
from orbitool.notices import Notice
from orbitool.study.analysis import SpectrumFacts
from orbitool.study.assigned import Assigned
from orbitool.study.design import Design
from orbitool.study.filters.chain import KEPT, Outcome, Stage
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.axis import calibrate, series_errors
from orbitool.study.views import statistics

MOST_ROWS = 150_000  # that are drawn and listed; more would slow the window down. Exports hold all rows.
LIMITED = ("mz_calibrated", "ppm", "h_c", "o_c", "dbe", "dbe_o", "N", "S", "P")  # the parameters that get a slider


@dataclass(frozen=True)
class StudyScope:
    """What the window is looking at."""

    path: Path
    key: str  # of the candidates
    recipe: StudyRecipe
    samples: tuple[str, ...] = ()  # if empty, all samples
    is_writer: bool = False  # the window that asks holds the lock

    def outcome(self) -> Outcome:
        study = _opened(self.path)
        last_run = study.last_run()
        if last_run and last_run.key != self.key:
            if self.is_writer:  # its own run has just ended, so it is about to ask again
                raise Cancelled
            cause = "another run has replaced these results"
            raise InputError(self.path, cause, "Open the study again.", code="study.results_replaced")
        return study.outcome(self.recipe)

    def chosen(self, design: Design) -> Bools:
        """Say for each sample whether it is looked at."""
        return np.array([not self.samples or name in self.samples for name in design.names])


@lru_cache(maxsize=1)
def _opened(path: Path) -> StudyFolder:
    """Keep the study open, so that its candidates stay in memory between questions."""
    return StudyFolder(path)


@dataclass(frozen=True, eq=False)
class Summary:
    design: Design
    stages: tuple[Stage, ...]
    spectra: tuple[SpectrumFacts, ...]
    n_peaks: Ints  # for each spectrum
    polarity: Polarity | None
    library_size: int
    notices: list[Notice]


def summary(scope: StudyScope) -> Summary:
    outcome = scope.outcome()
    analysis = outcome.analysis
    return Summary(
        design=outcome.design,
        stages=outcome.stages,
        spectra=analysis.spectra,
        n_peaks=np.bincount(analysis.peaks.spectrum),
        polarity=analysis.polarity,
        library_size=analysis.library_size,
        notices=_opened(scope.path).notices(scope.recipe),
    )


def extents(scope: StudyScope) -> dict[str, tuple[float, float]]:
    """Return the lowest and highest value among the candidates, for each parameter that has a slider."""
    table = scope.outcome().analysis.table
    return {name: _extent(table[name]) for name in LIMITED}


def _extent(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 0.0
    return float(known.min()), float(known.max())


@dataclass(frozen=True, eq=False)
class Rows:
    table: Assigned  # at most MOST_ROWS: the tallest
    total: int  # before that limit


def assignments(scope: StudyScope, stage: str = "") -> Rows:
    """Return what the filters leave of the chosen samples.

    With the name of a stage, return what that stage removed. With "candidates", return everything.
    """
    outcome = scope.outcome()
    table = outcome.candidates
    is_in_sample = scope.chosen(outcome.design)[table["sample_id"]]
    rows = np.flatnonzero(is_in_sample & _belongs_to_stage(outcome, stage))
    total = len(rows)
    if total > MOST_ROWS:
        tallest = np.argpartition(-table["intensity"][rows], MOST_ROWS)[:MOST_ROWS]
        rows = np.sort(rows[tallest])
    return Rows(table.rows(rows).compact("formula", "adduct", "sample", "family"), total)


def _belongs_to_stage(outcome: Outcome, stage: str) -> Bools:
    if not stage:
        return outcome.removed_by == KEPT
    if stage == "candidates":
        return np.ones(len(outcome.removed_by), bool)
    names = [each.name for each in outcome.stages]
    if stage not in names:  # the filter is off
        return np.zeros(len(outcome.removed_by), bool)
    return outcome.removed_by == names.index(stage)


def kept_and_removed(scope: StudyScope, stage: str) -> tuple[Rows, Rows]:
    return assignments(scope), assignments(scope, stage)


@dataclass(frozen=True, eq=False)
class SamplePeaks:
    mz: Floats
    intensity: Floats
    has_formula: Bools  # after the filters
    noise: Floats  # a row for each scan range that has a noise level: its lowest m/z, its highest m/z, and the level


def sample_peaks(scope: StudyScope) -> SamplePeaks:
    """Return all peaks of the chosen samples."""
    outcome = scope.outcome()
    analysis = outcome.analysis
    peaks = analysis.peaks
    is_chosen_spectrum = scope.chosen(outcome.design)[outcome.design.sample_of]
    is_chosen_peak = is_chosen_spectrum[peaks.spectrum]
    has_formula = np.zeros(len(peaks), bool)
    has_formula[analysis.candidates.peak[outcome.kept]] = True

    noise = []
    for spectrum in np.flatnonzero(is_chosen_spectrum & (outcome.noise_level > 0)).tolist():
        mz = peaks.mz_calibrated[analysis.peaks_of(spectrum)]
        noise.append([mz[0], mz[-1], outcome.noise_level[spectrum]])
    return SamplePeaks(
        mz=peaks.mz_calibrated[is_chosen_peak],
        intensity=peaks.intensity[is_chosen_peak],
        has_formula=has_formula[is_chosen_peak],
        noise=np.array(noise).reshape(-1, 3),
    )


@dataclass(frozen=True, eq=False)
class Recalibration:
    """What calibration by differences does to a spectrum, whether the study uses it or not."""

    mz: Floats  # of the ions in its series; empty if it has no series
    before_ppm: Floats
    after_ppm: Floats
    description: str  # the series in words, or why there is none
    differences: DifferenceSpectrum  # on the axis that the study uses


def recalibration(scope: StudyScope, spectrum: int) -> Recalibration:
    analysis = scope.outcome().analysis
    peaks = analysis.peaks[analysis.peaks_of(spectrum)]
    polarity = None if analysis.spectra[spectrum].is_neutral else analysis.polarity
    differences = difference_spectrum(peaks.mz_calibrated, peaks.intensity)
    calibrated, series = calibrate(peaks.mz, peaks.intensity, polarity)
    if isinstance(series, str):
        empty = np.empty(0)
        return Recalibration(mz=empty, before_ppm=empty, after_ppm=empty, description=series, differences=differences)
    return Recalibration(
        mz=peaks.mz[series.members],
        before_ppm=series_errors(peaks.mz, series, polarity),
        after_ppm=series_errors(calibrated, series, polarity),
        description=str(series),
        differences=differences,
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    design: Design
    formulas: Ints  # the number of assignments in each sample
    averages: dict[str, Floats]  # by parameter, with one entry per sample
    distances: statistics.Distances
    tree: statistics.Dendrogram
    ordination: statistics.Ordination


def comparison(scope: StudyScope) -> Comparison:
    outcome = scope.outcome()
    distances = statistics.bray_curtis(outcome.formulas)
    return Comparison(
        design=outcome.design,
        formulas=outcome.stages[-1].left,
        averages=statistics.weighted_averages(outcome.formulas),
        distances=distances,
        tree=statistics.dendrogram(distances),
        ordination=statistics.nmds(distances),
    )
