"""A simulated study: peak lists of filter extracts with a blank and replicates, and the truth about them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.indices import C13_PER_CARBON, S34_PER_SULFUR
from orbitool.runtime.atomic import write_text

BLANK = "simulated blank"
# Each site's typical O/C and H/C, and its share of compounds with nitrogen or sulfur.
SITES = {"forest": (0.45, 1.5, 0.1), "city": (0.4, 1.6, 0.45), "smoke": (0.3, 1.05, 0.25)}
_CONTAMINANTS = (*(f"C{n}H{2 * n}O2" for n in range(8, 25)), "C18H34O2", "C12H26O4S", "C17H28O3S", "C18H30O3S")
_NOISE_MEAN, _NOISE_SD, _NOISE_PEAKS = 1000.0, 120.0, 1500
_RANGE = (120.0, 600.0)


@dataclass(frozen=True, eq=False)
class StudyTruth:
    files: list[Path]  # the blank's comes first
    compounds: dict[str, dict[str, float]]  # by site: each neutral formula's mean height
    contaminants: tuple[str, ...]


def draw_compounds(rng: np.random.Generator, site: str, count: int) -> dict[str, float]:
    o_c, h_c, hetero = SITES[site]
    compounds: dict[str, float] = {}
    while len(compounds) < count:
        c = int(np.clip(rng.normal(15, 5), 6, 30))
        o, h = max(round(c * rng.normal(o_c, 0.14)), 2), 2 * round(c * rng.normal(h_c, 0.22) / 2)
        atoms = {"C": c, "H": int(np.clip(h, 2 * (c // 4 + 1), 2 * c)), "O": o}
        if rng.random() < hetero:  # a nitrate or a sulfate ester
            atoms |= {"N": 1, "O": o + 2, "H": atoms["H"] - 1} if rng.random() < 0.5 else {"S": 1, "O": o + 3}
        formula = Formula.of(atoms)
        if _RANGE[0] + 2 < formula.mass < _RANGE[1] - 2 and str(formula) not in _CONTAMINANTS:
            compounds[str(formula)] = compounds.get(str(formula), 0) + rng.lognormal(9.5, 1.1)
    return compounds


def peaks_of(rng: np.random.Generator, compounds: dict[str, float]) -> tuple[Floats, Floats]:
    """The exact m/z and the heights of deprotonated ions, their isotopologues, and noise; by m/z."""
    peaks = list(zip(rng.uniform(*_RANGE, _NOISE_PEAKS), rng.normal(_NOISE_MEAN, _NOISE_SD, _NOISE_PEAKS), strict=True))
    for text, mean in compounds.items():
        ion, height = Formula.parse(text) - Formula.parse("H+"), mean * rng.lognormal(0, 0.1)
        peaks.append((ion.mz, height))
        for heavy, natural in (("C[13]", C13_PER_CARBON), ("S[34]", S34_PER_SULFUR)):
            share = natural * ion.count(heavy[0]) * rng.normal(0.95, 0.06)
            peaks.append((ion.mz + atom_mass(heavy) - atom_mass(heavy[0]), height * share))
    mz, heights = np.array(sorted(peak for peak in peaks if peak[1] > _NOISE_MEAN - 4 * _NOISE_SD)).T
    return mz, heights


def simulate_study(folder: Path, seed: int = 0, compounds: int = 600) -> StudyTruth:
    """Write a blank and three replicates of each site, in negative mode, each with a mass shift of its own."""
    rng = np.random.default_rng(seed)
    background = {formula: rng.lognormal(11, 0.8) for formula in _CONTAMINANTS}
    sites = {site: draw_compounds(rng, site, compounds) for site in SITES}
    samples = {BLANK: background} | {f"simulated {site} {k}": background | sites[site] for site in SITES for k in "abc"}
    files = []
    for name, content in samples.items():
        mz, height = peaks_of(rng, content)
        mz = mz * (1 + 1e-6 * (rng.normal(0.8, 0.4) + rng.normal(0, 0.1 + 0.1 * _NOISE_MEAN / height)))
        rows = "".join(f"{position:.6f},{intensity:.1f}\n" for position, intensity in zip(mz, height, strict=True))
        files.append(folder / f"{name}.csv")
        write_text(files[-1], f"# Simulated by orbitool; nothing here was measured\nm/z,intensity\n{rows}")
    return StudyTruth(files, sites, _CONTAMINANTS)
