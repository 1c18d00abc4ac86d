"""Tell from a spectrum which ionisation chemistry it comes from. The spectrum need not be calibrated.

The reagent ions decide if they are there. If they lie outside the scan range, the adducts of the tall peaks decide.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.chemistry.formula.elements import ELECTRON_MASS, atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset, preset_names
from orbitool.chemistry.search.enumeration import spread
from orbitool.chemistry.search.rules import adduct_change
from orbitool.records import Columns

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

# Reagent ions
_UNCALIBRATED_PPM = 15.0  # one ion is believed this far off; wider would admit more chance matches
_FAR_PPM = 50.0  # several ions that have the same error are believed this far off
_SAME_ERROR_PPM = 3.0  # the errors of one spectrum's ions lie within a range of this width
_TALLEST_PEAKS = 30  # reagent ions are tall, so only this many peaks are searched
_REAGENT_SHARE = 0.1  # of the tallest peak; nitrate and bromide below that are ordinary background in electrospray

# Adducts
_READ_PEAKS = 150  # the tallest ones; weaker peaks are more often isotopologues and noise
_FEWEST_EXPLAINED = 15  # peaks; fewer can be one series of a contaminant
_LEAST_SHARE = 0.3  # of the peaks that are read; chance explains about a tenth
_MATCH_PPM = 0.3  # most tall peaks lie this close to a straight line of error against m/z; wider favours wrong adducts
# A wrong adduct is a few mDa off, which a steep line can mimic. So a reading counts less the steeper its line is.
_STEEPEST = 0.015  # ppm per m/z; a reading with this slope counts half
_N_SLOPES = 25
_PROTONS = ("+H", "-H")  # the adducts that leave no reagent in an ion
_NITROGEN_FREE_ONE_IN = 6  # without a reagent, at least one in this many ions has no nitrogen
# An adduct must explain this many times the peaks that any other does. Wrong ones come close: on a shifted axis,
# labelled nitrate explains over half as much of a real nitrate spectrum as plain nitrate does.
_LEAD = 1.15
_LEAD_OVER_PLAIN = 1.5  # the lead over ions without any reagent; labelled nitrate mimics fulvic acid almost fully
_SODIUM_SHARE = 0.15  # of the protonated ions; so many sodium adducts come from a spray, and not from a gas
_MOST_CARBON = 30  # the vapours of chemical ionisation, as in the presets' rules
_MOST_OXYGEN = 20
_MOST_DBE = 15
_MOST_NITRATE_GROUPS = 2
_HEAVY_STEPS = (1.00335, 1.99795)  # from an ion to its forms with 13C and with 81Br, in Da
_STEP_PPM = 5.0  # how well such a step must match
_LEAST_PARENT = 0.7  # of the heavy form's height; 79Br and 81Br are about equally common


@dataclass(frozen=True, eq=False)
class _Matches(Columns):
    """One entry for each match between a peak and an ion."""

    mz: Floats  # of the peak
    ppm: Floats
    has_nitrogen: Bools  # the ion's neutral does


class _Axis(NamedTuple):
    """An error of the mass axis, in ppm: offset + slope * m/z."""

    offset: float
    slope: float

    def n_peaks(self, matches: _Matches) -> int:
        """Count the peaks that have a match on this axis."""
        is_on_axis = abs(matches.ppm - self.offset - self.slope * matches.mz) <= _MATCH_PPM
        return len(np.unique(matches.mz[is_on_axis]))


class _Reading(NamedTuple):
    preset: Preset
    n_peaks: int  # that its adduct explains
    score: float  # that number, lowered where the reading is less likely
    axis: _Axis


def detect_preset(mz: Floats, height: Floats, polarity: Polarity | None) -> tuple[Preset, str]:
    """Choose the preset that the peaks speak for, or else electrospray. Also return the reason in words."""
    by_height = np.argsort(height)[::-1]
    mz = np.asarray(mz, float)[by_height]
    height = np.asarray(height, float)[by_height]
    presets = [load_preset(name) for name in preset_names()]
    if polarity is not None:
        presets = [preset for preset in presets if preset.polarity == polarity]

    tall_mz = mz[:_TALLEST_PEAKS]
    tall_height = height[:_TALLEST_PEAKS]
    if found := _by_reagent_ions(presets, tall_mz, tall_height) or _by_adducts(presets, mz, height):
        return found

    reason = "no known reagent ion is among the tallest peaks"
    if polarity is None:
        negative_ions = _heights_found(load_preset("esi-negative").anchors, tall_mz, tall_height)
        positive_ions = _heights_found(load_preset("esi-positive").anchors, tall_mz, tall_height)
        polarity = "negative" if len(negative_ions) > len(positive_ions) else "positive"
        reason += _guessed(polarity)
    return load_preset(f"esi-{polarity}"), reason


# In the functions below, the peaks come in order of falling height.


def _by_reagent_ions(presets: list[Preset], mz: Floats, height: Floats) -> tuple[Preset, str] | None:
    """Choose the preset whose reagent ions are tallest."""
    found = [(preset, _reagents_found(preset, mz, height)) for preset in presets]
    best, reagents = max(found, key=lambda pair: sum(pair[1].values()))
    if not reagents or max(reagents.values()) < _REAGENT_SHARE * height[0]:
        return None
    *others, last = [str(ion) for ion in reagents]
    subject = f"{', '.join(others)} and {last} are" if others else f"{last} is"
    return best, f"{subject} among the tallest peaks"


def _reagents_found(preset: Preset, mz: Floats, height: Floats) -> dict[Formula, float]:
    """Return the height of each reagent ion. One that is far off counts if another known ion has the same error."""
    found = _heights_found(preset.reagent_ions, mz, height)
    known_ions = (*preset.reagent_ions, *preset.anchors)
    for ion in preset.reagent_ions:
        ppm = 1e6 * (mz / ion.mz - 1)
        for peak in np.flatnonzero(abs(ppm) < _FAR_PPM):
            if len(_heights_found(known_ions, mz / (1 + 1e-6 * ppm[peak]), height, _SAME_ERROR_PPM)) > 1:
                found[ion] = max(found.get(ion, 0.0), float(height[peak]))
    return found


def _heights_found(
    ions: tuple[Formula, ...], mz: Floats, height: Floats, reach_ppm: float = _UNCALIBRATED_PPM
) -> dict[Formula, float]:
    found = {}
    for ion in ions:
        is_near = abs(mz / ion.mz - 1) < reach_ppm * 1e-6
        if is_near.any():
            found[ion] = float(height[is_near].max())
    return found


def _by_adducts(presets: list[Preset], mz: Floats, height: Floats) -> tuple[Preset, str] | None:
    """Choose the reagent whose adducts with ordinary vapours explain clearly more peaks than any other's."""
    mz = mz[: 2 * _READ_PEAKS]  # up to half of them are heavy forms
    mz = mz[~_is_heavy_form(mz, height[: len(mz)])][:_READ_PEAKS]
    if len(mz) < _FEWEST_EXPLAINED:
        return None
    # Positive electrospray has the adduct of proton transfer. Negative electrospray is a rival with one of its own.
    readings = [_best_reading(preset, mz) for preset in presets if preset.name != "esi-positive"]
    best, *others = sorted(readings, key=lambda reading: reading.score, reverse=True)
    preset = best.preset
    rival_score = max(other.score for other in others if other.preset.polarity == preset.polarity)
    if not preset.reagent_ions or best.n_peaks < max(_FEWEST_EXPLAINED, _LEAST_SHARE * len(mz)):
        return None
    if best.score < _LEAD * rival_score:
        return None
    if preset.name == "proton-transfer":
        if best.axis.n_peaks(_matches(load_preset("sodium"), mz)) >= _SODIUM_SHARE * best.n_peaks:
            return None
    elif best.n_peaks < _LEAD_OVER_PLAIN * _n_without_reagent(preset.polarity, mz):  # the simpler explanation stands
        return None

    adduct = preset.rules.adducts[0].removeprefix("+")
    reason = f"adducts of {adduct} explain {best.n_peaks} of the {len(mz)} tallest ions"
    if any(other.preset.polarity != preset.polarity for other in others):
        reason += _guessed(preset.polarity)
    return preset, reason


