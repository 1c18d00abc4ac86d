"""Formulas as Orbitool 2 writes and counts them."""

from functools import lru_cache

from molmass.elements import ELEMENTS

from orbitool.chemistry.formula.elements import element_of
from orbitool.chemistry.formula.formula import Formula

_FIRST_ELEMENTS = ("C", "H", "O", "N", "S")


@lru_cache(maxsize=65_536)
def orbitool2_spelling(formula: Formula) -> str:
    """Write C, H, O, N and S first, and then the rest by atomic number. A rare isotope follows its element."""
    counts = dict(formula.atoms)
    atoms = sorted(counts, key=lambda atom: (_rank(element_of(atom)), atom))
    return str(Formula(tuple((atom, counts[atom]) for atom in atoms), formula.charge))


def _rank(element: str) -> int:
    if element in _FIRST_ELEMENTS:
        return _FIRST_ELEMENTS.index(element)
    return len(_FIRST_ELEMENTS) + ELEMENTS[element].number


def alternatives(text: str) -> list[Formula]:
    """Read formulas that are joined by "/"."""
    return [Formula.parse(part) for part in text.split("/") if part]


def orbitool2_dbe(ion: Formula) -> float:
    """Return the DBE as Orbitool 2 counts it: DBE + charge / 2, so that a closed-shell ion has a whole number."""
    return ion.dbe + ion.charge / 2
