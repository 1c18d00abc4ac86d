"""Find the pieces whose scans do not have the resolution that they are fitted with.

Each file has one peak width, and each window is fitted with the mean width of its files. That fails where the
resolution changes within a file, and in a window that reaches over files of different resolutions.
"""

from collections.abc import Sequence

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.file_fits import FileFit
from orbitool.campaign.inputs.windows import Pieces
from orbitool.spectra.averaging.grids import OTHER_STEP

# Smaller shares of scans at twice or half the resolution change a fitted height by about 5% at most.
_NOTABLE_SHARE = 0.05  # of a piece or a window, whose peaks they deform
_NOTABLE_IN_FILE = 0.15  # of a file, whose other pieces they reach only through its peak width
_OTHER_RESOLUTION = 0.15  # files that differ by more than this share were measured with different settings


def has_mixed_resolution(pieces: Pieces, fits: Sequence[FileFit]) -> Bools:
    return _changes_within_file(pieces, fits) | _changes_between_files(pieces, fits)


def _changes_within_file(pieces: Pieces, fits: Sequence[FileFit]) -> Bools:
    """The spacing of a scan's points shows its resolution. Averages of format 1 do not tell it."""
    is_mixed: dict[tuple[int, int], bool] = {}  # by batch and slot
    first_batch = 0
    for fit in fits:
        steps = {
            (first_batch + batch, slot): of_piece
            for batch, facts in enumerate(fit.batches)
            for slot, of_piece in enumerate(facts.get("point_steps", []))
            if of_piece
        }
        first_batch += len(fit.batches)
        if not steps:
            continue
        of_file = np.concatenate(list(steps.values()))
        usual = float(np.median(np.repeat(of_file[:, 0], of_file[:, 1].astype(int))))
        share_in_file = _other_share(of_file, usual)
        if share_in_file > 0:
            for piece, of_piece in steps.items():
                share_in_piece = _other_share(np.array(of_piece), usual)
                is_mixed[piece] = share_in_piece > _NOTABLE_SHARE or share_in_file > _NOTABLE_IN_FILE
    batch_and_slot = zip(pieces.batch.tolist(), pieces.slot.tolist(), strict=True)
    return np.array([is_mixed.get(piece, False) for piece in batch_and_slot], bool)


def _other_share(steps: Floats, usual: float) -> float:
    """Return the share of the scans with another step. `steps` has rows of a step and its number of scans."""
    step, n_scans = steps.T
    return float(np.average(abs(step / usual - 1) > OTHER_STEP, weights=n_scans))


def _changes_between_files(pieces: Pieces, fits: Sequence[FileFit]) -> Bools:
    """Compare each piece's file with that of the longest piece of its window."""
    resolution = np.array([fit.shape.resolution_at_200 if fit.shape else np.nan for fit in fits])[pieces.file]
    _, window = np.unique(pieces.window, return_inverse=True)
    longest_first = np.lexsort((-pieces.seconds, window))
    longest = longest_first[np.diff(window[longest_first], prepend=-1) > 0]
    is_other = abs(resolution / resolution[longest][window] - 1) > _OTHER_RESOLUTION
    other_share = np.bincount(window, pieces.seconds * is_other) / np.bincount(window, pieces.seconds)
    return other_share[window] > _NOTABLE_SHARE
