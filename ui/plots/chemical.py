"""Four chemical plots and the table of their formulas, linked by selection. Studies and campaigns both use it."""

from collections.abc import Callable, Sequence
from functools import partial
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
from .panes import BARS, ERRORS, PALETTES, POINTS, Colouring, Pane, pane_of, shades_of

CHEMISTRY = ("Van Krevelen", "Kendrick", "DBE against mass", "Families")
QUALITY = ("Reconstructed spectrum", "Mass error", "13C quality", ERRORS)
NOTHING: Ints = np.empty(0, int)
_OF_HEIGHT = ("rel_int", "intensity", "s_n", "group_intensity")  # these span decades


def formula_columns(table: Assigned, is_study: bool = True) -> list[Column]:
    """A campaign's table must have the column `ion`."""
    ion = Column("Ion", table["adduct" if is_study else "ion"])
    measured = [
        Column("ppm", table["ppm"], "+z.2f", "Measured less calculated."),
        Column("13C off", table["dev_n_c"], "+z.1f", "Carbons by the 13C peak, less those of the formula."),
    ]
    return [
        Column("m/z", table["mz_calibrated"], ".5f"),
        Column("Formula", table["formula"], help="Of the neutral."),
        ion,
        Column("Intensity", table["intensity"], height_text),
        Column("Rel. (%)", table["rel_int"], ".2f", "Relative intensity."),
        *measured * is_study,
        Column("DBE", table["dbe"], "g"),
        *(Column(title, table[name], "z.2f") for title, name in (("H/C", "h_c"), ("O/C", "o_c"), ("AI", "ai"))),
        Column("NOSC", table["nosc"], "+z.2f", is_hidden=is_study),
        Column("KMD", table["kmd"], "z.4f"),
        Column("Sample", table["sample"]) if is_study else Column("Family", table["family"]),
    ]


def open_pubchem(formula: str) -> None:
    QDesktopServices.openUrl(QUrl(plots.pubchem_address(formula)))
    feedback.say(f"PubChem's search for {formula} opens in your browser.")


def _write_page(path: Any, *arguments: Any) -> None:
    write_text(path, van_krevelen_page(*arguments))


class _Slot(QWidget):
    """Holds one pane, with the button that chooses it at its top right."""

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
        self.pane, pane.corner = pane, self.menu.sizeHint().width()
        sure(self.layout()).addWidget(pane)
        self.menu.raise_()

    def resizeEvent(self, event: Any) -> None:
        self.menu.adjustSize()
        self.menu.move(self.width() - self.menu.width() - 3, 4)


