"""Step 6: the mass defect plot."""

import html

import numpy as np

from orbitool.campaign.views.chemistry import mass_defect
from orbitool.campaign.views.fit import FitView
from orbitool.errors import InputError

from ...common.feedback import feedback
from ...plots.plot import MZ
from ...plots.scatter import Scatter, colours_by_name, colours_by_value, sizes_by_height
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
from ..fit.source import FitSource, rows_of
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage


class DefectPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: FitView | None = None
        self._base = ""
        self.source = FitSource(model, self._show, self.clear)
        self.plot, self.table = Scatter("", MZ, "Mass defect (Th)", self._describe), TableWidget("mass defect")
        self.plot.name = "mass defect"
        self.close_up = CloseUp()
        self.colouring = Choice(["DBE", "Family"], self._draw, "Of the neutral molecule, with the adduct taken off.")
        self.base = field("none", "A group such as CH2 or O. Ions that differ by it then lie level.", 70)
        self.base.editingFinished.connect(self._rebase)
        self.grey = check("Unassigned", self._draw, True, "Show the peaks without a formula, in grey.")
        self.heavy = check("Isotopologues", self._draw, False, "Show the ions with rare isotopes too.")
        self.mode = Choice(["Drag selects", "Drag pans"], self._set_mode, "The middle button always pans; Home resets.")
        self.count = Line(role="muted")
        self.actions_ = PeakActions(self, model, lambda: self.view, lambda: self.table.selected)
        self.table.menu_actions = self.plot.menu_actions = self.actions_.for_selection
        self.plot.picked.connect(lambda peak: self._select([peak] if peak >= 0 else []))
        self.plot.lassoed.connect(lambda rows: self._select(rows.tolist()))
        self.table.picked.connect(lambda: self._select(self.table.selected, self.table.current))
        for signal in (self.plot.double_clicked, self.table.doubleClicked):
            signal.connect(self._inspect)
        tools = row(
            label("Colour"), self.colouring, label("Kendrick base"), self.base, self.grey, self.heavy, None, self.mode
        )
        buttons = row(
            (self.count, 1), button("Open fit", self._inspect), menu_button("Selection", self.actions_.for_selection)
        )
        side = split("defect side", (panel(column(buttons, self.table)), 3), (self.close_up, 2), down=True)
        self.setLayout(row(split("defect", (panel(column(tools, self.plot)), 13), (side, 6))))
        self.focus_on(self.plot)

    def refresh(self) -> None:
        if self.model.results:
            self.source.refresh()
            self._follow_selection()
        else:
            self.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        self.view = None
        super().clear(why)

    def _set_mode(self) -> None:
        self.plot.uses_lasso = self.mode.currentIndex() == 0

    def _rebase(self) -> None:
        try:
            mass_defect(np.ones(1), base := self.base.text().strip())
        except InputError as error:
            mark_wrong(self.base, True)
            feedback.say(str(error))
            return
        mark_wrong(self.base, False)
        if base != self._base:
            self._base = base
            self._draw()
            self.plot.show_all()

    def _show(self, view: FitView) -> None:
        is_first, self.view, chosen = self.view is None, view, self.colouring.currentText()
        self.close_up.set_data(view, self.source.trace)
        self.colouring.clear()
        self.colouring.addItems(["DBE", "Family", *(f"{element} count" for element in view.composition.elements())])
        self.colouring.setCurrentText(chosen)
        self._draw()
        if is_first:
            self.plot.show_all()

    def _draw(self) -> None:
        if not (view := self.view):
            return
        peaks, chemistry, by = view.peaks, view.composition, self.colouring.currentText()
        defect = mass_defect(peaks.mz, self._base)
        shown = view.is_ion & (self.grey.isChecked() | (peaks.formula != ""))
        shown &= self.heavy.isChecked() | ~chemistry.is_isotopologue
        values = chemistry.dbe if by in ("DBE", "Family") else chemistry.count(by.split()[0])
        colours, key = colours_by_name(chemistry.family) if by == "Family" else colours_by_value(values)
        if (unread := (colours == "") & (peaks.formula != "")).any():
            colours, key = np.where(unread, "ink", colours), [*key, ("no neutral", "ink")]
        sizes = np.zeros(len(peaks))
        sizes[view.is_ion] = sizes_by_height(peaks.height[view.is_ion])
        self.plot.title = by
        self.plot.y_axis.setLabel(
            f"Kendrick mass defect ({html.escape(self._base)})" if self._base else "Mass defect (Th)"
        )
        self.plot.set_points(peaks.mz, defect, sizes, colours, key, shown, "unassigned")
        columns = [
            Column("m/z", peaks.mz, ".4f"),
            Column("Formula", peaks.formula),
            Column("Defect", defect, "+z.4f"),
            Column("Height", peaks.height, height_text),
            Column("Neutral", chemistry.neutral, is_hidden=True),
            Column("DBE", chemistry.dbe, "g", is_hidden=True),
            Column("Family", chemistry.family, is_hidden=True),
        ]
        self.table.fill(columns, shown=shown)
        self._follow_selection()

    def _follow_selection(self) -> None:
        rows = rows_of(self.view, self.model.chosen_mz) if self.view else []
        if set(rows) != set(self.table.selected):
            self.table.select(rows, rows[0] if rows else -1)
        self.plot.select(rows)
        self.close_up.choose(rows[0] if rows else -1)
        self.count.setText(f"{len(self.table.selected):,} of {len(self.table.rows):,} selected")

    def _select(self, rows: list[int], current: int = -1) -> None:
        if self.view:
            self.model.chosen_mz = tuple(self.view.peaks.mz[sorted(rows, key=lambda peak: peak != current)].tolist())
            self._follow_selection()

    def _inspect(self) -> None:
        if self.model.chosen_mz:
            self.model.inspect(self.model.chosen_mz)

    def _describe(self, peak: int) -> str:
        if not (view := self.view):
            return ""
        peaks, chemistry = view.peaks, view.composition
        lines = [
            peaks.formula[peak] or "No formula",
            f"m/z {peaks.mz[peak]:.5f}, height {height_text(peaks.height[peak])}",
        ]
        return "\n".join(
            lines + [f"Neutral {chemistry.neutral[peak]}, DBE {chemistry.dbe[peak]:g}"] * bool(chemistry.neutral[peak])
        )
