"""Statistics that outliers cannot pull."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner

MAD_TO_SD = 1.4826  # the standard deviation of normal errors is this many times their median absolute deviation
TUKEY = 4.685  # in standard deviations, where Tukey's weight reaches zero; it keeps 95% efficiency for normal errors


def median(values: Floats | Ints) -> float:
    """Return what `np.median` does, in a fifth of its time. The values must hold no NaN."""
    middle = len(values) // 2
    ordered = np.partition(values, middle)
    if len(values) % 2:
        return float(ordered[middle])
    return float((ordered[:middle].max() + ordered[middle]) / 2)


@inner
def median_in_place(values: Floats) -> float:
    """Return the median of one or more values, for use in kernels. This changes their order.

    It is Hoare's selection: put smaller values before a pivot and larger ones after it, and go on in the part that
    holds the middle.
    """
    middle = len(values) // 2
    low = 0
    high = len(values) - 1
    while low < high:
        pivot = values[middle]
        i = low
        j = high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    if len(values) % 2:
        return float(values[middle])
    below = -np.inf
    for k in range(middle):
        below = max(below, values[k])
    return float(below + values[middle]) / 2


def weighted_median(values: Floats, weight: Floats) -> float:
    """Return the lowest value that, together with all lower ones, holds at least half of the weight."""
    order = np.argsort(values)
    middle = np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)
    return float(values[order[middle]])
