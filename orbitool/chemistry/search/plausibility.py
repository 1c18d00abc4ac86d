"""How ordinary a neutral's composition is, before any measurement.

Costs are natural logarithms: a cost of 2.3 means ten times rarer than the most ordinary compound. They are round
judgements of chemistry, not fitted values. Counts may be numbers or arrays, so the same functions serve one
neutral or a million.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitool.chemistry.formula.elements import HALOGENS, dbe_step, element_of
from orbitool.chemistry.search.rules import FormulaRules

NEXT_ADDUCT_COST = 0.9  # each adduct of a preset is taken as 0.4 times as likely as the one before it
KNOWN_ION_COST = -2.0  # an ion that is named is likelier than any that is merely allowed

_RADICAL_COST = 1.5
_NITROGEN_COST = 0.7  # for each atom
_SULFUR_COST = 2.5  # for each atom
_OTHER_ELEMENT_COST = 1.5  # only once for each element: a user who allows fluorine expects many atoms of it
_MISSING_OXYGEN_COST = 1.0  # for each atom below the typical O/C
_SURPLUS_OXYGEN_COST = 0.5  # for each atom above the typical O/C
_UNUSUAL_HYDROGEN_COST = 0.4  # for each atom outside the typical H/C
_REDUCED_HETEROATOM_COST = 0.7  # for each atom of oxygen that is missing to make nitro and sulfonate groups

_OXYGEN_PER_NITRO = 2  # NO2
_OXYGEN_PER_SULFONATE = 3  # SO3
_MOST_OXYGEN_PER_HETEROATOM = 4  # as in a sulfate


def by_element(counts: Mapping[str, Any]) -> dict[str, Any]:
    """Add up the isotopes of each element. The result always has C, H, O, N, S and P, even if they are 0."""
    elements: dict[str, Any] = dict.fromkeys("CHONSP", 0)
    for atom, count in counts.items():
        elements[element_of(atom)] = elements.get(element_of(atom), 0) + count
    return elements


def can_hold_oxygen(counts: Mapping[str, Any]) -> Any:
    """Say whether O <= 2 C + 2 + 4 X, where X counts the atoms other than C, H and O.

    That allows a hydroperoxide on every carbon, and a nitrate or sulfate for every other atom.
    """
    elements = by_element(counts)
    heteroatoms = sum(count for name, count in elements.items() if name not in ("C", "H", "O"))
    return elements["O"] <= 2 * elements["C"] + 2 + _MOST_OXYGEN_PER_HETEROATOM * heteroatoms


def is_radical(elements: Mapping[str, Any]) -> Any:
    """Say whether the number of atoms with an odd valence is odd, so that DBE ends in .5."""
    odd_valence_atoms = sum(count for name, count in elements.items() if dbe_step(name) % 1 != 0)
    return odd_valence_atoms % 2 == 1


def composition_cost(elements: Mapping[str, Any], rules: FormulaRules) -> Any:
    """Return the sum of the costs above, for counts from `by_element`.

    It is zero for a closed-shell compound of C, H and O with typical ratios.
    """
    carbon = elements["C"]
    hydrogen = elements["H"] + sum(elements.get(name, 0) for name in HALOGENS)
    oxygen = elements["O"]
    nitrogen = elements["N"]
    sulfur = elements["S"]
    other_elements = sum(count > 0 for name, count in elements.items() if name not in ("C", "H", "O", "N", "S"))
    cost = (
        np.where(is_radical(elements), _RADICAL_COST, 0.0)
        + _NITROGEN_COST * nitrogen
        + _SULFUR_COST * sulfur
        + _OTHER_ELEMENT_COST * other_elements
    )
    if rules.oxidised_heteroatoms:
        # Judge the ratios of the molecule without these groups. NO2 replaces a hydrogen, and SO3 replaces nothing.
        oxygen = oxygen - _OXYGEN_PER_NITRO * nitrogen - _OXYGEN_PER_SULFONATE * sulfur
        cost = cost + _REDUCED_HETEROATOM_COST * _at_least_zero(-oxygen)
        oxygen = _at_least_zero(oxygen)
        hydrogen = hydrogen + nitrogen

    least_o_to_c, most_o_to_c = rules.typical_o_to_c
    cost = cost + _MISSING_OXYGEN_COST * _at_least_zero(least_o_to_c * carbon - oxygen)
    cost = cost + _SURPLUS_OXYGEN_COST * _at_least_zero(oxygen - most_o_to_c * carbon)

    least_h_to_c, most_h_to_c = rules.typical_h_to_c
    missing_hydrogen = _at_least_zero(least_h_to_c * carbon - hydrogen)
    surplus_hydrogen = _at_least_zero(hydrogen - most_h_to_c * carbon)
    return cost + _UNUSUAL_HYDROGEN_COST * (missing_hydrogen + surplus_hydrogen)


def _at_least_zero(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.maximum(value, 0)
    return max(value, 0)  # faster for a single number
