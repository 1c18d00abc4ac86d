"""Name a series: find the formula of its base, judged by all its members and by their isotopes.

Costs are negative logarithms of odds. They add up, and a difference of 3 is odds of 20 to 1.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.calibration.differences.pairs import LATTICE, LATTICE_MASS, WORST_AXIS_PPM
from orbitool.calibration.differences.series import Series
from orbitool.chemistry.formula.elements import ELECTRON_MASS, atom_mass, dbe_step, element_of, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.robust import weighted_median

DECISIVE = 3.0  # odds of 20 to 1 over every other formula
WORST_COST = 25.0  # of the best formula; above it, the true one is probably not among those tried
HEAVIEST_BASE = 600.0  # above this m/z, too many formulas fit any peak
# What a formula may hold besides C, H and O, and how much less common that makes it.
_HETEROATOMS = {"N": (0, 1.3, 3.0, 5.0, 7.0), "S": (0, 2.5, 7.0), "P": (0, 4.5)}  # by their count
_CARRIERS: dict[Polarity, dict[str, float]] = {
    "negative": {"": 0, "Cl": 3, "Br": 3, "I": 3, "N[15]": 4, "Si": 6},
    "positive": {"": 0, "Na": 0.5, "K": 3, "Si": 6},
}
_RADICAL = {"negative": 4.0, "positive": 2.5}
_IMPOSSIBLE, _UNUSUAL = 60.0, 12.0  # if every member is so
_MARKERS = {"S": "S[34]", "Cl": "Cl[37]", "Br": "Br[81]", "K": "K[41]", "Si": "Si[30]"}
_WRONG_ISOTOPES = 8.0
# Of the logarithm of the carbon number that 13C peaks give. Weak peaks read low, by half in some instruments.
_CARBON_EXCESS_SD, _CARBON_LACK_SD = 0.17, 0.5
_MOST_CARBON_COST = 5.0
_WIDEST_ISOTOPE_DA = 7e-4  # C3 for H2O2 lies 1.3 mDa from a 34S peak
_TESTED_MEMBERS, _FEWEST_TESTS = 40, 3
# What an uncalibrated axis is like: an offset, a tilt per 300 m/z, and a bend of one of these sizes.
_OFFSET_PPM, _TILT_PPM, _BENDS_PPM, _BEND_MZ = 12.0, 5.0, np.array([0.1, 0.3, 1.0]), 120.0
_BEND_COSTS = np.array([0.0, 0.0, 2.0])
_STRETCHES = 12
_AXIS_DOUBT = 0.5


@dataclass(frozen=True)
class Anchor:
    ion: Formula
    cost: float
    axis_cost: float  # the part of it that the errors of the axis make
    isotopes: tuple[str, ...]  # those whose peaks bear it out

    def lead_over(self, rival: "Anchor") -> float:
        """The margin that holds even if real axes are much odder than we take them to be."""
        lead = rival.cost - self.cost
        return min(lead, lead - _AXIS_DOUBT * (rival.axis_cost - self.axis_cost))


def rank_anchors(mz: Floats, height: Floats, series: Series, polarity: Polarity, scatter_ppm: float) -> list[Anchor]:
    """The formulas that the base may have, the likeliest first. `mz` is the whole list, as measured."""
    member_mz, weight = mz[series.peak], np.sqrt(height[series.peak])
    axis = _Axis(member_mz, member_mz - series.steps @ LATTICE_MASS, weight, scatter_ppm)
    isotopes = _Isotopes(mz, height, series, scatter_ppm)
    ions = [(ion, cost, axis.cost(ion.mz)) for ion, cost in _ions_near(float(mz[series.base]), polarity)]
    anchors, limit = [], WORST_COST
    for ion, cost, axis_cost in sorted(ions, key=lambda each: each[1] + (1 - _AXIS_DOUBT) * each[2]):
        if cost + (1 - _AXIS_DOUBT) * axis_cost > limit + DECISIVE + 1:  # costs only grow, so the rest are no rivals
            break
        impossible, unusual = judge_members(ion, series.steps)
        cost += float(np.average(_IMPOSSIBLE * impossible + _UNUSUAL * unusual, weights=weight))
        isotope_cost, seen = isotopes.judge(ion)
        anchors.append(Anchor(ion, cost + isotope_cost + axis_cost, axis_cost, seen))
        limit = min(limit, anchors[-1].cost)
    return sorted(anchors, key=lambda anchor: anchor.cost)


def _ions_near(mz: float, polarity: Polarity) -> list[tuple[Formula, float]]:
    charge = 1 if polarity == "positive" else -1
    carbon, oxygen = (grid.ravel() for grid in np.mgrid[1 : int(mz / 12) + 1, 0 : int(mz / 16) + 1])
    skeleton = carbon * atom_mass("C") + oxygen * atom_mass("O") - charge * ELECTRON_MASS
    ions = []
    for n, s, p, (carrier, cost) in product(range(5), range(3), range(2), _CARRIERS[polarity].items()):
        others = {"N": n, "S": s, "P": p} | ({carrier: 1} if carrier else {})
        cost += sum(costs[others[atom]] for atom, costs in _HETEROATOMS.items())
        rest = (mz - skeleton - sum(atom_mass(atom) * count for atom, count in others.items())) / atom_mass("H")
        hydrogen = np.rint(rest).astype(int)
        fits = (abs(rest - hydrogen) < 1e-6 * WORST_AXIS_PPM * mz) & (hydrogen >= 0) & (hydrogen <= 2 * carbon + 12)
        for k in np.flatnonzero(fits):
            ion = Formula.of({"C": int(carbon[k]), "H": int(hydrogen[k]), "O": int(oxygen[k])} | others, charge)
            ions.append((ion, cost + _RADICAL[polarity] * is_radical(ion)))
    return ions


def is_radical(ion: Formula) -> bool:
    return float(ion.dbe).is_integer()


def judge_members(base: Formula, steps: Ints) -> tuple[Floats, Floats]:
    """Which members cannot exist if the base has this formula, and how far each is from the usual, up to 1."""
    c, h, o = (base.count(atom) + steps[:, k] for k, atom in enumerate(LATTICE))
    dbe = base.dbe + steps @ np.array([dbe_step(atom) for atom in LATTICE])
    impossible = (c < 1) | (h < 0) | (o < 0) | (dbe < -1.5)
    c = np.maximum(c, 1)
    bound = 3 * base.count("N") + 4 * (base.count("S") + base.count("P"))  # in nitrates, sulfates, phosphates
    hetero = sum(count for atom, count in base.atoms if element_of(atom) in _HETEROATOMS)
    excess = [((o - bound) / c - 1.1) / 0.4, (0.5 - h / c) / 0.3, (hetero / c - 0.3) / 0.4, -dbe - 0.5]
    return impossible * 1.0, np.clip(np.max(excess, axis=0), 0, 1)


class _Axis:
    """How likely the axis is to have the errors that a formula implies.

    A wrong formula moves every member by the same number of daltons, which no fault of an instrument does.
    """

    def __init__(self, mz: Floats, base: Floats, weight: Floats, scatter_ppm: float) -> None:
        parts = np.array_split(np.arange(len(mz)), min(_STRETCHES, len(mz) // 3))
        self._mz = np.array([weighted_median(mz[part], weight[part]) for part in parts])
        self._base = np.array([weighted_median(base[part], weight[part]) for part in parts])
        x = (self._mz - self._mz.mean()) / 300
        bend = np.exp(-0.5 * ((self._mz - self._mz[:, None]) / _BEND_MZ) ** 2)
        noise = np.diag([0.05**2 + (2 * scatter_ppm) ** 2 / len(part) for part in parts])
        covariance = _OFFSET_PPM**2 + _TILT_PPM**2 * np.outer(x, x) + noise + _BENDS_PPM[:, None, None] ** 2 * bend
        covariance += (_BENDS_PPM[:, None, None] / 5) ** 2 * np.eye(len(x))
        self._inverse, size = np.linalg.inv(covariance), 0.5 * np.linalg.slogdet(covariance)[1]
        self._bend_costs = size - size.min() + _BEND_COSTS

    def cost(self, base_mz: float) -> float:
        ppm = 1e6 * (self._base - base_mz) / self._mz
        return -float(np.logaddexp.reduce(-(self._bend_costs + 0.5 * (self._inverse @ ppm) @ ppm)))


class _Isotopes:
    """The heavy peaks beside a series' tallest members."""

    def __init__(self, mz: Floats, height: Floats, series: Series, scatter_ppm: float) -> None:
        tall = series[np.argsort(-height[series.peak])[:_TESTED_MEMBERS]]
        self._carbon_steps = tall.steps[:, 0]
        self._least_share = (
            2.5 * np.percentile(height[height > 0], 5) / height[tall.peak]
        )  # a weaker peak may be missing
        others = height.copy()
        others[series.peak] = 0
        self._shares = {}
        for light, heavy in {"C": "C[13]", **_MARKERS}.items():
            place = mz[tall.peak] + atom_mass(heavy) - atom_mass(light)
            reach = np.minimum(1e-6 * place * max(6 * scatter_ppm, 0.7), _WIDEST_ISOTOPE_DA)
            spans = zip(np.searchsorted(mz, place - reach), np.searchsorted(mz, place + reach), strict=True)
            found = np.array([others[first:stop].max(initial=0) for first, stop in spans]) / height[tall.peak]
            natural = isotopes_of(light)[heavy][1] / isotopes_of(light)[light][1]
            self._shares[light] = found / natural, natural

    def judge(self, base: Formula) -> tuple[float, tuple[str, ...]]:
        cost, seen = 0.0, []
        atoms, natural = self._shares["C"]
        carbon = np.maximum(base.count("C") + self._carbon_steps, 1)
        testable = (atoms > 0) & (atoms * natural > self._least_share / 2)
        if testable.sum() >= _FEWEST_TESTS:
            excess = float(np.median(np.log(atoms[testable] / carbon[testable])))
            misfit = max(excess / _CARBON_EXCESS_SD, -excess / _CARBON_LACK_SD)
            cost += min(0.5 * misfit**2, _MOST_CARBON_COST)
            seen += ["13C"] * (misfit < 2)
        for light, heavy in _MARKERS.items():
            (atoms, natural), count = self._shares[light], base.count(light)
            testable = natural * max(count, 1) > self._least_share
            if testable.sum() >= _FEWEST_TESTS:
                is_there = (
                    np.mean((atoms[testable] > 0.3 * max(count, 1)) & (atoms[testable] < 1.6 * count + 2.5)) > 0.5
                )
                cost += _WRONG_ISOTOPES * bool(is_there != (count > 0))
                seen += [f"{round(atom_mass(heavy))}{light}"] * bool(is_there and count)
        return cost, tuple(seen)
