"""Statistics that outliers cannot pull."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner

MAD_TO_SD = 1.4826  # for normal errors
TUKEY = 4.685  # in standard deviations: beyond this, Tukey's weight is zero


def median(values: Floats | Ints) -> float:
    """As numpy's for values that are all numbers, in a fifth of its time."""
    middle = len(values) // 2
    ordered = np.partition(values, middle)
    return float(ordered[middle] if len(values) % 2 else (ordered[:middle].max() + ordered[middle]) / 2)


@inner
def median_in_place(values: Floats) -> float:
    """The median for kernels, by Hoare's selection. It reorders the values, of which there is at least one."""
    middle, low, high = len(values) // 2, 0, len(values) - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    below = values[middle] if len(values) % 2 else -np.inf
    for k in range(middle):
        below = max(below, values[k])
    return float(below + values[middle]) / 2


def weighted_median(values: Floats, weight: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]])
