"""Step 6: the mass defect plot."""

import html
from typing import Any

import numpy as np
from PyQt6.QtWidgets import QBoxLayout

from orbitool.arrays import Bools
from orbitool.campaign.views.chemistry import mass_defect
from orbitool.campaign.views.fit import FitView
from orbitool.errors import InputError

from ...common.feedback import feedback
from ...common.remedies import in_window
from ...plots.plot import MZ
from ...plots.scatter import Legend, Scatter, colours_by_name, colours_by_value, sizes_by_height
from ...widgets.basics import (
    Choice,
    Line,
    button,
    check,
    column,
    field,
    label,
    mark_wrong,
    menu_button,
    panel,
    row,
    split,
)
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..fit.actions import PeakActions
from ..fit.close_up import CloseUp
from ..fit.source import FitSource, rows_of, selection_mz
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage

_MASS_DEFECT = "Mass defect (Th)"
_DBE = "DBE"
_FAMILY = "Family"
_COLOUR_HELP = "The colour stands for a property of the neutral molecule, without the adduct."
_BASE_HELP = "A group such as CH2 or O. Ions that differ only by this group then lie on a level line."
_DRAG_HELP = "The middle mouse button always pans. The Home key shows everything again."


class DefectPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: FitView | None = None
        self._kendrick_base = ""
        self.source = FitSource(model, self._show, self.clear)
        self.edits = PeakActions(self, model, view=lambda: self.view, rows=lambda: self.table.selected)
        self.plot = Scatter("", MZ, _MASS_DEFECT, self._describe)
        self.plot.name = "mass defect"
        self.plot.menu_actions = self.edits.for_selection
        self.plot.picked.connect(lambda peak: self._select([peak] if peak >= 0 else []))
        self.plot.lassoed.connect(lambda rows: self._select(rows.tolist()))
        self.plot.double_clicked.connect(self._open_fit)
        self.table = TableWidget("mass defect")
        self.table.menu_actions = self.edits.for_selection
        self.table.picked.connect(lambda: self._select(self.table.selected, self.table.current))
        self.table.doubleClicked.connect(self._open_fit)
        self.close_up = CloseUp()
        self.count = Line(role="muted")
        selection = menu_button("Selection", self.edits.for_selection)
        buttons = row((self.count, 1), button("Open fit", self._open_fit), selection)
        main = panel(column(self._make_tools(), self.plot))
        side = split("defect side", (panel(column(buttons, self.table)), 3), (self.close_up, 2), down=True)
        self.setLayout(row(split("defect", (main, 13), (side, 6))))
        self.focus_on(self.plot)

    def _make_tools(self) -> QBoxLayout:
        self.colouring = Choice([_DBE, _FAMILY], self._draw, _COLOUR_HELP)
        self.base = field("none", _BASE_HELP, width=70)
        self.base.editingFinished.connect(self._on_base_typed)
        self.grey = check("Unassigned", self._draw, on=True, help_text="Show the peaks without a formula, in grey.")
        self.heavy = check("Isotopologues", self._draw, help_text="Show the ions with rare isotopes too.")
        self.mode = Choice(["Drag selects", "Drag pans"], self._on_mode_chosen, _DRAG_HELP)
        return row(
            label("Colour"), self.colouring, label("Kendrick base"), self.base, self.grey, self.heavy, None, self.mode
        )

    def refresh(self) -> None:
        if self.model.results:
            self.source.refresh()
            self._follow_selection()
        else:
            self.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        self.view = None
        super().clear(why)

    def _on_mode_chosen(self) -> None:
        self.plot.uses_lasso = self.mode.currentIndex() == 0

    def _on_base_typed(self) -> None:
        base = self.base.text().strip()
        try:
            mass_defect(np.ones(1), base)  # only to find out whether it can be used
        except InputError as error:
            mark_wrong(self.base, is_wrong=True)
            feedback.say(in_window(error))
            return
        mark_wrong(self.base, is_wrong=False)
        if base != self._kendrick_base:
            self._kendrick_base = base
            self._draw()
            self.plot.show_all()

    def _show(self, view: FitView) -> None:
        is_first = self.view is None
        self.view = view
        self.close_up.set_data(view, self.source.trace)
        chosen = self.colouring.currentText()
        self.colouring.clear()
        self.colouring.addItems([_DBE, _FAMILY])
        for element in view.composition.elements():
            self.colouring.addItem(f"{element} count", element)
        self.colouring.setCurrentText(chosen)
        self._draw()
        if is_first:
            self.plot.show_all()

    def _shown_peaks(self, view: FitView) -> Bools:
        is_shown = view.is_ion
        if not self.grey.isChecked():
            is_shown = is_shown & (view.peaks.formula != "")
        if not self.heavy.isChecked():
            is_shown = is_shown & ~view.composition.is_isotopologue
        return is_shown

    def _colours(self, view: FitView) -> tuple[Any, Legend]:
        if self.colouring.currentText() == _FAMILY:
            colours, legend = colours_by_name(view.composition.family)
        elif self.colouring.currentText() == _DBE:
            colours, legend = colours_by_value(view.composition.dbe)
        else:
            colours, legend = colours_by_value(view.composition.count(self.colouring.currentData()))
        has_no_neutral = (colours == "") & (view.peaks.formula != "")
        if has_no_neutral.any():
            colours = np.where(has_no_neutral, "ink", colours)
            legend.append(("no neutral", "ink"))
        return colours, legend

    def _draw(self) -> None:
        view = self.view
        if not view:
            return
        peaks = view.peaks
        base = self._kendrick_base
        defect = mass_defect(peaks.mz, base)
        shown = self._shown_peaks(view)
        colours, legend = self._colours(view)
        sizes = np.zeros(len(peaks))
        sizes[view.is_ion] = sizes_by_height(peaks.height[view.is_ion])
        self.plot.title = self.colouring.currentText()
        self.plot.y_axis.setLabel(f"Kendrick mass defect ({html.escape(base)})" if base else _MASS_DEFECT)
        self.plot.set_points(
            peaks.mz, defect, sizes=sizes, colours=colours, legend=legend, shown=shown, grey_name="unassigned"
        )
        columns = [
            Column("m/z", peaks.mz, ".4f"),
            Column("Formula", peaks.formula),
            Column("Defect", defect, "+z.4f"),
            Column("Height", peaks.height, height_text),
            Column("Neutral", view.composition.neutral, is_hidden=True),
            Column("DBE", view.composition.dbe, "g", is_hidden=True),
            Column("Family", view.composition.family, is_hidden=True),
        ]
        self.table.fill(columns, shown=shown)
        self._follow_selection()

    def _follow_selection(self) -> None:
        rows = rows_of(self.view, self.model.chosen_mz) if self.view else []
        current = rows[0] if rows else -1
        if set(rows) != set(self.table.selected):
            self.table.select(rows, current)
        self.plot.select(rows)
        self.close_up.choose(current)
        self.count.setText(f"{len(self.table.selected):,} of {len(self.table.rows):,} selected")

    def _select(self, rows: list[int], current: int = -1) -> None:
        if self.view:
            self.model.chosen_mz = selection_mz(self.view, rows, current)
            self._follow_selection()

    def _open_fit(self) -> None:
        if self.model.chosen_mz:
            self.model.inspect(self.model.chosen_mz)

    def _describe(self, peak: int) -> str:
        if not self.view:
            return ""
        peaks = self.view.peaks
        lines = [
            peaks.formula[peak] or "No formula",
            f"m/z {peaks.mz[peak]:.5f}, height {height_text(peaks.height[peak])}",
        ]
        if neutral := self.view.composition.neutral[peak]:
            lines.append(f"Neutral {neutral}, DBE {self.view.composition.dbe[peak]:g}")
        return "\n".join(lines)
