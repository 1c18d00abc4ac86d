"""The true height of every ion at any moment: daily cycles, weather, a plume and isotopologues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.simulation.compounds import Compound, Cycle, forest_compounds
from orbitool.simulation.detector import THRESHOLD, fwhm

PLUME_SECONDS = 600.0  # how long a plume of smoke takes to pass
_LEAST_HEIGHT = THRESHOLD / 2  # a weaker isotopologue would hardly ever be stored


class _DailyCycle(NamedTuple):
    top_hour: float
    sharpness: float  # 0 is flat; a larger value gives a narrower maximum
    floor: float  # the share of the maximum that remains at all hours


_CYCLES: dict[Cycle, _DailyCycle] = {
    "steady": _DailyCycle(top_hour=0.0, sharpness=0.0, floor=1.0),
    "morning": _DailyCycle(top_hour=8.5, sharpness=6.0, floor=0.2),
    "noon": _DailyCycle(top_hour=12.0, sharpness=3.0, floor=0.1),
    "evening": _DailyCycle(top_hour=19.0, sharpness=1.5, floor=0.3),
    "night": _DailyCycle(top_hour=3.0, sharpness=2.5, floor=0.2),
    "plume": _DailyCycle(top_hour=0.0, sharpness=0.0, floor=1.0),
}
_CYCLE_JITTER_HOURS = 0.6  # so that the compounds of one cycle do not all have their maximum at the same time

# The weather is a sum of waves with random sizes. There are so many that no rhythm shows, and no two days are alike.
_WEATHER_PERIODS_HOURS = np.geomspace(0.25, 70, 30)
_WEATHER_SHARED = 0.018  # the relative size of a wave: the part that all compounds of one cycle have in common
_WEATHER_OWN = 0.01  # and the part that differs between them
_STEADY_DAMPING = 0.15  # the weather hardly changes reagent ions and backgrounds


class _IonInAir(NamedTuple):
    mz: float
    formula: str
    compound: int
    share: float


@dataclass(frozen=True, eq=False)
class Air:
    """Times are hours since the midnight before the campaign."""

    compounds: tuple[Compound, ...]
    top_hour: Floats  # of each compound
    weather: Floats  # a row for each wave (sines, then cosines), a column for each compound
    plume_hour: float  # when the plume arrives
    # The rest have one value for each ion, in order of m/z.
    formulas: tuple[str, ...]
    mz: Floats
    compound: Ints  # the index into `compounds`
    share: Floats  # of its compound's height

    def heights(self, hours: Floats) -> Floats:
        """Return the heights in counts, with a row for each time and a column for each ion.

        height = top height * isotope share * (floor + (1 - floor) exp(sharpness (cos(phase) - 1))) * exp(weather)
        """
        sharpness = np.array([_CYCLES[compound.cycle].sharpness for compound in self.compounds])
        floor = np.array([_CYCLES[compound.cycle].floor for compound in self.compounds])
        phase = 2 * np.pi * (hours[:, None] - self.top_hour) / 24
        level = floor + (1 - floor) * np.exp(sharpness * (np.cos(phase) - 1))

        wave_phase = 2 * np.pi * hours[:, None] / _WEATHER_PERIODS_HOURS
        level *= np.exp(np.hstack([np.sin(wave_phase), np.cos(wave_phase)]) @ self.weather)

        passed = np.clip((hours - self.plume_hour) * 3600 / PLUME_SECONDS, 0, 1)
        plume = 4 * passed * (1 - passed)  # a parabola that rises from 0 to 1, and falls back
        is_in_plume = np.array([compound.cycle == "plume" for compound in self.compounds])
        level[:, is_in_plume] *= plume[:, None]

        compound_heights = level * [compound.height for compound in self.compounds]
        return compound_heights[:, self.compound] * self.share


def forest_air(
    polarities: Sequence[Polarity], count: int, plume_hour: float, resolution_at_200: float, rng: np.random.Generator
) -> Air:
    """Return air with `count` compounds in each polarity, or with all that the forest has if that is fewer."""
    compounds: list[Compound] = []
    for polarity in polarities:
        compounds += _separable(forest_compounds(polarity, rng), resolution_at_200)[:count]
    ions = []
    for index, compound in enumerate(compounds):
        for formula, share in isotope_pattern(Formula.parse(compound.ion), _LEAST_HEIGHT / compound.height):
            ions.append(_IonInAir(mz=formula.mz, formula=str(formula), compound=index, share=share))
    ions.sort()
    weather = _draw_weather(compounds, rng)
    top_hour = rng.normal([_CYCLES[compound.cycle].top_hour for compound in compounds], _CYCLE_JITTER_HOURS)
    return Air(
        compounds=tuple(compounds),
        top_hour=top_hour,
        weather=weather,
        plume_hour=plume_hour,
        formulas=tuple(ion.formula for ion in ions),
        mz=np.array([ion.mz for ion in ions]),
        compound=np.array([ion.compound for ion in ions]),
        share=np.array([ion.share for ion in ions]),
    )


def _draw_weather(compounds: list[Compound], rng: np.random.Generator) -> Floats:
    """Draw the sizes of the waves, with a row for each wave and a column for each compound."""
    wave_count = 2 * _WEATHER_PERIODS_HOURS.size
    shared = {cycle: rng.normal(0, _WEATHER_SHARED, wave_count) for cycle in _CYCLES}
    columns = []
    for compound in compounds:
        sizes = rng.normal(shared[compound.cycle], _WEATHER_OWN)
        if compound.cycle == "steady":
            sizes *= _STEADY_DAMPING
        columns.append(sizes)
    return np.column_stack(columns)


def _separable(compounds: list[Compound], resolution_at_200: float) -> list[Compound]:
    """Drop each compound that repeats an earlier one, or lies within one peak width of it."""
    mz = np.array([Formula.parse(compound.ion).mz for compound in compounds])
    overlap = np.abs(mz[:, None] - mz) < fwhm(mz, resolution_at_200)
    overlaps_earlier = np.tril(overlap, -1).any(axis=1)
    return [compound for compound, is_hidden in zip(compounds, overlaps_earlier, strict=True) if not is_hidden]
