"""Series: peaks joined by building blocks, so that the formula of one member gives those of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csgraph, csr_array

from orbitool.arrays import Floats, Ints
from orbitool.calibration.differences.pairs import BLOCKS, LATTICE_MASS, GlobalFit, find_pairs
from orbitool.records import Columns

FEWEST_MEMBERS = 15
_EXCHANGES = np.array(list(product(range(-2, 4), range(-4, 7, 2), range(-2, 3))))
_EXCHANGES = _EXCHANGES[(_EXCHANGES @ LATTICE_MASS > 0) & (_EXCHANGES @ LATTICE_MASS < 50)]
# Two units of polyethylene glycol close its triangles. Exchanges such as CH4 for O bridge the gaps of a sparse list.
_CLOSE, _FAR = (np.r_[blocks, [(4, 8, 2)]] for blocks in (BLOCKS, _EXCHANGES))
# Ways to link, tried in turn: blocks, and how many standard deviations a link may miss. Weak peaks scatter more
# than the tall ones that the global fit saw, but in a crowded list only strict links keep the classes apart.
LINKINGS = ((_CLOSE, 4.0), (_FAR, 4.0), (_CLOSE, 1.5))
_SLOPE_DOUBT_PPM = 3.0  # what the global fit may leave of the axis's local slope


@dataclass(frozen=True, eq=False)
class Series(Columns):
    """Members by m/z."""

    peak: Ints
    steps: Ints  # a row per member: its C, H and O beyond those of the base

    @property
    def base(self) -> int:
        """The peak of the lowest of the taller members, for which a formula is sought."""
        return int(self.peak[np.flatnonzero(~self.steps.any(axis=1))[0]])


def find_series(mz: Floats, height: Floats, fit: GlobalFit, blocks: Ints, link_sd: float) -> Iterator[Series]:
    """Yield every series, the strongest first."""
    corrected, n, block_mass = fit.apply(mz), len(mz), blocks @ LATTICE_MASS
    pairs = find_pairs(corrected, blocks, _SLOPE_DOUBT_PPM, link_sd * np.sqrt(2) * fit.scatter_ppm)
    # A chance link would join two classes of compounds. Unlike a true one, it is rarely the side of a triangle.
    links = csr_array((np.ones(len(pairs)), (pairs.low, pairs.high)), (n, n))
    if len(pairs):
        pairs = pairs[((links + links.T) @ (links + links.T))[pairs.low, pairs.high] > 0]
    if not len(pairs):
        return
    miss = corrected[pairs.high] - corrected[pairs.low] - block_mass[pairs.block]
    doubt = 0.25 * (1e6 * miss / corrected[pairs.high] / fit.scatter_ppm) ** 2
    weakness = np.log(height.max() / np.minimum(height[pairs.low], height[pairs.high]))
    ends = (pairs.low.astype(np.int32), pairs.high.astype(np.int32))  # scipy before 1.17.1 refuses 64-bit indices
    tree = csgraph.minimum_spanning_tree(csr_array((1 + doubt + weakness, ends), (n, n)))
    label = csgraph.connected_components(tree, directed=False)[1]
    size = np.bincount(label)
    for group in np.argsort(-np.bincount(label, np.sqrt(height)) * (size >= FEWEST_MEMBERS), kind="stable"):
        if size[group] < FEWEST_MEMBERS:
            return
        members = np.flatnonzero(label == group)
        order, before = csgraph.breadth_first_order(tree, members[0], directed=False)
        jump = corrected[order[1:]] - corrected[before[order[1:]]]
        block = abs(abs(jump)[:, None] - block_mass).argmin(axis=1)
        steps = np.zeros((n, blocks.shape[1]), int)
        for peak, step in zip(order[1:], blocks[block] * np.sign(jump).astype(int)[:, None], strict=True):
            steps[peak] = steps[before[peak]] + step
        # Of several peaks with one composition, the tallest is the ion and the others are its side lobes.
        members = members[np.argsort(-height[members], kind="stable")]
        members = np.sort(members[np.unique(steps[members], axis=0, return_index=True)[1]])
        if len(members) >= FEWEST_MEMBERS:  # the very lowest may be a weak peak that joined by chance
            base = members[height[members] >= np.median(height[members])][0]
            yield Series(members, steps[members] - steps[base])
