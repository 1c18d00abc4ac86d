"""The dock with the mass list."""

from collections.abc import Callable

import numpy as np

from orbitool.arrays import Floats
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
from ...common.serving import Problem
from ...widgets.basics import Line, button, check, column, field, label, menu_button, row
from ...widgets.dialogs import Dialog, ask_file, ask_save
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, read_mz
from ..model import CampaignModel
from ..page import CampaignPage


class MassListDock(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.ions, self._query = MassList.of([], []), model.query(self._show, self.clear)
        self.table = TableWidget("mass list", "Run builds a list from the data, unless you import your own.")
        self.search, self.count = field("Search formula or m/z"), Line(role="muted")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(lambda: self.table.show_rows(self._matches()))
        self.entry = field("Formula or m/z to add")
        self.entry.returnPressed.connect(guarded(self._add))
        remove = action(self.table, "Remove", self._remove, "Del", local=True)
        self.table.doubleClicked.connect(lambda: model.inspect(self._chosen()))
        self.table.menu_actions = [
            action(self, "Open fit", lambda: model.inspect(self._chosen())),
            action(self, "Draw time series", lambda: model.plot_series(self._chosen())),
            remove,
        ]
        self._toggles = {
            "extend": action(self, "Add the ions found in the data to my list", lambda: self._toggle("extend")),
            "brief_events": action(self, "Search every window for brief ions", lambda: self._toggle("brief_events")),
        }
        self._own = action(self, "Drop my list, and build one from the data", lambda: self._replace(()))
        more = [
            action(self, "Import in place of this list…", lambda: self._read(self._replace)),
            action(self, "Merge a list into this one…", lambda: self._read(self._merge)),
            action(self, "Save this list…", self._save),
            None,
            action(self, "Add or subtract a group…", self._ask_group),
            remove,
            None,
            self._own,
            *self._toggles.values(),
        ]
        self.setLayout(
            column(
                row((self.search, 1), menu_button("List", more)),
                self.table,
                self.count,
                row((self.entry, 1), button("Add", self._add)),
                margin=8,
            )
        )
        self.focus_on(self.search)

    def refresh(self) -> None:
        model, settings = self.model, self.model.recipe.mass_list
        self._query.ask((model.results and model.results.key, settings, model.edits), list_view, model.scope)
        for name, toggle in self._toggles.items():
            toggle.setCheckable(True)
            toggle.setChecked(getattr(settings, name))
        for entry in (self._own, self._toggles["extend"]):
            entry.setEnabled(bool(settings.ions))

    def _matches(self) -> np.ndarray:
        return matching(self.ions.formulas, self.ions.mz, self.search.text())

    def _show(self, view: tuple[MassList, Floats]) -> None:
        chosen, (self.ions, heights) = self._chosen(), view
        height = Column("Height", heights, height_text, "Of its peak in the whole campaign's spectrum", is_hidden=True)
        self.table.fill(
            [Column("m/z", self.ions.mz, ".5f"), Column("Formulas", self.ions.formulas), height], shown=self._matches()
        )
        self.table.select(np.flatnonzero(np.isin(self.ions.mz, chosen)))
        source = "from your list" if self.model.recipe.mass_list.ions else "found in the data"
        self.count.setText(f"{counted(len(self.ions), 'ion')}, {source}" if len(self.ions) else "")

    def _chosen(self) -> list[float]:
        return list(self.ions.mz[self.table.selected].tolist())

    def _toggle(self, name: str) -> None:
        self.model.change("a setting of the mass list", {f"mass_list.{name}": self._toggles[name].isChecked()})

    def _add(self) -> None:
        if text := self.entry.text().strip():
            mz = read_mz(text, self.preset.polarity)
            self._merge(((mz, ""),) if is_number(text) else ((0.0, text),))
            self.entry.clear()

    def _remove(self) -> None:
        if chosen := self._chosen():
            self.model.edit(f"removing {counted(len(chosen), 'ion')}", [RemoveIons(mz=tuple(chosen))])

    def _read(self, use: Callable[[tuple[Row, ...]], None]) -> None:
        if path := ask_file(self, "Mass list"):
            self.model.workers.viewer.submit(Job(read_rows, (path,), use, title="Reading the list"))

    def _replace(self, rows: tuple[Row, ...]) -> None:
        self.model.change("replacing the mass list", {"mass_list.ions": rows})
        feedback.say("Your edits still apply to the new list. Run makes its time series.")

    def _merge(self, rows: tuple[Row, ...]) -> None:
        self.model.edit(f"adding {counted(len(rows), 'ion')}", [AddIons(ions=rows)])
        notices = from_rows(rows, self.preset.polarity)[1]
        feedback.say(
            f"Merged {counted(len(rows), 'ion')} into the mass list{'' if self.model.results else ' of the first run'}."
        )
        if warnings := [notice.text for notice in notices if notice.is_warning]:
            feedback.report(Problem(" ".join(warnings)))

    def _save(self) -> None:
        if path := ask_save(self, "masslist.csv"):
            write_csv(path, mass_list_table(self.ions))
            feedback.say(f"Wrote {path}")

    def _ask_group(self) -> None:
        ions = self.ions[np.array(self.table.selected, int)] if self.table.selected else self.ions
        dialog, group = Dialog(self, "Add or subtract a group"), field("HNO3 to add, -HNO3 to subtract")
        keep, problem = check("Keep the original ions too", lambda: None, True), label(role="problem", wrap=True)

        def apply() -> None:
            text = group.text().strip().replace("−", "-")
            try:
                edits = shift_edits(ions, text.lstrip("+- "), -1 if text.startswith("-") else 1, keep.isChecked())
                self.model.edit(f"shifting ions by {text}", edits)
            except InputError as error:
                problem.setText(str(error))
                return
            dialog.accept()

        scope = f"For the {counted(len(ions), 'selected ion' if self.table.selected else 'ion')}."
        note = label(f"{scope} An ion that lacks a group cannot lose it, and gives no new one.", wrap=True)
        dialog.lay_out(note, group, keep, problem, confirm=("Apply", apply))
        dialog.open()
