"""Tables of a spectrum's fitted peaks, and the mass list."""

from collections import defaultdict

import numpy as np

from orbitool.campaign.mass_list import MassList
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import read_ion
from orbitool.export import orbitool2
from orbitool.export.table import MZ_DECIMALS, OutputTable, rounded, significant, table_of, table_of_rows
from orbitool.spectra.fitting.groups import GROUP_GAP

_RAREST_ISOTOPOLOGUE = 1e-7  # relative to its parent; a rarer one gets no natural ratio


def mass_list_table(ions: MassList) -> OutputTable:
    return table_of({"position": ions.mz.round(MZ_DECIMALS), "formulas": ions.formulas})


def peaks_table(fitted: FittedSpectrum) -> OutputTable:
    peaks = fitted.peaks
    return table_of(
        {
            "mz": peaks.mz.round(MZ_DECIMALS),
            "intensity": significant(peaks.height),
            "area": significant(fitted.shape.area(peaks.mz, peaks.height)),
            "formula": peaks.formula,
            "ppm": peaks.ppm().round(3),
            "tags": peaks.tags,
            "candidates": peaks.candidates,
            "doubt": peaks.doubt,
        }
    )


def isotopes_table(fitted: FittedSpectrum) -> OutputTable:
    """List each ion whose isotopologues were found, and then those isotopologues."""
    peaks = fitted.peaks
    by_light_ion = defaultdict(list)
    for peak, ion in enumerate(peaks.ions()):
        if ion:
            by_light_ion[ion.light].append((ion, peak))
    rows = []
    for members in by_light_ion.values():
        parent, parent_peak = members[0]  # the lightest; in a labelled experiment it holds the label
        if len(members) > 1 and peaks.height[parent_peak] > 0:
            natural_ratio = dict(isotope_pattern(parent, _RAREST_ISOTOPOLOGUE))
            for ion, peak in members:
                row = {
                    "formula": str(ion),
                    "mz": round(float(peaks.mz[peak]), MZ_DECIMALS),
                    "intensity": rounded(peaks.height[peak]),
                    "ratio": rounded(peaks.height[peak] / peaks.height[parent_peak]),
                    "natural ratio": rounded(natural_ratio.get(ion, np.nan)),
                    "parent": str(parent),
                }
                rows.append(row)
    return table_of_rows(["formula", "mz", "intensity", "ratio", "natural ratio", "parent"], rows)


def mass_defect_table(fitted: FittedSpectrum, preset: Preset) -> OutputTable:
    """DBE, family and the numbers of atoms are those of the neutral, with the adduct taken off."""
    peaks = fitted.peaks[~fitted.peaks.tagged(*ARTEFACTS)]
    neutrals = [read_ion(preset, ion)[0] if ion else None for ion in peaks.ions()]
    columns = {
        "mz": peaks.mz.round(MZ_DECIMALS),
        "mass defect": (peaks.mz - np.rint(peaks.mz)).round(MZ_DECIMALS),
        "intensity": significant(peaks.height),
        "formula": peaks.formula,
        "neutral": [str(neutral or "") for neutral in neutrals],
        "dbe": [float(neutral.dbe) if neutral else None for neutral in neutrals],
        "family": [neutral.family if neutral else "" for neutral in neutrals],
    }
    for element in ("C", "H", "O", "N", "S"):
        columns[element] = [neutral.count(element) if neutral else None for neutral in neutrals]
    return table_of(columns)


def orbitool2_table(kind: str, fitted: FittedSpectrum) -> OutputTable:
    """Make the table "peaks", "isotopes" or "massdefect" as Orbitool 2 does.

    Its tables have no tags, so noise and side lobes are left out.
    """
    peaks = fitted.peaks[~fitted.peaks.tagged(*ARTEFACTS)]
    formulas = peaks.formula.tolist()
    if kind == "isotopes":
        return orbitool2.isotopes_table(peaks.mz, peaks.height, formulas)
    if kind == "massdefect":
        return orbitool2.mass_defect_table(peaks.mz, peaks.height, formulas)
    # Peaks are fitted together unless a gap of some peak widths lies between them.
    is_after_gap = np.diff(fitted.shape.widths(peaks.mz), prepend=-np.inf) > GROUP_GAP
    group = np.cumsum(is_after_gap)
    group_sizes = np.bincount(group)[group].tolist()
    area = fitted.shape.area(peaks.mz, peaks.height)
    return orbitool2.peaks_table(peaks.mz, peaks.height, area, formulas, group_sizes)
