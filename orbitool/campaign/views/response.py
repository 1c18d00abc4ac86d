"""What there is to see of the instrument's response. The window and the report both show this."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.results import Results
from orbitool.spectra.response import Response

RATIO_NAME = "isotopologue ratio / natural"
SHARE_NAME = "height read / true height"


@dataclass(frozen=True, eq=False)
class ResponseView:
    """The arrays are those of `Response`. They are empty if it is not measured, and `meaning` then says why."""

    height: Floats
    ratio: Floats
    share: Floats
    n_ions: Ints
    height_title: str  # of the axis
    meaning: str  # one sentence


def response_view(results: Results, *, is_corrected: bool) -> ResponseView:
    """`is_corrected` says whether the user's settings let the signal be corrected."""
    measured = results.record.response
    if measured is None:
        empty = np.empty(0)
        meaning = "These results are from an earlier version, so the response is measured only at the next run."
        return ResponseView(empty, empty, empty, np.empty(0, int), "", meaning)
    curve = measured.curve
    title = "True height (times the threshold)" if curve.in_thresholds else "True height (a.u.)"
    return ResponseView(curve.height, curve.ratio, curve.share, curve.n_ions, title, _meaning(curve, is_corrected))


def _meaning(curve: Response, is_corrected: bool) -> str:
    if not curve.is_measured:
        return "There are too few isotopologues to tell whether the instrument loses weak ions."
    lowest = np.format_float_positional(curve.height[0], precision=2, fractional=False, trim="-")
    if curve.in_thresholds:
        lowest += " times the threshold"
    if not curve.falls:
        return f"The isotopologues show no sure loss of weak ions down to a height of {lowest}, so none is corrected."
    loss = f"Weak ions read low: at a height of {lowest}, an ion shows {curve.share[0]:.0%} of its true height"
    if is_corrected:
        return f"{loss}; the signal is corrected with this curve, and raw heights are not."
    return f"{loss}; the correction is switched off, so the signal reads low too."
