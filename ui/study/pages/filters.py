"""Step 4: the chain of filters, with what each removed and why."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QStackedWidget

from orbitool.arrays import Bools
from orbitool.study.assigned import Assigned
from orbitool.study.filters.chain import FILTERS
from orbitool.study.views import previews

from ...common.keys import action
from ...common.qt import sure
from ...plots.chemical import formula_columns, open_pubchem
from ...plots.dense_layers import Cloud, Sticks
from ...plots.layers import Dots
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, label, panel, row, split, tabs
from ...widgets.form import Form
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import FILTER_SETTINGS
from .chemistry import cut_note

# The stages that come before the chain of filters, each with its help. They have no settings here.
_FIRST_STAGES = {
    "candidates": "Every formula that fits a peak, in blanks too. Select a filter to set it.",
    "samples": "Samples are left out under Samples.",
    "lock_masses": "A peak that the instrument flags as its reference is no analyte.",
}
_CLICK_PIXELS = 8  # how close to a point the mouse must be


class FiltersPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self.stage = "blank"  # the selected one
        self._stages: list[str] = []  # one for each row of the chain's table
        self._shown_state: object = None  # what the tables were last filled from
        self._removed: Assigned | None = None
        self._query = model.query(self._draw, self.clear)

        self.chain = TableWidget("stages")
        self.chain.header.setSectionsClickable(False)  # the rows stay in the order of the chain
        self.chain.picked.connect(self._pick_stage)
        self.by_sample = TableWidget("stages by sample")
        self.removed = TableWidget("removed")
        self.removed.picked.connect(self._mark_selected)
        self.removed.menu_actions = [
            action(self, "Export the selection…", self._export),
            action(self, "Search PubChem", self._look_up),
        ]
        self.tabs = tabs(("The chain", self.chain), ("Left of each sample", self.by_sample), ("Removed", self.removed))

        self.diagram = Plot("Van Krevelen", "O/C", "H/C", free=True)
        self.diagram.from_zero = False
        self.diagram.clicked.connect(self._click)
        self.diagram.hover_text = self._formula_at
        self.spectrum = Plot("Spectrum", MZ, INTENSITY, log=True)

        stages = (*_FIRST_STAGES, *FILTERS)
        self.reasons = {name: label(_FIRST_STAGES.get(name, ""), "muted", wrap=True) for name in stages}
        self.forms = {name: self._stage_form(name) for name in stages}
        self.stack = QStackedWidget()
        width = max(form.width() for form in self.forms.values())
        self.stack.setFixedWidth(width)
        for form in self.forms.values():
            form.setFixedWidth(width)
            self.stack.addWidget(form)
        self.stack.setCurrentWidget(self.forms[self.stage])

        plots = split("filter plots", (self.diagram, 2), (self.spectrum, 3))
        self.setLayout(row((split("filters", (self.tabs, 16), (plots, 9), down=True), 1), self.stack))
        self.focus_on(self.chain)

    def _stage_form(self, name: str) -> Form:
        if name not in FILTERS:
            return self.form(self.reasons[name])
        earlier = button("Earlier", lambda: self._move_stage(-1), "Move it in the chain.")
        later = button("Later", lambda: self._move_stage(1), "Move it in the chain.")
        order = panel(row(earlier, later))
        return self.form(_filter_title(name), self.reasons[name], *FILTER_SETTINGS[name], "Order", order)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._shown_state = None
        self._removed = None
        self._query.forget()

    def update_view(self) -> None:
        model = self.model
        summary = sure(model.summary)
        state = (summary, model.shown)
        if state != self._shown_state:
            self._shown_state = state
            self._fill_chain(summary)
            self._fill_by_sample(summary)
        self.stack.setCurrentWidget(self.forms[self.stage])
        self._query.ask((model.scope, self.stage), previews.kept_and_removed, model.scope, self.stage)

    def _fill_chain(self, summary: previews.Summary) -> None:
        """List every stage. The summary has only those that ran; the others get a grey row without numbers."""
        ran = {stage.name: stage for stage in summary.stages}
        names = [name for name in _FIRST_STAGES if name in ran] + list(self.model.recipe.chain)
        self._stages = names
        if self.stage not in names:
            self.stage = names[0]
        is_shown = self.model.scope.chosen(summary.design)
        counts = np.array([stage.left[is_shown].sum() for stage in summary.stages], float)
        n_left = dict(zip(ran, counts, strict=True))
        n_removed = dict(zip(list(ran)[1:], counts[:-1] - counts[1:], strict=True))
        left = np.array([n_left.get(name, np.nan) for name in names])
        reasons = self._reasons(summary, is_shown)
        columns = [
            Column("Stage", [ran[name].title if name in ran else _filter_title(name) for name in names]),
            Column("Removed", [n_removed.get(name, np.nan) for name in names], ",.0f"),
            Column("Left", left, ",.0f", "Assignments. A peak with two formulas counts twice."),
            Column("%", 100 * left / max(counts[0], 1), ".1f", "Of the candidates."),
            Column("Why", [reasons[name] for name in names]),
        ]
        self.chain.fill(columns, ["" if name in ran else "muted" for name in names])
        self.chain.select([names.index(self.stage)])
        for name in self.model.recipe.chain:
            reason = reasons[name]
            self.reasons[name].setText(f"Why: {reason}." if name in ran else f"{reason.capitalize()}.")

    def _reasons(self, summary: previews.Summary, is_shown: Bools) -> dict[str, str]:
        """Return for each stage why it removes formulas, or else why it did not run."""
        recipe = self.model.recipe
        reasons = {name: _why_not_run(name, recipe.noise.rule) for name in recipe.chain}
        is_shown_blank = summary.design.is_blank & is_shown
        for k, stage in enumerate(summary.stages):
            reasons[stage.name] = stage.why
            if stage.name == "blank" and is_shown_blank.any():
                n_in_blanks = summary.stages[k - 1].left[is_shown_blank].sum()
                reasons["blank"] += f"; {n_in_blanks:,} are the blanks' own"
        return reasons

    def _fill_by_sample(self, summary: previews.Summary) -> None:
        columns = [Column("Sample", summary.design.names)]
        for stage in summary.stages:
            first_word = stage.title.split()[0]
            columns.append(Column(first_word, stage.left, ",d", stage.title))
        self.by_sample.fill(columns)

    def _pick_stage(self) -> None:
        if self.chain.current >= 0:
            self.stage = self._stages[self.chain.current]
            self.refresh()

    def _move_stage(self, step: int) -> None:
        chain = list(self.model.recipe.chain)
        position = chain.index(self.stage)
        chain.remove(self.stage)
        chain.insert(max(position + step, 0), self.stage)
        self.model.change("the order of the filters", {"chain": chain})

    def _draw(self, kept_and_removed: Sequence[previews.Rows]) -> None:
        kept, removed = kept_and_removed
        self._removed = removed.table
        if self.stage == "candidates":  # this stage removes nothing, and `removed` holds all candidates instead
            title = "Candidates"
            groups = [(removed.table, "orange", "candidates"), (kept.table, "blue", "left")]
        else:
            title = "Removed by this stage"
            groups = [(kept.table, "blue", "left"), (removed.table, "orange", "removed")]
        clouds = []
        sticks = []
        for table, role, name in groups:  # the second group is drawn on top
            if len(table):
                clouds.append(Cloud(table["o_c"], table["h_c"], role, name=name, size=4, alpha=0.8))
                sticks.append(Sticks(table["mz_calibrated"], table["intensity"], role, name=name, alpha=0.8))
        note = cut_note(kept if kept.total >= removed.total else removed)
        self.diagram.draw(clouds)
        self.spectrum.draw(sticks, f"Spectrum, {note}" if note else "Spectrum", "There are no formulas.")
        self.removed.empty = "This stage removes nothing."
        self.removed.fill(formula_columns(removed.table))
        self.tabs.setTabText(self.tabs.indexOf(self.removed), f"{title} ({removed.total:,})")
        self.diagram.show_all()
        self.spectrum.show_all()
        self._mark_selected()

    def _row_at(self, point: QPointF) -> int:
        """Return the row of the removed formula at this point of the diagram, or -1."""
        if not self._removed:
            return -1
        return self.diagram.nearest(point, self._removed["o_c"], self._removed["h_c"], _CLICK_PIXELS)

    def _formula_at(self, point: QPointF) -> str:
        found = self._row_at(point)
        return sure(self._removed)["formula"][found] if found >= 0 else ""

    def _click(self, point: QPointF) -> None:
        found = self._row_at(point)
        if found >= 0:
            self.tabs.setCurrentWidget(self.removed)
            self.removed.select([found])
            self._mark_selected()

    def _mark_selected(self) -> None:
        table = sure(self._removed)
        rows = np.array(self.removed.selected, int)
        for plot, x, y in ((self.diagram, "o_c", "h_c"), (self.spectrum, "mz_calibrated", "intensity")):
            plot.draw_over([Dots(table[x][rows], table[y][rows], "ink", size=10, hollow=True)])

    def _export(self) -> None:
        if self._removed and self.removed.selected:
            self.save_rows(self._removed["row"][np.sort(self.removed.selected)])

    def _look_up(self) -> None:
        if self._removed and self.removed.current >= 0:
            open_pubchem(self._removed["formula"][self.removed.current])


def _filter_title(name: str) -> str:
    title, _ = FILTERS[name]
    return title


def _why_not_run(stage: str, noise_rule: str) -> str:
    reasons = {
        "noise": "off" if noise_rule == "none" else "off for peak lists",
        "blank": "off: no sample is a blank",
        "scan_ranges": "off: each sample has one scan range",
        "normalisation": "normalises, with no limits",
    }
    return reasons.get(stage, "off")
