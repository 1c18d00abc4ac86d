"""The list of the ions that have time series. All pages with such a list share one selection."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Bools, Floats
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

_SEARCH_HELP = "A formula in any spelling, a part of one, or an m/z. Enter draws all matches."


class IonList(QWidget):
    """If no ion is selected when the list is filled, a few are selected, unless the page `has_others` to draw."""

    changed = Signal()  # the ions or the selection

    def __init__(self, page: CampaignPage, has_others: Callable[[], bool] = lambda: False) -> None:
        super().__init__()
        self._page = page
        self._model = page.model
        self._has_others = has_others
        self.ions = MassList.of([], [])
        self._heights: Floats = np.empty(0)
        self._query = self._model.query(self._show, self._fail)
        self.table = TableWidget("ions")
        self.table.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 35))
        self.table.picked.connect(self._on_picked)
        self.table.doubleClicked.connect(self._open_fit)
        self.table.menu_actions = [action(self, "Open fit", self._open_fit)]
        self.search = field("Search formula or m/z", _SEARCH_HELP)
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._pick_matches)
        action(page, "Search", self.search.setFocus, local=True)
        self.setLayout(column(self.search, (self.table, 1)))

    def refresh(self) -> None:
        self._query.ask(self._model.series_key, ions_view, self._model.scope)
        self._follow_selection()

    def tallest(self, most: int) -> tuple[list[float], str]:
        """Return the m/z of at most so many selected ions, ascending, and a note for the user if there are more."""
        rows = self._selected_rows()
        tallest_first = sorted(rows, key=lambda row: -np.nan_to_num(self._heights[row]))
        note = f"The {most} tallest of {len(rows):,} selected ions are drawn." if len(rows) > most else ""
        return self.ions.mz[sorted(tallest_first[:most])].tolist(), note

    def _fail(self, why: str) -> None:
        self.ions = self.ions[:0]
        self._heights = np.empty(0)
        self._page.clear(why)

    def _show(self, view: tuple[MassList, Floats]) -> None:
        self.ions, self._heights = view
        self.table.empty = "No ion matches." if len(self.ions) else "The mass list is empty."
        if self._model.imported_from:
            about_height = "The mean of its time series"
        else:
            about_height = "The height of its peak in the spectrum of the whole campaign"
        columns = [
            Column("m/z", self.ions.mz, ".4f"),
            Column("Ion", self.ions.name),
            Column("Height", self._heights, height_text, help=about_height),
        ]
        self.table.fill(columns, shown=self._matches())
        if not self._selected_rows() and not self._has_others():
            notable = notable_ions(self.ions, self._heights, self._page.preset)
            self._model.plotted_mz = tuple(self.ions.mz[notable].tolist())
        self._follow_selection()

    def _selected_rows(self) -> list[int]:
        """Return the rows of the shared selection, whether or not the search hides them."""
        distance = distance_to_nearest(self.ions.mz, np.sort(self._model.plotted_mz))
        return list(np.flatnonzero(distance <= 1e-6 * SAME_PPM * self.ions.mz).tolist())

    def _matches(self) -> Bools:
        return matching(self.ions.name, self.ions.mz, self.search.text())

    def _filter(self) -> None:
        self.table.show_rows(self._matches())
        self.table.select(self._selected_rows())

    def _pick_matches(self) -> None:
        self.table.select(self.table.rows)
        self._on_picked()

    def _on_picked(self) -> None:
        self._model.plotted_mz = tuple(self.ions.mz[self.table.selected].tolist())
        self._follow_selection()

    def _open_fit(self) -> None:
        self._model.inspect(self._model.plotted_mz)

    def _follow_selection(self) -> None:
        rows = self._selected_rows()
        if set(np.intersect1d(rows, self.table.rows)) != set(self.table.selected):
            self.table.select(rows)
        if not self._query.is_pending and self.table.source.columns:
            self.changed.emit()
