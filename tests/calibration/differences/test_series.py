import numpy as np
from scipy.sparse import csgraph

from orbitool.calibration.differences.pairs import LATTICE_MASS, GlobalFit
from orbitool.calibration.differences.series import LINKINGS, find_series


def test_a_series_is_found_by_a_scipy_that_takes_only_32_bit_indices(monkeypatch):
    spanning_tree = csgraph.minimum_spanning_tree

    def old_spanning_tree(graph):
        assert graph.indices.dtype == np.int32
        assert graph.indptr.dtype == np.int32
        return spanning_tree(graph)

    monkeypatch.setattr(csgraph, "minimum_spanning_tree", old_spanning_tree)
    atoms = np.mgrid[10:14, 11:19:2, 4:7].reshape(3, -1).T  # C, H and O of 48 compounds
    atoms = atoms[np.argsort(atoms @ LATTICE_MASS)]
    mz = atoms @ LATTICE_MASS

    (series,) = find_series(mz, np.ones(len(mz)), GlobalFit(a=0, b=0, scatter_ppm=0.1), *LINKINGS[0])

    assert series.steps.tolist() == (atoms - atoms[0]).tolist()
