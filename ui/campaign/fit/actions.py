"""What can be done to the selected peaks, on whichever page they were selected."""

from collections.abc import Callable
from functools import partial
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
    """The entries of the menus for peaks. `view` gives the fit that is shown, and `rows` gives its selected peaks."""

    def __init__(
        self, owner: QWidget, model: CampaignModel, view: Callable[[], FitView | None], rows: Callable[[], list[int]]
    ) -> None:
        self._owner = owner
        self._model = model
        self._view = view
        self._rows = rows
        self.tags: list[QAction | None] = [
            self._action("Tag as done", partial(self.tag, tag=DONE)),
            self._action("Tag as noise", partial(self.tag, tag="noise")),
            self._action("Tag as failed", partial(self.tag, tag=FAIL)),
            self._action("Tag as lobe", partial(self.tag, tag="lobe")),
            self._action("Another tag…", self._ask_tag),
        ]
        self.others: list[QAction | None] = [
            self._action("Add to mass list", self._add_to_list),
            self._action("Remove from mass list", self._remove_from_list),
            self._action("Draw time series", self._draw_series),
            None,
            self._action("Accept first candidate", self._accept_candidates),
            self._action("Remove component", self._remove_components),
        ]
        self.for_selection = [*self.others, None, *self.tags]

    def _action(self, title: str, function: Callable[[FitView, list[int]], object]) -> QAction:
        """Make an action that calls `function` with the fit and its selected peaks, if there are any."""

        def on_triggered() -> None:
            view = self._view()
            rows = self._rows()
            if view and rows:
                function(view, rows)

        return action(self._owner, title, on_triggered, local=True)

    def tag(self, view: FitView, rows: list[int], tag: str) -> None:
        """Put a tag on these peaks, or take it off if they have it."""
        edits = group_edits.tag_edits(view.peaks, view.shape, rows, tag)
        self._model.edit(f"tagging {counted(len(rows), 'peak')} “{tag}”", edits)

    def _ask_tag(self, view: FitView, rows: list[int]) -> None:
        if tag := ask_text(self._owner, "Tag", "A word to put on the selected peaks, or to take off them:"):
            self.tag(view, rows, tag)

    def _add_to_list(self, view: FitView, rows: list[int]) -> None:
        new_rows = [row for row in rows if not view.is_listed[row]]
        if not new_rows:
            feedback.say("That is in the mass list already.")
            return
        ions = counted(len(new_rows), "ion")
        self._model.edit(f"adding {ions}", [group_edits.listing_edit(view.peaks, view.shape, new_rows)])
        feedback.say(f"Added {ions} to the mass list.")

    def _remove_from_list(self, view: FitView, rows: list[int]) -> None:
        listed_mz = view.listed_mz(rows)
        ions = counted(len(listed_mz), "ion")
        if listed_mz:
            self._model.edit(f"removing {ions}", [RemoveIons(mz=tuple(listed_mz))])
        feedback.say(f"Took {ions} off the mass list.")

    def _draw_series(self, view: FitView, rows: list[int]) -> None:
        listed_mz = view.listed_mz(rows)
        if listed_mz:
            self._model.plot_series(listed_mz)
        if len(listed_mz) < len(rows):
            unlisted = counted(len(rows) - len(listed_mz), "peak")
            feedback.say(f"There is no time series for {unlisted}, as only ions in the mass list have one.")

    def _accept_candidates(self, view: FitView, rows: list[int]) -> None:
        edits = group_edits.best_formula_edits(view.peaks, rows)
        formulas = counted(len(edits), "formula")
        self._model.edit(f"accepting {formulas}", edits)
        feedback.say(f"Accepted {formulas}.")

    def _remove_components(self, view: FitView, rows: list[int]) -> None:
        self.refit("removing components", group_edits.remove_components, view.peaks.mz[rows].tolist())

    def set_count(self, count: int) -> None:
        """Fit the groups of the selected peaks again, with so many components."""
        view = self._view()
        rows = self._rows()
        if view and rows and 1 <= count <= MOST_COMPONENTS:
            name = f"the refit with {counted(count, 'component')}"
            self.refit(name, group_edits.set_count, view.peaks.mz[rows].tolist(), count)

    def refit(
        self, name: str, function: Callable[..., list[Edit]], *arguments: Any, select_mz: float | None = None
    ) -> None:
        """Let a worker call `function`, and make the edits that it returns. `name` follows the word "Undo".

        Then the new component that is nearest to `select_mz`, or else to the current peak, is selected.
        """
        self._model.refuse_if_read_only()
        done = partial(self._apply_refit, name, self._view(), select_mz)
        self._model.workers.viewer.submit(Job(function, (self._model.scope, *arguments), done=done, title="Fitting"))

    def _apply_refit(self, name: str, before: FitView | None, select_mz: float | None, edits: list[Edit]) -> None:
        model = self._model
        groups = [edit for edit in edits if isinstance(edit, SetGroup)]
        positions = np.array([mz for group in groups for mz, _ in group.components])
        if select_mz is None and model.chosen_mz:
            select_mz = model.chosen_mz[0]
        if select_mz and len(groups) == 1 and len(positions):
            model.chosen_mz = (float(positions[abs(positions - select_mz).argmin()]),)
        model.edit(name, edits)
        feedback.say(f"Fitted {counted(len(positions), 'component')}. The mass list and every window will be updated.")
        lost = ions_lost(before.ions, before.peaks.mz, groups, before.shape) if before else []
        if lost:
            text = f"This refit also took {some(lost)} off the mass list, as this spectrum has no peak for it."
            feedback.report(Problem(f"{text} Ctrl+Z undoes that.", code="window.ions_lost"))
