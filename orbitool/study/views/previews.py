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
from orbitool.study.assigned import ADDUCTS, BY_PROTON, Assigned
from orbitool.study.design import Design
from orbitool.study.filters.chain import Outcome, Stage
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.axis import calibrate
from orbitool.study.views import statistics

MOST_ROWS = 150_000  # that are drawn and listed; exports hold all
LIMITED = ("mz_calibrated", "ppm", "h_c", "o_c", "dbe", "dbe_o", "N", "S", "P")  # the parameters that get a slider


@dataclass(frozen=True)
class StudyScope:
    path: Path
    key: str  # of the candidates
    recipe: StudyRecipe
    samples: tuple[str, ...] = ()  # none stands for all
    is_writer: bool = False  # whoever asks holds the lock

    def outcome(self) -> Outcome:
        study = _opened(self.path)
        if (last := study.last_run()) and last[0] != self.key:
            if self.is_writer:  # its own run has just ended, so it is about to ask again
                raise Cancelled
            raise InputError(self.path, "another run has replaced these results", "Open the study again.")
        return study.outcome(self.recipe)

    def chosen(self, design: Design) -> Bools:
        return np.array([not self.samples or name in self.samples for name in design.names])


@lru_cache(maxsize=1)
def _opened(path: Path) -> StudyFolder:
    return StudyFolder(path)


@dataclass(frozen=True, eq=False)
class Summary:
    design: Design
    stages: tuple[Stage, ...]
    spectra: tuple[SpectrumFacts, ...]
    n_peaks: Ints  # per spectrum
    polarity: Polarity | None
    library_size: int
    notices: list[Notice]


def summary(scope: StudyScope) -> Summary:
    outcome = scope.outcome()
    found = outcome.analysis
    n_peaks, notices = np.bincount(found.peaks.spectrum), _opened(scope.path).notices(scope.recipe)
    return Summary(outcome.design, outcome.stages, found.spectra, n_peaks, found.polarity, found.library_size, notices)


def extents(scope: StudyScope) -> dict[str, tuple[float, float]]:
    """The lowest and highest of the candidates."""
    table = scope.outcome().analysis.table
    known = {name: table[name][np.isfinite(table[name])] for name in LIMITED}
    return {name: (float(each.min()), float(each.max())) if len(each) else (0.0, 0.0) for name, each in known.items()}


@dataclass(frozen=True, eq=False)
class Rows:
    table: Assigned  # at most MOST_ROWS, the tallest
    total: int


def assignments(scope: StudyScope, stage: str = "") -> Rows:
    """What the filters leave of the chosen samples; or what one stage removed; or, for "candidates", everything."""
    outcome = scope.outcome()
    table, names = outcome.candidates, [each.name for each in outcome.stages]
    is_wanted = scope.chosen(outcome.design)[table["sample_id"]]
    if stage != "candidates":
        is_wanted &= outcome.removed_by == (names.index(stage) if stage in names else -1 if stage else 0)
    rows = np.flatnonzero(is_wanted)
    if len(rows) > MOST_ROWS:
        rows = np.sort(rows[np.argpartition(-table["intensity"][rows], MOST_ROWS)[:MOST_ROWS]])
    return Rows(table.rows(rows).compact("formula", "adduct", "sample", "family"), int(is_wanted.sum()))


def kept_and_removed(scope: StudyScope, stage: str) -> tuple[Rows, Rows]:
    return assignments(scope), assignments(scope, stage)


@dataclass(frozen=True, eq=False)
class SamplePeaks:
    mz: Floats
    intensity: Floats
    has_formula: Bools  # after the filters
    noise: Floats  # a row for each scan range that has a level: its lowest and highest m/z, and the level


def sample_peaks(scope: StudyScope) -> SamplePeaks:
    outcome = scope.outcome()
    found, design = outcome.analysis, outcome.design
    is_chosen, has_formula = scope.chosen(design)[design.sample_of], np.zeros(len(found.peaks), bool)
    has_formula[found.candidates.peak[outcome.kept]] = True
    mz, own = found.peaks.mz_calibrated, is_chosen[found.peaks.spectrum]
    levels = np.flatnonzero(is_chosen & (outcome.noise_level > 0)).tolist()
    noise = np.array([[*mz[found.peaks_of(k)][[0, -1]], outcome.noise_level[k]] for k in levels]).reshape(-1, 3)
    return SamplePeaks(mz[own], found.peaks.intensity[own], has_formula[own], noise)


@dataclass(frozen=True, eq=False)
class Recalibration:
    """What calibration by differences does to a spectrum, whether the study uses it or not."""

    mz: Floats  # of the members of its series; none if it has no series
    before_ppm: Floats
    after_ppm: Floats
    story: str
    differences: DifferenceSpectrum  # on the axis that the study uses


def recalibration(scope: StudyScope, spectrum: int) -> Recalibration:
    found = scope.outcome().analysis
    peaks, is_neutral = found.peaks[found.peaks_of(spectrum)], found.spectra[spectrum].is_neutral
    differences = difference_spectrum(peaks.mz_calibrated, peaks.intensity)
    after, walked = calibrate(peaks.mz, peaks.intensity, None if is_neutral else found.polarity)
    if isinstance(walked, str):
        return Recalibration(np.empty(0), np.empty(0), np.empty(0), walked, differences)
    to_ion = ADDUCTS[BY_PROTON["negative"]].shift * is_neutral
    before, after = (1e6 * ((mz[walked.members] + to_ion) / walked.exact_mz - 1) for mz in (peaks.mz, after))
    return Recalibration(peaks.mz[walked.members], before, after, str(walked), differences)


@dataclass(frozen=True, eq=False)
class Comparison:
    design: Design
    formulas: Ints  # per sample, as are the averages
    averages: dict[str, Floats]
    distances: statistics.Distances
    tree: statistics.Dendrogram
    ordination: statistics.Ordination


def comparison(scope: StudyScope) -> Comparison:
    outcome = scope.outcome()
    averages, distances = statistics.weighted_averages(outcome.formulas), statistics.bray_curtis(outcome.formulas)
    tree, ordination = statistics.dendrogram(distances), statistics.nmds(distances)
    return Comparison(outcome.design, outcome.stages[-1].left, averages, distances, tree, ordination)
