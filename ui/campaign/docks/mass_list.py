"""The dock with the mass list."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Bools, Floats
from orbitool.campaign.editing.edits import AddIons, RemoveIons
from orbitool.campaign.mass_list import MassList, Row, from_rows, read_rows
from orbitool.campaign.views.fit import matching
from orbitool.campaign.views.series import list_view, shift_edits
from orbitool.errors import InputError
from orbitool.export.campaign.peaks import mass_list_table
from orbitool.export.table import write_csv
from orbitool.notices import counted
from orbitool.readers.tables.numerals import is_number

from ...common.feedback import feedback, guarded
from ...common.jobs import Job
from ...common.keys import action
from ...common.remedies import in_window
from ...common.serving import Problem
from ...widgets.basics import Line, button, check, column, field, label, menu_button, row
from ...widgets.dialogs import Dialog, ask_file, ask_save
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, read_mz
from ..model import CampaignModel
from ..page import CampaignPage


def row_of_formula(formula: str) -> Row:
    """Return a row of a mass list with the m/z 0, which means that the formula gives the m/z."""
    return (0.0, formula)


class MassListDock(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.ions = MassList.of([], [])
        self._query = model.query(self._show, self.clear)
        self.table = TableWidget("mass list", "Run builds a list from the data, unless you import your own.")
        self.table.doubleClicked.connect(lambda: model.inspect(self._selected_mz()))
        remove = action(self.table, "Remove", self._remove, "Del", local=True)
        self.table.menu_actions = [
            action(self, "Open fit", lambda: model.inspect(self._selected_mz())),
            action(self, "Draw time series", lambda: model.plot_series(self._selected_mz())),
            remove,
        ]
        self.search = field("Search formula or m/z")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(lambda: self.table.show_rows(self._matches()))
        self.count = Line(role="muted")
        self.entry = field("Formula or m/z to add")
        self.entry.returnPressed.connect(guarded(self._add))
        top = row((self.search, 1), menu_button("List", self._make_menu(remove)))
        bottom = row((self.entry, 1), button("Add", self._add))
        self.setLayout(column(top, self.table, self.count, bottom, margin=8))
        self.focus_on(self.search)

    def _make_menu(self, remove: QAction) -> list[QAction | None]:
        self._extend = self._switch("Add the ions found in the data to my list", "mass_list.extend")
        self._brief_events = self._switch("Search every window for brief ions", "mass_list.brief_events")
        self._drop_own_list = action(self, "Drop my list, and build one from the data", lambda: self._replace(()))
        return [
            action(self, "Import in place of this list…", lambda: self._read_file(self._replace)),
            action(self, "Merge a list into this one…", lambda: self._read_file(self._merge)),
            action(self, "Save this list…", self._save),
            None,
            action(self, "Add or subtract a group…", self._ask_group),
            remove,
            None,
            self._drop_own_list,
            self._extend,
            self._brief_events,
        ]

    def _switch(self, title: str, setting: str) -> QAction:
        """Make an entry of the menu that turns a setting on and off."""

        def on_triggered() -> None:
            self.model.change("a setting of the mass list", {setting: entry.isChecked()})

        entry = action(self, title, on_triggered)
        entry.setCheckable(True)
        return entry

    def refresh(self) -> None:
        model = self.model
        settings = model.recipe.mass_list
        results_key = model.results.key if model.results else None
        self._query.ask((results_key, settings, model.edits), list_view, model.scope)
        self._extend.setChecked(settings.extend)
        self._brief_events.setChecked(settings.brief_events)
        has_own_list = bool(settings.ions)
        self._extend.setEnabled(has_own_list)
        self._drop_own_list.setEnabled(has_own_list)

    def _matches(self) -> Bools:
        return matching(self.ions.formulas, self.ions.mz, self.search.text())

    def _selected_mz(self) -> list[float]:
        return list(self.ions.mz[self.table.selected].tolist())

    def _show(self, view: tuple[MassList, Floats]) -> None:
        selected_mz = self._selected_mz()
        self.ions, heights = view
        columns = [
            Column("m/z", self.ions.mz, ".5f"),
            Column("Formulas", self.ions.formulas),
            Column("Height", heights, height_text, is_hidden=True),
        ]
        self.table.fill(columns, shown=self._matches())
        self.table.select(np.flatnonzero(np.isin(self.ions.mz, selected_mz)))
        origin = "from your list" if self.model.recipe.mass_list.ions else "found in the data"
        self.count.setText(f"{counted(len(self.ions), 'ion')}, {origin}" if len(self.ions) else "")

    def _add(self) -> None:
        text = self.entry.text().strip()
        if not text:
            return
        mz = read_mz(text, self.preset.polarity)  # this checks a formula too
        new_row = (mz, "") if is_number(text) else row_of_formula(text)
        self._merge((new_row,))
        self.entry.clear()

    def _remove(self) -> None:
        if selected_mz := self._selected_mz():
            self.model.edit(f"removing {counted(len(selected_mz), 'ion')}", [RemoveIons(mz=tuple(selected_mz))])

    def _read_file(self, use: Callable[[tuple[Row, ...]], None]) -> None:
        if path := ask_file(self, "Mass list"):
            self.model.workers.viewer.submit(Job(read_rows, (path,), done=use, title="Reading the list"))

    def _replace(self, rows: tuple[Row, ...]) -> None:
        self.model.change("replacing the mass list", {"mass_list.ions": rows})
        feedback.say("Your edits still apply to the new list. Run makes its time series.")

    def _merge(self, rows: tuple[Row, ...]) -> None:
        ions = counted(len(rows), "ion")
        self.model.edit(f"adding {ions}", [AddIons(ions=rows)])
        _, notices = from_rows(rows, self.preset.polarity)
        which_list = "the mass list" if self.model.results else "the mass list of the first run"
        feedback.say(f"Merged {ions} into {which_list}.")
        warnings = [in_window(notice) for notice in notices if notice.is_warning]
        if warnings:
            feedback.report(Problem(" ".join(warnings), code="window.mass_list"))

    def _save(self) -> None:
        if path := ask_save(self, "masslist.csv"):
            write_csv(path, mass_list_table(self.ions))
            feedback.say(f"Wrote {path}")

    def _ask_group(self) -> None:
        """Offer to shift the selected ions, or all if none is selected."""
        if selected := self.table.selected:
            _ShiftDialog(self, self.model, self.ions[np.array(selected, int)], noun="selected ion").open()
        else:
            _ShiftDialog(self, self.model, self.ions, noun="ion").open()


class _ShiftDialog(Dialog):
    """Adds a group of atoms to the formulas of these ions, or subtracts it."""

    def __init__(self, parent: QWidget, model: CampaignModel, ions: MassList, noun: str) -> None:
        super().__init__(parent, "Add or subtract a group")
        self._model = model
        self._ions = ions
        self._group = field("HNO3 to add, -HNO3 to subtract")
        self._keep = check("Keep the original ions too", lambda: None, on=True)
        self._problem = label(role="problem", wrap=True)
        note = f"For the {counted(len(ions), noun)}. An ion that lacks a group cannot lose it, and gives no new ion."
        self.lay_out(label(note, wrap=True), self._group, self._keep, self._problem, confirm=("Apply", self._apply))

    def _apply(self) -> None:
        text = self._group.text().strip().replace("−", "-")
        times = -1 if text.startswith("-") else 1
        try:
            edits = shift_edits(self._ions, text.lstrip("+- "), times, keep=self._keep.isChecked())
            self._model.edit(f"shifting ions by {text}", edits)
        except InputError as error:
            self._problem.setText(in_window(error))
            return
        self.accept()
