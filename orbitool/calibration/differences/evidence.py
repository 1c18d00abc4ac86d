"""What a spectrum says for or against a formula of a series' base: the errors of its axis, and its isotope peaks.

Costs mean what they do in anchor.py. After a change that gives other results, raise VERSION in __init__.py.
"""

from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.calibration.differences.series import Series
from orbitool.chemistry.formula.elements import atom_mass, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.robust import weighted_median

# What an uncalibrated axis is assumed to be like. Each size is a standard deviation.
_OFFSET_PPM = 12.0
_TILT_PPM = 5.0  # over _TILT_MZ
_TILT_MZ = 300
_BENDS_PPM = np.array([0.1, 0.3, 1.0])  # it has smooth bends of one of these sizes
_BEND_COSTS = np.array([0.0, 0.0, 2.0])  # and the largest is the least likely
_BEND_MZ = 120.0  # the length of a bend
_ROUGHNESS_DIVISOR = 5  # single stretches depart from the smooth bend by its size over this
_LEAST_ERROR_PPM = 0.05  # of a stretch, however many members it has

_MOST_STRETCHES = 12  # the series is cut into stretches; more would show finer bends, each less surely
_FEWEST_IN_STRETCH = 3  # members; the median of three ignores one that is wrong

# Which isotope peaks are looked at.
_MARKERS = {"S": "S[34]", "Cl": "Cl[37]", "Br": "Br[81]", "K": "K[41]", "Si": "Si[30]"}  # these show an element
_TESTED_MEMBERS = 40  # the tallest; the isotope peaks of weaker members are mostly lost in the noise
_FEWEST_TESTS = 3  # members whose isotope peak would be seen; fewer decide nothing
_LOW_PERCENTILE = 5  # of all heights: about the lowest that the list holds
_SURELY_SEEN = 2.5  # times that height; a weaker peak may be missing
_REACH_SCATTERS = 6  # an isotope peak is sought within this many times the scatter of a tall peak,
_LEAST_REACH_PPM = 0.7  # but at least this far, as it is weak,
_MOST_REACH_DA = 7e-4  # and at most this far, as C3 for H2O2 lies 1.3 mDa from a 34S peak

# The number of carbon atoms that 13C peaks show. The first two are standard deviations of its logarithm.
_CARBON_EXCESS_SD = 0.17
_CARBON_LACK_SD = 0.5  # wider, because weak peaks read low, by half in some instruments
_MOST_CARBON_COST = 5.0  # so that 13C alone cannot overrule all else
_CONFIRMING_SD = 2  # 13C confirms a formula that it fits within this many standard deviations

# The number of atoms that a marker's peak must show, for the element to count as present. Weak peaks read low.
_LEAST_SHOWN_SHARE = 0.3  # of the formula's atoms, or of one atom
_MOST_SHOWN_SHARE = 1.6  # of the formula's atoms,
_MOST_SHOWN_EXTRA = 2.5  # plus this many; a taller peak is another ion
_WRONG_MARKER_COST = 8.0  # if the element shows and the formula lacks it, or the other way round


