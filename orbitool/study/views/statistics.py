"""Compare samples: weighted averages, Bray-Curtis distances, group-average clustering and NMDS."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

from orbitool.arrays import Floats, Ints
from orbitool.study.assigned import Assigned

AVERAGED = ("mz", "dbe", "C", "H", "O", "N", "S", "P", "o_c", "h_c", "n_c", "s_c", "ai", "nosc")

# SciPy draws the leaves of a dendrogram at x = 5, 15, 25 and so on.
_FIRST_LEAF_X = 5
_LEAF_SPACING = 10
_CORNERS = 4  # of the bracket that joins two branches

_FEWEST_FOR_NMDS = 3  # fewer samples lie on a line
_RANDOM_STARTS = 8  # more starts escape more local minima, and take longer
_MOST_STEPS = 300  # so that a start which converges slowly still ends
_LEAST_GAIN_PER_STEP = 1e-5  # in stress; with less, a start has converged
_NEGLIGIBLE_STRESS = 1e-3  # a smaller stress, or a smaller gain in it, is not worth another picture
_LEAST_DISTANCE = 1e-12  # keeps two points at the same place from causing a division by zero


@dataclass(frozen=True, eq=False)
class Distances:
    samples: tuple[str, ...]  # those that have any formula
    sample_ids: Ints  # their numbers among all samples
    matrix: Floats  # samples x samples


@dataclass(frozen=True, eq=False)
class Dendrogram:
    samples: tuple[str, ...]  # the leaves, which stand at x = 0, 1, ...
    # A row for each join, with the four corners of its bracket.
    x: Floats
    distance: Floats


@dataclass(frozen=True, eq=False)
class Ordination:
    samples: tuple[str, ...]
    points: Floats  # samples x 2
    stress: float  # Kruskal's stress; above 0.2 the picture misleads


def weighted_averages(table: Assigned) -> dict[str, Floats]:
    """Return sum(intensity x value) / sum(intensity) of each parameter in `AVERAGED`, for each of `table.samples`.

    A sample with no formula gets NaN. Every normalisation scales a whole sample, so all give the same averages.
    """

    def sum_by_sample(values: Floats) -> Floats:
        return np.bincount(table["sample_id"], weights=values, minlength=len(table.samples)).astype(float)

    intensity = table["intensity"]
    averages: dict[str, Floats] = {}
    for name in AVERAGED:
        weighted_sum = sum_by_sample(np.nan_to_num(table[name]) * intensity)
        sum_of_weights = sum_by_sample(np.where(np.isnan(table[name]), 0, intensity))
        with np.errstate(invalid="ignore"):
            averages[name] = weighted_sum / sum_of_weights
    return averages


def bray_curtis(table: Assigned) -> Distances:
    """Return sum |a - b| / sum (a + b), from 0 to 1, for each pair of samples.

    The sums are over formulas. a and b are a formula's relative intensities in the two samples, not transformed.
    """
    table = table.rows(np.isfinite(table["rel_int"]))
    sample_ids, sample_of_row = np.unique(table["sample_id"], return_inverse=True)
    formula_ids, formula_of_row = np.unique(table["formula_id"], return_inverse=True)
    count = len(sample_ids)
    abundance = np.zeros((count, len(formula_ids)))
    np.add.at(abundance, (sample_of_row, formula_of_row), table["rel_int"])
    matrix = squareform(pdist(abundance, "braycurtis")) if count > 1 else np.zeros((count, count))
    return Distances(samples=tuple(table.samples[k] for k in sample_ids), sample_ids=sample_ids, matrix=matrix)


def dendrogram(distances: Distances) -> Dendrogram:
    """Cluster by group average: two clusters are as far apart as their members are on average."""
    if len(distances.samples) < 2:
        return Dendrogram(distances.samples, x=np.empty((0, _CORNERS)), distance=np.empty((0, _CORNERS)))
    joins = hierarchy.linkage(squareform(distances.matrix), "average")
    tree = hierarchy.dendrogram(joins, no_plot=True)
    return Dendrogram(
        samples=tuple(distances.samples[k] for k in tree["leaves"]),
        x=(np.array(tree["icoord"]) - _FIRST_LEAF_X) / _LEAF_SPACING,
        distance=np.array(tree["dcoord"]),
    )


def nmds(distances: Distances) -> Ordination:
    """Place the samples in a plane so that their distances keep their order: non-metric multidimensional scaling.

    The search starts from the classical solution, and from a few random ones with a fixed seed. The best is returned.
    """
    matrix = distances.matrix
    count = len(distances.samples)
    if count < _FEWEST_FOR_NMDS or not matrix.any():
        on_a_line = np.zeros((count, 2))
        if count:
            on_a_line[:, 0] = matrix[0]
        return Ordination(distances.samples, on_a_line, stress=0.0)

    pair_distances = squareform(matrix)
    best_points, best_stress = _lower_stress(_classical_scaling(matrix), pair_distances)
    for start in np.random.default_rng(0).normal(size=(_RANDOM_STARTS, count, 2)):
        if best_stress > _NEGLIGIBLE_STRESS:
            points, stress = _lower_stress(start, pair_distances)
            if stress < best_stress - _NEGLIGIBLE_STRESS:
                best_points = points
                best_stress = stress
    return Ordination(distances.samples, _in_standard_position(best_points, pair_distances), best_stress)


def _classical_scaling(matrix: Floats) -> Floats:
    """Return points (samples x 2) from the two largest eigenvalues of -J D^2 J / 2, where J = I - 1/n centres D^2."""
    centring = np.eye(len(matrix)) - 1 / len(matrix)
    values, vectors = np.linalg.eigh(-0.5 * centring @ matrix**2 @ centring)
    largest_values = values[::-1][:2]
    their_vectors = vectors[:, ::-1][:, :2]
    return their_vectors * np.sqrt(np.maximum(largest_values, 0))


def _lower_stress(points: Floats, pair_distances: Floats) -> tuple[Floats, float]:
    """Move points (samples x 2) by majorisation (SMACOF). Returns them, and their stress = |shown - ideal| / |shown|.

    `shown` are the distances between the points. `ideal` are the nearest distances that have the order of
    `pair_distances`. All three have one entry per pair of samples.
    """
    stress = np.inf
    for _ in range(_MOST_STEPS):
        stress_before = stress
        shown = pdist(points)
        order = np.lexsort((shown, pair_distances))
        ideal = np.empty(len(pair_distances))
        ideal[order] = isotonic_regression(shown[order]).x
        stress = float(np.linalg.norm(shown - ideal) / np.linalg.norm(shown))
        if stress_before - stress < _LEAST_GAIN_PER_STEP:
            break
        # The Guttman transform.
        ratios = squareform(ideal / np.linalg.norm(ideal) / np.maximum(shown, _LEAST_DISTANCE))
        points = (np.diag(ratios.sum(axis=1)) - ratios) @ points / len(points)
    return points, stress


def _in_standard_position(points: Floats, pair_distances: Floats) -> Floats:
    """Centre the points, turn them to their principal axes, and scale them to the given distances.

    They are mirrored so that the first sample lies at the lower left. None of this changes the stress.
    """
    points = points - points.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(points, full_matrices=False)
    points = points @ principal_axes.T
    signs = np.where(points[0] > 0, -1, 1)
    return points * (signs * np.linalg.norm(pair_distances) / np.linalg.norm(pdist(points)))
