"""The mass-difference spectrum from 0 to 50 Da, with its commonest differences named (Rodgers et al. 2025)."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.calibration.differences.pairs import fit_globally, within
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.records import Columns, Texts, texts

WIDEST_DA = 50.0
MOST_PEAKS = 4000  # the tallest; weaker ones add little but a floor of chance differences
_HALF_WIDTH_DA = 5e-4  # of one difference's distribution
_NAMING_DA = 2e-4
_OVER_CHANCE_SD = 5.0
_FEWEST_PAIRS = 5
# Each with what it costs: of several names that fit, the simplest is taken.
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
    measured: Floats
    exact: Floats  # NaN without a name
    pairs: Ints


@dataclass(frozen=True, eq=False)
class DifferenceSpectrum:
    difference: Floats  # the centres of the bins that hold any pair
    pairs: Ints
    blocks: Blocks


def difference_spectrum(mz: Floats, height: Floats, bin_da: float = 5e-5, most_blocks: int = 40) -> DifferenceSpectrum:
    tallest = np.argsort(-height, kind="stable")[:MOST_PEAKS]
    order = tallest[np.argsort(mz[tallest])]
    mz, height = mz[order], height[order]
    low, high = within(mz, np.nextafter(mz, np.inf), mz + WIDEST_DA)
    differences = np.sort(mz[high] - mz[low])
    bins, counts = np.unique(np.rint(differences / bin_da), return_counts=True)
    measured, pairs = _modes(differences, most_blocks)
    fit = fit_globally(mz, height)
    stretch = fit.a + 2 * fit.b * float(np.median(mz)) if fit else 0.0
    named = [_name(difference * (1 - stretch)) for difference in measured]
    blocks = Blocks(texts(name for name, _ in named), measured, np.array([mass for _, mass in named]), pairs)
    return DifferenceSpectrum(bins * bin_da, counts, blocks)


def _modes(differences: Floats, most: int) -> tuple[Floats, Ints]:
    """The fullest narrow stretches that stand out from their surroundings."""

    def count(centres: Floats, reach: float) -> Ints:
        return np.searchsorted(differences, centres + reach) - np.searchsorted(differences, centres - reach)

    centres = np.unique(np.rint(differences / (_HALF_WIDTH_DA / 2))) * (_HALF_WIDTH_DA / 2)
    pairs = count(centres, _HALF_WIDTH_DA)
    chance = (count(centres, 41 * _HALF_WIDTH_DA) - pairs) / 40
    pairs[(pairs < chance + _OVER_CHANCE_SD * np.sqrt(chance + 1)) | (centres < 2 * _HALF_WIDTH_DA)] = 0
    found: list[tuple[float, int]] = []
    while len(found) < most and pairs.max(initial=0) >= _FEWEST_PAIRS:
        centre = centres[pairs.argmax()]
        first, stop = np.searchsorted(differences, [centre - _HALF_WIDTH_DA, centre + _HALF_WIDTH_DA])
        found.append((float(np.median(differences[first:stop])), int(stop - first)))
        pairs[abs(centres - centre) < 4 * _HALF_WIDTH_DA] = 0
    return np.array([mode for mode, _ in found]), np.array([n for _, n in found], int)


@cache
def _known() -> tuple[list[dict[str, int]], Floats, Floats]:
    changes, costs = [], []
    for c, h, o, (exchange, cost), sign in product(range(-4, 6), range(-10, 13), range(-3, 4), _EXCHANGES, (1, -1)):
        change = {"C": c, "H": h, "O": o}
        for atom, n in exchange.items():
            change[atom] = change.get(atom, 0) + sign * n
        changes.append(change)
        costs.append(cost + 0.5 * abs(c) + 0.2 * abs(h) + 0.7 * abs(o) + 2 * (h % 2))
    masses = [sum(atom_mass(atom) * n for atom, n in change.items()) for change in changes]
    return changes, np.array(masses), np.array(costs)


def _name(difference: float) -> tuple[str, float]:
    changes, masses, costs = _known()
    near = np.flatnonzero(abs(masses - difference) < _NAMING_DA)
    if not len(near):
        return "", np.nan
    best = near[costs[near].argmin()]
    gained, lost = (Formula.of({atom: max(sign * n, 0) for atom, n in changes[best].items()}) for sign in (1, -1))
    return f"{gained} - {lost}" if lost.atoms else str(gained), float(masses[best])
