"""Samples compared: weighted averages, Bray-Curtis distances, group-average clustering and NMDS."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

from orbitool.arrays import Floats, Ints
from orbitool.study.assigned import Assigned

AVERAGED = ("mz", "dbe", "C", "H", "O", "N", "S", "P", "o_c", "h_c", "n_c", "s_c", "ai", "nosc")
_STARTS, _MOST_STEPS = 8, 300


@dataclass(frozen=True, eq=False)
class Distances:
    samples: tuple[str, ...]  # those with any formula
    sample_ids: Ints
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Dendrogram:
    samples: tuple[str, ...]  # the leaves, which stand at x = 0, 1, ...
    x: Floats  # a row of four corners for each join
    distance: Floats


@dataclass(frozen=True, eq=False)
class Ordination:
    samples: tuple[str, ...]
    points: Floats  # two columns
    stress: float  # Kruskal's; above 0.2 the picture misleads


def weighted_averages(table: Assigned) -> dict[str, Floats]:
    """Each parameter's mean per entry of `table.samples`, weighted by intensity; NaN for one with no formula.

    Every normalisation scales a whole sample, so all give the same means.
    """

    def total(values: Floats) -> Floats:
        return np.bincount(table["sample_id"], values, len(table.samples)).astype(float)

    with np.errstate(invalid="ignore"):
        weight = table["intensity"]
        return {
            name: total(np.nan_to_num(table[name]) * weight) / total(~np.isnan(table[name]) * weight)
            for name in AVERAGED
        }


def bray_curtis(table: Assigned) -> Distances:
    """On untransformed relative intensities by formula."""
    table = table.rows(np.isfinite(table["rel_int"]))
    (ids, sample), (formulas, formula) = (
        np.unique(table[name], return_inverse=True) for name in ("sample_id", "formula_id")
    )
    abundance = np.zeros((len(ids), len(formulas)))
    np.add.at(abundance, (sample, formula), table["rel_int"])
    matrix = squareform(pdist(abundance, "braycurtis")) if len(ids) > 1 else np.zeros((len(ids), len(ids)))
    return Distances(tuple(table.samples[k] for k in ids), ids, matrix)


def dendrogram(distances: Distances) -> Dendrogram:
    if len(distances.samples) < 2:
        return Dendrogram(distances.samples, np.empty((0, 4)), np.empty((0, 4)))
    tree = hierarchy.dendrogram(hierarchy.linkage(squareform(distances.matrix), "average"), no_plot=True)
    leaves = tuple(distances.samples[k] for k in tree["leaves"])
    return Dendrogram(leaves, (np.array(tree["icoord"]) - 5) / 10, np.array(tree["dcoord"]))


def nmds(distances: Distances) -> Ordination:
    """Non-metric scaling by majorisation: the best of the classical solution and some seeded random starts."""
    matrix, n = distances.matrix, len(distances.samples)
    if n < 3 or not matrix.any():
        return Ordination(distances.samples, np.c_[matrix[0] if n else [], np.zeros(n)], 0.0)
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-0.5 * centring @ matrix**2 @ centring)
    classical = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    given = squareform(matrix)
    best = _majorise(classical, given)
    for start in np.random.default_rng(0).normal(size=(_STARTS, n, 2)):
        if best[1] > 1e-3 and (tried := _majorise(start, given))[1] < best[1] - 1e-3:
            best = tried
    points = best[0] - best[0].mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    points *= np.where(points[0] > 0, -1, 1) * np.linalg.norm(given) / np.linalg.norm(pdist(points))
    return Ordination(distances.samples, points, best[1])


def _majorise(points: Floats, given: Floats) -> tuple[Floats, float]:
    before = stress = np.inf
    for _ in range(_MOST_STEPS):
        shown = pdist(points)
        order, ideal = np.lexsort((shown, given)), np.empty(len(given))
        ideal[order] = isotonic_regression(shown[order]).x
        stress = float(np.linalg.norm(shown - ideal) / np.linalg.norm(shown))
        if before - stress < 1e-5:
            break
        pull = squareform(ideal / np.linalg.norm(ideal) / np.maximum(shown, 1e-12))
        points, before = (np.diag(pull.sum(axis=1)) - pull) @ points / len(points), stress
    return points, stress
