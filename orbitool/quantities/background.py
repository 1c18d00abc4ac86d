"""The background between zero periods, and the scatter that sets the detection limit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Background:
    time: Floats  # of each zero period: the mean of its windows' middles
    mean: Floats  # a row per period, a column per ion
    variance: Floats  # of that mean
    sd: Floats  # of one window of zero air, per ion

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the background and its variance: straight between two zeros, and level beyond the outermost."""
        place = np.interp(time, self.time, np.arange(len(self.time)))
        before = place.astype(int)
        after, share = np.minimum(before + 1, len(self.time) - 1), (place - before)[:, None]
        mean = (1 - share) * self.mean[before] + share * self.mean[after]
        return mean, (1 - share) ** 2 * self.variance[before] + share**2 * self.variance[after]


def measure_background(blocks: Iterable[tuple[slice, Floats, Floats]], period: Ints, time: Floats) -> Background | None:
    """`blocks` gives windows with their values and variances; `period` is each window's zero period, or -1."""
    numbers = np.unique(period[period >= 0])
    sums: Floats | None = None
    times = np.zeros((2, len(numbers)))
    for rows, values, variances in blocks:
        sums = np.zeros((4, len(numbers), values.shape[1])) if sums is None else sums
        for row in np.flatnonzero((period[rows] >= 0) & np.isfinite(values).any(axis=1)):
            k, has = np.searchsorted(numbers, period[rows][row]), np.isfinite(values[row])
            sums[:, k] += np.where(has, [has, values[row], values[row] ** 2, variances[row]], 0)
            times[:, k] += 1, time[rows][row]
    if sums is None or not (used := times[0] > 0).any():
        return None
    count, total, squares, stated = sums[:, used]
    at = times[1, used] / times[0, used]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        deviations = np.maximum(np.nan_to_num(squares - total * mean), 0)
        # Zeros in which nothing passed the instrument's threshold do not scatter, yet are not known exactly.
        variance = np.fmax(deviations / (count - 1), stated / count) / count
        pooled = deviations.sum(axis=0) / np.maximum(count - 1, 0).sum(axis=0)
        sd = np.sqrt(np.fmax(pooled, stated.sum(axis=0) / count.sum(axis=0)))
    for ion in np.flatnonzero((count == 0).any(axis=0) & (count > 0).any(axis=0)):
        has = count[:, ion] > 0
        for column in (mean[:, ion], variance[:, ion]):
            column[:] = np.interp(at, at[has], column[has])
    return Background(at, mean, variance, sd)
