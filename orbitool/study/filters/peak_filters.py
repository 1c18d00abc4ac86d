"""The filters that compare peaks with the noise, their neighbours and their replicates (Zielinski et al. 2018)."""

import numpy as np

from orbitool.arrays import Bools, Ints
from orbitool.calibration.differences.pairs import within
from orbitool.chemistry.formula.indices import C13_PER_CARBON, S34_PER_SULFUR
from orbitool.notices import Notice, Severity, some
from orbitool.study.design import FEWEST_REPLICATES
from orbitool.study.filters.filter_state import FilterState, Verdict, is_first_of_equals, largest_by_key, samples_with
from orbitool.study.search.matching import NO_PEAK, heavy_shift

_SHARE_ROUNDING = 0.005  # a share is typed with two decimals: 0.67 of three replicates means two


def _sample_names(state: FilterState, is_chosen_spectrum: Bools) -> str:
    samples = np.unique(state.design.sample_of[is_chosen_spectrum])
    return some([state.design.names[k] for k in samples])


def chosen_samples(state: FilterState) -> Verdict | None:
    """Remove the candidates of the samples that are left out."""
    if not state.design.is_left_out.any():
        return None
    return Verdict(~state.design.is_left_out[state.sample], "the sample is left out")


def lock_masses(state: FilterState) -> Verdict | None:
    """Remove the candidates of the peaks that the instrument has flagged as its reference."""
    analysis = state.analysis
    is_lock_mass = np.zeros(len(analysis.peaks), bool)
    for spectrum, facts in enumerate(analysis.spectra):
        is_lock_mass[analysis.peaks_of(spectrum)][list(facts.lock_mass_peaks)] = True
    if not is_lock_mass.any():
        return None
    return Verdict(~is_lock_mass[state.table["peak"]], "the instrument flags the peak as its reference (lock mass)")


def noise(state: FilterState) -> Verdict | None:
    """Keep the candidates of peaks that are above the noise level of their spectrum."""
    rules = sorted(set(state.noise_rules) - {"none"})
    if not rules:
        return None
    state.notices += _noise_notices(state)
    why = f"not above the noise ({' or '.join(rules)} of the first mode of the intensities)"
    return Verdict(state.is_signal[state.table["peak"]], why)


def _noise_notices(state: FilterState) -> list[Notice]:
    rules = np.array(state.noise_rules)
    notices = []

    has_no_level = (rules != "none") & (state.noise_level == 0)
    if has_no_level.any():
        what = f"{_sample_names(state, has_no_level)}: a spectrum has too few peaks to show its noise, so all are kept."
        notices.append(Notice(what, code="study.noise_unknown"))

    has_higher_level = rules == "3xmean"
    if has_higher_level.any() and state.recipe.noise.rule == "auto":
        notices.append(
            Notice(
                f"{_sample_names(state, has_higher_level)}: with fewer than {FEWEST_REPLICATES} replicates, "
                "the noise level is 3 x the mean of the weakest peaks.",
                "If a list holds no noise, set the noise rule to none.",
                code="study.higher_noise_level",
                severity=Severity.NOTE,
                settings=("noise.rule",),
            )
        )

    series_height = np.array([facts.series_height for facts in state.analysis.spectra])
    loses_series = (series_height > 0) & (series_height < state.noise_level)
    if loses_series.any():
        notices.append(
            Notice(
                f"{_sample_names(state, loses_series)}: the noise level removes most ions of a series, which are real.",
                "Choose a lower noise level, or none.",
                code="study.noise_level_too_high",
                settings=("noise.rule",),
            )
        )
    return notices


def mass_error(state: FilterState) -> Verdict | None:
    """Keep candidates whose mass error lies within the range of the reference ions' errors, plus a margin."""
    settings = state.recipe.mass_error
    if not settings.enabled:
        return None
    state.notices += _unknown_shift_notices(state)
    why = f"mass error more than {settings.margin_ppm:g} ppm beyond the range of the reference ions'"
    return Verdict(state.in_error_range(state.table["ppm"], state.table["spectrum"]), why)


def _unknown_shift_notices(state: FilterState) -> list[Notice]:
    is_of_sample = state.design.is_sample[state.design.sample_of]
    has_no_shift = is_of_sample & np.array([facts.shift is None for facts in state.analysis.spectra])
    if not has_no_shift.any():
        return []
    where = ""
    if has_no_shift.sum() < is_of_sample.sum():
        where = f" in {has_no_shift.sum()} of {is_of_sample.sum()} spectra"
    notice = Notice(
        f"{_sample_names(state, has_no_shift)}: fewer than {state.recipe.references.fewest} reference ions are found"
        f"{where}, so any error up to {state.recipe.search.ppm:g} ppm passes there.",
        "Name reference ions that are in the spectra.",
        code="study.too_few_reference_ions",
        settings=("references.ions",),
    )
    return [notice]


def isotopes(state: FilterState) -> Verdict | None:
    """Remove the candidates of a peak that is the 13C or 34S peak of another formula."""
    settings = state.recipe.isotopes
    if not settings.enabled:
        return None
    is_isotopologue = np.zeros(len(state.analysis.peaks), bool)
    is_isotopologue[_isotopologue_peaks(state, "c13", "C", C13_PER_CARBON)] = True
    is_isotopologue[_isotopologue_peaks(state, "s34", "S", S34_PER_SULFUR)] = True
    why = f"another formula's 13C or 34S peak, at up to {settings.factor:g} x its natural height"
    return Verdict(~is_isotopologue[state.table["peak"]], why)


