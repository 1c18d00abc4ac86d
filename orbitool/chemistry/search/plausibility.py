"""How ordinary a neutral's composition is, before any measurement.

Costs are natural logarithms: a cost of 2.3 means ten times rarer than the most ordinary compound. They are round
judgements of chemistry, not fitted values. Counts may be numbers or arrays, so one neutral and a million go
through the same lines.
"""

from collections.abc import Mapping
from typing import Any

from orbitool.chemistry.formula.elements import dbe_step, element_of
from orbitool.chemistry.search.rules import FormulaRules

NEXT_ADDUCT_COST = 0.9  # each adduct of a preset is taken as 0.4 times as likely as the one before it
KNOWN_ION_COST = -2.0  # an ion that is named is likelier than any that is merely allowed

_RADICAL_COST = 1.5
_NITROGEN_COST = 0.7  # per atom
_SULFUR_COST = 2.5
_OTHER_ELEMENT_COST = 1.5  # for having it at all: whoever allows fluorine expects many atoms of it
_MISSING_OXYGEN_COST = 1.0  # per atom, as are the three below
_SURPLUS_OXYGEN_COST = 0.5
_STRAY_HYDROGEN_COST = 0.4
_REDUCED_HETEROATOM_COST = 0.7  # per oxygen that nitro and sulfonate groups would need

_HALOGENS = ("F", "Cl", "Br", "I")


def by_element(counts: Mapping[str, Any]) -> dict[str, Any]:
    """Counts with the isotopes of each element added up; C, H, O, N, S and P are always present."""
    elements: dict[str, Any] = dict.fromkeys("CHONSP", 0)
    for atom, count in counts.items():
        elements[element_of(atom)] = elements.get(element_of(atom), 0) + count
    return elements


def can_hold_oxygen(counts: Mapping[str, Any]) -> Any:
    """False beyond a hydroperoxide on every carbon, and a nitrate or sulfate for every other atom."""
    elements = by_element(counts)
    others = sum(count for name, count in elements.items() if name not in ("C", "H", "O"))
    return elements["O"] <= 2 * elements["C"] + 2 + 4 * others


def is_radical(elements: Mapping[str, Any]) -> Any:
    return sum(count for name, count in elements.items() if dbe_step(name) % 1) % 2 == 1


def composition_cost(elements: Mapping[str, Any], rules: FormulaRules) -> Any:
    """Zero for a closed-shell compound of C, H and O with typical ratios; more for anything else."""
    carbon, nitrogen, sulfur = elements["C"], elements["N"], elements["S"]
    cost = (
        _RADICAL_COST * is_radical(elements)
        + _NITROGEN_COST * nitrogen
        + _SULFUR_COST * sulfur
        + _OTHER_ELEMENT_COST
        * sum(count > 0 for name, count in elements.items() if name not in ("C", "H", "O", "N", "S"))
    )
    oxygen = elements["O"]
    hydrogen = elements["H"] + sum(elements.get(name, 0) for name in _HALOGENS)
    if rules.oxidised_heteroatoms:  # judge the backbone: NO2 stands where a hydrogen stood, and SO3 is inserted
        oxygen = oxygen - 2 * nitrogen - 3 * sulfur
        cost = cost + _REDUCED_HETEROATOM_COST * _positive(-oxygen)
        oxygen, hydrogen = _positive(oxygen), hydrogen + nitrogen
    (least_o, most_o), (least_h, most_h) = rules.typical_o_to_c, rules.typical_h_to_c
    return (
        cost
        + _MISSING_OXYGEN_COST * _positive(least_o * carbon - oxygen)
        + _SURPLUS_OXYGEN_COST * _positive(oxygen - most_o * carbon)
        + _STRAY_HYDROGEN_COST * (_positive(least_h * carbon - hydrogen) + _positive(hydrogen - most_h * carbon))
    )


def _positive(value: Any) -> Any:
    return value * (value > 0)
