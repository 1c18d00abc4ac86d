"""Tables of a spectrum's fitted peaks, and the mass list."""

from collections import defaultdict

import numpy as np

from orbitool.campaign.mass_list import MassList
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import read_ion
from orbitool.export.table import OutputTable, significant, table_of


def mass_list_table(ions: MassList) -> OutputTable:
    return table_of({"position": ions.mz.round(7), "formulas": ions.formulas})


def peaks_table(analysis: FittedSpectrum) -> OutputTable:
    peaks = analysis.peaks
    return table_of(
        {
            "mz": peaks.mz.round(7),
            "intensity": significant(peaks.height),
            "area": significant(analysis.shape.area(peaks.mz, peaks.height)),
            "formula": peaks.formula,
            "ppm": peaks.ppm().round(3),
            "tags": peaks.tags,
            "candidates": peaks.candidates,
            "doubt": peaks.doubt,
        }
    )


def isotopes_table(analysis: FittedSpectrum) -> OutputTable:
    """Each ion that has isotopologues in the table, and then those."""
    families = defaultdict(list)
    for row, ion in enumerate(analysis.peaks.ions()):
        if ion:
            families[ion.light].append((ion, row))
    rows, peaks = [], analysis.peaks
    for members in families.values():
        parent, parent_row = members[0]  # the lightest; in a labelled experiment it holds the label
        if len(members) > 1 and peaks.height[parent_row] > 0:
            shares = dict(isotope_pattern(parent, 1e-7))
            for ion, row in members:
                measured = np.array(
                    [peaks.height[row], peaks.height[row] / peaks.height[parent_row], shares.get(ion, np.nan)]
                )
                rows.append((str(ion), round(float(peaks.mz[row]), 7), *significant(measured), str(parent)))
    return OutputTable(["formula", "mz", "intensity", "ratio", "natural ratio", "parent"], rows)


def mass_defect_table(analysis: FittedSpectrum, preset: Preset) -> OutputTable:
    """DBE, family and the counts of elements are those of the neutral, with the adduct taken off."""
    peaks = analysis.peaks[~analysis.peaks.tagged(*ARTEFACTS)]
    neutrals = [read_ion(preset, ion)[0] if ion else None for ion in peaks.ions()]
    return table_of(
        {
            "mz": peaks.mz.round(7),
            "mass defect": (peaks.mz - np.rint(peaks.mz)).round(7),
            "intensity": significant(peaks.height),
            "formula": peaks.formula,
            "neutral": [str(neutral or "") for neutral in neutrals],
            "dbe": [float(neutral.dbe) if neutral else None for neutral in neutrals],
            "family": [neutral.family if neutral else "" for neutral in neutrals],
            **{element: [neutral.count(element) if neutral else None for neutral in neutrals] for element in "CHONS"},
        }
    )
