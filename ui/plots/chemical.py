"""Four chemical plots and the table of their formulas, linked by one selection, for studies and campaigns."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from PyQt6.QtCore import QSettings, QUrl
from PyQt6.QtGui import QAction, QDesktopServices
from PyQt6.QtWidgets import QGridLayout, QWidget

from orbitool.arrays import Ints
from orbitool.export.study.page import van_krevelen_page
from orbitool.export.table import write_csv
from orbitool.notices import counted
from orbitool.runtime.atomic import write_text
from orbitool.study.assigned import AFTER_FILTERS, MEASURED, PARAMETERS, Assigned
from orbitool.study.views import plots

from ..common.feedback import feedback
from ..common.jobs import Job, Worker
from ..common.keys import action
from ..common.qt import Signal, sure
from ..widgets.basics import Choice, Line, button, check, column, label, menu_button, panel, row, split
from ..widgets.dialogs import ask_save
from ..widgets.table import Column, TableWidget
from ..widgets.values import height_text
from .panes import BAR_VIEWS, ERROR_HISTOGRAM, PALETTES, POINT_VIEWS, SPECTRUM, Colouring, Pane, pane_of, shades_of

_ONLY_IN_A_STUDY = ("Mass error", "13C quality", ERROR_HISTOGRAM)
# Two sets of four plots that a page can start with
CHEMISTRY = ("Van Krevelen", "Kendrick", "DBE against mass", "Families")
QUALITY = (SPECTRUM, *_ONLY_IN_A_STUDY)

_NO_ROWS: Ints = np.empty(0, int)
_COLOURED_BY_LOG = ("rel_int", "intensity", "s_n", "group_intensity")  # these span many decades
_PLOTS_PER_LINE = 2


def formula_columns(table: Assigned, is_study: bool = True) -> list[Column]:
    """Return the columns in which formulas are listed. The table of a campaign must have the column `ion`."""
    columns = [
        Column("m/z", table["mz_calibrated"], ".5f"),
        Column("Formula", table["formula"], help="The formula of the neutral molecule."),
        Column("Ion", table["adduct" if is_study else "ion"]),
        Column("Intensity", table["intensity"], height_text),
        Column("Rel. (%)", table["rel_int"], ".2f", help="Relative intensity."),
    ]
    if is_study:
        carbons = "The number of carbon atoms that the 13C peak gives, minus the number in the formula."
        columns += [
            Column("ppm", table["ppm"], "+z.2f", help="Measured minus calculated mass."),
            Column("13C off", table["dev_n_c"], "+z.1f", help=carbons),
        ]
    columns += [
        Column("DBE", table["dbe"], "g"),
        Column("H/C", table["h_c"], "z.2f"),
        Column("O/C", table["o_c"], "z.2f"),
        Column("AI", table["ai"], "z.2f"),
        Column("NOSC", table["nosc"], "+z.2f", is_hidden=is_study),
        Column("KMD", table["kmd"], "z.4f"),
        Column("Sample", table["sample"]) if is_study else Column("Family", table["family"]),
    ]
    return columns


def open_pubchem(formula: str) -> None:
    QDesktopServices.openUrl(QUrl(plots.pubchem_address(formula)))
    feedback.say(f"PubChem's search for {formula} opens in your browser.")


def _write_page(path: Path, table: Assigned, title: str, colouring: Colouring, shades: list[str]) -> None:
    """Write the van Krevelen diagram as a web page. This runs in a worker."""
    page = van_krevelen_page(table, title, z="mass", colour=colouring.by, log=colouring.is_log, palette=shades)
    write_text(path, page)


class _PaneHolder(QWidget):
    """Holds one pane. At its top right is a menu of the `offered` views, in which None is a dividing line."""

    def __init__(self, offered: Sequence[str | None], choose: Callable[[str], object]) -> None:
        super().__init__()
        self.pane: Pane | None = None
        self.setLayout(row())
        entries = [action(self, view, partial(choose, view)) if view else None for view in offered]
        self.menu = menu_button("View", entries, "Show another plot here.")
        self.menu.setParent(cast(Any, self))
        self.menu.setStyleSheet("QPushButton { padding: 0 20px 0 6px; border-color: transparent }")

    def hold(self, pane: Pane) -> None:
        if self.pane:
            self.pane.setParent(None)
            self.pane.deleteLater()
        self.pane = pane
        pane.corner = self.menu.sizeHint().width()
        sure(self.layout()).addWidget(pane)
        self.menu.raise_()

    def resizeEvent(self, event: Any) -> None:
        self.menu.adjustSize()
        self.menu.move(self.width() - self.menu.width() - 3, 4)


class ChemicalPlots(QWidget):
    """It starts with the views in `first`. The user's own choice of views is remembered under `name`."""

    chosen = Signal(object)  # the rows that the user has selected

    def __init__(self, name: str, first: Sequence[str], worker: Worker, is_study: bool = True) -> None:
        super().__init__()
        self._name = name
        self._worker = worker
        self._is_study = is_study
        self.formulas: Assigned | None = None
        self.rows = _NO_ROWS  # the selection, as values of formulas["row"]
        self.subject = ""
        self._empty = ""
        self._note = ""
        self.save_rows: Callable[[Ints], object] = self._save_rows  # a page may put its own export here
        self._make_colour_controls()
        self._make_table()
        help_text = "Save a van Krevelen diagram with mass as its third axis, as HTML."
        self.page = button("3-D page…", self._save_page, help_text)
        grid = self._make_plots(first)
        count = row(self.count, margin=4)
        tools = row(label("Colour"), self.colour, self.shades, self.log, (count, 1), self.selection, self.page)
        body = split(name, (panel(grid), 15), (self.table, 4), down=True)
        self.setLayout(column(tools, (body, 1)))

    def _make_colour_controls(self) -> None:
        unknown: set[str] = set()
        if not self._is_study:
            unknown = {*MEASURED, *AFTER_FILTERS} - {"rel_int", "mz"}
        titles = {"rel_int": PARAMETERS["rel_int"], "family": "Family"} | PARAMETERS  # those two come first
        self.colour = Choice([], self._on_colour_chosen, "What the colour of a point stands for.")
        for parameter, title in titles.items():
            if parameter not in unknown:
                self.colour.addItem(title, parameter)
        self.colour.widen_list(margin=24)
        self.colour.setFixedWidth(176)
        self.shades = Choice(list(PALETTES), self._recolour, "The palette.")
        self.shades.setCurrentText(str(QSettings().value("palette", "")))
        self.log = check("Log", self._recolour, on=True, help_text="Colour by the logarithm.")

    def _make_table(self) -> None:
        self.table = TableWidget("formulas")
        self.table.picked.connect(self._on_picked_in_table)
        self.table.doubleClicked.connect(self._look_up)
        self.count = Line(role="muted")
        self.for_selection: list[QAction | None] = [
            action(self, "Export the selection…", lambda: self.save_rows(self.rows)),
            action(self, "Search PubChem", self._look_up),
            action(self, "Select nothing", lambda: self._select_and_tell(_NO_ROWS), "Esc", local=True),
        ]
        self.table.menu_actions = self.for_selection
        self.selection = menu_button("Selection", self.for_selection)

    def _make_plots(self, first: Sequence[str]) -> QGridLayout:
        offered = [*POINT_VIEWS, None, *BAR_VIEWS]
        if not self._is_study:
            offered = [view for view in offered if view not in _ONLY_IN_A_STUDY]
        self.slots = [_PaneHolder(offered, partial(self.set_view, place)) for place in range(len(first))]
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(6)
        for place, slot in enumerate(self.slots):
            grid_row, grid_column = divmod(place, _PLOTS_PER_LINE)
            grid.addWidget(slot, grid_row, grid_column)
            grid.setRowStretch(grid_row, 1)
            grid.setColumnStretch(grid_column, 1)
            remembered = QSettings().value(f"{self._name}/view{place}")
            self.set_view(place, remembered if remembered and remembered in offered else first[place])
        return grid

    @property
    def panes(self) -> list[Pane]:
        return [slot.pane for slot in self.slots if slot.pane]

    @property
    def colouring(self) -> Colouring:
        return Colouring(by=self.colour.currentData(), palette=self.shades.currentText(), is_log=self.log.isChecked())

    def set_view(self, place: int, view: str) -> None:
        """Show another plot in one of the places."""
        QSettings().setValue(f"{self._name}/view{place}", view)
        pane = pane_of(view)
        self.slots[place].hold(pane)
        pane.chosen.connect(self._select_and_tell)
        pane.menu_actions = self.for_selection
        pane.draw([], empty=self._empty)
        if self.formulas is not None:
            pane.show_table(self.formulas, self.colouring, self._empty)
            pane.fit()
            pane.select(self.rows)

    def clear(self, why: str) -> None:
        self.formulas = None
        self._empty = why
        for pane in self.panes:
            pane.draw([], empty=why)
            pane.draw_over([])
        self.table.fill([])
        self.select(_NO_ROWS)

    def show_table(self, table: Assigned, subject: str, empty: str, note: str = "", keeps_axes: bool = False) -> None:
        """Show these formulas.

        `subject` is the title of the 3-D page. `empty` says why there may be no formulas. A `note` is shown in place
        of their number.
        """
        self.formulas = table
        self.subject = subject
        self._empty = empty
        self._note = note
        self.table.fill(formula_columns(table, is_study=self._is_study))
        self._draw_panes()
        if not keeps_axes:
            for pane in self.panes:
                pane.fit_unless_zoomed()
        self.select(self.rows)

    def select(self, rows: Ints) -> None:
        """Select these rows everywhere. If there are several, the table lists only them."""
        self.rows = rows
        if self.formulas is not None:
            is_chosen = np.isin(self.formulas["row"], rows)
            self.rows = self.formulas["row"][is_chosen]
            self.table.select([])
            self.table.show_rows(is_chosen if len(self.rows) > 1 else None)
            self.table.select(np.flatnonzero(is_chosen) if len(self.rows) == 1 else [])
        self._show_selection()

    def _show_selection(self) -> None:
        for pane in self.panes:
            pane.select(self.rows)
        has_selection = len(self.rows) > 0
        total = self._note
        if not total and self.formulas is not None:
            total = counted(len(self.formulas), "formula")
        self.count.setText(f"{len(self.rows):,} selected of {total}" if has_selection else total)
        self.selection.setEnabled(has_selection)
        for entry in self.for_selection:
            if entry:
                entry.setEnabled(has_selection)
        self.page.setEnabled(bool(self.formulas))

    def _select_and_tell(self, rows: Ints) -> None:
        self.select(rows)
        self.chosen.emit(self.rows)

    def _on_picked_in_table(self) -> None:
        if self.formulas is not None:
            self.rows = self.formulas["row"][np.array(self.table.selected, int)]
            self._show_selection()
            self.chosen.emit(self.rows)

    def _on_colour_chosen(self) -> None:
        self.log.setChecked(self.colour.currentData() in _COLOURED_BY_LOG)
        self._recolour()

    def _recolour(self) -> None:
        self._draw_panes()
        if self.formulas is not None:
            self._show_selection()

    def _draw_panes(self) -> None:
        QSettings().setValue("palette", self.shades.currentText())
        uses_palette = self.colouring.by != "family"
        self.shades.setEnabled(uses_palette)
        self.log.setEnabled(uses_palette)
        if self.formulas is not None:
            for pane in self.panes:
                pane.show_table(self.formulas, self.colouring, self._empty)

    def _look_up(self) -> None:
        """Search PubChem for the formula of the table's current row, or else for the tallest selected one."""
        table = self.formulas
        if table is None or not len(self.rows):
            return
        wanted = self.table.current
        if wanted < 0:
            selected = np.flatnonzero(np.isin(table["row"], self.rows))
            wanted = selected[table["intensity"][selected].argmax()]
        open_pubchem(table["formula"][wanted])

    def _save_rows(self, rows: Ints) -> None:
        if self.formulas is None:
            return
        if path := ask_save(self, "selection.csv"):
            write_csv(path, self.table.exported(np.flatnonzero(np.isin(self.formulas["row"], rows))))
            feedback.say(f"Wrote {path}")

    def _save_page(self) -> None:
        if self.formulas is None:
            return
        path = ask_save(self, "van krevelen.html", "Web page (*.html)")
        if not path:
            return
        colouring = self.colouring
        if colouring.by == "family":  # the page can only colour by a number
            colouring = Colouring(palette=colouring.palette)
        title = f"{self.subject} ({self._note})" if self._note else self.subject
        arguments = (path, self.formulas, title, colouring, shades_of(colouring.palette))
        self._worker.submit(Job(_write_page, arguments, done=lambda _: feedback.say(f"Wrote {path}"), title="Writing"))
