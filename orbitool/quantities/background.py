"""The background between zero periods, and the scatter that sets the detection limit.

In a zero period the instrument measures clean air. Times are in seconds, and values in the unit of the signal.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints


class SignalBlock(NamedTuple):
    """The signal in some windows, with a row for each window and a column for each ion."""

    rows: slice  # which windows these are
    value: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Background:
    time: Floats  # of each zero period: the mean of its windows' middles
    mean: Floats  # a row for each period, a column for each ion
    variance: Floats  # of that mean
    sd: Floats  # of one window of zero air, for each ion

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the background and its variance, with a row for each time and a column for each ion.

        Between two zeros it is (1 - w) * before + w * after, with w from 0 to 1. Beyond the outermost it is constant.
        """
        position = np.interp(time, self.time, np.arange(len(self.time)))
        before = position.astype(int)
        after = np.minimum(before + 1, len(self.time) - 1)
        w = (position - before)[:, None]
        mean = (1 - w) * self.mean[before] + w * self.mean[after]
        variance = (1 - w) ** 2 * self.variance[before] + w**2 * self.variance[after]
        return mean, variance


def measure_background(blocks: Iterable[SignalBlock], period: Ints, time: Floats) -> Background | None:
    """Return the mean and the scatter of each ion in the zero periods, or None if they hold no data.

    `period` gives the number of each window's zero period, or -1, and `time` its middle. The variance of a mean is
    s^2 / n. `sd` is pooled over all periods: sd^2 = sum of squared deviations / sum of (n - 1).
    """
    zeros: dict[int, _ZeroPeriodSums] = {}
    for rows, values, variances in blocks:
        for row in np.flatnonzero((period[rows] >= 0) & np.isfinite(values).any(axis=1)):
            number = period[rows][row]
            if number not in zeros:
                zeros[number] = _ZeroPeriodSums(ion_count=values.shape[1])
            zeros[number].add(time[rows][row], values[row], variances[row])
    if not zeros:
        return None
    in_order = [zeros[number] for number in sorted(zeros)]
    period_time = np.array([zero.time / zero.windows for zero in in_order])
    count = np.array([zero.count for zero in in_order])
    total = np.array([zero.total for zero in in_order])
    squares = np.array([zero.squares for zero in in_order])
    fit_variance = np.array([zero.fit_variance for zero in in_order])

    # If nothing passed the instrument's threshold, a zero has no scatter, but it is still not known exactly.
    # So the variance of the fit is used where it is larger than the scatter.
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        squared_deviations = np.maximum(np.nan_to_num(squares - total * mean), 0)
        variance = np.fmax(squared_deviations / (count - 1), fit_variance / count) / count
        pooled = squared_deviations.sum(axis=0) / np.maximum(count - 1, 0).sum(axis=0)
        sd = np.sqrt(np.fmax(pooled, fit_variance.sum(axis=0) / count.sum(axis=0)))

    # An ion that was measured in only some of the zeros is interpolated in the others.
    for ion in np.flatnonzero((count == 0).any(axis=0) & (count > 0).any(axis=0)):
        measured = count[:, ion] > 0
        mean[:, ion] = np.interp(period_time, period_time[measured], mean[measured, ion])
        variance[:, ion] = np.interp(period_time, period_time[measured], variance[measured, ion])
    return Background(time=period_time, mean=mean, variance=variance, sd=sd)


class _ZeroPeriodSums:
    """Sums over the windows of one zero period. The arrays have a value for each ion, and leave out NaN."""

    def __init__(self, ion_count: int) -> None:
        self.windows = 0
        self.time = 0.0
        self.count = np.zeros(ion_count)
        self.total = np.zeros(ion_count)
        self.squares = np.zeros(ion_count)
        self.fit_variance = np.zeros(ion_count)

    def add(self, time: float, value: Floats, variance: Floats) -> None:
        has_value = np.isfinite(value)
        self.windows += 1
        self.time += time
        self.count[has_value] += 1
        self.total += np.where(has_value, value, 0)
        self.squares += np.where(has_value, value**2, 0)
        self.fit_variance += np.where(has_value, variance, 0)