class ChemicalPlots(QWidget):
    """`name` keeps the user's choice of plots apart from that on other pages."""

    chosen = Signal(object)  # rows, by the user

    def __init__(self, name: str, first: Sequence[str], worker: Worker, is_study: bool = True) -> None:
        super().__init__()
        self._name, self._worker, self._is_study = name, worker, is_study
        self.formulas: Assigned | None = None
        self.rows, self.subject, self._empty, self._note = NOTHING, "", "", ""
        self.save_rows: Callable[[Ints], object] = self._save_rows
        unknown = () if is_study else {*MEASURED, *AFTER_FILTERS} - {"rel_int", "mz"}
        self.colour = Choice([], self._choose_colour, "What the colour of a point stands for.")
        for key, title in {"rel_int": "", "family": "Family", **PARAMETERS}.items():
            if key not in unknown:
                self.colour.addItem(title, key)
        sure(self.colour.view()).setMinimumWidth(sure(self.colour.view()).sizeHintForColumn(0) + 24)
        self.colour.setFixedWidth(176)
        self.shades = Choice(list(PALETTES), self._draw, "The palette.")
        self.shades.setCurrentText(str(QSettings().value("palette", "")))
        self.log = check("Log", self._draw, True, "Colour by the logarithm.")
        self.table, self.count = TableWidget("formulas"), Line(role="muted")
        self.table.picked.connect(self._take_picked)
        self.table.doubleClicked.connect(self._look_up)
        self.for_selection: list[QAction | None] = [
            action(self, "Export the selection…", lambda: self.save_rows(self.rows)),
            action(self, "Search PubChem", self._look_up),
            action(self, "Select nothing", lambda: self._take(NOTHING), "Esc", local=True),
        ]
        self.table.menu_actions = self.for_selection
        self.selection = menu_button("Selection", self.for_selection)
        self.page = button(
            "3-D page…", self._save_page, "Save a van Krevelen diagram with mass as its third axis, as HTML."
        )
        offered = [v for v in (*POINTS, None, *BARS) if is_study or v not in QUALITY[1:]]
        self.slots, grid = [_Slot(offered, partial(self.set_view, k)) for k in range(len(first))], QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(6)
        for k, slot in enumerate(self.slots):
            grid.addWidget(slot, *divmod(k, 2))
            grid.setRowStretch(k // 2, 1)
            grid.setColumnStretch(k % 2, 1)
            view = QSettings().value(f"{name}/view{k}")
            self.set_view(k, view if view and view in offered else first[k])
        tools = row(
            label("Colour"),
            self.colour,
            self.shades,
            self.log,
            (row(self.count, margin=4), 1),
            self.selection,
            self.page,
        )
        self.setLayout(column(tools, (split(name, (panel(grid), 15), (self.table, 4), down=True), 1)))

    @property
    def panes(self) -> list[Pane]:
        return [slot.pane for slot in self.slots if slot.pane]

    @property
    def colouring(self) -> Colouring:
        return Colouring(self.colour.currentData(), self.shades.currentText(), self.log.isChecked())

    def set_view(self, place: int, view: str) -> None:
        QSettings().setValue(f"{self._name}/view{place}", view)
        self.slots[place].hold(pane := pane_of(view))
        pane.chosen.connect(self._take)
        pane.menu_actions = self.for_selection
        pane.draw([], empty=self._empty)
        if self.formulas is not None:
            pane.show_table(self.formulas, self.colouring, self._empty)
            pane.fit()
            pane.select(self.rows)

    def clear(self, why: str) -> None:
        self.formulas, self._empty = None, why
        for pane in self.panes:
            pane.draw([], empty=why)
            pane.draw_over([])
        self.table.fill([])
        self._take(NOTHING, is_told=False)

    def show_table(self, table: Assigned, subject: str, empty: str, note: str = "", keeps_axes: bool = False) -> None:
        """`subject` is for a page's title, `empty` says why there may be no rows, and `note` replaces their count."""
        self.formulas, self.subject, self._empty, self._note = table, subject, empty, note
        self.table.fill(formula_columns(table, self._is_study))
        self._draw(selects=False)
        for pane in self.panes * (not keeps_axes):
            pane.fit_unless_zoomed()
        self.select(self.rows)

    def select(self, rows: Ints) -> None:
        """Of several rows, the table then lists only these."""
        self.rows = rows
        if self.formulas is not None:
            is_chosen = np.isin(self.formulas["row"], rows)
            self.rows = self.formulas["row"][is_chosen]
            self.table.select([])
            self.table.show_rows(is_chosen if len(self.rows) > 1 else None)
            self.table.select(np.flatnonzero(is_chosen) if len(self.rows) == 1 else [])
        self._mark()

    def _mark(self) -> None:
        for pane in self.panes:
            pane.select(self.rows)
        total = counted(len(self.formulas), "formula") if self.formulas is not None else ""
        self.count.setText(f"{len(self.rows):,} selected of " * bool(len(self.rows)) + (self._note or total))
        self.selection.setEnabled(bool(len(self.rows)))
        for each in filter(None, self.for_selection):
            each.setEnabled(bool(len(self.rows)))
        self.page.setEnabled(bool(self.formulas))

    def _take(self, rows: Ints, is_told: bool = True) -> None:
        self.select(rows)
        if is_told:
            self.chosen.emit(self.rows)

    def _take_picked(self) -> None:
        if self.formulas is not None:
            self.rows = self.formulas["row"][np.array(self.table.selected, int)]
            self._mark()
            self.chosen.emit(self.rows)

    def _choose_colour(self) -> None:
        self.log.setChecked(self.colour.currentData() in _OF_HEIGHT)
        self._draw()

    def _draw(self, selects: bool = True) -> None:
        QSettings().setValue("palette", self.shades.currentText())
        for each in (self.shades, self.log):
            each.setEnabled(self.colouring.by != "family")
        if self.formulas is not None:
            for pane in self.panes:
                pane.show_table(self.formulas, self.colouring, self._empty)
            if selects:
                self._mark()

    def _look_up(self) -> None:
        """The current row's formula; or, of a selection in a plot, the tallest."""
        if (table := self.formulas) is not None and len(self.rows):
            tallest = np.where(np.isin(table["row"], self.rows), table["intensity"], -1).argmax()
            open_pubchem(table["formula"][self.table.current if self.table.current >= 0 else tallest])

    def _save_rows(self, rows: Ints) -> None:
        if self.formulas is not None and (path := ask_save(self, "selection.csv")):
            write_csv(path, self.table.exported(np.flatnonzero(np.isin(self.formulas["row"], rows))))
            feedback.say(f"Wrote {path}")

    def _save_page(self) -> None:
        if self.formulas is not None and (path := ask_save(self, "van krevelen.html", "Web page (*.html)")):
            colouring = Colouring(palette=self.colouring.palette) if self.colouring.by == "family" else self.colouring
            title = f"{self.subject} ({self._note})" if self._note else self.subject
            arguments = (
                path,
                self.formulas,
                title,
                "mass",
                colouring.by,
                colouring.is_log,
                shades_of(colouring.palette),
            )
            self._worker.submit(Job(_write_page, arguments, lambda _: feedback.say(f"Wrote {path}"), title="Writing"))
