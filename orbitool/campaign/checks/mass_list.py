"""Warn of the entries of a mass list whose time series cannot be taken at face value."""

import numpy as np

from orbitool.campaign.checks.hidden_isotopologues import NOTABLE, find_hidden_isotopologues
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.fit_time_series import measurable
from orbitool.notices import Notice, counted, some
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest, nearest
from orbitool.spectra.fitting.shape import PeakShape

_OWN_PEAK = RESOLVED + 0.1  # in widths


def list_notices(ions: MassList, method: SpectrumMethod, shape: PeakShape, peaks: Peaks) -> list[Notice]:
    """`peaks` is the free fit of the campaign spectrum."""
    if not len(ions):
        return [Notice("No peak stands out from the noise, so the mass list is empty.")]
    notices, widths = [], shape.widths(ions.mz)
    if outside := ions.name[~measurable(ions, method)].tolist():
        notices.append(Notice(f"Not in the scans' m/z range or polarity, so left empty: {some(outside)}."))
    close = np.diff(widths) < RESOLVED
    if pairs := [f"{a} and {b}" for a, b in zip(ions.name[:-1][close], ions.name[1:][close], strict=True)]:
        text = f"{counted(len(pairs), 'pair')} of listed ions cannot be told apart, so only their sums are sure"
        notices.append(Notice(f"{text}: {some(pairs)}. The export --value flags marks them."))
    real = peaks[~peaks.is_noise & ~peaks.is_lobe]
    seen = shape.widths(real.mz)
    unlisted = seen[distance_to_nearest(seen, widths) > _OWN_PEAK]
    missed = (distance_to_nearest(widths, seen) > _OWN_PEAK) & (distance_to_nearest(widths, unlisted) < 1)
    if names := ions.name[missed].tolist():
        text = f"{counted(len(names), 'listed ion')} with no peak of its own, but an unlisted one just beside it"
        notices.append(Notice(f"{text}: {some(names)}. Check the calibration and these formulas."))
    if len(seen):
        tall = real.height[nearest(widths, seen)]
        height = tall * (distance_to_nearest(widths, seen) < _OWN_PEAK)
        is_parent = np.array([not (ion and ion.is_isotopologue) for ion in ions.ions()])  # the others are only flagged
        if names := ions.name[
            (find_hidden_isotopologues(ions, shape).inside(height) > NOTABLE * height) & (height > 0) & is_parent
        ].tolist():
            text = f"{counted(len(names), 'listed ion')} may read high, lying on another ion's isotopologue"
            notices.append(Notice(f"{text}: {some(names)}. The flags and the uncertainties allow for it."))
    return notices
