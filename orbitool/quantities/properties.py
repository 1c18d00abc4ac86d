"""What an ion's formula says of the neutral behind it: family, oxidation state and volatility."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from math import isnan, log10, nan
from typing import NamedTuple

from orbitool.chemistry.formula.elements import is_rare_isotope
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import read_ion
from orbitool.chemistry.search.rules import adduct_change
from orbitool.quantities.source import Source


class _VolatilityFit(NamedTuple):
    """The coefficients of `log_saturation` for one family."""

    reference_carbon: float
    b_c: float
    b_o: float = 0
    b_co: float = 0
    b_n: float = 0
    b_s: float = 0


# From Li, Pöschl and Shiraiwa (2016), Table 1.
_VOLATILITY_FITS = {
    "CH": _VolatilityFit(23.80, b_c=0.4861),
    "CHO": _VolatilityFit(22.66, b_c=0.4481, b_o=1.656, b_co=-0.7790),
    "CHN": _VolatilityFit(24.59, b_c=0.4066, b_n=0.9619),
    "CHON": _VolatilityFit(24.13, b_c=0.3667, b_o=0.7732, b_co=-0.07790, b_n=1.114),
    "CHOS": _VolatilityFit(24.06, b_c=0.3637, b_o=1.327, b_co=-0.3988, b_s=0.7579),
    "CHONS": _VolatilityFit(28.50, b_c=0.3848, b_o=1.011, b_co=0.2921, b_n=1.053, b_s=1.316),
}
VOLATILITY_CLASSES = ("ELVOC", "LVOC", "SVOC", "IVOC", "VOC")
CLASS_EDGES = [log10(c0) for c0 in (3e-4, 0.3, 300, 3e6)]  # between those classes; c0 is in micrograms per cubic metre

# Columns with these roles are left out of sums and factorisations. They would dominate, or count a compound twice.
NON_ANALYTE_ROLES = ("reagent", "isotopologue", "range")
_SAME_ATOMS_MZ = 0.02  # far more than a mass error or an electron, and far less than any adduct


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
        """The volatility class, or "" if it cannot be estimated."""
        log_c0 = self.log_c0
        if isnan(log_c0):
            return ""
        return VOLATILITY_CLASSES[bisect_right(CLASS_EDGES, log_c0)]


def oxidation_state(neutral: Formula) -> float:
    """Return Kroll's oxidation state of carbon: 2 O/C - H/C. It ignores N, S and peroxide groups.

    It is NaN without carbon, or with elements other than C, H, O, N and S.
    """
    carbon = neutral.count("C")
    elements = {atom for atom, _ in neutral.light.atoms}
    if carbon == 0 or not elements.issubset("CHONS"):
        return nan
    return (2 * neutral.count("O") - neutral.count("H")) / carbon


def log_saturation(neutral: Formula) -> float:
    """Return log10 of the pure compound's saturation concentration at 298 K, in micrograms per cubic metre.

    The equation is that of Li, Pöschl and Shiraiwa (2016). It is NaN for a family that they did not fit.
    """
    if neutral.family not in _VOLATILITY_FITS:
        return nan
    fit = _VOLATILITY_FITS[neutral.family]
    c, o, n, s = (neutral.count(element) for element in "CONS")
    return (
        (fit.reference_carbon - c) * fit.b_c - o * fit.b_o - 2 * c * o / (c + o) * fit.b_co - n * fit.b_n - s * fit.b_s
    )


@lru_cache(maxsize=65_536)
def ion_properties(preset: Preset, ion: Formula | None) -> Properties:
    """Return the role, the neutral and the adduct of an ion. A peak without a formula counts as an analyte."""
    if ion is None:
        return Properties("analyte")
    if ion.light in {reagent.light for reagent in preset.reagent_ions}:
        return Properties("reagent")
    neutral, adduct = read_ion(preset, ion)
    adduct_atoms = adduct_change(adduct) if adduct else {}
    for atom, count in ion.atoms:
        # The heavy atoms that a labelled reagent brings do not make the ion an isotopologue.
        if is_rare_isotope(atom) and count > adduct_atoms.get(atom, 0) * abs(ion.charge):
            return Properties("isotopologue", neutral, adduct)
    return Properties("analyte", neutral, adduct)


def properties_of(source: Source) -> list[Properties]:
    """Return the properties of each column.

    A formula without a charge stands for the ion if it has the mass of the ion. Otherwise it stands for the neutral.
    """
    properties = []
    for mz, formula in zip(source.ions.mz.tolist(), source.formulas, strict=True):
        if isnan(mz):
            properties.append(Properties("range"))
            continue
        if formula and not formula.charge and abs(formula.mass - mz) < _SAME_ATOMS_MZ:
            formula = formula.with_charge(source.preset.charge_sign)
        properties.append(ion_properties(source.preset, formula))
    return properties
