"""What an ion's formula says of the neutral behind it: family, oxidation state and volatility."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from math import log10, nan

from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import read_ion
from orbitool.chemistry.search.rules import adduct_change
from orbitool.quantities.source import Source

# Li, Pöschl and Shiraiwa (2016), Table 1: the reference carbon number, then b of C, O, C-O, N and S.
_LI = {
    "CH": (23.80, 0.4861, 0, 0, 0, 0),
    "CHO": (22.66, 0.4481, 1.656, -0.7790, 0, 0),
    "CHN": (24.59, 0.4066, 0, 0, 0.9619, 0),
    "CHON": (24.13, 0.3667, 0.7732, -0.07790, 1.114, 0),
    "CHOS": (24.06, 0.3637, 1.327, -0.3988, 0, 0.7579),
    "CHONS": (28.50, 0.3848, 1.011, 0.2921, 1.053, 1.316),
}
VOLATILITY_CLASSES = ("ELVOC", "LVOC", "SVOC", "IVOC", "VOC")
CLASS_EDGES = [log10(c) for c in (3e-4, 0.3, 300, 3e6)]  # micrograms per cubic metre
NO_ANALYTES = ("reagent", "isotopologue", "range")  # in a sum or a factorisation, these would drown or repeat others


@dataclass(frozen=True)
class Properties:
    role: str  # analyte, or one of NO_ANALYTES
    neutral: Formula | None = None
    adduct: str = ""

    @property
    def family(self) -> str:
        return self.neutral.family if self.neutral else "unassigned"

    @property
    def oxidation_state(self) -> float:
        return oxidation_state(self.neutral) if self.neutral else nan

    @property
    def log_c0(self) -> float:
        return log_saturation(self.neutral) if self.neutral else nan

    @property
    def volatility(self) -> str:
        value = self.log_c0
        return VOLATILITY_CLASSES[bisect_right(CLASS_EDGES, value)] if value == value else ""


def oxidation_state(neutral: Formula) -> float:
    """Kroll's 2 O/C - H/C. It takes no account of N, S or peroxide groups, and with further elements is NaN."""
    carbon, is_plain = neutral.count("C"), {atom for atom, _ in neutral.light.atoms} <= set("CHONS")
    return (2 * neutral.count("O") - neutral.count("H")) / carbon if carbon and is_plain else nan


def log_saturation(neutral: Formula) -> float:
    """Return log10 of the pure compound's saturation concentration at 298 K; NaN for a family that Li et al. lack."""
    if neutral.family not in _LI:
        return nan
    reference, b_c, b_o, b_co, b_n, b_s = _LI[neutral.family]
    c, o, n, s = map(neutral.count, "CONS")
    return (reference - c) * b_c - o * b_o - 2 * c * o / (c + o) * b_co - n * b_n - s * b_s


@lru_cache(maxsize=65_536)
def ion_properties(preset: Preset, ion: Formula | None) -> Properties:
    if ion is None:
        return Properties("analyte")
    if ion.light in {reagent.light for reagent in preset.reagent_ions}:
        return Properties("reagent")
    neutral, adduct = read_ion(preset, ion)
    label = adduct_change(adduct) if adduct else {}  # a labelled reagent's heavy atoms make no isotopologue
    is_heavy = any("[" in atom and count > label.get(atom, 0) * abs(ion.charge) for atom, count in ion.atoms)
    return Properties("isotopologue" if is_heavy else "analyte", neutral, adduct)


def properties_of(source: Source) -> list[Properties]:
    """A formula without a charge names the ion if it has the ion's mass, and otherwise the neutral."""
    found = []
    for mz, formula in zip(source.ions.mz.tolist(), source.formulas, strict=True):
        if formula and not formula.charge and abs(formula.mass - mz) < 0.02:
            formula = formula.with_charge(1 if source.preset.polarity == "positive" else -1)
        found.append(ion_properties(source.preset, formula) if mz == mz else Properties("range"))
    return found
