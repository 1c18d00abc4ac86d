"""Tell of a mass axis, or a peak width, that changes within a file."""

from collections.abc import Sequence

import numpy as np

from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.notices import Notice, Severity, counted, some

_NOTABLE_PPM = 0.5


def drift_notices(layout: WindowSpectra, names: Sequence[str], clock: Clock) -> list[Notice]:
    notices, pieces, away = [], layout.pieces, abs(layout.drift.ppm)
    if len(files := np.unique(pieces.file[away > _NOTABLE_PPM])):
        text = f"The mass axis drifts by up to {away.max():.1f} ppm within {some([names[file] for file in files])}."
        if layout.corrected_ppm.any():
            notices.append(Notice(f"{text} Each window is corrected for it.", severity=Severity.NOTE))
        else:
            notices.append(Notice(f"{text} With calibration off this is not corrected, so heights may be wrong."))
    if len(windows := np.unique(pieces.window[layout.drift.is_unsteady])):
        starts = some([f"{clock.wall(start):%Y-%m-%d %H:%M:%S}" for start in layout.windows.start[windows]])
        text = (
            f"In {counted(len(windows), 'window')}, the peak width or the mass axis differs from the rest of the file"
        )
        notices.append(Notice(f"{text} in a way that is not corrected: {starts}. Their heights may be wrong: flag 32."))
    return notices
