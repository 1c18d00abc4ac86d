"""Find the formula of a series' base, the anchor. Each candidate is judged by all members, and by their isotopes.

A cost is the negative logarithm of a probability. So costs add up, and a difference of 3 is odds of 20 to 1.
After a change that gives other results, raise VERSION in __init__.py.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.calibration.differences.evidence import AxisEvidence, IsotopeEvidence
from orbitool.calibration.differences.pairs import LATTICE, LATTICE_MASS, WORST_AXIS_PPM
from orbitool.calibration.differences.series import Series
from orbitool.chemistry.formula.elements import ELECTRON_MASS, atom_mass, dbe_step, element_of
from orbitool.chemistry.formula.formula import Formula

DECISIVE = 3.0  # odds of 20 to 1 over every other formula
WORST_COST = 25.0  # of the best formula; above it, the true one is probably not among those tried
HEAVIEST_BASE = 600.0  # above this m/z, too many formulas fit any peak
_AXIS_DOUBT = 0.5  # this share of the axis's cost is not relied on, as real axes may be odder than we assume

# What a formula may hold besides C, H and O. The less common it is, the more it costs.
_HETEROATOM_COSTS = {"N": (0, 1.3, 3.0, 5.0, 7.0), "S": (0, 2.5, 7.0), "P": (0, 4.5)}  # for 0, 1, 2... atoms
_EXTRA_ATOM_COSTS: dict[Polarity, dict[str, float]] = {  # at most one of these, as from an adduct
    "negative": {"": 0, "Cl": 3, "Br": 3, "I": 3, "N[15]": 4, "Si": 6},
    "positive": {"": 0, "Na": 0.5, "K": 3, "Si": 6},
}
_RADICAL_COST = {"negative": 4.0, "positive": 2.5}
_MOST_EXTRA_HYDROGEN = 12  # beyond two for each carbon; this leaves room for amines and adducts

# What the other members' formulas cost, if all of them are impossible, or fully unusual.
_IMPOSSIBLE_COST = 60.0
_UNUSUAL_COST = 12.0
_LOWEST_DBE = -1.5  # an ion can lie below 0 by its charge and an adduct, but no further than this
_OXYGEN_PER_NITROGEN = 3  # as in nitrates; this oxygen is not counted in O/C
_OXYGEN_PER_SULFUR_OR_PHOSPHORUS = 4  # as in sulfates and phosphates


class _UsualLimit(NamedTuple):
    """A ratio begins to be unusual at `limit`, and is fully so when it is `width` beyond that."""

    limit: float
    width: float


_MOST_O_PER_C = _UsualLimit(limit=1.1, width=0.4)
_LEAST_H_PER_C = _UsualLimit(limit=0.5, width=0.3)
_MOST_HETEROATOMS_PER_C = _UsualLimit(limit=0.3, width=0.4)
_LEAST_DBE = _UsualLimit(limit=-0.5, width=1)  # that of a saturated molecule with a proton


@dataclass(frozen=True)
class Anchor:
    """A formula that the base may have."""

    ion: Formula
    cost: float
    axis_cost: float  # the part of the cost that comes from the errors of the axis
    isotopes: tuple[str, ...]  # those whose peaks confirm it

    def lead_over(self, rival: "Anchor") -> float:
        """Return how much more the rival costs, even if real axes are much odder than we assume."""
        lead = rival.cost - self.cost
        return min(lead, lead - _AXIS_DOUBT * (rival.axis_cost - self.axis_cost))


class _BaseFormula(NamedTuple):
    """A candidate, with the two costs that are quick to work out."""

    ion: Formula
    element_cost: float
    axis_cost: float

    @property
    def least_cost(self) -> float:
        return self.element_cost + (1 - _AXIS_DOUBT) * self.axis_cost


class _MemberAtoms(NamedTuple):
    """One entry for each member of a series."""

    c: Ints
    h: Ints
    o: Ints
    dbe: Floats


def rank_anchors(mz: Floats, height: Floats, series: Series, polarity: Polarity, scatter_ppm: float) -> list[Anchor]:
    """Return the formulas that the base may have, the likeliest first. `mz` and `height` hold all peaks, as measured.

    A formula's cost is the sum of four: for its elements, the members' formulas, their isotopes, and the axis.
    """
    member_mz = mz[series.peak]
    weight = np.sqrt(height[series.peak])
    axis = AxisEvidence(member_mz, member_mz - series.steps @ LATTICE_MASS, weight, scatter_ppm)
    isotopes = IsotopeEvidence(mz, height, series, scatter_ppm)
    candidates = [
        _BaseFormula(ion, element_cost=cost, axis_cost=axis.cost(ion.mz))
        for ion, cost in _ions_near(float(mz[series.base]), polarity)
    ]
    anchors = []
    best_cost = WORST_COST
    for candidate in sorted(candidates, key=lambda candidate: candidate.least_cost):
        if candidate.least_cost > best_cost + DECISIVE + 1:  # costs only grow, so the rest are no rivals
            break
        ion = candidate.ion
        member_costs = np.where(impossible_members(ion, series.steps), _IMPOSSIBLE_COST, 0.0)
        member_costs += _UNUSUAL_COST * _unusualness(ion, series.steps)
        member_cost = float(np.average(member_costs, weights=weight))
        isotope_cost, confirming = isotopes.judge(ion)
        cost = candidate.element_cost + member_cost + isotope_cost + candidate.axis_cost
        anchors.append(Anchor(ion, cost=cost, axis_cost=candidate.axis_cost, isotopes=confirming))
        best_cost = min(best_cost, cost)
    return sorted(anchors, key=lambda anchor: anchor.cost)


def _ions_near(mz: float, polarity: Polarity) -> list[tuple[Formula, float]]:
    """Return every singly charged ion within `WORST_AXIS_PPM` of `mz`, each with the cost of its elements."""
    charge = 1 if polarity == "positive" else -1
    most_carbon = int(mz / round(atom_mass("C")))
    most_oxygen = int(mz / round(atom_mass("O")))
    carbon, oxygen = np.mgrid[1 : most_carbon + 1, 0 : most_oxygen + 1].reshape(2, -1)
    skeleton_mass = carbon * atom_mass("C") + oxygen * atom_mass("O") - charge * ELECTRON_MASS
    ions = []
    for others, cost in _other_atoms(polarity):
        others_mass = sum(atom_mass(atom) * count for atom, count in others.items())
        rest = (mz - skeleton_mass - others_mass) / atom_mass("H")  # hydrogen must make up the rest
        hydrogen = np.rint(rest).astype(int)
        fits = abs(rest - hydrogen) < 1e-6 * WORST_AXIS_PPM * mz
        fits &= (hydrogen >= 0) & (hydrogen <= 2 * carbon + _MOST_EXTRA_HYDROGEN)
        for k in np.flatnonzero(fits):
            ion = Formula.of({"C": int(carbon[k]), "H": int(hydrogen[k]), "O": int(oxygen[k])} | others, charge)
            radical_cost = _RADICAL_COST[polarity] if is_radical(ion) else 0.0
            ions.append((ion, cost + radical_cost))
    return ions


def _other_atoms(polarity: Polarity) -> list[tuple[dict[str, int], float]]:
    """Return every choice of atoms besides C, H and O, each with its cost."""
    choices = []
    possible_counts = [range(len(costs)) for costs in _HETEROATOM_COSTS.values()]
    for counts in product(*possible_counts):
        heteroatoms = dict(zip(_HETEROATOM_COSTS, counts, strict=True))
        cost = sum(_HETEROATOM_COSTS[atom][count] for atom, count in heteroatoms.items())
        for extra_atom, extra_cost in _EXTRA_ATOM_COSTS[polarity].items():
            extra = {extra_atom: 1} if extra_atom else {}
            choices.append((heteroatoms | extra, extra_cost + cost))
    return choices


def is_radical(ion: Formula) -> bool:
    """A singly charged ion with no unpaired electron has a DBE that ends in a half."""
    return float(ion.dbe).is_integer()


def impossible_members(base: Formula, steps: Ints) -> Bools:
    """Return which members cannot exist if the base has this formula. `steps` is that of their `Series`."""
    c, h, o, dbe = _member_atoms(base, steps)
    return (c < 1) | (h < 0) | (o < 0) | (dbe < _LOWEST_DBE)


def _unusualness(base: Formula, steps: Ints) -> Floats:
    """Return how far each member is from usual organic compounds, from 0 to 1. Its most unusual ratio counts."""
    c, h, o, dbe = _member_atoms(base, steps)
    c = np.maximum(c, 1)
    bound_oxygen = _OXYGEN_PER_NITROGEN * base.count("N")
    bound_oxygen += _OXYGEN_PER_SULFUR_OR_PHOSPHORUS * (base.count("S") + base.count("P"))
    heteroatoms = sum(count for atom, count in base.atoms if element_of(atom) in _HETEROATOM_COSTS)
    excess = [
        ((o - bound_oxygen) / c - _MOST_O_PER_C.limit) / _MOST_O_PER_C.width,
        (_LEAST_H_PER_C.limit - h / c) / _LEAST_H_PER_C.width,
        (heteroatoms / c - _MOST_HETEROATOMS_PER_C.limit) / _MOST_HETEROATOMS_PER_C.width,
        (_LEAST_DBE.limit - dbe) / _LEAST_DBE.width,
    ]
    return np.clip(np.max(excess, axis=0), 0, 1)


def _member_atoms(base: Formula, steps: Ints) -> _MemberAtoms:
    c, h, o = (np.array([base.count(atom) for atom in LATTICE]) + steps).T
    dbe = base.dbe + steps @ np.array([dbe_step(atom) for atom in LATTICE])
    return _MemberAtoms(c, h, o, dbe)