def _guessed(polarity: Polarity) -> str:
    return f"; the file does not give its polarity, so {polarity} is a guess"


def _is_heavy_form(mz: Floats, height: Floats) -> Bools:
    # Row i of these tables compares peak i with every possible parent.
    may_be_parent = height > _LEAST_PARENT * height[:, None]
    is_heavy = np.zeros(len(mz), bool)
    for step in _HEAVY_STEPS:
        is_one_step_below = abs((mz + step) / mz[:, None] - 1) < 1e-6 * _STEP_PPM
        is_heavy |= (is_one_step_below & may_be_parent).any(axis=1)
    return is_heavy


def _best_reading(preset: Preset, mz: Floats) -> _Reading:
    """Find the error of the axis at which the preset's first adduct explains the peaks best."""
    matches = _matches(preset, mz)
    readings = [_Reading(preset, n_peaks=0, score=0.0, axis=_Axis(0.0, 0.0))]
    for axis in _best_axes(matches):
        n_peaks = axis.n_peaks(matches)
        score = n_peaks / (1 + (axis.slope / _STEEPEST) ** 2)
        if preset.rules.adducts[0] in _PROTONS:
            # Any adduct of nitrate or ammonium is also a compound of nitrogen that has lost or gained a proton.
            # Only ions without nitrogen show that there is no reagent in them.
            score = min(score, _NITROGEN_FREE_ONE_IN * axis.n_peaks(matches[~matches.has_nitrogen]))
        readings.append(_Reading(preset, n_peaks, score, axis))
    return max(readings, key=lambda reading: reading.score)


