"""Small studies of known content, for tests."""

import numpy as np

from orbitool.chemistry.formula.formula import Formula
from orbitool.runtime.workers import Monitor
from orbitool.study.analysis import analyse
from orbitool.study.filters.chain import refilter
from orbitool.study.reading import ListedPeaks, Origin
from orbitool.study.recipe import checked_recipe

C13 = 1.0033548  # the mass that one 13C adds
S34 = 1.9957958


def anion(neutral, ppm=0.0):
    return (Formula.parse(neutral) - Formula.parse("H+")).mz * (1 + 1e-6 * ppm)


def rows_of(peaks):
    """Peaks are given by height, under an m/z or the formula of a neutral that has lost a proton."""
    return sorted((anion(peak) if isinstance(peak, str) else peak, height) for peak, height in peaks.items())


def outcome_of(samples, scheme="ume", **settings):
    """Run a study in memory. A sample's name may be (name, scan range); in a setting's name, __ stands for a dot."""
    changes = {name.replace("__", "."): value for name, value in settings.items()}
    recipe = checked_recipe({"scheme": scheme, "polarity": "negative"}).changed(changes)
    spectra = []
    for name, peaks in samples.items():
        mz, height = np.array(rows_of(peaks), float).T
        sample, scan_range = name if isinstance(name, tuple) else (name, "")
        origin = Origin(sample, scan_range, polarity=None, masses="mz", is_list=True)
        listed = ListedPeaks(mz, height, s_n=np.full(len(mz), np.nan), is_lobe=np.zeros(len(mz), bool))
        spectra.append((origin, listed))
    return refilter(analyse(spectra, recipe, Monitor()), recipe)


def left(outcome, sample=None):
    """The formulas that the filters leave, in one sample or in all."""
    table = outcome.formulas
    return {f for f, name in zip(table["formula"], table["sample"], strict=True) if sample in (None, name)}


def fate(outcome, formula):
    """The stages that removed a formula's candidates; "candidates" where none did."""
    table = outcome.candidates
    return [outcome.stages[k].name for k in table["removed_by"][table["formula"] == formula]]


def write_list(path, peaks, header="m/z,intensity"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(header + "\n" + "".join(f"{mz:.6f},{height}\n" for mz, height in rows_of(peaks)), encoding="utf-8")
    return path
