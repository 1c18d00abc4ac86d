"""How a project treats any of its spectra, and the table of peaks that comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.steps.remove_noise import remove_noise
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.library import Library, build_library
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import Columns, Texts
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Denoised, FitSettings
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import Spectrum

LOCK_MASS = "lock-mass"
ELECTRONIC = "electronic-noise"
ARTEFACTS = ("noise", "lobe", LOCK_MASS, ELECTRONIC)  # the tags of peaks that are no analytes


@dataclass(frozen=True, eq=False)
class SpectrumMethod:
    """The window's previews and a run share this, so they give the same results."""

    kind: ScanKind
    preset: Preset  # with the user's formula rules
    noise: NoiseSettings
    fit: FitSettings

    @staticmethod
    def of(kind: ScanKind, preset: Preset, recipe: Recipe) -> "SpectrumMethod":
        return SpectrumMethod(kind, preset.with_rules(recipe.formulas), recipe.noise, recipe.fit)

    @property
    def library(self) -> Library:
        return build_library(self.preset, self.kind.low_mz, self.kind.high_mz)

    def denoise(self, spectrum: Spectrum) -> Denoised:
        return remove_noise(spectrum, self.preset, self.noise)


@dataclass(frozen=True, eq=False)
class PeakTable(Columns):
    """A spectrum's fitted peaks, by m/z."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats
    misfit: Floats
    formula: Texts  # only one that is confident, or the user's
    candidates: Texts  # best first, joined by "/"
    doubt: Texts  # why it has no formula
    tags: Texts  # words: those of ARTEFACTS, shoulder, brief, weak, doubtful, edited, and the user's own

    def tagged(self, *words: str) -> Bools:
        """Return which peaks have at least one of these tags."""
        wanted = set(words)
        return np.array([not wanted.isdisjoint(tags.split()) for tags in self.tags], bool)

    def ions(self) -> list[Formula | None]:
        return [Formula.parse(text) if text else None for text in self.formula]

    def formula_mz(self) -> Floats:
        """Return the m/z of each peak's formula; NaN without one."""
        return np.array([ion.mz if ion else np.nan for ion in self.ions()])

    def ppm(self) -> Floats:
        """Return the measured position minus the formula's; NaN without a formula."""
        return 1e6 * (self.mz / self.formula_mz() - 1)


def listed_ions(table: PeakTable, shape: PeakShape, rows: Sequence[int] | None = None) -> MassList:
    """Return a table's accepted ions, or the given rows, as a mass list.

    A formula fixes an ion's position, unless the peak lies so far off that a fit there would miss it.
    """
    peaks = table[~table.tagged(*ARTEFACTS, "weak")] if rows is None else table[np.array(rows, int)]
    formula_mz = peaks.formula_mz()
    is_near = abs(formula_mz - peaks.mz) < RESOLVED * shape.fwhm(peaks.mz)
    formulas = [_best_first(best, others) for best, others in zip(peaks.formula, peaks.candidates, strict=True)]
    return MassList.of(np.where(is_near, formula_mz, peaks.mz), formulas, peaks.formula)


def _best_first(best: str, candidates: str) -> str:
    """A peak without a confident formula is listed with none."""
    if not best:
        return ""
    others = [candidate for candidate in candidates.split("/") if candidate and candidate != best]
    return "/".join([best, *others])
