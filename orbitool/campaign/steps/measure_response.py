"""Step: measure how much of a weak ion the instrument loses. The method itself is in spectra/response.py.

The isotopologues are fitted where they should be, whether or not they are listed. A list holds only the peaks that were
seen, and those alone would hide the loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.checks.hidden_isotopologues import heavy_forms, share_taken_up
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.merging import Merger
from orbitool.campaign.record import MeasuredResponse, RunRecord
from orbitool.campaign.runner import Run
from orbitool.campaign.spectrum_method import listed_ions
from orbitool.campaign.steps.assign_formulas import assign_formulas
from orbitool.campaign.steps.fit_peaks import FittedPeaks
from orbitool.campaign.steps.fit_time_series import FIT_TIME_SERIES
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.notices import Notice, Severity
from orbitool.records import Columns
from orbitool.runtime.versions import StepVersion
from orbitool.spectra import response
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.listed_fit import Flag, Heights, fit_listed, nearest
from orbitool.spectra.noise.threshold import NOTABLE_LOSS
from orbitool.spectra.response import IsotopePairs, Response
from orbitool.store.spectra import StoredSpectra

MEASURE_RESPONSE = StepVersion("measure_response", version=1, uses=(FIT_TIME_SERIES, response))

ISOTOPES = ("C[13]", "N[15]", "S[34]")  # 18O is left out, so that it stays an independent check
_SAMPLED_WINDOWS = 4  # the ions are many, so a few windows tell the response
_FEWEST_OWN_FORMULAS = 200  # with a shorter list of the user's own, the formulas are sought in the data
_MOST_DISTURBANCE = 0.03  # another ion may add this share to a height
_LEAST_OWN_SHARE = 0.8  # of a fitted isotopologue; 15N beside a much taller 13C says little
_SPOILING = Flag.UNRESOLVED | Flag.UNLISTED_NEIGHBOUR | Flag.ON_LOBES


@dataclass(frozen=True, eq=False)
class _Positions(Columns):
    """One row for each isotopologue that is fitted."""

    parent_mz: Floats
    mz: Floats
    natural_ratio: Floats  # with the other isotopologues that its fit takes up, such as 17O beside 13C


def measure_response(
    run: Run, spectra: WindowSpectra, spectrum_key: str, fitted: FittedPeaks, ions: MassList, reused: RunRecord | None
) -> tuple[MeasuredResponse, list[Notice]]:
    """`ions` is the mass list before the user's edits, so that an edit changes no other ion's correction."""
    measured = np.flatnonzero(spectra.windows.n_scans)
    sampled = measured[np.unique(np.linspace(0, len(measured) - 1, _SAMPLED_WINDOWS).astype(int))]
    block = spectra.block(fitted.shape, sampled)
    key = run.key("response", MEASURE_RESPONSE, block.key, fitted.key, ions.formulas.tolist(), spectra.method.preset)

    if reused and reused.response and reused.response.curve.is_measured:
        result = reused.response  # only new files have come, and past values must not change
    elif run.previous and run.previous.response and run.previous.response.key == key:
        result = run.previous.response
    else:
        if fitted.table is None and np.count_nonzero(ions.formulas != "") < _FEWEST_OWN_FORMULAS:
            denoised = spectra.method.denoise(StoredSpectra(run.folder, spectrum_key)[0])
            ions = listed_ions(assign_formulas(spectra.method, denoised, fitted.shape, fitted.peaks), fitted.shape)
        elif fitted.table is not None:
            ions = listed_ions(fitted.table, fitted.shape)
        pairs, in_thresholds = isotope_pairs(block, ions, fitted, ISOTOPES)
        result = MeasuredResponse(key, response.measure_response(pairs, in_thresholds=in_thresholds))
    return result, _notices(result.curve)


def isotope_pairs(
    block: WindowBlock, ions: MassList, fitted: FittedPeaks, isotopes: Sequence[str]
) -> tuple[IsotopePairs, bool]:
    """Fit these isotopologues and their parents in each window. Also return whether the heights are in thresholds."""
    positions = _clear_positions(ions, fitted, isotopes)
    positions = positions[positions.mz < block.method.kind.high_mz]
    mz = np.union1d(positions.parent_mz, positions.mz)
    parent = np.searchsorted(mz, positions.parent_mz)
    isotopologue = np.searchsorted(mz, positions.mz)

    merger = Merger(block.folder, block.method.kind)
    parts = []
    in_thresholds = True
    for pieces, window_shape in zip(block.pieces, block.shapes, strict=True):
        denoised = block.method.denoise(merger.merge(pieces))
        heights, _ = fit_listed(denoised, window_shape, mz)
        threshold = denoised.noise.threshold.usual
        in_thresholds &= threshold > 0
        height = heights.height * heights.correction / (threshold or 1.0)
        is_clean = (heights.flags & _SPOILING) == 0
        is_measured = (heights.flags & (Flag.LOWER_BOUND | Flag.BELOW_DISCRIMINATOR)) == 0
        pairs = IsotopePairs(np.arange(len(positions)), height[parent], height[isotopologue], positions.natural_ratio)
        parts.append(pairs[is_clean[parent] & is_clean[isotopologue] & is_measured[parent] & (pairs.parent > 0)])
    return IsotopePairs.joined(parts), in_thresholds


def _clear_positions(ions: MassList, fitted: FittedPeaks, isotopes: Sequence[str]) -> _Positions:
    """Return the isotopologues that no other listed ion disturbs, and whose parents none disturbs."""
    shape = fitted.shape
    parents = [ion for ion in ions.ions() if ion and abs(ion.charge) == 1 and not ion.is_isotopologue]
    parents.sort(key=lambda ion: ion.mz)
    parts = [_Positions(*np.empty((3, 0)))]
    if not parents or not len(fitted.peaks):
        return parts[0]
    parent_mz = np.array([ion.mz for ion in parents])
    parent_at = shape.widths(parent_mz)
    peak_at = shape.widths(fitted.peaks.mz)
    peak = nearest(parent_at, peak_at)
    parent_height = np.where(abs(peak_at[peak] - parent_at) < RESOLVED, fitted.peaks.height[peak], 0.0)

    def from_parents(position: Floats) -> Floats:
        """Return the height that a fit at each position would take up from the nearest parents."""
        around = nearest(position, parent_at)[:, None] + np.array([-1, 0, 1])
        exists = (around >= 0) & (around < len(parents))
        around = np.clip(around, 0, len(parents) - 1)
        return np.sum(
            parent_height[around] * share_taken_up(parent_at[around] - position[:, None]), axis=1, where=exists
        )

    is_parent_clear = from_parents(parent_at) < (1 + _MOST_DISTURBANCE) * parent_height
    forms = list(heavy_forms(parents))
    for form in forms:
        if form.name not in isotopes:
            continue
        mz = parent_mz + form.extra_mass
        position = shape.widths(mz)
        natural_ratio = np.zeros(len(parents))
        for other in forms:
            natural_ratio += other.ratio * share_taken_up(shape.widths(parent_mz + other.extra_mass) - position)
        is_clear = is_parent_clear & (from_parents(position) < _MOST_DISTURBANCE * form.ratio * parent_height)
        is_main = form.ratio > _LEAST_OWN_SHARE * natural_ratio
        parts.append(_Positions(parent_mz, mz, natural_ratio)[is_clear & is_main])
    return _Positions.joined(parts)


def with_response(heights: Heights, threshold: Floats, curve: Response) -> Heights:
    """Add the response to the corrections and flags of a time series. `threshold` has an entry for each window."""
    if not curve.falls:
        return heights
    unit = np.where(threshold > 0, threshold, np.nan)[:, None] if curve.in_thresholds else 1.0
    measured = heights.height * heights.correction
    correction = curve.correct(measured / unit)

    was_lower_bound = (heights.flags & Flag.LOWER_BOUND) > 0
    is_lower_bound = was_lower_bound | (correction.is_lower_bound & np.isfinite(measured))
    factor = np.where(is_lower_bound, 1.0, correction.factor)
    true = measured * factor
    # The scatter of the isotopologues holds their noise, so only the larger of the two counts.
    random_sd = np.maximum(heights.corrected_uncertainty * correction.slope, correction.scatter * true)
    uncertainty = np.where(
        is_lower_bound, heights.corrected_uncertainty, np.hypot(random_sd, correction.curve_error * true)
    )

    flags = heights.flags.copy()
    flags[heights.correction * factor * (1 - NOTABLE_LOSS) > 1] |= np.uint16(Flag.READS_LOW)
    flags[is_lower_bound] |= np.uint16(Flag.READS_LOW | Flag.LOWER_BOUND)
    if curve.in_thresholds:
        detection_limit = heights.detection_limit / curve.share[0]
    else:
        detection_limit = np.broadcast_to(curve.height[0], measured.shape)
    return replace(
        heights,
        flags=flags,
        correction=heights.correction * factor,
        corrected_uncertainty=uncertainty,
        detection_limit=detection_limit,
    )


def _notices(curve: Response) -> list[Notice]:
    if not curve.is_measured:
        what = "There are too few isotopologues to tell whether the instrument loses weak ions."
        if curve.in_thresholds:
            return [Notice(what, code="response.unknown", severity=Severity.NOTE)]
        remedy = "These spectra do not count their scans, so weak ions may read low without a flag."
        return [Notice(what, remedy, code="response.unknown_without_counts", severity=Severity.SERIOUS)]
    if not curve.falls:
        return []
    unit = " times the threshold" if curve.in_thresholds else ""
    losses = [f"{1 - curve.share[0]:.0%} at a height of {curve.height[0]:,.0f}{unit}"]
    highest = np.flatnonzero(curve.share < 1 - NOTABLE_LOSS).max(initial=0)
    if highest > 0:
        losses.append(f"{1 - curve.share[highest]:.0%} at {curve.height[highest]:,.0f}{unit}")
    notice = Notice(
        f"Weak ions read low, as their isotopologues show: by {', and by '.join(losses)}.",
        "Their raw heights are flagged. Use the signal with its correction, which is on in a new project.",
        code="response.falls",
        settings=("export.value",),
    )
    return [notice]
