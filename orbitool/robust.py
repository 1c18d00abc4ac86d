"""Statistics that outliers cannot pull."""

import numpy as np

from .arrays import Floats

MAD_TO_SD = 1.4826  # for normal errors
TUKEY = 4.685  # in standard deviations: beyond this, Tukey's weight is zero


def weighted_median(values: Floats, weight: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]])
