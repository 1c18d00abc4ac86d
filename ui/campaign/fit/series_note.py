"""Says in words what the time series has for the selected peak: its height, and what to know about that."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QSizePolicy

from orbitool.arrays import Ints
from orbitool.campaign.editing.group_edits import Group
from orbitool.campaign.views.preview import SECTIONS
from orbitool.campaign.views.series import flag_words
from orbitool.campaign.views.series_fit import SeriesFit, Standing, series_fit
from orbitool.spectra.fitting.listed_fit import Flag

from ...common.qt import sure
from ...widgets.basics import tip
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.series_plot import value_text

_HEIGHT_OF: dict[Standing, str] = {
    "exported": "Exported height of {}",
    "next run": "Height of {} after the next run",
    "mean": "Series fit of {} in this mean spectrum",
}
_NOT_LISTED = "No ion of the mass list lies here, so no height is exported."
_LINES = 2  # it always has room for so many, so that the plot below keeps still from peak to peak
_MOST_PARTS = 4  # of a split peak, so many ions are given with their heights


def describe_ion(fit: SeriesFit, ion: int, free_height: float | None = None) -> list[str]:
    """Return some sentences about a listed ion. `free_height` is that of its peak in the free fit, if it has one."""
    fitted = fit.heights[ion]
    name = fit.ions.name[ion]
    if np.isnan(fitted.height):
        return [f"The scans cannot hold {name}, so its series is empty."]
    flags = int(fitted.flags)
    value = value_text(float(fitted.height), float(fitted.uncertainty), flags)
    sentences = [f"{_HEIGHT_OF[fit.standing].format(name)}: {value}."]
    if free_height is not None and fit.differs_from(ion, free_height):
        sentences.append(f"The free fit gives {height_text(free_height)}.")
    for ions in fit.splits_between(fit.ions.mz[ion], fit.ions.mz[ion]):
        sentences.append(_describe_split(fit, ions, "This peak"))
    if words := flag_words(flags & ~Flag.UNRESOLVED.value):
        sentences.append(f"Flags: {words}.")
    return sentences


def sum_text(fit: SeriesFit, ions: Ints) -> str:
    """Write the sum of the ions that share a peak, as 120 + 130 = 250."""
    heights = fit.heights.height[ions].tolist()
    total = height_text(sum(heights))
    if len(ions) > _MOST_PARTS:
        return total
    return f"{' + '.join(height_text(height) for height in heights)} = {total}"


def _describe_split(fit: SeriesFit, ions: Ints, peak: str) -> str:
    split = f"{peak} is split between {len(ions)} ions that cannot be told apart."
    return f"{split} Only their sum is sure: {sum_text(fit, ions)}."


class SeriesNote(QLabel):
    """It fetches the fit behind the series. `fetched` is called when that has come."""

    def __init__(self, model: CampaignModel, fetched: Callable[[], object]) -> None:
        super().__init__()
        self.fit: SeriesFit | None = None
        self._model = model
        self._fetched = fetched
        self._inputs: object = None  # stands for the spectrum, the settings and the edits
        self._failure = ""
        self._query = model.query(self._take, self._fail)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setMinimumHeight(_LINES * self.fontMetrics().lineSpacing() + 2)

    def refresh(self) -> None:
        model = self._model
        inputs = (model.token(*SECTIONS, "mass_list"), model.edits)
        if inputs != self._inputs:  # the old fit must not be shown over a new spectrum
            self._inputs = inputs
            self.fit = None
            self._failure = ""
        self._query.ask((inputs, model.series_key), series_fit, model.scope)

    def _take(self, fit: SeriesFit) -> None:
        self.fit = fit
        self._failure = ""
        self._fetched()

    def _fail(self, why: str) -> None:
        self.fit = None
        self._failure = why
        self._fetched()

    def show_ion_at(self, mz: float, group: Group, free_height: float | None) -> None:
        """Describe the listed ion at an m/z, and any split peak in its group, which a refit may just have made."""
        fit = self.fit
        if not fit:
            self._say(self._failure)
            return
        ion = fit.ion_at(mz)
        sentences = describe_ion(fit, ion, free_height) if ion >= 0 else [_NOT_LISTED]
        splits = fit.splits_between(group.low_mz, group.high_mz)
        for ions in splits:
            if ion not in ions:
                sentences.append(_describe_split(fit, ions, f"The peak at m/z {fit.ions.mz[ions].mean():.4f}"))
        has_flags = ion >= 0 and fit.heights.flags[ion] > 0
        self._say(" ".join(sentences), is_flagged=bool(has_flags or splits))

    def _say(self, text: str, is_flagged: bool = False) -> None:
        self.setText(text)
        self.setToolTip(tip(text))
        self.setProperty("role", "problem" if is_flagged else "")
        sure(self.style()).polish(self)
