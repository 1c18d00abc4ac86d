"""Step 5: checking and mending the fit, peak by peak."""

from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QBoxLayout, QLineEdit, QSpinBox

from orbitool.campaign.editing import group_edits
from orbitool.campaign.editing.review import DONE
from orbitool.campaign.views.chemistry import follow_series
from orbitool.campaign.views.fit import KINDS, FitView, first_to_show, next_nominal
from orbitool.notices import counted
from orbitool.spectra.fitting.free_fit import MOST_COMPONENTS

from ...common.feedback import feedback, guarded
from ...common.keys import action
from ...plots.layers import CurveLayer, Dots, Labels, Spans, TraceLayer
from ...plots.plot import MZ, Drag, Plot
from ...widgets.basics import (
    Line,
    action_help,
    button,
    column,
    icon_button,
    label,
    menu_button,
    panel,
    row,
    split,
    tabs,
    tip,
)
from ...widgets.dialogs import ask_text
from ...widgets.values import height_text, read_mz
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from .actions import PeakActions
from .close_up import CloseUp, describe
from .inspector import Inspector
from .peak_table import REVIEW, PeakTableWidget
from .settings import fit_settings
from .source import FitSource, rows_of


class FitPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: FitView | None = None
        self.rows: list[int] = []  # the selected peaks, the current one first
        self._place, self._group = -1, "CH2"  # in the table, where the current peak was last seen
        self._followed: tuple[float, ...] | None = None
        self.source = FitSource(model, self._show, self.clear)
        self.count = QSpinBox()
        self._make_plots()
        self.peaks = PeakTableWidget(lambda: self.overview.x_range)
        self.table, self.inspector = self.peaks.table, Inspector(model, self.zoom.setFocus)
        self.table.picked.connect(lambda: self.choose(self.table.selected, self.table.current))
        self.peaks.search.returnPressed.connect(guarded(self._go_to_match))
        self.inspector.isotopes.clicked.connect(self._go_to_isotopologue)
        self.edits = PeakActions(self, model, lambda: self.view, lambda: self.rows)
        self.name, self.facts = label(role="heading"), Line(role="muted")
        self.settings = fit_settings(self)
        fit = panel(column(row(self.name, (self.facts, 1), spacing=10), (self.zoom, 9), (self.residual, 4), spacing=2))
        below = split("fit below", (self.inspector.isotopes, 1), (self.inspector.series, 1))
        plots = split("fit plots", (self.overview, 11), (fit, 35), (below, 15), down=True)
        self.tabs = tabs(
            ("Peaks", split("fit side", (self.peaks, 13), (self.inspector, 7), down=True)), ("Settings", self.settings)
        )
        self.setLayout(row(split("fit", (panel(column(self._tools(), (plots, 1))), 62), (self.tabs, 38))))
        self.focus_on(self.zoom)

    def _make_plots(self) -> None:
        self.overview, self.residual = Plot("", "", "Intensity", log=True), Plot("", MZ, "Residual")
        self.zoom = CloseUp(self.residual)
        self.overview.name, self.overview.headroom, self.residual.from_zero = "spectrum", 0.25, False
        self.overview.clicked.connect(lambda place: self.choose([self._tallest_at(place)]))
        self.overview.hover_text = lambda place: (
            describe(self.view, at) if self.view and (at := self._tallest_at(place)) >= 0 else ""
        )
        self.overview.moved.connect(lambda: self.peaks.refilter() if self.peaks.follows.isChecked() else None)
        self.residual.moved.connect(lambda: self.zoom.show_x(*self.residual.x_range))
        self.residual.home = self.zoom.home
        self.zoom.moved.connect(self._mark_overview)
        self.zoom.clicked.connect(self._click)
        self.zoom.double_clicked.connect(guarded(self._add_at))
        self.zoom.start_drag = self._drag_component

    def _tools(self) -> QBoxLayout:
        local = partial(action, self, local=True)
        steps = [local("Previous peak", lambda: self.step(-1)), local("Next peak", lambda: self.step(1))]
        local("Previous nominal mass", lambda: self._step_nominal(-1))
        local("Next nominal mass", lambda: self._step_nominal(1))
        local("One component more", lambda: self.edits.set_count(self.count.value() + 1))
        local("One component fewer", lambda: self.edits.set_count(self.count.value() - 1))
        for count in range(1, 10):
            local(counted(count, "component"), partial(self.edits.set_count, count), str(count))
        local(
            "Type a formula",
            lambda: self._type_in(self.inspector.entry),
        )
        local(
            "Search",
            lambda: self._type_in(self.peaks.search),
        )
        review, done = local("Next to review", self.review), local("Done, and next", self._done)
        more = [*self.edits.others, None, local("Follow a series…", self._follow)]
        self.table.menu_actions = self.zoom.menu_actions = [*more, None, *self.edits.tags]
        self.count.setRange(1, MOST_COMPONENTS)
        self.count.setKeyboardTracking(False)
        self.count.setToolTip(
            tip("Refit the selected peak's group (shaded) with this many components (1 to 9, + and -).")
        )
        self.count.valueChanged.connect(guarded(self.edits.set_count))
        self.review_button = button(
            "Review", review.trigger, "Go through the doubtful fits, worst first (R).", "primary"
        )
        return row(
            icon_button("left", steps[0]),
            icon_button("right", steps[1]),
            label(" Components"),
            self.count,
            menu_button("Tag", self.edits.tags, "A second time takes the tag off."),
            menu_button("Peak", more),
            None,
            button("Done", done.trigger, action_help(done)),
            self.review_button,
            spacing=4,
        )

    def refresh(self) -> None:
        super().refresh()
        if not self.model.results:
            self.clear(NOT_RUN)
            return
        self.source.refresh()
        if self.view and not self.source.is_pending:
            self._follow_model(stay=self._followed == self.model.chosen_mz)

    def clear(self, why: str) -> None:
        self.view = self.peaks.view = self.zoom.view = None
        self.rows, self.table.empty = [], ""
        self.name.clear()
        self.facts.setText("")
        super().clear(why)

    def _show(self, view: FitView) -> None:
        is_first, self.view, trace, model = self.view is None, view, self.source.trace, self.model
        self.zoom.set_data(view, trace)
        self.table.empty = "No peak passes the filters."
        self.peaks.show_peaks(view)
        ions = np.flatnonzero(view.is_ion)
        names = Labels(view.peaks.mz[ions], view.signal_height[ions], "muted", texts=view.names[ions])
        self.overview.draw([TraceLayer(*trace, "muted", width=1), names])
        self.review_button.setText(f"Review {len(view.queue):,}" if len(view.queue) else "All reviewed")
        if is_first:
            self.overview.show_all()
        if not model.chosen_mz and len(ions):
            model.chosen_mz = (float(view.peaks.mz[first_to_show(view)]),)
        self._follow_model(stay=not is_first)

    def choose(self, rows: list[int], current: int = -1, stay: bool = False) -> None:
        if self.view and rows and rows[0] >= 0:
            self.model.chosen_mz = tuple(self.view.peaks.mz[sorted(rows, key=lambda peak: peak != current)].tolist())
            self._follow_model(stay)

    def _follow_model(self, stay: bool) -> None:
        if not (view := self.view):
            return
        self._followed = chosen = self.model.chosen_mz
        self.rows, at_mz = rows_of(view, chosen), next(iter(chosen), 0.0)
        peak = self.rows[0] if self.rows else -1
        if set(self.rows) != set(self.table.selected):
            self.table.select(self.rows, peak)
        self._place = int(next(iter(np.flatnonzero(self.table.rows == peak)), self._place))
        self.zoom.choose(peak, at_mz, stay)
        self._mark_overview()
        self.inspector.show_peak(view, self.source.trace, peak, at_mz)
        self.count.blockSignals(True)
        self.count.setValue(len(view.group_at(view.peaks.mz[peak]).rows) if peak >= 0 else 1)
        self.count.blockSignals(False)
        self.count.setEnabled(peak >= 0)
        if peak < 0:
            self.name.setText(f"m/z {at_mz:.5f}" if at_mz else "")
            self.facts.setText("This spectrum has no peak here. Double-click to fit one.")
            return
        self.name.setText(view.peaks.formula[peak] or f"m/z {view.peaks.mz[peak]:.5f}")
        facts = [f"and {len(self.rows) - 1:,} more selected"] * (len(self.rows) > 1)
        if view.reasons[peak]:
            facts.append(f"To review: {view.reasons[peak]}")
        else:
            facts += [f"{view.ppm[peak]:+z.2f} ppm"] * bool(view.peaks.formula[peak])
            facts += [f"height {height_text(view.peaks.height[peak])}", view.peaks.tags[peak]]
        self.facts.setText(" · ".join(filter(None, [*facts, "not in the mass list" * (not view.is_listed[peak])])))

    def _mark_overview(self) -> None:
        if view := self.view:
            low, high = self.zoom.x_range
            marks = Dots(view.peaks.mz[self.rows], view.signal_height[self.rows], "blue", size=6)
            self.overview.draw_over([Spans([low], [high], "blue", alpha=0.45, least=3), marks])

    def step(self, step: int) -> None:
        """Follow the table's order. If the peak has left the table, go on from where it was."""
        if not self.view or not len(shown := self.table.rows):
            return
        if not self.rows or self.rows[0] not in shown:
            mz = self.view.peaks.mz[shown]
            is_by_mz = self.peaks.kind.currentText() != REVIEW and (np.diff(mz) >= 0).all()
            place = (int(np.searchsorted(mz, self.zoom.at_mz)) if is_by_mz else self._place) - (step < 0)
        else:
            place = int(np.flatnonzero(shown == self.rows[0])[0]) + step
        self.choose([int(shown[np.clip(place, 0, len(shown) - 1)])])

    def _step_nominal(self, step: int) -> None:
        if view := self.view:
            self.choose([next_nominal(view.peaks.mz, view.peaks.height, self.table.rows, self.zoom.at_mz, step)])

    def review(self) -> None:
        self.tabs.setCurrentIndex(0)
        if self.peaks.kind.currentText() == REVIEW:
            self.step(1)
        else:
            self.peaks.clear_filters(REVIEW)
            self.choose(self.table.rows[:1].tolist())
        if self.view and not len(self.view.queue):
            feedback.say("No fit in this spectrum is left to review.")

    def _done(self) -> None:
        if (view := self.view) and self.rows:
            rows = [peak for peak in self.rows if DONE not in view.peaks.tags[peak].split()]
            self.edits.tag(view, rows, DONE * bool(rows))
        self.step(1)

    def _follow(self) -> None:
        question = "Select the peaks that differ from this one by multiples of the group:"
        if (view := self.view) and self.rows and (group := ask_text(self, "Follow a series", question, self._group)):
            ions = np.flatnonzero(view.is_ion | (np.arange(len(view.peaks)) == self.rows[0]))
            start = int(np.searchsorted(ions, self.rows[0]))
            members = ions[follow_series(view.peaks.mz[ions], start, group, view.preset.rules.tolerance_ppm)]
            self._group = group
            self.peaks.show_series(view.peaks.mz[members], group)
            self.choose(members.tolist(), self.rows[0], stay=True)
            feedback.say(
                f"The series of {group} has {counted(len(members), 'peak')}. Choose {KINDS[0]} to list all again."
            )

    def _type_in(self, line: QLineEdit) -> None:
        self.tabs.setCurrentIndex(0)
        line.setFocus()
        line.selectAll()

    def _go_to_match(self) -> None:
        """With no match, go to where the formula or the m/z would be."""
        text = self.peaks.search.text().strip()
        if len(self.table.rows) or not self.view:
            self.choose(self.table.rows[:1].tolist())
        else:
            self.model.chosen_mz = (read_mz(text, self.view.preset.polarity),)
            self.peaks.search.clear()
            self._follow_model(stay=False)
        self.zoom.setFocus()

    def _go_to_isotopologue(self, place: QPointF) -> None:
        plot = self.inspector.isotopes
        if 0 <= (panel_number := round(plot.x_at(place))) < len(plot.mz):
            self.model.chosen_mz = (plot.mz[panel_number],)
            self._follow_model(stay=False)

    def _tallest_at(self, place: QPointF) -> int:
        if not (view := self.view):
            return -1
        rows = np.arange(*np.searchsorted(view.peaks.mz, [self.overview.x_at(place + QPointF(k, 0)) for k in (-5, 5)]))
        return int(rows[view.peaks.height[rows].argmax()]) if len(rows) else -1

    def _click(self, place: QPointF) -> None:
        if view := self.view:
            dot, mz = self.zoom.dot_at(place), self.zoom.x_at(place)
            self.choose([dot] if dot >= 0 else rows_of(view, [mz]), stay=True)

    def _add_at(self, place: QPointF) -> None:
        if self.view:
            mz = self.zoom.x_at(place)
            self.edits.refit("adding a component", group_edits.add_component, mz, then_at=mz)

    def _drag_component(self, start: QPointF) -> Drag | None:
        if not (view := self.view) or (peak := self.zoom.dot_at(start)) < 0:
            return None
        old, height = float(view.peaks.mz[peak]), view.signal_height[[peak]]

        def drag(place: QPointF, is_last: bool) -> None:
            mz = old + self.zoom.x_at(place) - self.zoom.x_at(start)
            self.zoom.draw_over(
                []
                if is_last or mz <= 1
                else [CurveLayer(*view.components(np.array([mz]), height), "blue", dashed=True)]
            )
            if is_last:
                guarded(
                    lambda: self.edits.refit("moving a component", group_edits.move_component, old, mz, then_at=mz)
                )()

        return drag
