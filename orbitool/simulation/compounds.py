"""The ions of a summer day in a conifer forest. The formulas are real chemistry; the heights are invented."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from orbitool.arrays import Polarity

Cycle = Literal["steady", "morning", "noon", "evening", "night", "plume"]


@dataclass(frozen=True)
class Compound:
    ion: str
    height: float  # counts at the top of its cycle
    cycle: Cycle


_NITRATE = (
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

_AMMONIUM = (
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

# Carbon and nitrogen, numbers of hydrogen and of oxygen, the height of a typical member, and its cycle.
_FAMILIES: tuple[tuple[str, tuple[int, ...], range, float, Cycle], ...] = (
    ("C10", (14, 16, 18), range(5, 14), 1.2e4, "evening"),  # monoterpene monomers
    ("C9", (12, 14, 16), range(5, 12), 6e3, "noon"),  # and their fragments
    ("C8", (10, 12, 14), range(5, 11), 5e3, "noon"),
    ("C7", (8, 10, 12), range(4, 10), 5e3, "morning"),
    ("C10", (15, 17), range(6, 13), 5e3, "night"),  # peroxy radicals
    ("C10N", (15, 17), range(6, 14), 1e4, "morning"),  # organonitrates, once there is NO
    ("C10N2", (16, 18), range(8, 14), 4e3, "night"),  # from the nitrate radical
    ("C5", (6, 8, 10, 12), range(4, 9), 9e3, "noon"),  # isoprene products
    ("C5N", (7, 9, 11), range(5, 10), 7e3, "noon"),
    ("C15", (22, 24), range(7, 13), 2.5e3, "evening"),  # sesquiterpene products
    ("C20", (30, 32, 34), range(9, 19), 3e3, "night"),  # dimers, which NO suppresses by day
    ("C19", (28, 30), range(9, 17), 2.5e3, "night"),
    ("C20N", (31,), range(11, 18), 2.5e3, "night"),
)
_HEIGHT_SPREAD = 0.6  # of the natural logarithm, within a family
_AMMONIUM_OXYGEN_SHIFT = -3  # ammonium binds less oxidised molecules than nitrate does


def forest_compounds(polarity: Polarity, rng: np.random.Generator) -> list[Compound]:
    """The ions that every spectrum shows, then the families of oxidation products in random order."""
    named, adduct, shift = (
        (_NITRATE, "NO3-", 0) if polarity == "negative" else (_AMMONIUM, "NH4+", _AMMONIUM_OXYGEN_SHIFT)
    )
    products = [
        Compound(f"{core}H{hydrogen}O{oxygen + shift}{adduct}", height * rng.lognormal(0, _HEIGHT_SPREAD), cycle)
        for core, hydrogens, oxygens, height, cycle in _FAMILIES
        for hydrogen, oxygen in product(hydrogens, oxygens)
    ]
    return [*named, *(products[i] for i in rng.permutation(len(products)))]
