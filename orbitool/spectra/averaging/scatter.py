"""How much an ion's height changes from one scan to the next, beyond the detector's noise."""

from itertools import combinations

import numpy as np

from orbitool.arrays import Floats

_PROBES = 40
_MOST_SCANS = 80
_LEAST_HEIGHT = 5.0  # times the lowest maxima, so that every scan stores a probe whole


class ScatterMeter:
    """Follows some strong peaks through the first scans that it is shown."""

    def __init__(self) -> None:
        self._edges: Floats | None = None
        self._heights: list[Floats] = []

    def add(self, mz: Floats, intensity: Floats) -> None:
        if len(self._heights) >= _MOST_SCANS or len(mz) < 5:
            return
        if self._edges is None:
            top = 1 + np.flatnonzero((intensity[1:-1] > intensity[:-2]) & (intensity[1:-1] >= intensity[2:]))
            if not len(top):
                return
            top = top[np.argsort(-intensity[top], kind="stable")]
            strong = max(int((intensity[top] > _LEAST_HEIGHT * intensity[top[-1 - len(top) // 10]]).sum()), 1)
            top = top[np.unique(np.geomspace(1, strong, _PROBES).astype(int)) - 1]
            reach = 2.5 * np.minimum(mz[top] - mz[top - 1], mz[top + 1] - mz[top])
            self._edges = np.array([mz[top] - reach, mz[top] + reach])
        # The top is read off a Gaussian through three points, as the points fall elsewhere in every scan.
        first, stop = np.searchsorted(mz, self._edges)
        near = np.clip(first[:, None] + np.arange(5), 1, len(mz) - 2)
        top = near[np.arange(len(near)), intensity[near].argmax(axis=1)]
        with np.errstate(all="ignore"):
            left, middle, right = np.log(intensity[top + np.array([[-1], [0], [1]])])
            height = np.exp(middle - (left - right) ** 2 / (8 * (left - 2 * middle + right)))
        self._heights.append(np.where((stop - first >= 3) & (middle >= np.maximum(left, right)), height, np.nan))

    def variance(self) -> tuple[float, float]:
        """Return a and b of one scan's variance a h² + b h, where h is the height: flicker, and ion counting.

        Differences between successive scans tell it, so that real changes in the air hardly count.
        """
        if len(self._heights) < 4:
            return 0.0, 0.0
        heights = np.array(self._heights)
        steps = abs(np.diff(heights, axis=0))
        steady = np.isfinite(steps).mean(axis=0) > 0.7
        if not steady.any():
            return 0.0, 0.0
        height = np.nanmedian(heights[:, steady], axis=0)
        limit = 5 * np.nanmedian(steps[:, steady], axis=0)  # 3.4 standard deviations
        variance = np.nanmean(np.minimum(steps[:, steady], limit) ** 2, axis=0) / 2
        if not (variance > 0).all():
            return 0.0, 0.0
        terms = height[:, None] ** np.array([2, 1, 0])  # the last is the detector's noise, which is known otherwise
        found = _non_negative_fit(terms / variance[:, None] if len(height) > 5 else terms[:, :1] / variance[:, None])
        return float(found[0]), float(found[1])


def _non_negative_fit(design: Floats) -> Floats:
    """Fit ones with at most three terms, by trying every choice of them."""
    best, least = np.zeros(3), np.inf
    scale = np.linalg.norm(design, axis=0)
    for chosen in (list(c) for size in (1, 2, 3) for c in combinations(range(design.shape[1]), size)):
        terms = np.linalg.lstsq(design[:, chosen] / scale[chosen], np.ones(len(design)), rcond=None)[0] / scale[chosen]
        if (terms >= 0).all() and (error := float(((design[:, chosen] @ terms - 1) ** 2).sum())) < least:
            best, least = np.zeros(3), error
            best[chosen] = terms
    return best
