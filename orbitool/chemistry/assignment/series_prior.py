"""Learns from the sure ions of a spectrum which other ions are likely in it."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.assignment.agreement import neighbourhood
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.library import KNOWN_ION, SAME_ION_MZ, Library

# Compounds come in series. Two ions that differ by one of these groups are called relatives.
_SERIES_STEPS = np.array([Formula.parse(group).mass for group in ("CH2", "O", "H2", "H2O", "CO", "CH2O")])
_LEAST_SURE_IONS = 30  # with fewer, the counts in the classes would be mostly chance
_IMAGINED_IONS = 3.0  # added to each class, so that a class that has not been seen stays possible
_TINY_WEIGHT = 1e-9  # avoids a division by zero

# Finer classes would tell ions apart better, but each would hold fewer sure ions to learn from.
_MOST_RELATIVES = 6  # ions with this many sure relatives or more form one class
_CLASSES_PER_RATIO = 4  # a class of H/C or O/C is a quarter wide
_LAST_RATIO_CLASS = 12  # ratios of 3 or more form one class

_CLASSES_PER_NITROGEN = 4  # with or without sulfur, times even or odd hydrogen


def learn_weights(library: Library, sure: Ints) -> Floats:
    """Return the weights of the library, scaled by how common each class of ion is among the `sure` entries.

    The weights of a class are multiplied by (seen + k) / (expected + k), where k is _IMAGINED_IONS. "Seen" counts the
    sure ions in the class. "Expected" is that count if each sure ion were drawn by weight from the ions near it.
    So series count only in a spectrum that shows series. Known ions keep their weights.
    """
    if len(sure) < _LEAST_SURE_IONS:
        return library.weight
    classifications = _classify(library, sure)
    is_known = library.adduct == KNOWN_ION
    sure = sure[~is_known[sure]]
    weight = np.where(is_known, 0, library.weight)
    for class_of_ion in classifications:
        expected = np.bincount(class_of_ion, _expected_draws(library, weight, sure))
        seen = np.bincount(class_of_ion[sure], minlength=len(expected))
        factor = (seen + _IMAGINED_IONS) / (expected + _IMAGINED_IONS)
        weight *= factor[class_of_ion]
    if len(sure):  # a typical sure ion keeps the weight that it had
        weight *= np.median(library.weight[sure]) / np.median(weight[sure])
    return np.where(is_known, library.weight, weight)


def _classify(library: Library, sure: Ints) -> list[Ints]:
    """Sort the ions of the library into classes in four ways. Return, for each way, the class number of every ion."""
    entries = np.arange(len(library))
    carbon, hydrogen, oxygen, nitrogen, sulfur = (library.count(atom, entries) for atom in "CHONS")
    by_heteroatoms = _CLASSES_PER_NITROGEN * nitrogen + np.where(sulfur > 0, 2, 0) + hydrogen % 2
    # One is added to the carbon, because some ions have none.
    by_h_to_c = np.minimum(_CLASSES_PER_RATIO * hydrogen // (carbon + 1), _LAST_RATIO_CLASS)
    by_o_to_c = np.minimum(_CLASSES_PER_RATIO * oxygen // (carbon + 1), _LAST_RATIO_CLASS)
    by_relatives = np.minimum(_count_sure_relatives(library, sure), _MOST_RELATIVES)
    return [by_heteroatoms, by_h_to_c, by_o_to_c, by_relatives]


def _count_sure_relatives(library: Library, sure: Ints) -> Ints:
    """Count, for every ion of the library, the sure ions that lie one series step above or below it."""
    steps = np.concatenate([_SERIES_STEPS, -_SERIES_STEPS]) / library.preset.rules.charge
    relative_mz = np.sort((library.mz[sure, None] + steps).ravel())
    entry = np.minimum(np.searchsorted(library.mz, relative_mz - SAME_ION_MZ), len(library) - 1)
    is_in_library = abs(library.mz[entry] - relative_mz) < SAME_ION_MZ
    return np.bincount(entry[is_in_library], minlength=len(library))


def _expected_draws(library: Library, weight: Floats, sure: Ints) -> Floats:
    """Return how often each ion is drawn on average, if one ion is drawn by weight from around each sure ion.

    That is its weight, times the sum of 1 / (weight of the neighbourhood) over the neighbourhoods that hold it.
    """
    first, stop = neighbourhood(library.mz, library.mz[sure])
    weight_below = np.concatenate([[0], np.cumsum(weight)])
    per_weight = 1 / np.maximum(weight_below[stop] - weight_below[first], _TINY_WEIGHT)
    # The sum rises where a neighbourhood starts, and falls where it stops.
    changes = np.bincount(first, per_weight, len(weight_below)) - np.bincount(stop, per_weight, len(weight_below))
    return weight * np.cumsum(changes)[:-1]
