"""Atoms: their masses, natural abundances and valences.

An atom is named by its symbol (`C`, the most abundant isotope) or by symbol and mass number (`C[13]`).
"""

from functools import cache

from molmass.elements import ELEMENTS

ELECTRON_MASS = 0.000548579909
# Leaving out what lies beyond uranium keeps `No3-` from being nobelium.
SYMBOLS = frozenset(element.symbol for element in ELEMENTS if element.number <= 92)

_VALENCE = {"C": 4, "Si": 4, "N": 3, "P": 3, "B": 3} | dict.fromkeys(["H", "F", "Cl", "Br", "I", "Li", "Na", "K"], 1)


def element_of(atom: str) -> str:
    return atom.partition("[")[0]


@cache
def isotopes_of(element: str) -> dict[str, tuple[float, float]]:
    """Mass and abundance of an element's natural isotopes by name, the most abundant first."""
    main, *others = sorted(ELEMENTS[element].isotopes.values(), key=lambda isotope: -isotope.abundance)
    rare = {f"{element}[{isotope.massnumber}]": (isotope.mass, isotope.abundance) for isotope in others}
    return {element: (main.mass, main.abundance)} | rare


def atom_name(element: str, mass_number: int) -> str | None:
    """The name of an isotope, or None if nature has no such isotope."""
    return next((atom for atom, (mass, _) in isotopes_of(element).items() if round(mass) == mass_number), None)


@cache
def atom_mass(atom: str) -> float:
    return isotopes_of(element_of(atom))[atom][0]


@cache
def dbe_step(atom: str) -> float:
    """What one such atom adds to the double bond equivalent. Oxygen and sulfur add nothing."""
    return _VALENCE.get(element_of(atom), 2) / 2 - 1