def _n_without_reagent(polarity: Polarity, mz: Floats) -> int:
    """Return the most peaks that compounds of C, H and O explain with a proton more or less, on any axis."""
    matches = _matches(load_preset(f"esi-{polarity}"), mz)
    matches = matches[~matches.has_nitrogen]
    return max((axis.n_peaks(matches) for axis in _best_axes(matches)), default=0)


def _best_axes(matches: _Matches) -> list[_Axis]:
    slopes = np.linspace(-_STEEPEST, _STEEPEST, _N_SLOPES).tolist()
    return [_best_axis(matches, slope) for slope in slopes] if len(matches) else []


def _best_axis(matches: _Matches, slope: float) -> _Axis:
    """Return the axis of this slope that holds the most matches."""
    offsets = np.sort(matches.ppm - slope * matches.mz)
    counts = offsets.searchsorted(offsets + 2 * _MATCH_PPM) - np.arange(len(offsets))
    first = counts.argmax()
    last = first + counts[first] - 1
    return _Axis(float(offsets[first] + offsets[last]) / 2, slope)


def _matches(preset: Preset, mz: Floats) -> _Matches:
    """Return each match, within `_FAR_PPM`, between a peak and a vapour with the preset's first adduct."""
    adduct_mass = sum(atom_mass(atom) * count for atom, count in adduct_change(preset.rules.adducts[0]).items())
    vapour_mass, has_nitrogen = _vapours()
    ion_mz = vapour_mass + adduct_mass - preset.charge_sign * ELECTRON_MASS
    first = ion_mz.searchsorted(mz * (1 - 1e-6 * _FAR_PPM))
    stop = ion_mz.searchsorted(mz * (1 + 1e-6 * _FAR_PPM))
    peak, offset = spread(stop - first)
    ion = first[peak] + offset
    return _Matches(mz[peak], 1e6 * (mz[peak] / ion_mz[ion] - 1), has_nitrogen[ion])


@cache
def _vapours() -> tuple[Floats, Bools]:
    """Return the ascending masses, in Da, of closed-shell compounds of C, H and O and of their organic nitrates.

    Also return which of them hold nitrogen.
    """
    carbon, dbe, oxygen, nitrogen = np.mgrid[
        1 : _MOST_CARBON + 1, : _MOST_DBE + 1, : _MOST_OXYGEN + 1, : _MOST_NITRATE_GROUPS + 1
    ]
    hydrogen = 2 * carbon + 2 - 2 * dbe + nitrogen
    is_plausible = (2 * hydrogen >= carbon) & (oxygen >= 3 * nitrogen) & (oxygen <= 2 * (carbon + nitrogen))
    mass = carbon * atom_mass("C") + hydrogen * atom_mass("H") + oxygen * atom_mass("O") + nitrogen * atom_mass("N")
    order = np.argsort(mass[is_plausible])
    return mass[is_plausible][order], nitrogen[is_plausible][order] > 0
