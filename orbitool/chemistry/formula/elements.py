"""Atoms: their masses, natural abundances and valences.

An atom is named by its symbol (`C`, the most abundant isotope) or by symbol and mass number (`C[13]`).
"""

from functools import cache
from typing import NamedTuple

from molmass.elements import ELEMENTS

ELECTRON_MASS = 0.000548579909  # in daltons
HALOGENS = ("F", "Cl", "Br", "I")

# Heavier elements are left out, so that the typing mistake `No3-` is not read as nobelium.
_URANIUM = 92
SYMBOLS = frozenset(element.symbol for element in ELEMENTS if element.number <= _URANIUM)

_VALENCE = {"C": 4, "Si": 4, "N": 3, "P": 3, "B": 3} | dict.fromkeys(["H", *HALOGENS, "Li", "Na", "K"], 1)
_OTHER_VALENCE = 2  # of oxygen, sulfur, and every element that is not listed above


class NaturalIsotope(NamedTuple):
    mass: float  # in daltons
    abundance: float  # from 0 to 1


def element_of(atom: str) -> str:
    return atom.partition("[")[0]


def is_rare_isotope(atom: str) -> bool:
    return "[" in atom


@cache
def isotopes_of(element: str) -> dict[str, NaturalIsotope]:
    """Return the natural isotopes of an element by their names. The most abundant comes first."""
    main, *rare = sorted(ELEMENTS[element].isotopes.values(), key=lambda isotope: -isotope.abundance)
    isotopes = {element: NaturalIsotope(main.mass, main.abundance)}
    for isotope in rare:
        isotopes[f"{element}[{isotope.massnumber}]"] = NaturalIsotope(isotope.mass, isotope.abundance)
    return isotopes


def atom_name(element: str, mass_number: int) -> str | None:
    """Return the name of an isotope, or None if nature has no such isotope."""
    for atom, isotope in isotopes_of(element).items():
        if round(isotope.mass) == mass_number:
            return atom
    return None


@cache
def atom_mass(atom: str) -> float:
    """Return the mass of one atom, in daltons."""
    return isotopes_of(element_of(atom))[atom].mass


@cache
def dbe_step(atom: str) -> float:
    """Return what one such atom adds to the double bond equivalent (DBE): valence / 2 - 1."""
    return _VALENCE.get(element_of(atom), _OTHER_VALENCE) / 2 - 1
