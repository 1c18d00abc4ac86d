"""Series: peaks that are joined by building blocks, so that the formula of one member gives those of all.

After a change that gives other results, raise VERSION in __init__.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from orbitool.arrays import Floats, Ints
from orbitool.calibration.differences.pairs import BLOCKS, LATTICE_MASS, GlobalFit, Pairs, find_pairs
from orbitool.records import Columns

FEWEST_MEMBERS = 15  # a shorter series could be joined by chance, and gives no curve
_SLOPE_DOUBT_PPM = 3.0  # what the global fit may leave of the axis's local slope
_MISS_COST = 0.25  # times the squared miss in units of one peak's scatter; the difference of two has twice the variance

# Exchanges such as CH4 for O bridge the gaps of a sparse list. These are all small changes of C, H2 and O up to 50 Da.
_HEAVIEST_EXCHANGE_DA = 50
_CHANGES = np.array(list(product(range(-2, 4), range(-4, 7, 2), range(-2, 3))))
_EXCHANGES = _CHANGES[(_CHANGES @ LATTICE_MASS > 0) & (_CHANGES @ LATTICE_MASS < _HEAVIEST_EXCHANGE_DA)]
_TWO_GLYCOL_UNITS = (4, 8, 2)  # C4H8O2; without it, the links of polyethylene glycol would form no triangles


class Linking(NamedTuple):
    """One way to link peaks."""

    blocks: Ints  # a row of C, H and O for each building block
    link_sd: float  # by how many standard deviations a link may miss its block


# These are tried in turn. Weak peaks scatter more than the tall ones that the global fit saw, so the first are wide.
# But in a crowded list, only strict links keep the classes of compounds apart.
LINKINGS = (
    Linking(np.vstack((BLOCKS, _TWO_GLYCOL_UNITS)), link_sd=4.0),
    Linking(np.vstack((_EXCHANGES, _TWO_GLYCOL_UNITS)), link_sd=4.0),
    Linking(np.vstack((BLOCKS, _TWO_GLYCOL_UNITS)), link_sd=1.5),
)


@dataclass(frozen=True, eq=False)
class Series(Columns):
    """The members of one series, in order of m/z."""

    peak: Ints  # the index of each member's peak
    steps: Ints  # a row for each member: its C, H and O beyond those of the base

    @property
    def base(self) -> int:
        """The peak for which a formula is sought. It is the lowest of the taller members."""
        is_base = ~self.steps.any(axis=1)
        return int(self.peak[np.flatnonzero(is_base)[0]])


def find_series(mz: Floats, height: Floats, fit: GlobalFit, blocks: Ints, link_sd: float) -> Iterator[Series]:
    """Yield every series among the peaks at ascending `mz`, the strongest first."""
    corrected = fit.apply(mz)
    pairs = find_pairs(corrected, blocks, _SLOPE_DOUBT_PPM, link_sd * np.sqrt(2) * fit.scatter_ppm)
    pairs = _sides_of_triangles(pairs, len(mz))
    if not len(pairs):
        return
    tree = _surest_links(pairs, corrected, height, blocks, fit.scatter_ppm)
    _, group_of_peak = csgraph.connected_components(tree, directed=False)
    size = np.bincount(group_of_peak)
    strength = np.bincount(group_of_peak, np.sqrt(height))
    large_groups = np.flatnonzero(size >= FEWEST_MEMBERS)
    for group in large_groups[np.argsort(-strength[large_groups], kind="stable")]:
        members = np.flatnonzero(group_of_peak == group)
        steps = _steps_from(members[0], tree, corrected, blocks)
        # Of several peaks with one composition, the tallest is the ion and the others are its side lobes.
        members = members[np.argsort(-height[members], kind="stable")]
        _, tallest = np.unique(steps[members], axis=0, return_index=True)
        members = np.sort(members[tallest])
        if len(members) >= FEWEST_MEMBERS:
            # The very lowest member may be a weak peak that joined by chance.
            base = members[height[members] >= np.median(height[members])][0]
            yield Series(peak=members, steps=steps[members] - steps[base])


def _sides_of_triangles(pairs: Pairs, n_peaks: int) -> Pairs:
    """Keep the pairs whose two peaks are both linked to a third one.

    A link by chance would join two classes of compounds. Unlike a true link, it is rarely the side of a triangle.
    """
    if not len(pairs):
        return pairs
    upwards = csr_array((np.ones(len(pairs)), (pairs.low, pairs.high)), (n_peaks, n_peaks))
    links = upwards + upwards.T
    common_neighbours = links @ links
    return pairs[common_neighbours[pairs.low, pairs.high] > 0]


def _surest_links(pairs: Pairs, mz: Floats, height: Floats, blocks: Ints, scatter_ppm: float) -> csr_array:
    """Keep one path between any two linked peaks: the minimum spanning tree, as a matrix of peaks by peaks.

    A link costs more if it misses its block, and if one of its peaks is weak.
    """
    miss_da = mz[pairs.high] - mz[pairs.low] - (blocks @ LATTICE_MASS)[pairs.block]
    miss_cost = _MISS_COST * (1e6 * miss_da / mz[pairs.high] / scatter_ppm) ** 2
    weakness = np.log(height.max() / np.minimum(height[pairs.low], height[pairs.high]))
    cost = 1 + miss_cost + weakness  # a cost of 0 would mean that there is no link
    ends = (pairs.low.astype(np.int32), pairs.high.astype(np.int32))  # scipy before 1.17.1 refuses 64-bit indices
    return csgraph.minimum_spanning_tree(csr_array((cost, ends), (len(mz), len(mz))))


def _steps_from(start: int, tree: csr_array, mz: Floats, blocks: Ints) -> Ints:
    """Return a row for each peak: the C, H and O that it has beyond the peak `start`, if the tree links the two."""
    order, reached_from = csgraph.breadth_first_order(tree, start, directed=False)
    others = order[1:]
    jump_da = mz[others] - mz[reached_from[others]]
    block = abs(abs(jump_da)[:, None] - blocks @ LATTICE_MASS).argmin(axis=1)
    changes = blocks[block] * np.sign(jump_da).astype(int)[:, None]
    steps = np.zeros((len(mz), blocks.shape[1]), int)
    for peak, change in zip(others, changes, strict=True):
        steps[peak] = steps[reached_from[peak]] + change
    return steps
