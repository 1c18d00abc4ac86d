"""Warn about the entries of a mass list whose time series may mislead."""

import numpy as np

from orbitool.arrays import Bools
from orbitool.campaign.checks.hidden_isotopologues import NOTABLE_SHARE, find_hidden_isotopologues
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.fit_time_series import measurable
from orbitool.notices import Notice, Severity, counted, some
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest, nearest
from orbitool.spectra.fitting.shape import PeakShape

_OWN_PEAK_WIDTHS = RESOLVED + 0.1  # a peak this close to a listed ion is its own: too close to resolve, plus a margin


def list_notices(ions: MassList, method: SpectrumMethod, shape: PeakShape, peaks: Peaks) -> list[Notice]:
    """Return the notices about a mass list. `peaks` is the free fit of the campaign spectrum."""
    if not len(ions):
        return [
            Notice(
                "No peak stands out from the noise, so the mass list is empty.",
                "Check that the files hold signal, and check the settings for noise.",
                code="mass_list.empty",
                severity=Severity.SERIOUS,
                settings=("noise",),
            )
        ]
    real_peaks = peaks[~peaks.is_noise & ~peaks.is_lobe]
    notices = [
        _not_measurable(ions, method),
        _unresolved_pairs(ions, shape),
        _beside_their_peaks(ions, shape, real_peaks),
        _on_isotopologues(ions, shape, real_peaks),
    ]
    return [notice for notice in notices if notice]


def _not_measurable(ions: MassList, method: SpectrumMethod) -> Notice | None:
    names = ions.name[~measurable(ions, method)].tolist()
    if not names:
        return None
    return Notice(
        f"These ions are outside the m/z range of the scans, or have the other polarity, so their time series are "
        f"left empty: {some(names)}.",
        code="mass_list.not_measurable",
        settings=("mass_list.ions",),
    )


def _unresolved_pairs(ions: MassList, shape: PeakShape) -> Notice | None:
    rows = np.flatnonzero(np.diff(shape.widths(ions.mz)) < RESOLVED)
    if not len(rows):
        return None
    # Every rich spectrum has pairs with an isotopologue. Two ions that a user may report as compounds matter more.
    is_isotopologue = _is_isotopologue(ions)
    is_routine = is_isotopologue[rows] | is_isotopologue[rows + 1]
    pairs = [f"{ions.name[row]} and {ions.name[row + 1]}" for row in [*rows[~is_routine], *rows[is_routine]]]
    return Notice(
        f"{counted(len(pairs), 'pair')} of listed ions cannot be told apart: {some(pairs)}.",
        "Use only the sum of each pair. The flags mark these ions.",
        code="mass_list.unresolved_pairs",
        severity=Severity.NOTE if is_routine.all() else Severity.WARNING,
        settings=("export.flags",),
    )


def _beside_their_peaks(ions: MassList, shape: PeakShape, peaks: Peaks) -> Notice | None:
    """Find the ions that have no peak, but lie within one peak width of a peak that is not listed."""
    ions_at = shape.widths(ions.mz)
    peaks_at = shape.widths(peaks.mz)
    unlisted_at = peaks_at[distance_to_nearest(peaks_at, ions_at) > _OWN_PEAK_WIDTHS]
    has_no_peak = distance_to_nearest(ions_at, peaks_at) > _OWN_PEAK_WIDTHS
    is_beside_unlisted = distance_to_nearest(ions_at, unlisted_at) < 1
    names = ions.name[has_no_peak & is_beside_unlisted].tolist()
    if not names:
        return None
    return Notice(
        f"The mass list has {counted(len(names), 'ion')} with no peak of its own, but with an unlisted peak just "
        f"beside it: {some(names)}.",
        "Check the calibration and these formulas.",
        code="mass_list.beside_peak",
        settings=("calibration.ions", "mass_list.ions"),
    )


def _on_isotopologues(ions: MassList, shape: PeakShape, peaks: Peaks) -> Notice | None:
    if not len(peaks):
        return None
    ions_at = shape.widths(ions.mz)
    peaks_at = shape.widths(peaks.mz)
    has_peak = distance_to_nearest(ions_at, peaks_at) < _OWN_PEAK_WIDTHS
    height = np.where(has_peak, peaks.height[nearest(ions_at, peaks_at)], 0)
    predicted = find_hidden_isotopologues(ions, shape).predicted_heights(height)
    reads_high = (predicted > NOTABLE_SHARE * height) & (height > 0)
    # A listed isotopologue that reads high gets the flag, but is not named.
    names = ions.name[reads_high & ~_is_isotopologue(ions)].tolist()
    if not names:
        return None
    return Notice(
        f"{counted(len(names), 'listed ion')} may read high, because an isotopologue of another ion lies at nearly "
        f"the same m/z: {some(names)}. The flags and the uncertainties take this into account.",
        code="mass_list.on_isotopologue",
        severity=Severity.NOTE,  # every rich spectrum has such ions
        settings=("export.flags",),
    )


def _is_isotopologue(ions: MassList) -> Bools:
    return np.array([bool(ion and ion.is_isotopologue) for ion in ions.ions()])
