"""Report a mass axis, or a peak width, that changes within a file."""

from collections.abc import Sequence

import numpy as np

from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.notices import Notice, Severity, counted, some
from orbitool.spectra.fitting.listed_fit import Flag

_NOTABLE_PPM = 0.5  # a smaller drift is not reported; a lower limit would give this notice for more runs


def drift_notices(spectra: WindowSpectra, names: Sequence[str], clock: Clock) -> list[Notice]:
    """Return the notices about drift. `names` holds the name of each file."""
    notices = [_drifting_files(spectra, names), _unsteady_windows(spectra, clock), _mixed_windows(spectra, clock)]
    return [notice for notice in notices if notice]


def _drifting_files(spectra: WindowSpectra, names: Sequence[str]) -> Notice | None:
    drift_ppm = abs(spectra.drift.ppm)
    files = np.unique(spectra.pieces.file[drift_ppm > _NOTABLE_PPM])
    if not len(files):
        return None
    what = f"The mass axis drifts by up to {drift_ppm.max():.1f} ppm within {some([names[file] for file in files])}."
    if spectra.corrected_ppm.any():
        return Notice(f"{what} Each window is corrected for it.", code="drift.corrected", severity=Severity.NOTE)
    return Notice(
        f"{what} Calibration is off, so this is not corrected and heights may be wrong.",
        "Switch calibration on.",
        code="drift.not_corrected",
        severity=Severity.SERIOUS,
        settings=("calibration.enabled",),
    )


def _unsteady_windows(spectra: WindowSpectra, clock: Clock) -> Notice | None:
    windows = np.unique(spectra.pieces.window[spectra.drift.is_unsteady & ~spectra.has_mixed_resolution])
    if not len(windows):
        return None
    starts = [f"{clock.wall(start):%Y-%m-%d %H:%M:%S}" for start in spectra.windows.start[windows]]
    return Notice(
        f"In {counted(len(windows), 'window')}, the peak width or the mass axis differs from the rest of the file "
        f"in a way that is not corrected: {some(starts)}. The heights there may be wrong.",
        f"Check these heights before you use them. They have the flag {Flag.UNCALIBRATED.value}.",
        code="drift.unsteady_windows",
        severity=Severity.SERIOUS,
        settings=("export.flags",),
    )


def _mixed_windows(spectra: WindowSpectra, clock: Clock) -> Notice | None:
    windows = np.unique(spectra.pieces.window[spectra.has_mixed_resolution])
    if not len(windows):
        return None
    starts = [f"{clock.wall(start):%Y-%m-%d %H:%M:%S}" for start in spectra.windows.start[windows]]
    return Notice(
        f"In {counted(len(windows), 'window')}, the peak width does not suit the scans, because the instrument's "
        f"resolution was changed: {some(starts)}. The heights there may be wrong.",
        f"They have the flag {Flag.UNCALIBRATED.value}. Process the times before and after the change apart.",
        code="drift.mixed_resolution",
        severity=Severity.SERIOUS,
        settings=("export.flags",),
    )
