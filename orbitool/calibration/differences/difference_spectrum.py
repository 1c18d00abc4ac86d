"""The mass-difference spectrum from 0 to 50 Da, with its commonest differences named (Rodgers et al. 2025).

It is only shown and exported. No calibration depends on it, so a change here needs no new VERSION in __init__.py.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.calibration.differences.pairs import fit_globally, within
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.records import Columns, Texts, texts

WIDEST_DA = 50.0  # the common building blocks are all lighter
MOST_PEAKS = 4000  # the tallest; weaker ones add little but a floor of chance differences
_HALF_WIDTH_DA = 5e-4  # of one difference's distribution
_SURROUNDING = 40  # pairs by chance are counted in a stretch this many times as wide, around the difference
_OVER_CHANCE_SD = 5.0  # a common difference has this many standard deviations more pairs than chance gives
_FEWEST_PAIRS = 5  # fewer are not worth listing
_SAME_DIFFERENCE_DA = 4 * _HALF_WIDTH_DA  # anything closer to a common difference is its flank

# The names that are tried: a change of C, H and O, with or without one exchange of other atoms.
_NAMING_DA = 2e-4  # how well a name must fit; a wider limit names more differences, and more of them wrongly
_CARBON_CHANGES = range(-4, 6)
_HYDROGEN_CHANGES = range(-10, 13)
_OXYGEN_CHANGES = range(-3, 4)
# Of several names that fit, the simplest is taken. These costs say how much each part makes a name less simple.
_CARBON_COST = 0.5
_HYDROGEN_COST = 0.2
_OXYGEN_COST = 0.7
_ODD_HYDROGEN_COST = 2
_EXCHANGES: tuple[tuple[dict[str, int], float], ...] = (
    ({}, 0),
    ({"C[13]": 1, "C": -1}, 1.5),
    ({"S[34]": 1, "S": -1}, 5),
    ({"Cl[37]": 1, "Cl": -1}, 6),
    ({"O[18]": 1, "O": -1}, 6),
    ({"B": 1, "B[10]": -1}, 7),
    ({"Na": 1, "H": -1}, 4),
    ({"F": 2, "C": 1}, 5),
    ({"S": 1}, 3),
    ({"N": 1, "H": 1}, 2.5),
    ({"N": 2}, 4),
)


@dataclass(frozen=True, eq=False)
class Blocks(Columns):
    """The commonest differences, the most frequent first."""

    name: Texts  # such as "CH2", "CH4 - O" or "C[13] - C"; empty where nothing simple fits
    measured: Floats  # in Da
    exact: Floats  # in Da; NaN without a name
    pairs: Ints


@dataclass(frozen=True, eq=False)
class DifferenceSpectrum:
    difference: Floats  # the centres of the bins that hold any pair
    pairs: Ints
    blocks: Blocks


class _NamedChanges(NamedTuple):
    """The names that a difference may have."""

    atoms: list[dict[str, int]]  # gained, or lost if negative
    mass: Floats
    cost: Floats


def difference_spectrum(mz: Floats, height: Floats, bin_da: float = 5e-5, most_blocks: int = 40) -> DifferenceSpectrum:
    """Count the m/z differences between the tallest peaks in bins of `bin_da`, and name the commonest."""
    tallest = np.argsort(-height, kind="stable")[:MOST_PEAKS]
    order = tallest[np.argsort(mz[tallest])]
    mz = mz[order]
    height = height[order]
    low, high = within(mz, np.nextafter(mz, np.inf), mz + WIDEST_DA)
    differences = np.sort(mz[high] - mz[low])
    bins, counts = np.unique(np.rint(differences / bin_da), return_counts=True)

    measured, pairs = _commonest(differences, most_blocks)
    fit = fit_globally(mz, height)
    stretch = fit.a + 2 * fit.b * float(np.median(mz)) if fit else 0.0  # the slope of the axis's error
    named = [_name(difference * (1 - stretch)) for difference in measured]
    blocks = Blocks(
        name=texts(name for name, _ in named),
        measured=measured,
        exact=np.array([mass for _, mass in named]),
        pairs=pairs,
    )
    return DifferenceSpectrum(difference=bins * bin_da, pairs=counts, blocks=blocks)


def _commonest(differences: Floats, most: int) -> tuple[Floats, Ints]:
    """Return the values, in Da, around which the ascending `differences` crowd most, and how many lie at each."""

    def count(centres: Floats, reach: float) -> Ints:
        return np.searchsorted(differences, centres + reach) - np.searchsorted(differences, centres - reach)

    step = _HALF_WIDTH_DA / 2
    centres = np.unique(np.rint(differences / step)) * step
    pairs = count(centres, _HALF_WIDTH_DA)
    chance = (count(centres, (_SURROUNDING + 1) * _HALF_WIDTH_DA) - pairs) / _SURROUNDING
    pairs[pairs < chance + _OVER_CHANCE_SD * np.sqrt(chance + 1)] = 0
    pairs[centres < 2 * _HALF_WIDTH_DA] = 0  # these cannot be told from no difference
    values: list[float] = []
    counts = []
    while len(values) < most and pairs.max(initial=0) >= _FEWEST_PAIRS:
        centre = centres[pairs.argmax()]
        first, stop = np.searchsorted(differences, [centre - _HALF_WIDTH_DA, centre + _HALF_WIDTH_DA])
        values.append(float(np.median(differences[first:stop])))
        counts.append(int(stop - first))
        pairs[abs(centres - centre) < _SAME_DIFFERENCE_DA] = 0
    return np.array(values), np.array(counts, int)


@cache
def _named_changes() -> _NamedChanges:
    changes = []
    costs = []
    for c, h, o in product(_CARBON_CHANGES, _HYDROGEN_CHANGES, _OXYGEN_CHANGES):
        for (exchange, exchange_cost), sign in product(_EXCHANGES, (1, -1)):
            change = {"C": c, "H": h, "O": o}
            for atom, n in exchange.items():
                change[atom] = change.get(atom, 0) + sign * n
            cost = exchange_cost + _CARBON_COST * abs(c) + _HYDROGEN_COST * abs(h) + _OXYGEN_COST * abs(o)
            if h % 2:
                cost += _ODD_HYDROGEN_COST
            changes.append(change)
            costs.append(cost)
    masses = [sum(atom_mass(atom) * n for atom, n in change.items()) for change in changes]
    return _NamedChanges(atoms=changes, mass=np.array(masses), cost=np.array(costs))


def _name(difference: float) -> tuple[str, float]:
    """Return the simplest name of a difference in Da, with its exact mass; or "" and NaN."""
    known = _named_changes()
    near = np.flatnonzero(abs(known.mass - difference) < _NAMING_DA)
    if not len(near):
        return "", np.nan
    best = near[known.cost[near].argmin()]
    gained = Formula.of({atom: max(n, 0) for atom, n in known.atoms[best].items()})
    lost = Formula.of({atom: max(-n, 0) for atom, n in known.atoms[best].items()})
    name = f"{gained} - {lost}" if lost.atoms else str(gained)
    return name, float(known.mass[best])
