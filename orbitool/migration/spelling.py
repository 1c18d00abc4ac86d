"""Formulas as Orbitool 2 writes and counts them."""

from functools import lru_cache

from molmass.elements import ELEMENTS

from orbitool.chemistry.formula.elements import element_of
from orbitool.chemistry.formula.formula import Formula

_FIRST = {element: place - 5 for place, element in enumerate("CHONS")}


@lru_cache(maxsize=65_536)
def spelled(formula: Formula) -> str:
    """C, H, O, N, S and then by atomic number, with each rare isotope after its element."""

    def place(pair: tuple[str, int]) -> tuple[int, str]:
        return _FIRST.get(element := element_of(pair[0]), ELEMENTS[element].number), pair[0]

    return str(Formula(tuple(sorted(formula.atoms, key=place)), formula.charge))


def alternatives(text: str) -> list[Formula]:
    return [Formula.parse(part) for part in text.split("/") if part]


def its_dbe(ion: Formula) -> float:
    """An extra electron counts as a hydrogen atom does, so a closed-shell ion has a whole number."""
    return ion.dbe + ion.charge / 2
