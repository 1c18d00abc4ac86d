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

# An adduct has one to five parts, such as "+Na" and "-H2". Each is a sign and then a formula.
_ADDUCT = re.compile(r"([+-][^+\-0-9][^+-]*){1,5}")
_ADDUCT_PART = re.compile(r"([+-])([^+-]+)")


class FormulaRules(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tolerance_ppm: float = Field(
        3.0, gt=0, le=50, description="The largest mass error of a formula. Within it, smaller errors rank higher."
    )
    charge: int = Field(
        1,
        ge=1,
        le=10,
        description="The number of charges on an ion. Each comes from one adduct. The preset gives the sign.",
    )
    elements: dict[str, tuple[_Count, _Count]] = Field(
        {"C": (1, 30), "H": (0, 62), "O": (0, 25), "N": (0, 4), "S": (0, 1)},
        max_length=20,
        description='The fewest and most atoms of each element or isotope ("C[13]") in the neutral. [0, 0] forbids it.',
    )
    dbe: tuple[_Dbe, _Dbe] = Field((0, 15), description="The fewest and most rings plus double bonds in the neutral.")
    nitrogen_rule: bool = Field(
        False,
        description="Allow only closed-shell neutrals (whole DBE). When off, radicals are allowed but rank lower.",
    )
    adducts: tuple[str, ...] = Field(
        ("-H",),
        min_length=1,
        max_length=12,
        description='What a neutral gains or loses as an ion: "+NO3", "-H", or "e" (an electron). Most likely first.',
    )
    check_isotopes: bool = Field(
        True, description="Check that isotopologues have their natural abundance. Turn off for labelling experiments."
    )
    known_ions: tuple[str, ...] = Field(
        (), max_length=20_000, description="Ions that you expect. They are allowed even if they break the other rules."
    )
    typical_o_to_c: tuple[_Ratio, _Ratio] = Field(
        (0.0, 1.0), description="Neutrals whose O/C ratio is outside this range rank lower."
    )
    typical_h_to_c: tuple[_Ratio, _Ratio] = Field(
        (1.2, 3.0), description="Neutrals whose H/C ratio is outside this range rank lower."
    )
    oxidised_heteroatoms: bool = Field(
        False, description="Expect N and S in nitrate, nitro and sulfate groups. Neutrals with too little O rank lower."
    )

    def __hash__(self) -> int:
        return hash((frozenset(self.elements.items()), self.dbe, self.adducts, self.tolerance_ppm))

    @field_validator("elements")
    @classmethod
    def _name_atoms(cls, elements: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        named = {}
        for text, limits in elements.items():
            formula = _parse(text)
            atom, count = formula.atoms[0]
            if formula.charge or len(formula.atoms) > 1 or count > 1:
                raise ValueError(f'"{text}" is not one element or isotope')
            named[atom] = limits
        return named

    @field_validator("adducts")
    @classmethod
    def _check_adducts(cls, adducts: tuple[str, ...]) -> tuple[str, ...]:
        for adduct in adducts:
            adduct_change(adduct)  # raises ValueError if it cannot be read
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
        others = {"dbe": self.dbe, "typical_o_to_c": self.typical_o_to_c, "typical_h_to_c": self.typical_h_to_c}
        for name, (least, most) in (self.elements | others).items():
            if least > most:
                raise ValueError(f"the range of {name} runs backwards, from {least:g} to {most:g}")
        return self


@cache
def adduct_change(adduct: str) -> dict[str, int]:
    """Return the atoms that an adduct such as "+NO3" or "+Na-H2" adds. The result is shared: do not change it."""
    change: dict[str, int] = {}
    if adduct == "e":
        return change
    if not _ADDUCT.fullmatch(adduct):
        raise ValueError(
            f'"{adduct}" is not an adduct: write a sign and then atoms with no charge, as in "+NO3" or "-H"'
        )
    for sign, text in _ADDUCT_PART.findall(adduct):
        for atom, count in _parse(text).atoms:
            added = count if sign == "+" else -count
            change[atom] = change.get(atom, 0) + added
    return change


def _parse(text: str) -> Formula:
    """Read a formula. Raise ValueError if that fails, because pydantic expects it from a check."""
    try:
        return Formula.parse(text)
    except InputError as error:
        raise ValueError(f"{error.source} {error.cause}") from None
