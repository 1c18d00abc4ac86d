"""The ions of a summer day in a conifer forest. The formulas are real chemistry; the heights are invented."""

from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from orbitool.arrays import Polarity

Cycle = Literal["steady", "morning", "noon", "evening", "night", "plume"]


@dataclass(frozen=True)
class Compound:
    ion: str
    height: float  # counts at the top of its cycle
    cycle: Cycle


_NITRATE: tuple[Compound, ...] = (
    Compound("NO3-", 2e7, "steady"),
    Compound("HNO3NO3-", 8e6, "steady"),
    Compound("(HNO3)2NO3-", 4e5, "steady"),
    Compound("HSO4-", 6e4, "noon"),  # sulfuric acid
    Compound("H2SO4NO3-", 3e4, "noon"),
    Compound("C3H3O4-", 9e4, "noon"),  # malonic acid
    Compound("C3H4O4NO3-", 5e4, "noon"),
    Compound("C6H4NO3-", 4e4, "morning"),  # nitrophenol
    Compound("C6H5NO3NO3-", 1.2e5, "morning"),
    Compound("C10H14O7NO3-", 4e4, "evening"),  # the classic monoterpene products at m/z 308, 325, 339, 340 and 494
    Compound("C10H15O8NO3-", 2e4, "night"),
    Compound("C10H15NO8NO3-", 3e4, "morning"),
    Compound("C10H14O9NO3-", 3e4, "evening"),
    Compound("C20H32O10NO3-", 8e3, "night"),
    Compound("C6H10O5NO3-", 6e4, "plume"),  # wood smoke: levoglucosan, nitrocatechol, methylnitrocatechol
    Compound("C6H5NO4NO3-", 3e4, "plume"),
    Compound("C7H7NO4NO3-", 1.5e4, "plume"),
    Compound("C5H10N2O8NO3-", 3e4, "morning"),  # three doublets: C5 is only 4 mDa heavier than N2O2
    Compound("C10H10O6NO3-", 8e3, "noon"),
    Compound("C5H10N2O9NO3-", 4e3, "morning"),
    Compound("C10H10O7NO3-", 1.4e4, "morning"),
    Compound("C5H8N2O8NO3-", 9e3, "night"),
    Compound("C10H8O6NO3-", 7e3, "noon"),
    Compound("IO3-", 1.5e4, "noon"),  # iodic acid
    Compound("HIO3NO3-", 6e3, "noon"),
    Compound("CH3SO3-", 8e3, "noon"),  # methanesulfonic acid
    Compound("C7H6NO3-", 1e4, "morning"),  # methylnitrophenol
    Compound("C7H7NO3NO3-", 3.5e4, "morning"),
    Compound("C6H3N2O5-", 2e4, "night"),  # dinitrophenol
    Compound("C4H6O4NO3-", 2e4, "noon"),  # succinic acid
    Compound("C2F3O2-", 2.5e4, "steady"),  # trifluoroacetic acid
    Compound("C20H30O14NO3-", 5e3, "night"),
    Compound("C20H32N2O16NO3-", 3e3, "night"),
)

_AMMONIUM: tuple[Compound, ...] = (
    Compound("C3H6ONH4+", 3e6, "steady"),  # acetone
    Compound("C6H12O2NH4+", 3e5, "steady"),  # diacetone alcohol
    Compound("C16H22O4NH4+", 8e4, "steady"),  # dibutyl phthalate
    Compound("C24H38O4NH4+", 3e4, "steady"),  # dioctyl phthalate
    Compound("C10H30O5Si5NH4+", 5e4, "steady"),  # the siloxane D5
    Compound("C4H6ONH4+", 2e5, "noon"),  # methyl vinyl ketone
    Compound("C9H14ONH4+", 9e4, "morning"),  # nopinone
    Compound("C10H16O2NH4+", 1.5e5, "night"),  # pinonaldehyde
    Compound("C10H16O3NH4+", 7e4, "evening"),  # pinonic acid
    Compound("C6H10O5NH4+", 6e4, "plume"),  # levoglucosan
)


class _ProductFamily(NamedTuple):
    """Oxidation products with the same carbon and nitrogen. Every count of hydrogen goes with every count of oxygen."""

    core: str
    h: tuple[int, ...]
    o: range
    height: float  # of a typical member
    cycle: Cycle


_FAMILIES = (
    _ProductFamily("C10", h=(14, 16, 18), o=range(5, 14), height=1.2e4, cycle="evening"),  # monoterpene monomers
    _ProductFamily("C9", h=(12, 14, 16), o=range(5, 12), height=6e3, cycle="noon"),  # and their fragments
    _ProductFamily("C8", h=(10, 12, 14), o=range(5, 11), height=5e3, cycle="noon"),
    _ProductFamily("C7", h=(8, 10, 12), o=range(4, 10), height=5e3, cycle="morning"),
    _ProductFamily("C10", h=(15, 17), o=range(6, 13), height=5e3, cycle="night"),  # peroxy radicals
    _ProductFamily("C10N", h=(15, 17), o=range(6, 14), height=1e4, cycle="morning"),  # organonitrates, once there is NO
    _ProductFamily("C10N2", h=(16, 18), o=range(8, 14), height=4e3, cycle="night"),  # from the nitrate radical
    _ProductFamily("C5", h=(6, 8, 10, 12), o=range(4, 9), height=9e3, cycle="noon"),  # isoprene products
    _ProductFamily("C5N", h=(7, 9, 11), o=range(5, 10), height=7e3, cycle="noon"),
    _ProductFamily("C15", h=(22, 24), o=range(7, 13), height=2.5e3, cycle="evening"),  # sesquiterpene products
    _ProductFamily(
        "C20", h=(30, 32, 34), o=range(9, 19), height=3e3, cycle="night"
    ),  # dimers, which NO suppresses by day
    _ProductFamily("C19", h=(28, 30), o=range(9, 17), height=2.5e3, cycle="night"),
    _ProductFamily("C20N", h=(31,), o=range(11, 18), height=2.5e3, cycle="night"),
)
_HEIGHT_SPREAD = 0.6  # of the natural logarithm, within a family
_AMMONIUM_OXYGEN_SHIFT = -3  # ammonium binds less oxidised molecules than nitrate does


def forest_compounds(polarity: Polarity, rng: np.random.Generator) -> list[Compound]:
    """Return the ions that every spectrum shows, and then the oxidation products in random order."""
    if polarity == "negative":
        always_present = _NITRATE
        adduct = "NO3-"
        oxygen_shift = 0
    else:
        always_present = _AMMONIUM
        adduct = "NH4+"
        oxygen_shift = _AMMONIUM_OXYGEN_SHIFT
    products = []
    for family in _FAMILIES:
        for hydrogen, oxygen in product(family.h, family.o):
            ion = f"{family.core}H{hydrogen}O{oxygen + oxygen_shift}{adduct}"
            products.append(Compound(ion, family.height * rng.lognormal(0, _HEIGHT_SPREAD), family.cycle))
    shuffled = [products[index] for index in rng.permutation(len(products))]
    return [*always_present, *shuffled]
