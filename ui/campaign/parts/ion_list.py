"""The ions that have time series, to choose from. Every page with such a list shares one selection."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Floats
from orbitool.campaign.mass_list import SAME_PPM, MassList
from orbitool.campaign.views.fit import matching
from orbitool.campaign.views.series import notable_ions
from orbitool.quantities.view import ions_view
from orbitool.spectra.fitting.listed_fit import distance_to_nearest

from ...common.keys import action
from ...common.qt import Signal
from ...widgets.basics import column, field
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..page import CampaignPage


class IonList(QWidget):
    """Where nothing is selected, a new list selects a few ions, unless the page `has_others` to draw."""

    changed = Signal()

    def __init__(self, page: CampaignPage, has_others: Callable[[], bool] = bool) -> None:
        super().__init__()
        model = self._model = page.model
        self._page, self._has_others = page, has_others
        self.ions = MassList.of([], [])
        self._heights: Floats = np.empty(0)
        self._query, self.table = model.query(self._show, self._fail), TableWidget("ions")
        self.table.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 35))
        self.search = field(
            "Search formula or m/z", "A formula in any spelling, a part of one, or an m/z. Enter draws all matches."
        )
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._pick_matches)
        self.table.picked.connect(self._on_picked)
        self.table.doubleClicked.connect(lambda: model.inspect(model.plotted_mz))
        self.table.menu_actions = [action(self, "Open fit", lambda: model.inspect(model.plotted_mz))]
        action(page, "Search", self.search.setFocus, local=True)
        self.setLayout(column(self.search, (self.table, 1)))

    def refresh(self) -> None:
        self._query.ask(self._model.series_key, ions_view, self._model.scope)
        self._follow_selection()

    def tallest(self, most: int) -> tuple[list[float], str]:
        """Return the m/z of so many of the selected ions, and a note if there are more."""
        rows = self._rows()
        tallest = sorted(sorted(rows, key=lambda k: -np.nan_to_num(self._heights[k]))[:most])
        note = f"The {most} tallest of {len(rows):,} selected ions are drawn." * (len(rows) > most)
        return self.ions.mz[tallest].tolist(), note

    def _fail(self, why: str) -> None:
        self.ions, self._heights = self.ions[:0], np.empty(0)
        self._page.clear(why)

    def _show(self, view: tuple[MassList, Floats]) -> None:
        (self.ions, self._heights), model = view, self._model
        self.table.empty = "No ion matches." if len(self.ions) else "The mass list is empty."
        columns = [Column("m/z", self.ions.mz, ".4f"), Column("Ion", self.ions.name)]
        about = "Its mean" if model.imported_from else "Of its peak in the whole campaign's spectrum"
        height = Column("Height", self._heights, height_text, about)
        self.table.fill([*columns, height], shown=matching(self.ions.name, self.ions.mz, self.search.text()))
        if not self._rows() and not self._has_others():
            model.plotted_mz = tuple(self.ions.mz[notable_ions(self.ions, self._heights, self._page.preset)].tolist())
        self._follow_selection()

    def _rows(self) -> list[int]:
        near = distance_to_nearest(self.ions.mz, np.sort(self._model.plotted_mz)) <= 1e-6 * SAME_PPM * self.ions.mz
        return list(np.flatnonzero(near).tolist())

    def _filter(self) -> None:
        self.table.show_rows(matching(self.ions.name, self.ions.mz, self.search.text()))
        self.table.select(self._rows())

    def _pick_matches(self) -> None:
        self.table.select(self.table.rows)
        self._on_picked()

    def _on_picked(self) -> None:
        self._model.plotted_mz = tuple(self.ions.mz[self.table.selected].tolist())
        self._follow_selection()

    def _follow_selection(self) -> None:
        rows = self._rows()
        if set(np.intersect1d(rows, self.table.rows)) != set(self.table.selected):
            self.table.select(rows)
        if not self._query.is_pending and self.table.source.columns:
            self.changed.emit()
