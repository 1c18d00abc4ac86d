"""A simulated study: peak lists of filter extracts with a blank and replicates, and the truth about them.

All numbers here are invented. A name that ends in SD is a standard deviation, and LOG is the natural logarithm.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.indices import C13_PER_CARBON, S34_PER_SULFUR
from orbitool.runtime.atomic import write_text


class _SiteChemistry(NamedTuple):
    o_to_c: float  # of a typical compound
    h_to_c: float
    ester_share: float  # the share of the compounds that have a nitrate or a sulfate group


BLANK = "simulated blank"
SITES = {
    "forest": _SiteChemistry(o_to_c=0.45, h_to_c=1.5, ester_share=0.1),
    "city": _SiteChemistry(o_to_c=0.4, h_to_c=1.6, ester_share=0.45),
    "smoke": _SiteChemistry(o_to_c=0.3, h_to_c=1.05, ester_share=0.25),
}
_REPLICATES = ("a", "b", "c")
_FATTY_ACIDS = [f"C{carbon}H{2 * carbon}O2" for carbon in range(8, 25)]
_CONTAMINANTS = (*_FATTY_ACIDS, "C18H34O2", "C12H26O4S", "C17H28O3S", "C18H30O3S")

# Compositions
_CARBON_MEAN = 15
_CARBON_SD = 5
_CARBON_RANGE = (6, 30)
_O_TO_C_SD = 0.14
_H_TO_C_SD = 0.22
_NITRATE_SHARE = 0.5  # of the esters; the others are sulfates
_SULFATE_OXYGEN = 3  # a sulfate ester is an alcohol plus SO3
_MZ_RANGE = (120.0, 600.0)

# Heights
_COMPOUND_LOG_MEAN = 9.5
_COMPOUND_LOG_SD = 1.1
_CONTAMINANT_LOG_MEAN = 11
_CONTAMINANT_LOG_SD = 0.8
_REPLICATE_LOG_SD = 0.1
_ISOTOPE_RESPONSE_MEAN = 0.95  # of the natural ratio, because an Orbitrap reads isotopologues a little low
_ISOTOPE_RESPONSE_SD = 0.06
_NOISE_PEAKS = 1500
_NOISE_MEAN = 1000.0
_NOISE_SD = 120.0
_LEAST_HEIGHT = _NOISE_MEAN - 4 * _NOISE_SD  # a peak list holds nothing that is below all its noise

# Mass errors, in ppm
_SHIFT_MEAN = 0.8  # common to all peaks of a sample
_SHIFT_SD = 0.4
_TALL_PEAK_SD = 0.1
_WEAK_PEAK_SD = 0.1  # added to that for a peak at the height of the noise; it falls as 1 / height


@dataclass(frozen=True, eq=False)
class StudyTruth:
    files: list[Path]  # the blank's comes first
    compounds: dict[str, dict[str, float]]  # by site: each neutral formula's mean height
    contaminants: tuple[str, ...]


def draw_compounds(rng: np.random.Generator, site: str, count: int) -> dict[str, float]:
    """Draw `count` neutral formulas for a site, each with its mean height. One that is drawn again gets taller."""
    low_mz, high_mz = _MZ_RANGE
    compounds: dict[str, float] = {}
    while len(compounds) < count:
        formula = _draw_formula(rng, SITES[site])
        text = str(formula)
        if low_mz + 2 < formula.mass < high_mz - 2 and text not in _CONTAMINANTS:  # with room for its ion and 34S
            compounds[text] = compounds.get(text, 0) + rng.lognormal(_COMPOUND_LOG_MEAN, _COMPOUND_LOG_SD)
    return compounds


def _draw_formula(rng: np.random.Generator, site: _SiteChemistry) -> Formula:
    """Draw a closed-shell neutral with at least two oxygens, and an H/C from about 1/2 to 2."""
    carbon = int(np.clip(rng.normal(_CARBON_MEAN, _CARBON_SD), *_CARBON_RANGE))
    oxygen = max(round(carbon * rng.normal(site.o_to_c, _O_TO_C_SD)), 2)
    hydrogen_pairs = round(carbon * rng.normal(site.h_to_c, _H_TO_C_SD) / 2)
    fewest_pairs = carbon // 2 // 2 + 1
    hydrogen = 2 * int(np.clip(hydrogen_pairs, fewest_pairs, carbon))
    if rng.random() >= site.ester_share:
        return Formula.of({"C": carbon, "H": hydrogen, "O": oxygen})
    if rng.random() < _NITRATE_SHARE:  # NO2 replaces a hydrogen
        return Formula.of({"C": carbon, "H": hydrogen - 1, "O": oxygen + 2, "N": 1})
    return Formula.of({"C": carbon, "H": hydrogen, "O": oxygen + _SULFATE_OXYGEN, "S": 1})


def peaks_of(rng: np.random.Generator, compounds: dict[str, float]) -> tuple[Floats, Floats]:
    """Return the exact m/z and the heights of the deprotonated ions, their isotopologues, and noise, sorted by m/z."""
    noise_mz = rng.uniform(*_MZ_RANGE, _NOISE_PEAKS)
    noise_heights = rng.normal(_NOISE_MEAN, _NOISE_SD, _NOISE_PEAKS)
    peaks = list(zip(noise_mz, noise_heights, strict=True))
    for text, mean_height in compounds.items():
        ion = Formula.parse(text) - Formula.parse("H+")
        height = mean_height * rng.lognormal(0, _REPLICATE_LOG_SD)
        peaks.append((ion.mz, height))
        for light, heavy, natural_ratio in (("C", "C[13]", C13_PER_CARBON), ("S", "S[34]", S34_PER_SULFUR)):
            share = natural_ratio * ion.count(light) * rng.normal(_ISOTOPE_RESPONSE_MEAN, _ISOTOPE_RESPONSE_SD)
            peaks.append((ion.mz + atom_mass(heavy) - atom_mass(light), height * share))
    mz, heights = np.array(sorted(peaks)).T
    is_listed = heights > _LEAST_HEIGHT
    return mz[is_listed], heights[is_listed]


def simulate_study(folder: Path, seed: int = 0, compounds: int = 600) -> StudyTruth:
    """Write a blank and three replicates of each site, in negative mode, each with a mass shift of its own."""
    rng = np.random.default_rng(seed)
    contaminants = {formula: rng.lognormal(_CONTAMINANT_LOG_MEAN, _CONTAMINANT_LOG_SD) for formula in _CONTAMINANTS}
    sites = {site: draw_compounds(rng, site, compounds) for site in SITES}
    samples = {BLANK: contaminants}
    for site in SITES:
        for replicate in _REPLICATES:
            samples[f"simulated {site} {replicate}"] = contaminants | sites[site]
    files = []
    for name, content in samples.items():
        path = folder / f"{name}.csv"
        _write_sample(path, content, rng)
        files.append(path)
    return StudyTruth(files=files, compounds=sites, contaminants=_CONTAMINANTS)


def _write_sample(path: Path, compounds: dict[str, float], rng: np.random.Generator) -> None:
    """Write the peak list of one sample, with mass errors."""
    true_mz, heights = peaks_of(rng, compounds)
    shift_ppm = rng.normal(_SHIFT_MEAN, _SHIFT_SD)
    scatter_ppm = rng.normal(0, _TALL_PEAK_SD + _WEAK_PEAK_SD * _NOISE_MEAN / heights)
    measured_mz = true_mz * (1 + 1e-6 * (shift_ppm + scatter_ppm))
    rows = "".join(f"{mz:.6f},{height:.1f}\n" for mz, height in zip(measured_mz, heights, strict=True))
    write_text(path, f"# Simulated by orbitool; nothing here was measured\nm/z,intensity\n{rows}")
