"""Remove from the samples what is also in their blanks (Zielinski et al. 2018, Figure 4)."""

from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.calibration.differences.pairs import within
from orbitool.study.assigned import ADDUCTS, BY_PROTON
from orbitool.study.design import ALL_BLANKS
from orbitool.study.filters.filter_state import FilterState, Verdict, largest_by_key


class _BlankIons(NamedTuple):
    """Every ion that a peak in some blanks may be."""

    keys: Ints  # ascending; the last is larger than any real key, so that a search always ends inside the array
    heights: Floats  # the greatest in any of those blanks


def subtract_blanks(state: FilterState) -> Verdict | None:
    """Keep a candidate if no blank has it, or if its intensity > ratio x its intensity in the blank.

    With a ratio of 0, nothing that a blank has is kept. The candidates of the blanks themselves are removed too.
    """
    design = state.design
    settings = state.recipe.blank
    if not design.is_blank.any():
        return Verdict(state.is_kept, "no blank is named") if settings.method == "mass" else None
    keep = ~design.is_blank[state.sample]
    if settings.method == "none":
        return Verdict(keep, "a blank itself; nothing is subtracted")

    first_rows = np.searchsorted(state.table["spectrum"], np.arange(len(state.analysis.spectra) + 1))
    ions_of_blanks: dict[tuple[int, ...], _BlankIons] = {}  # most spectra have the same blanks
    for spectrum in np.flatnonzero(design.is_sample[design.sample_of]).tolist():
        rows = slice(first_rows[spectrum], first_rows[spectrum + 1])
        blanks = _blanks_of(state, spectrum)
        if settings.method == "mass":
            blank_height = _height_by_mass(state, spectrum, rows, blanks)
        else:
            if blanks not in ions_of_blanks:
                ions_of_blanks[blanks] = _ions_in(state, blanks)
            blank_height = _height_by_formula(state, rows, ions_of_blanks[blanks])
        keep[rows] = blank_height == 0
        if settings.ratio > 0:
            keep[rows] |= state.table["intensity"][rows] > settings.ratio * blank_height

    why = f"a blank has the same {settings.method}"
    if settings.ratio > 0:
        why += f", and not {settings.ratio:g} times taller"
    return Verdict(keep, why)


def _blanks_of(state: FilterState, spectrum: int) -> tuple[int, ...]:
    """Return the spectra of blanks to compare with. If some have the same scan range, only those are used."""
    design = state.design
    spectra = state.analysis.spectra
    is_usable = (design.is_blank & ~design.is_left_out)[design.sample_of]
    own_blank = design.own_blank[design.sample_of[spectrum]]
    if own_blank != ALL_BLANKS:
        is_usable &= design.sample_of == own_blank
    blanks = np.flatnonzero(is_usable).tolist()
    of_same_range = [blank for blank in blanks if spectra[blank].scan_range == spectra[spectrum].scan_range]
    return tuple(of_same_range or blanks)


# By formula


def _ion_keys(state: FilterState, rows: slice | Ints) -> Ints:
    """Candidates are compared by their ion. If any list holds neutral masses, they are compared by their neutral."""
    if any(facts.is_neutral for facts in state.analysis.spectra):
        return state.table["formula_id"][rows]
    return state.ion[rows]


def _ions_in(state: FilterState, blanks: tuple[int, ...]) -> _BlankIons:
    table = state.table
    rows = np.flatnonzero(np.isin(table["spectrum"], blanks))
    is_signal = state.is_signal[table["peak"][rows]]
    rows = rows[is_signal & state.in_error_range(table["ppm"][rows], table["spectrum"][rows])]
    keys = _ion_keys(state, rows).astype(np.int64)
    distinct_keys, first = np.unique(keys, return_index=True)
    heights = largest_by_key(keys, table["intensity"][rows])[first]
    return _BlankIons(keys=np.append(distinct_keys, np.iinfo(np.int64).max), heights=np.append(heights, 0))


def _height_by_formula(state: FilterState, rows: slice, in_blanks: _BlankIons) -> Floats:
    """Return, for each of these candidates, the height of the same ion in the blanks, or 0."""
    keys = _ion_keys(state, rows)
    found = np.searchsorted(in_blanks.keys, keys)
    return np.where(in_blanks.keys[found] == keys, in_blanks.heights[found], 0)


# By mass


def _height_by_mass(state: FilterState, spectrum: int, rows: slice, blanks: tuple[int, ...]) -> Floats:
    """Return, for each candidate of one spectrum, the height of the tallest blank peak at the same mass, or 0.

    Two peaks have the same mass if |m/z - m/z in the blank| / m/z <= (sd + sd of the blank) / 1e6. Each sd is that of a
    spectrum's mass shift, in ppm.
    """
    analysis = state.analysis
    mz = _corrected_mz(state, spectrum)
    sd_ppm = np.maximum(state.shifts.sd, state.recipe.blank.least_sd_ppm)
    height = np.zeros(len(mz))
    for blank in blanks:
        blank_peaks = analysis.peaks_of(blank)
        blank_height = np.where(state.is_signal[blank_peaks], analysis.peaks.intensity[blank_peaks], 0)
        tolerance = 1e-6 * (sd_ppm[spectrum] + sd_ppm[blank]) * mz
        peak, blank_peak = within(_corrected_mz(state, blank), mz - tolerance, mz + tolerance)
        np.maximum.at(height, peak, blank_height[blank_peak])
    peak_in_spectrum = state.table["peak"][rows] - analysis.peaks_of(spectrum).start
    return height[peak_in_spectrum]


def _corrected_mz(state: FilterState, spectrum: int) -> Floats:
    """Return a spectrum's m/z / (1 + its mean mass shift / 1e6). Neutral masses gain or lose a proton."""
    analysis = state.analysis
    mz = analysis.peaks.mz_calibrated[analysis.peaks_of(spectrum)] / (1 + 1e-6 * state.shifts.mean[spectrum])
    if analysis.spectra[spectrum].is_neutral:
        return mz + ADDUCTS[BY_PROTON[analysis.polarity or "negative"]].shift
    return mz