def _isotopologue_peaks(state: FilterState, column: str, element: str, ratio_per_atom: float) -> Ints:
    """Return the peaks that have the mass of a parent's isotopologue, and are not too tall to be it.

    The limit is factor x natural ratio per atom x atoms of the element x the parent's intensity.
    `column` names the isotope in `Candidates`.
    """
    table = state.table
    peaks = state.analysis.peaks
    heavy_peak_of = getattr(state.analysis.candidates, column)
    parents = np.flatnonzero(heavy_peak_of != NO_PEAK)
    # A parent that the blank filter has removed is still a real ion, so it explains its isotopologue.
    parents = parents[state.is_kept[parents] | state.is_in_blank[parents]]
    heavy_peak = heavy_peak_of[parents]

    spectrum = table["spectrum"][parents]
    parent_ppm = table["ppm"][parents]
    exact_heavy_mz = table["mz_calibrated"][parents] / (1 + 1e-6 * parent_ppm) + heavy_shift(column)
    heavy_ppm = 1e6 * (peaks.mz_calibrated[heavy_peak] / exact_heavy_mz - 1)
    masses_fit = state.in_error_range(parent_ppm, spectrum) & state.in_error_range(heavy_ppm, spectrum)

    atoms = table.indices[element][table["formula_id"][parents]]
    tallest_allowed = state.recipe.isotopes.factor * ratio_per_atom * atoms * table["intensity"][parents]
    return heavy_peak[masses_fit & (peaks.intensity[heavy_peak] <= tallest_allowed)]


def scan_ranges(state: FilterState) -> Verdict | None:
    """Join the scan ranges of each sample. An ion that is in several is taken from the one where it is tallest."""
    if len(state.analysis.spectra) == state.sample_count:
        return None
    table = state.table
    rows = state.kept_rows
    mz = table["mz_calibrated"][rows] / (1 + 1e-6 * state.shifts.mean[table["spectrum"][rows]])
    by_sample_and_mz = np.lexsort((mz, state.sample[rows]))
    rows = rows[by_sample_and_mz]
    mz = mz[by_sample_and_mz]

    # First, neighbouring peaks of a sample are taken as one ion if they have nearly the same m/z.
    is_after_gap = np.diff(mz, prepend=0) > 1e-6 * state.recipe.scan_ranges.ppm * mz
    cluster = np.cumsum(is_after_gap | is_first_of_equals(state.sample[rows]))
    rows = rows[_is_in_tallest_spectrum(state, rows, cluster)]

    # Then, also if they have the same formula and adduct.
    ion_in_sample = state.ion[rows] * state.sample_count + state.sample[rows]
    rows = rows[_is_in_tallest_spectrum(state, rows, ion_in_sample)]
    return Verdict(state.only(rows), "taller in another scan range of the sample")


def _is_in_tallest_spectrum(state: FilterState, rows: Ints, key: Ints) -> Bools:
    """Among rows with the same key, mark those in the spectrum with the tallest peak. In a tie, the later one wins."""
    height = state.table["intensity"][rows]
    spectrum = state.table["spectrum"][rows]
    is_tallest = height == largest_by_key(key, height)
    winning_spectrum = largest_by_key(key, np.where(is_tallest, spectrum, -1.0))
    return spectrum == winning_spectrum


def common_ions(state: FilterState) -> Verdict | None:
    """Keep the ions that are in a large enough share of a sample's replicates."""
    settings = state.recipe.common_ions
    design = state.design
    if not settings.enabled:
        return None
    if design.replicates.max() < 2:
        return Verdict(state.is_kept, "no sample has replicates")
    rows = state.kept_rows
    sample = state.sample[rows]
    ion_in_group = state.ion[rows] * state.sample_count + design.group_of[sample]
    needed = (settings.share - _SHARE_ROUNDING) * design.replicates[sample]
    keep = state.only(rows[samples_with(ion_in_group, sample) >= needed])
    return Verdict(keep, f"in fewer than {settings.share:.0%} of the sample's replicates")


def shoulders(state: FilterState) -> Verdict | None:
    """Remove side lobes, and weak peaks beside a tall peak. The tall peak need not have a formula."""
    settings = state.recipe.shoulders
    analysis = state.analysis
    if not settings.enabled:
        return None
    is_shoulder = analysis.peaks.is_lobe.copy()
    for spectrum in range(len(analysis.spectra)):
        peaks = analysis.peaks_of(spectrum)
        mz = analysis.peaks.mz_calibrated[peaks]
        height = analysis.peaks.intensity[peaks]
        can_have_shoulders = height * settings.percent / 100 > height.min()
        tall = np.flatnonzero((height > settings.tall) & can_have_shoulders)
        which_tall, neighbour = within(mz, mz[tall] - settings.within_mz, mz[tall] + settings.within_mz)
        is_weak = height[neighbour] < settings.percent / 100 * height[tall[which_tall]]
        is_shoulder[peaks.start + neighbour[is_weak]] = True

    why = f"under {settings.percent:g}% of a peak above {settings.tall:,.10g} within {settings.within_mz:g} m/z"
    if analysis.peaks.is_lobe.any():
        why += ", or a side lobe"
    return Verdict(~is_shoulder[state.table["peak"]], why)
