"""What can be done to the selected peaks, wherever they were selected."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from orbitool.campaign.editing import group_edits
from orbitool.campaign.editing.edits import Edit, RemoveIons, SetGroup
from orbitool.campaign.editing.review import DONE, FAIL
from orbitool.campaign.views.fit import FitView
from orbitool.campaign.views.series import ions_lost
from orbitool.notices import counted, some
from orbitool.spectra.fitting.free_fit import MOST_COMPONENTS

from ...common.feedback import feedback
from ...common.jobs import Job
from ...common.keys import action
from ...common.serving import Problem
from ...widgets.dialogs import ask_text
from ..model import CampaignModel


class PeakActions:
    """`rows` gives the selected rows of the peak table that `view` gives."""

    def __init__(
        self, owner: QWidget, model: CampaignModel, view: Callable[[], FitView | None], rows: Callable[[], list[int]]
    ) -> None:
        self._model, self._view, self._rows = model, view, rows

        def make(title: str, slot: Callable[[FitView, list[int]], object]) -> QAction:
            return action(
                owner, title, lambda: (shown := view()) and (chosen := rows()) and slot(shown, chosen), local=True
            )

        self.tags: list[QAction | None] = [
            make("Tag as done", lambda view, rows: self.tag(view, rows, DONE)),
            make("Tag as noise", lambda view, rows: self.tag(view, rows, "noise")),
            make("Tag as failed", lambda view, rows: self.tag(view, rows, FAIL)),
            make("Tag as lobe", lambda view, rows: self.tag(view, rows, "lobe")),
            make(
                "Another tag…",
                lambda view, rows: self.tag(view, rows, ask_text(owner, "Tag", "A word to put on, or to take off:")),
            ),
        ]
        self.add, self.unlist = make("Add to mass list", self._list), make("Remove from mass list", self._unlist)
        self.others: list[QAction | None] = [
            self.add,
            self.unlist,
            make("Draw time series", self._draw),
            None,
            make("Accept first candidate", self._accept),
            make(
                "Remove component",
                lambda view, rows: self.refit(
                    "removing components", group_edits.remove_components, view.peaks.mz[rows].tolist()
                ),
            ),
        ]
        self.for_selection = [*self.others, None, *self.tags]

    def tag(self, view: FitView, rows: list[int], tag: str) -> None:
        if tag:
            self._model.edit(
                f"tagging {counted(len(rows), 'peak')} “{tag}”",
                group_edits.tag_edits(view.peaks, view.shape, rows, tag),
            )

    def _list(self, view: FitView, rows: list[int]) -> None:
        if new := [row for row in rows if not view.is_listed[row]]:
            self._model.edit(
                f"adding {counted(len(new), 'ion')}", [group_edits.listing_edit(view.peaks, view.shape, new)]
            )
        feedback.say(
            f"Added {counted(len(new), 'ion')} to the mass list." if new else "That is in the mass list already."
        )

    def _unlist(self, view: FitView, rows: list[int]) -> None:
        if mz := view.listed_mz(rows):
            self._model.edit(f"removing {counted(len(mz), 'ion')}", [RemoveIons(mz=tuple(mz))])
        feedback.say(f"Took {counted(len(mz), 'ion')} off the mass list.")

    def _draw(self, view: FitView, rows: list[int]) -> None:
        if mz := view.listed_mz(rows):
            self._model.plot_series(mz)
        if len(mz) < len(rows):
            feedback.say(f"Not in the mass list, so without a series: {counted(len(rows) - len(mz), 'peak')}.")

    def _accept(self, view: FitView, rows: list[int]) -> None:
        edits = group_edits.best_formula_edits(view.peaks, rows)
        self._model.edit(f"accepting {counted(len(edits), 'formula')}", edits)
        feedback.say(f"Accepted {counted(len(edits), 'formula')}.")

    def set_count(self, count: int) -> None:
        if (view := self._view()) and (rows := self._rows()) and 1 <= count <= MOST_COMPONENTS:
            self.refit(
                f"the refit with {counted(count, 'component')}",
                group_edits.set_count,
                view.peaks.mz[rows].tolist(),
                count,
            )

    def refit(self, name: str, function: Callable[..., list[Edit]], *arguments: Any, then_at: float = 0.0) -> None:
        """Have the viewer fit, and make an edit of what it finds. The component nearest `then_at` is selected."""
        model, view, scope = self._model, self._view(), self._model.scope
        model.refuse_if_read_only()

        def done(edits: list[Edit]) -> None:
            groups = [edit for edit in edits if isinstance(edit, SetGroup)]
            positions = np.array([mz for group in groups for mz, _ in group.components])
            if len(positions) and len(groups) == 1 and (at := then_at or next(iter(model.chosen_mz), 0.0)):
                model.chosen_mz = (float(positions[abs(positions - at).argmin()]),)
            model.edit(name, edits)
            feedback.say(f"Fitted {counted(len(positions), 'component')}. The mass list and every window follow.")
            if view and (lost := ions_lost(view.ions, view.peaks.mz, groups, view.shape)):
                feedback.report(
                    Problem(
                        f"This refit also took {some(lost)} off the mass list, "
                        "as this spectrum has no peak for it. Ctrl+Z undoes that."
                    )
                )

        model.workers.viewer.submit(Job(function, (scope, *arguments), done, title="Fitting"))
