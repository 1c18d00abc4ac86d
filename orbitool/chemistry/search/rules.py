"""What a formula search may propose. Every rule applies to the neutral molecule, not to the ion."""

import re
from functools import cache
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

_Count = Annotated[int, Field(ge=0, le=1000)]
_Ratio = Annotated[float, Field(ge=0, le=10)]
_Dbe = Annotated[float, Field(ge=-20, le=500)]


class FormulaRules(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tolerance_ppm: float = Field(
        3.0, gt=0, le=50, description="The largest mass error of a formula. Within it, smaller errors rank higher."
    )
    charge: int = Field(1, ge=1, le=10, description="Charges per ion, each from one adduct. The preset gives the sign.")
    elements: dict[str, tuple[_Count, _Count]] = Field(
        {"C": (1, 30), "H": (0, 62), "O": (0, 25), "N": (0, 4), "S": (0, 1)},
        max_length=20,
        description='Fewest and most atoms in the neutral, by element or isotope ("C[13]"). [0, 0] leaves one out.',
    )
    dbe: tuple[_Dbe, _Dbe] = Field((0, 15), description="Fewest and most rings plus double bonds in the neutral.")
    nitrogen_rule: bool = Field(
        False, description="Allow only closed-shell neutrals (whole DBE). When off, radicals are allowed, ranked lower."
    )
    adducts: tuple[str, ...] = Field(
        ("-H",),
        min_length=1,
        max_length=12,
        description='What a neutral gains or loses as an ion, likeliest first: "+NO3", "-H", or "e" (an electron).',
    )
    check_isotopes: bool = Field(
        True, description="Hold isotopologues to their natural abundance. Turn off for labelling experiments."
    )
    known_ions: tuple[str, ...] = Field(
        (), max_length=20_000, description="Ions that are expected, and allowed whatever the other rules say."
    )
    typical_o_to_c: tuple[_Ratio, _Ratio] = Field(
        (0.0, 1.0), description="Neutrals whose O/C ratio is outside this range rank lower."
    )
    typical_h_to_c: tuple[_Ratio, _Ratio] = Field(
        (1.2, 3.0), description="Neutrals whose H/C ratio is outside this range rank lower."
    )
    oxidised_heteroatoms: bool = Field(
        False, description="Expect N and S as nitrate, nitro and sulfate groups: with too little O they rank lower."
    )

    def __hash__(self) -> int:
        return hash((frozenset(self.elements.items()), self.dbe, self.adducts, self.tolerance_ppm))

    @field_validator("elements")
    @classmethod
    def _name_atoms(cls, elements: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        named = {}
        for text, limits in elements.items():
            formula = _parse(text)
            if formula.charge or [count for _, count in formula.atoms] != [1]:
                raise ValueError(f'"{text}" is not one element or isotope')
            named[formula.atoms[0][0]] = limits
        return named

    @field_validator("adducts")
    @classmethod
    def _check_adducts(cls, adducts: tuple[str, ...]) -> tuple[str, ...]:
        for adduct in adducts:
            adduct_change(adduct)
        return adducts

    @field_validator("known_ions")
    @classmethod
    def _check_ions(cls, ions: tuple[str, ...]) -> tuple[str, ...]:
        for ion in ions:
            if not _parse(ion).charge:
                raise ValueError(f'"{ion}" has no charge')
        return ions

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        others = {name: getattr(self, name) for name in ("dbe", "typical_o_to_c", "typical_h_to_c")}
        for name, (least, most) in (self.elements | others).items():
            if least > most:
                raise ValueError(f"the range of {name} runs backwards, from {least:g} to {most:g}")
        return self


@cache
def adduct_change(adduct: str) -> dict[str, int]:
    """The atoms that an adduct such as "+NO3", "-H" or "+Na-H2" adds to a neutral. Do not alter the result."""
    change: dict[str, int] = {}
    if adduct == "e":
        return change
    if not re.fullmatch(r"([+-][^+\-0-9][^+-]*){1,5}", adduct):
        raise ValueError(f'"{adduct}" is no adduct: write a sign and then atoms with no charge, as in "+NO3" or "-H2O"')
    for sign, text in re.findall(r"([+-])([^+-]+)", adduct):
        for atom, count in _parse(text).atoms:
            change[atom] = change.get(atom, 0) + (count if sign == "+" else -count)
    return change


def _parse(text: str) -> Formula:
    try:
        return Formula.parse(text)
    except InputError as error:
        raise ValueError(f"{error.source} {error.cause}") from None
