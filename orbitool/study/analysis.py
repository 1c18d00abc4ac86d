"""A study before its filters: the peaks of every spectrum, and their candidates."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.chemistry.formula.indices import Indices
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.store.tables import from_arrays, to_arrays
from orbitool.study.assigned import ADDUCTS, BY_PROTON, NEUTRAL, Assigned
from orbitool.study.reading import ListedPeaks, Origin
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.axis import fits_far_better, measure_axis
from orbitool.study.search.library import library_rules, load_library, size_with_isotopologues
from orbitool.study.search.mass_shift import MassShift
from orbitool.study.search.matching import Candidates, adducts_of, find_candidates
from orbitool.study.search.noise import first_mode

_OPPOSITE: dict[Polarity, Polarity] = {"negative": "positive", "positive": "negative"}


@dataclass(frozen=True, eq=False)
class StudyPeaks(Columns):
    """By spectrum, then by m/z."""

    spectrum: Ints
    mz: Floats  # as read
    mz_calibrated: Floats
    intensity: Floats
    s_n: Floats
    is_lobe: Bools


class SpectrumFacts(NamedTuple):
    """One scan range of one measurement."""

    source: str  # the sample's name, unless the recipe gives it another
    scan_range: str
    is_list: bool
    is_neutral: bool
    noise_mean: float
    noise_sd: float
    shift: MassShift | None
    calibration: str
    series_height: float


@dataclass(frozen=True, eq=False)
class Analysis:
    spectra: tuple[SpectrumFacts, ...]
    peaks: StudyPeaks
    formulas: FormulaTable
    candidates: Candidates
    polarity: Polarity | None  # None if all masses are neutral
    library_size: int  # with isotopologues
    notices: tuple[Notice, ...]

    def peaks_of(self, spectrum: int) -> slice:
        return slice(*self._starts[spectrum : spectrum + 2])

    @cached_property
    def _starts(self) -> list[int]:
        return np.searchsorted(self.peaks.spectrum, np.arange(len(self.spectra) + 1)).tolist()

    @cached_property
    def table(self) -> Assigned:
        """Every candidate with the parameters that no filter or sample table changes."""
        rows, peaks = self.candidates, self.peaks
        exact = self.formulas.mass[rows.formula] + np.array([adduct.shift for adduct in ADDUCTS])[rows.adduct]
        columns = {
            name: getattr(peaks, name)[rows.peak] for name in ("spectrum", "mz", "mz_calibrated", "intensity", "s_n")
        }
        columns |= {
            "row": np.arange(len(rows)),
            "peak": rows.peak,
            "formula_id": rows.formula,
            "adduct_id": rows.adduct,
        }
        columns["ppm"] = 1e6 * (columns["mz_calibrated"] / exact - 1)
        or_zero = np.r_[peaks.intensity, 0]
        columns |= {"int13c": or_zero[rows.c13], "int34s": or_zero[rows.s34], "int15n": or_zero[rows.n15]}
        return Assigned(Indices(self.formulas), columns)

    def stored(self) -> tuple[dict[str, Any], Any]:
        arrays = to_arrays(peaks=self.peaks, candidates=self.candidates)
        meta: dict[str, Any] = {"polarity": self.polarity, "library_size": self.library_size}
        meta["notices"] = [notice.as_json() for notice in self.notices]
        meta |= {"atoms": self.formulas.atoms, "spectra": [facts._asdict() for facts in self.spectra]}
        return arrays | {"mass": self.formulas.mass, "counts": self.formulas.counts}, meta

    @staticmethod
    def restored(arrays: dict[str, Any], meta: Any) -> "Analysis":
        return Analysis(
            tuple(SpectrumFacts(**f | {"shift": f["shift"] and MassShift(*f["shift"])}) for f in meta["spectra"]),
            from_arrays(StudyPeaks, "peaks", arrays),
            FormulaTable(tuple(meta["atoms"]), arrays["mass"], arrays["counts"]),
            from_arrays(Candidates, "candidates", arrays),
            meta["polarity"],
            meta["library_size"],
            tuple(Notice.from_json(notice) for notice in meta["notices"]),
        )


def analyse(spectra: Sequence[tuple[Origin, ListedPeaks]], recipe: StudyRecipe, monitor: Monitor) -> Analysis:
    """Each origin must name its sample."""
    said: dict[Notice, list[str]] = defaultdict(list)  # one notice for all the samples that it is true of
    polarity = _polarity([origin for origin, _ in spectra], recipe, said)
    spectra = [(origin, peaks) for origin, peaks in spectra if origin.polarity in (None, polarity)]
    rules = library_rules(recipe.search, max(float(peaks.mz[-1]) for _, peaks in spectra))
    monitor.report("search", 0, len(spectra) + 1)
    library = load_library(rules)
    facts, parts, searched = [], [], []
    for k, (origin, peaks) in enumerate(spectra):
        is_neutral, notices = _are_neutral(origin, peaks, recipe, polarity)
        adducts = adducts_of(recipe.search, None if is_neutral else polarity)
        mean, sd = first_mode(peaks.intensity)
        axis = measure_axis(peaks.mz, peaks.intensity, (mean + 3 * sd) * (not origin.is_list), adducts, recipe)
        notices += map(Notice, axis.warnings)
        if peaks.mz[-1] - ADDUCTS[adducts[0]].shift > recipe.search.max_mass:
            notices.append(Notice(f"peaks above {recipe.search.max_mass:g} Da get no formula; see search.max_mass"))
        for notice in notices:
            said[notice].append(origin.sample)
        facts.append(
            SpectrumFacts(
                origin.sample,
                origin.scan_range,
                origin.is_list,
                is_neutral,
                mean,
                sd,
                axis.shift,
                axis.calibration,
                axis.series_height,
            )
        )
        parts.append(
            StudyPeaks(np.full(len(peaks), k, np.int32), peaks.mz, axis.mz, peaks.intensity, peaks.s_n, peaks.is_lobe)
        )
        searched.append((axis.mz, adducts))
        monitor.report("search", k + 1, len(spectra) + 1)
    formulas, candidates = find_candidates(library, searched, recipe.search.ppm, rules.isotopes)
    told = tuple(
        Notice(f"{some(list(dict.fromkeys(names)))}: {n.text}.", severity=n.severity) for n, names in said.items()
    )
    size = size_with_isotopologues(library, rules)
    return Analysis(tuple(facts), StudyPeaks.joined(parts), formulas, candidates, polarity, size, told)


def _polarity(origins: Sequence[Origin], recipe: StudyRecipe, said: dict[Notice, list[str]]) -> Polarity | None:
    known = Counter(origin.polarity for origin in origins if origin.polarity)
    polarity = recipe.polarity or max(known, key=lambda name: known[name], default=None)
    if polarity is None:
        for origin in origins:
            if (origin.masses if recipe.input.masses == "auto" else recipe.input.masses) != "neutral":
                remedy = "Give --polarity negative or positive."
                raise InputError(origin.sample, "a peak list does not say its polarity", remedy)
    elif others := [origin for origin in origins if origin.polarity == _OPPOSITE[polarity]]:
        if len(others) == len(origins):
            cause = f"every spectrum is {_OPPOSITE[polarity]}"
            raise InputError(f"Polarity {polarity}", cause, f"Give --polarity {_OPPOSITE[polarity]}.")
        for name, count in Counter(origin.sample for origin in others).items():
            said[
                Notice(f"{counted(count, f'{_OPPOSITE[polarity]} scan range')} left out of this {polarity} study")
            ].append(name)
    return polarity


def _are_neutral(
    origin: Origin, peaks: ListedPeaks, recipe: StudyRecipe, polarity: Polarity | None
) -> tuple[bool, list[Notice]]:
    """The recipe decides, then the header; only if neither says do the peaks."""
    if not origin.is_list:
        return False, []
    stated = origin.masses if recipe.input.masses == "auto" else recipe.input.masses
    ions = adducts_of(recipe.search, polarity or "negative")
    if stated == "neutral":
        if fits_far_better(peaks.mz, peaks.intensity, ions, than=[NEUTRAL]):
            return True, [Notice("read as neutral masses, but they look like m/z; if so, use --set input.masses=mz")]
        return True, [Notice("read as neutral masses", severity=Severity.NOTE)]
    if fits_far_better(peaks.mz, peaks.intensity, [NEUTRAL], than=ions):
        if stated == "unknown":
            return True, [
                Notice("read as neutral masses, which fit far better than m/z; if not, use --set input.masses=mz")
            ]
        return False, [Notice("read as m/z, but they look like neutral masses; if so, use --set input.masses=neutral")]
    notices = [Notice(f"read as m/z of {' or '.join(ADDUCTS[adduct].name for adduct in ions)}", severity=Severity.NOTE)]
    if stated == "unknown":
        notices.append(
            Notice(
                "the header does not say m/z; for neutral masses, use --set input.masses=neutral",
                severity=Severity.NOTE,
            )
        )
    if polarity and fits_far_better(peaks.mz, peaks.intensity, [BY_PROTON[_OPPOSITE[polarity]]], than=ions):
        notices.append(
            Notice(f"the peaks fit {_OPPOSITE[polarity]} ions far better; check the polarity and the calibration")
        )
    return False, notices
