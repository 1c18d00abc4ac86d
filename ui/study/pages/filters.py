"""Step 4: the chain of filters, with what each removed and why."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QStackedWidget

from orbitool.study.assigned import Assigned
from orbitool.study.filters.chain import FILTERS
from orbitool.study.views import previews

from ...common.keys import action
from ...common.qt import sure
from ...plots.chemical import formula_columns, open_pubchem
from ...plots.crowds import Cloud, Sticks
from ...plots.layers import Dots
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, label, panel, row, split, tabs
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import FILTER_SETTINGS
from .chemistry import cut_note

_FIRST = {
    "candidates": "Every formula that fits a peak, in blanks too. Select a filter to set it.",
    "samples": "Samples are left out under Samples.",
}


class FiltersPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self.stage, self._stages = "blank", list[str]()
        self._filled: object = None
        self._removed: Assigned | None = None
        self._query = model.query(self._draw, self.clear)
        self.chain, self.by_sample, self.removed = (
            TableWidget("stages"),
            TableWidget("stages by sample"),
            TableWidget("removed"),
        )
        self.chain.header.setSectionsClickable(False)  # the order is the chain's
        self.chain.picked.connect(self._pick)
        self.removed.picked.connect(self._mark)
        self.removed.menu_actions = [
            action(self, "Export the selection…", self._export),
            action(self, "Search PubChem", self._look_up),
        ]
        self.diagram, self.spectrum = (
            Plot("Van Krevelen", "O/C", "H/C", free=True),
            Plot("Spectrum", MZ, INTENSITY, log=True),
        )
        self.diagram.from_zero = False
        self.diagram.clicked.connect(self._click)
        self.diagram.hover_text = lambda place: sure(self._removed)["formula"][k] if (k := self._at(place)) >= 0 else ""
        self.stack, self.forms = QStackedWidget(), {}
        self.whys = {name: label(_FIRST.get(name, ""), "muted", wrap=True) for name in (*_FIRST, *FILTERS)}
        for name, why in self.whys.items():
            if name in FILTERS:
                order = row(
                    *(
                        button(title, partial(self._move, step), "Move it in the chain.")
                        for title, step in (("Earlier", -1), ("Later", 1))
                    )
                )
                self.forms[name] = self.form(FILTERS[name][0], why, *FILTER_SETTINGS[name], "Order", panel(order))
            else:
                self.forms[name] = self.form(why)
            self.stack.addWidget(self.forms[name])
        width = max(form.width() for form in self.forms.values())
        for each in (self.stack, *self.forms.values()):
            each.setFixedWidth(width)
        self.stack.setCurrentWidget(self.forms[self.stage])
        self.tabs = tabs(("The chain", self.chain), ("Left of each sample", self.by_sample), ("Removed", self.removed))
        plots = split("filter plots", (self.diagram, 2), (self.spectrum, 3))
        self.setLayout(row((split("filters", (self.tabs, 16), (plots, 9), down=True), 1), self.stack))
        self.focus_on(self.chain)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._filled = self._removed = None
        self._query.forget()

    def update_view(self) -> None:
        model, summary = self.model, sure(self.model.summary)
        if self._filled != (state := (summary, model.shown)):
            self._filled = state
            self._fill(summary)
        self.stack.setCurrentWidget(self.forms[self.stage])
        self._query.ask((model.scope, self.stage), previews.kept_and_removed, model.scope, self.stage)

    def _fill(self, summary: previews.Summary) -> None:
        ran, is_chosen = {stage.name: stage for stage in summary.stages}, self.model.scope.chosen(summary.design)
        self._stages = names = [*(name for name in _FIRST if name in ran), *self.model.recipe.chain]
        self.stage = self.stage if self.stage in names else names[0]
        counts = np.array([stage.left[is_chosen].sum() for stage in summary.stages])
        lost = dict(zip(ran, np.r_[np.nan, -np.diff(counts)], strict=True))
        kept = dict(zip(ran, counts, strict=True))
        left = np.array([kept.get(name, np.nan) for name in names], float)
        whys = [ran[name].why if name in ran else _idle(name, self.model.recipe.noise.rule) for name in names]
        if "blank" in ran and (own := summary.design.is_blank & is_chosen).any():
            before = summary.stages[list(ran).index("blank") - 1]
            whys[names.index("blank")] += f"; {before.left[own].sum():,} are the blanks' own"
        columns = [
            Column("Stage", [ran[name].title if name in ran else FILTERS[name][0] for name in names]),
            Column("Removed", [lost.get(name, np.nan) for name in names], ",.0f"),
            Column("Left", left, ",.0f", "Assignments. A peak with two formulas counts twice."),
            Column("%", 100 * left / max(counts[0], 1), ".1f", "Of the candidates."),
            Column("Why", whys),
        ]
        self.chain.fill(columns, ["" if name in ran else "muted" for name in names])
        self.chain.select([names.index(self.stage)])
        for name, why in zip(names, whys, strict=True):
            if name in FILTERS:
                self.whys[name].setText(f"Why: {why}." if name in ran else f"{why.capitalize()}.")
        by_stage = [Column(stage.title.split()[0], stage.left, ",d", stage.title) for stage in summary.stages]
        self.by_sample.fill([Column("Sample", summary.design.names), *by_stage])

    def _pick(self) -> None:
        if self.chain.current >= 0:
            self.stage = self._stages[self.chain.current]
            self.refresh()

    def _move(self, step: int) -> None:
        chain = list(self.model.recipe.chain)
        place = chain.index(self.stage)
        chain.insert(max(place + step, 0), chain.pop(place))
        self.model.change("the order of the filters", {"chain": chain})

    def _draw(self, both: Sequence[previews.Rows]) -> None:
        (kept, removed), is_all = (rows.table for rows in both), self.stage == "candidates"
        self._removed, title = removed, "Candidates" if is_all else "Removed by this stage"
        parts = [(kept, "blue", "left"), (removed, "orange", "candidates" if is_all else "removed")]
        parts = [part for part in parts[:: -1 if is_all else 1] if len(part[0])]
        self.diagram.draw([Cloud(t["o_c"], t["h_c"], role, name=name, size=4, alpha=0.8) for t, role, name in parts])
        sticks = [Sticks(t["mz_calibrated"], t["intensity"], role, name=name, alpha=0.8) for t, role, name in parts]
        self.spectrum.draw(
            sticks,
            ", ".join(filter(None, ["Spectrum", cut_note(max(both, key=lambda rows: rows.total))])),
            "There are no formulas.",
        )
        self.removed.empty = "This stage removes nothing."
        self.removed.fill(formula_columns(removed))
        self.tabs.setTabText(2, f"{title} ({both[1].total:,})")
        for plot in (self.diagram, self.spectrum):
            plot.show_all()
        self._mark()

    def _at(self, place: QPointF) -> int:
        return self.diagram.nearest(place, self._removed["o_c"], self._removed["h_c"], 8) if self._removed else -1

    def _click(self, place: QPointF) -> None:
        if (k := self._at(place)) >= 0:
            self.tabs.setCurrentWidget(self.removed)
            self.removed.select([k])
            self._mark()

    def _mark(self) -> None:
        table, rows = sure(self._removed), np.array(self.removed.selected, int)
        for plot, x, y in ((self.diagram, "o_c", "h_c"), (self.spectrum, "mz_calibrated", "intensity")):
            plot.draw_over([Dots(table[x][rows], table[y][rows], "ink", size=10, hollow=True)])

    def _export(self) -> None:
        if self._removed and self.removed.selected:
            self.save_rows(self._removed["row"][np.sort(self.removed.selected)])

    def _look_up(self) -> None:
        if self._removed and self.removed.current >= 0:
            open_pubchem(self._removed["formula"][self.removed.current])


def _idle(stage: str, noise_rule: str) -> str:
    """Why a stage did not run."""
    return {
        "noise": "off" if noise_rule == "none" else "off for peak lists",
        "blank": "off: no sample is a blank",
        "scan_ranges": "off: each sample has one scan range",
        "normalisation": "normalises, with no limits",
    }.get(stage, "off")
