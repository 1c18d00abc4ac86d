"""The true height of every ion at any moment: daily cycles, weather, a plume and isotopologues."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.simulation.compounds import Compound, Cycle, forest_compounds
from orbitool.simulation.detector import THRESHOLD, fwhm

PLUME_SECONDS = 600.0
_LEAST_HEIGHT = THRESHOLD / 2  # a weaker isotopologue would hardly ever be stored

# The hour of the maximum, how sharp it is, and the share of it that remains at the opposite hour.
_CYCLES: dict[Cycle, tuple[float, float, float]] = {
    "steady": (0.0, 0.0, 1.0),
    "morning": (8.5, 6.0, 0.2),
    "noon": (12.0, 3.0, 0.1),
    "evening": (19.0, 1.5, 0.3),
    "night": (3.0, 2.5, 0.2),
    "plume": (0.0, 0.0, 1.0),
}
_CYCLE_JITTER_HOURS = 0.6
_WEATHER_PERIODS_HOURS = np.geomspace(0.25, 70, 30)  # so many waves that no rhythm shows, and no two days are alike
_WEATHER_SHARED, _WEATHER_OWN = 0.018, 0.01  # each wave's relative size: common to a cycle's compounds, and not
_STEADY_DAMPING = 0.15  # reagent ions and backgrounds hardly feel the weather


@dataclass(frozen=True, eq=False)
class Air:
    """Times are hours since the midnight before the campaign."""

    compounds: tuple[Compound, ...]
    top_hour: Floats  # per compound
    weather: Floats  # per wave (sines, then cosines) and compound
    plume_hour: float  # when the plume arrives
    formulas: tuple[str, ...]  # from here on per ion, in order of m/z
    mz: Floats
    compound: Ints
    share: Floats  # of its compound's height

    def heights(self, hours: Floats) -> Floats:
        """One row per time, one column per ion."""
        cycles = np.array([compound.cycle for compound in self.compounds])
        _, sharpness, floor = np.array([_CYCLES[compound.cycle] for compound in self.compounds]).T
        phase = 2 * np.pi * (hours[:, None] - self.top_hour) / 24
        level = floor + (1 - floor) * np.exp(sharpness * (np.cos(phase) - 1))

        waves = 2 * np.pi * hours[:, None] / _WEATHER_PERIODS_HOURS
        level *= np.exp(np.hstack([np.sin(waves), np.cos(waves)]) @ self.weather)

        passed = np.clip((hours - self.plume_hour) * 3600 / PLUME_SECONDS, 0, 1)
        level[:, cycles == "plume"] *= (4 * passed * (1 - passed))[:, None]
        return (level * [compound.height for compound in self.compounds])[:, self.compound] * self.share


def forest_air(
    polarities: Sequence[Polarity], count: int, plume_hour: float, resolution_at_200: float, rng: np.random.Generator
) -> Air:
    """Air with `count` compounds in each polarity, or all that the forest has if that is fewer."""
    compounds = [
        compound
        for polarity in polarities
        for compound in _separable(forest_compounds(polarity, rng), resolution_at_200)[:count]
    ]
    ions = sorted(
        (formula.mz, str(formula), index, share)
        for index, compound in enumerate(compounds)
        for formula, share in isotope_pattern(Formula.parse(compound.ion), _LEAST_HEIGHT / compound.height)
    )
    mz, formulas, owner, share = zip(*ions, strict=True)

    waves = 2 * _WEATHER_PERIODS_HOURS.size
    shared = {cycle: rng.normal(0, _WEATHER_SHARED, waves) for cycle in _CYCLES}
    weather = np.column_stack(
        [rng.normal(shared[c.cycle], _WEATHER_OWN) * (_STEADY_DAMPING if c.cycle == "steady" else 1) for c in compounds]
    )
    top_hour = rng.normal([_CYCLES[compound.cycle][0] for compound in compounds], _CYCLE_JITTER_HOURS)
    return Air(
        tuple(compounds), top_hour, weather, plume_hour, formulas, np.array(mz), np.array(owner), np.array(share)
    )


def _separable(compounds: list[Compound], resolution_at_200: float) -> list[Compound]:
    """Drop a compound that repeats an earlier one, or lies within one peak width of it."""
    mz = np.array([Formula.parse(compound.ion).mz for compound in compounds])
    hidden = np.tril(np.abs(mz[:, None] - mz) < fwhm(mz, resolution_at_200), -1).any(axis=1)
    return [compound for compound, is_hidden in zip(compounds, hidden, strict=True) if not is_hidden]