class AxisEvidence:
    """How likely the axis is to have the errors that a formula implies.

    A wrong formula moves every member by the same number of daltons, which no fault of an instrument does. The errors
    of a real axis are taken to be Gaussian, with a covariance from its offset, tilt, bends and noise.
    """

    def __init__(self, mz: Floats, base_mz: Floats, weight: Floats, scatter_ppm: float) -> None:
        """Each member has its ascending `mz`, and `base_mz`: that m/z less the member's building blocks."""
        n_stretches = min(_MOST_STRETCHES, len(mz) // _FEWEST_IN_STRETCH)
        stretches = np.array_split(np.arange(len(mz)), n_stretches)
        self._mz = np.array([weighted_median(mz[each], weight[each]) for each in stretches])
        self._base_mz = np.array([weighted_median(base_mz[each], weight[each]) for each in stretches])

        x = (self._mz - self._mz.mean()) / _TILT_MZ
        tilt = _TILT_PPM**2 * np.outer(x, x)
        noise = np.diag([_LEAST_ERROR_PPM**2 + (2 * scatter_ppm) ** 2 / len(each) for each in stretches])
        bend_ppm = _BENDS_PPM[:, None, None]  # the covariance has one matrix for each size of bend
        bend = bend_ppm**2 * np.exp(-0.5 * ((self._mz - self._mz[:, None]) / _BEND_MZ) ** 2)
        roughness = (bend_ppm / _ROUGHNESS_DIVISOR) ** 2 * np.eye(n_stretches)
        covariance = _OFFSET_PPM**2 + tilt + noise + bend + roughness

        self._inverse = np.linalg.inv(covariance)
        spread_cost = 0.5 * np.linalg.slogdet(covariance)[1]  # a wider Gaussian is lower everywhere
        self._bend_costs = spread_cost - spread_cost.min() + _BEND_COSTS

    def cost(self, base_mz: float) -> float:
        """Return -ln Σ exp(-(bend's cost + eᵀ C⁻¹ e / 2)) over the bends, for the errors e that this true m/z gives."""
        ppm = 1e6 * (self._base_mz - base_mz) / self._mz
        costs = self._bend_costs + 0.5 * (self._inverse @ ppm) @ ppm
        return -float(np.logaddexp.reduce(-costs))


class _HeavyPeaks(NamedTuple):
    """The peaks of one heavy isotope."""

    atoms: Floats  # for each tested member, the number of atoms that its peak shows; 0 if there is no peak
    share_per_atom: float  # the natural height of the peak, as a share of the member's, for one atom


class IsotopeEvidence:
    """The peaks of heavy isotopes beside a series' tallest members."""

    def __init__(self, mz: Floats, height: Floats, series: Series, scatter_ppm: float) -> None:
        """`mz` and `height` hold all peaks, in order of m/z."""
        tested = series[np.argsort(-height[series.peak])[:_TESTED_MEMBERS]]
        self._carbon_steps = tested.steps[:, 0]
        seen_height = _SURELY_SEEN * np.percentile(height[height > 0], _LOW_PERCENTILE)
        self._least_seen_share = seen_height / height[tested.peak]

        other_height = height.copy()
        other_height[series.peak] = 0  # a member is not another member's isotope peak
        self._heavy_peaks = {}
        for light, heavy in {"C": "C[13]", **_MARKERS}.items():
            heavy_mz = mz[tested.peak] + atom_mass(heavy) - atom_mass(light)
            share = _tallest_at(heavy_mz, mz, other_height, scatter_ppm) / height[tested.peak]
            _, heavy_abundance = isotopes_of(light)[heavy]
            _, light_abundance = isotopes_of(light)[light]
            share_per_atom = heavy_abundance / light_abundance
            self._heavy_peaks[light] = _HeavyPeaks(atoms=share / share_per_atom, share_per_atom=share_per_atom)

    def judge(self, base: Formula) -> tuple[float, tuple[str, ...]]:
        """Return the cost of this formula, and the isotopes that confirm it, such as "13C"."""
        cost = 0.0
        confirming = []
        misfit = self._carbon_misfit(base)
        if misfit is not None:
            cost += min(0.5 * misfit**2, _MOST_CARBON_COST)
            if misfit < _CONFIRMING_SD:
                confirming.append("13C")
        for element, heavy in _MARKERS.items():
            count = base.count(element)
            is_shown = self._is_shown(element, count)
            if is_shown is None:
                continue
            if is_shown != (count > 0):
                cost += _WRONG_MARKER_COST
            elif is_shown:
                confirming.append(f"{round(atom_mass(heavy))}{element}")
        return cost, tuple(confirming)

    def _carbon_misfit(self, base: Formula) -> float | None:
        """Return by how many standard deviations the 13C peaks miss the formulas, or None if too few are seen."""
        atoms, share_per_atom = self._heavy_peaks["C"]
        is_testable = (atoms > 0) & (atoms * share_per_atom > self._least_seen_share / 2)
        if is_testable.sum() < _FEWEST_TESTS:
            return None
        carbon = np.maximum(base.count("C") + self._carbon_steps, 1)
        excess = float(np.median(np.log(atoms[is_testable] / carbon[is_testable])))
        return max(excess / _CARBON_EXCESS_SD, -excess / _CARBON_LACK_SD)

    def _is_shown(self, element: str, count: int) -> bool | None:
        """Whether most members show the element, of which the formula has `count`. None if too few could show it."""
        atoms, share_per_atom = self._heavy_peaks[element]
        is_testable = share_per_atom * max(count, 1) > self._least_seen_share
        if is_testable.sum() < _FEWEST_TESTS:
            return None
        atoms = atoms[is_testable]
        shows = (atoms > _LEAST_SHOWN_SHARE * max(count, 1)) & (atoms < _MOST_SHOWN_SHARE * count + _MOST_SHOWN_EXTRA)
        return bool(shows.sum() > len(shows) / 2)


def _tallest_at(wanted_mz: Floats, mz: Floats, height: Floats, scatter_ppm: float) -> Floats:
    """Return the height of the tallest peak near each wanted m/z, or 0."""
    reach_ppm = max(_REACH_SCATTERS * scatter_ppm, _LEAST_REACH_PPM)
    reach = np.minimum(1e-6 * wanted_mz * reach_ppm, _MOST_REACH_DA)
    firsts = np.searchsorted(mz, wanted_mz - reach)
    stops = np.searchsorted(mz, wanted_mz + reach)
    return np.array([height[first:stop].max(initial=0) for first, stop in zip(firsts, stops, strict=True)])
