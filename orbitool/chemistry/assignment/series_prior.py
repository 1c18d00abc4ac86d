"""Learns from a spectrum's sure ions which other ions are likely in it."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.assignment.agreement import neighbourhood
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.library import SAME_ION_MZ, Library

# Compounds come in series that differ by these groups.
_SERIES_STEPS = np.array([Formula.parse(group).mass for group in ("CH2", "O", "H2", "H2O", "CO", "CH2O")])
_MOST_RELATIVES = 6
_LEAST_IONS = 30
_IMAGINED_IONS = 3.0  # added to each class, so that a class that has not been seen stays possible


def learn_weights(library: Library, sure: Ints) -> Floats:
    """The library's weights, scaled by how common each kind of ion is among the `sure` entries.

    Ions are classed by heteroatoms, by H/C, by O/C and by their number of sure relatives. Each class is compared
    with its share of the weight near the sure ions, so a spectrum that shows no series gives none any credit.
    """
    if len(sure) < _LEAST_IONS:
        return library.weight
    steps = np.concatenate([_SERIES_STEPS, -_SERIES_STEPS]) / library.preset.rules.charge
    related = np.sort((library.mz[sure, None] + steps).ravel())
    place = np.minimum(np.searchsorted(library.mz, related - SAME_ION_MZ), len(library) - 1)
    relatives = np.bincount(place[abs(library.mz[place] - related) < SAME_ION_MZ], minlength=len(library))

    everything = np.arange(len(library))
    carbon, hydrogen, oxygen, nitrogen, sulfur = (library.count(atom, everything) for atom in "CHONS")
    kinds = [
        4 * nitrogen + 2 * (sulfur > 0) + hydrogen % 2,
        np.minimum(4 * hydrogen // (carbon + 1), 12),
        np.minimum(4 * oxygen // (carbon + 1), 12),
        np.minimum(relatives, _MOST_RELATIVES),
    ]

    is_known = library.adduct < 0
    sure = sure[~is_known[sure]]
    first, last = neighbourhood(library.mz, library.mz[sure])
    weight = np.where(is_known, 0, library.weight)
    for kind in kinds:
        total = np.concatenate([[0], np.cumsum(weight)])
        part = 1 / np.maximum(total[last] - total[first], 1e-9)
        edges = np.bincount(first, part, len(total)) - np.bincount(last, part, len(total))
        expected = np.bincount(kind, weight * np.cumsum(edges)[:-1])
        seen = np.bincount(kind[sure], minlength=len(expected))
        weight *= ((seen + _IMAGINED_IONS) / (expected + _IMAGINED_IONS))[kind]
    if len(sure):
        weight *= np.median(library.weight[sure]) / np.median(weight[sure])
    return np.where(is_known, library.weight, weight)
