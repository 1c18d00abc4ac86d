"""Step 5: checking and correcting the fit, peak by peak."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF, QSignalBlocker
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QBoxLayout, QLineEdit, QSpinBox

from orbitool.campaign.editing import group_edits
from orbitool.campaign.editing.review import DONE
from orbitool.campaign.views.chemistry import follow_series
from orbitool.campaign.views.fit import FitView, first_to_show, next_nominal, peak_curves
from orbitool.notices import counted
from orbitool.spectra.fitting.free_fit import MOST_COMPONENTS

from ...common.feedback import feedback, guarded
from ...common.keys import action
from ...plots.canvas import Drag
from ...plots.layers import CurveLayer, Dots, Labels, Spans, TraceLayer
from ...plots.plot import MZ, Plot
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
from .peak_table import ALL_PEAKS, NO_PEAK_PASSES, REVIEW, PeakTableWidget
from .series_note import SeriesNote
from .settings import fit_settings
from .source import FitSource, ShownPeak, rows_of, selection_mz

_PEAKS_TAB = 0
_OVERVIEW_REACH = 5  # a click in the overview takes the tallest peak within so many pixels
_COUNT_HELP = "Refit the selected peak's group (shaded) with this many components (1 to 9, + and -)."


class FitPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: FitView | None = None
        self.rows: list[int] = []  # the selected peaks, the current one first
        self._last_position = -1  # in the table, where the current peak was last seen
        self._series_group = "CH2"  # what "Follow a series" suggests
        self._shown_selection: tuple[float, ...] | None = None  # the model's selection, as this page last showed it
        self.source = FitSource(model, self._show, self.clear)
        self._make_plots()
        self.peaks = PeakTableWidget(in_view=lambda: self.overview.x_range)
        self.peaks.search.returnPressed.connect(guarded(self._go_to_match))
        self.table = self.peaks.table
        self.table.picked.connect(lambda: self.choose(self.table.selected, self.table.current))
        self.inspector = Inspector(model, assigned=self.zoom.setFocus)
        self.inspector.isotopes.clicked.connect(self._go_to_isotopologue)
        self.edits = PeakActions(self, model, view=lambda: self.view, rows=lambda: self.rows)
        self.name = label(role="heading")
        self.facts = Line(role="muted")
        self.series_note = SeriesNote(model, fetched=self._on_series_fit_fetched)
        self.settings = fit_settings(self)
        self._make_keys()
        self._lay_out()
        self.focus_on(self.zoom)

    def _make_plots(self) -> None:
        self.overview = Plot("", "", "Intensity", log=True)
        self.overview.name = "spectrum"
        self.overview.headroom = 0.25  # for the labels
        self.overview.hover_text = self._describe_in_overview
        self.overview.clicked.connect(lambda place: self.choose([self._tallest_at(place)]))
        self.overview.moved.connect(self._on_overview_moved)
        self.residual = Plot("", MZ, "Residual")
        self.residual.from_zero = False
        self.zoom = CloseUp(self.residual)
        self.zoom.start_drag = self._drag_component
        self.zoom.moved.connect(self._mark_overview)
        self.zoom.clicked.connect(self._on_zoom_clicked)
        self.zoom.double_clicked.connect(guarded(self._add_component))
        self.residual.home = self.zoom.home
        self.residual.moved.connect(lambda: self.zoom.show_x(*self.residual.x_range))

    def _action(self, title: str, slot: Callable[[], object], keys: str = "") -> QAction:
        """Make an action whose keys work on this page only. Most keys are listed, by title, in common/keys.py."""
        return action(self, title, slot, keys, local=True)

    def _make_keys(self) -> None:
        """Make the actions that have no button and no entry in a menu."""
        self._action("Previous nominal mass", lambda: self._step_nominal(-1))
        self._action("Next nominal mass", lambda: self._step_nominal(1))
        self._action("One component more", lambda: self.edits.set_count(self.count.value() + 1))
        self._action("One component fewer", lambda: self.edits.set_count(self.count.value() - 1))
        for digit in "123456789":
            self._action(counted(int(digit), "component"), partial(self.edits.set_count, int(digit)), keys=digit)
        self._action("Type a formula", lambda: self._type_in(self.inspector.entry))
        self._action("Search", lambda: self._type_in(self.peaks.search))

    def _make_tools(self) -> QBoxLayout:
        back = self._action("Previous peak", lambda: self.step(-1))
        forward = self._action("Next peak", lambda: self.step(1))
        review = self._action("Next to review", self.review)
        done = self._action("Done, and next", self._tag_done_and_step)
        peak_menu = [*self.edits.others, None, self._action("Follow a series…", self._follow_series)]
        self.table.menu_actions = [*peak_menu, None, *self.edits.tags]
        self.zoom.menu_actions = self.table.menu_actions
        self.count = QSpinBox()
        self.count.setRange(1, MOST_COMPONENTS)
        self.count.setKeyboardTracking(False)
        self.count.setToolTip(tip(_COUNT_HELP))
        self.count.valueChanged.connect(guarded(self.edits.set_count))
        review_help = "Go through the doubtful fits, worst first (R)."
        self.review_button = button("Review", review.trigger, review_help, role="primary")
        return row(
            icon_button("left", back),
            icon_button("right", forward),
            label(" Components"),
            self.count,
            menu_button("Tag", self.edits.tags, "Choose a tag a second time to take it off."),
            menu_button("Peak", peak_menu),
            None,
            button("Done", done.trigger, action_help(done)),
            self.review_button,
            spacing=4,
        )

    def _lay_out(self) -> None:
        heading = row(self.name, (self.facts, 1), spacing=10)
        fit = panel(column(heading, self.series_note, (self.zoom, 9), (self.residual, 4), spacing=2))
        below = split("fit below", (self.inspector.isotopes, 1), (self.inspector.series, 1))
        plots = split("fit plots", (self.overview, 11), (fit, 35), (below, 15), down=True)
        main = panel(column(self._make_tools(), (plots, 1)))
        side = split("fit side", (self.peaks, 13), (self.inspector, 7), down=True)
        self.tabs = tabs(("Peaks", side), ("Settings", self.settings))
        self.setLayout(row(split("fit", (main, 62), (self.tabs, 38))))

    # Showing the fit and the selection

    def refresh(self) -> None:
        super().refresh()
        if not self.model.results:
            self.clear(NOT_RUN)
            return
        self.source.refresh()
        self.series_note.refresh()
        if self.view and not self.source.is_pending:
            self._show_selection(stay=self._shown_selection == self.model.chosen_mz)

    def clear(self, why: str) -> None:
        self.view = None
        self.peaks.view = None
        self.zoom.view = None
        self.rows = []
        self.table.empty = ""
        self.name.clear()
        self.facts.setText("")
        self.series_note.clear()
        super().clear(why)

    def _show(self, view: FitView) -> None:
        is_first = self.view is None
        self.view = view
        self.zoom.set_data(view, self.source.trace)
        self.table.empty = NO_PEAK_PASSES
        self.peaks.show_peaks(view)
        ions = np.flatnonzero(view.is_ion)
        names = Labels(view.peaks.mz[ions], view.signal_height[ions], "muted", texts=view.names[ions])
        self.overview.draw([TraceLayer(*self.source.trace, "muted", width=1), names])
        self.review_button.setText(f"Review {len(view.queue):,}" if len(view.queue) else "All reviewed")
        if is_first:
            self.overview.show_all()
        if not self.model.chosen_mz and len(ions):
            self.model.chosen_mz = (float(view.peaks.mz[first_to_show(view)]),)
        self._show_selection(stay=not is_first)

    def choose(self, rows: list[int], current: int = -1, stay: bool = False) -> None:
        """Select these peaks. With `stay`, the close-up moves only if it must."""
        if self.view and rows and rows[0] >= 0:
            self.model.chosen_mz = selection_mz(self.view, rows, current)
            self._show_selection(stay=stay)

    def _go_to(self, mz: float) -> None:
        self.model.chosen_mz = (mz,)
        self._show_selection(stay=False)

    def _show_selection(self, stay: bool) -> None:
        view = self.view
        if not view:
            return
        chosen_mz = self.model.chosen_mz
        self._shown_selection = chosen_mz
        self.rows = rows_of(view, chosen_mz)
        peak = self.rows[0] if self.rows else -1
        at_mz = chosen_mz[0] if chosen_mz else 0.0
        if set(self.rows) != set(self.table.selected):
            self.table.select(self.rows, peak)
        positions = np.flatnonzero(self.table.rows == peak)
        if len(positions):
            self._last_position = int(positions[0])
        self.zoom.series_fit = self.series_note.fit
        self.zoom.choose(peak, at_mz, stay=stay)
        self._mark_overview()
        self.count.setEnabled(peak >= 0)
        if peak >= 0:
            self.inspector.show_peak(ShownPeak(view=view, trace=self.source.trace, row=peak))
            self._show_count(len(view.group_at(view.peaks.mz[peak]).rows))
            self.name.setText(view.peaks.formula[peak] or f"m/z {view.peaks.mz[peak]:.5f}")
            self.facts.setText(_facts_of(view, self.rows))
        else:
            self.inspector.show_no_peak(at_mz)
            self._show_count(1)
            self.name.setText(f"m/z {at_mz:.5f}" if at_mz else "")
            self.facts.setText("This spectrum has no peak here. Double-click to fit one.")
        self._describe_series()

    def _describe_series(self) -> None:
        view = self.view
        mz = self.zoom.at_mz
        if not view or not mz:
            self.series_note.clear()
            return
        listed_mz = view.listed_mz(self.rows[:1])
        free_height = float(view.peaks.height[self.rows[0]]) if self.rows else None
        self.series_note.show_ion_at(listed_mz[0] if listed_mz else mz, view.group_at(mz), free_height)

    def _on_series_fit_fetched(self) -> None:
        if not self.source.is_pending:  # otherwise it is shown when the free fit comes
            self.zoom.show_series_fit(self.series_note.fit)
            self._describe_series()

    def _show_count(self, n_components: int) -> None:
        with QSignalBlocker(self.count):  # its signal would start a refit
            self.count.setValue(n_components)

    def _mark_overview(self) -> None:
        if self.view:
            low, high = self.zoom.x_range
            selected = Dots(self.view.peaks.mz[self.rows], self.view.signal_height[self.rows], "blue", size=6)
            self.overview.draw_over([Spans([low], [high], "blue", alpha=0.45, least=3), selected])

    # Going from peak to peak

    def step(self, step: int) -> None:
        """Go to the next (1) or the previous (-1) peak in the table."""
        listed = self.table.rows
        if not self.view or not len(listed):
            return
        if self.rows and self.rows[0] in listed:
            position = int(np.flatnonzero(listed == self.rows[0])[0]) + step
        else:
            position = self._position_after_unlisted(self.view)
            if step < 0:
                position -= 1
        self.choose([int(listed[np.clip(position, 0, len(listed) - 1)])])

    def _position_after_unlisted(self, view: FitView) -> int:
        """Return where the table goes on, when the current peak is not in it, or is no longer."""
        mz = view.peaks.mz[self.table.rows]
        is_sorted_by_mz = self.peaks.kind.currentText() != REVIEW and (np.diff(mz) >= 0).all()
        return int(np.searchsorted(mz, self.zoom.at_mz)) if is_sorted_by_mz else self._last_position

    def _step_nominal(self, step: int) -> None:
        if self.view:
            peaks = self.view.peaks
            self.choose([next_nominal(peaks.mz, peaks.height, self.table.rows, self.zoom.at_mz, step)])

    def review(self) -> None:
        """List the doubtful fits and go to the worst. If they are listed already, go to the next."""
        self.tabs.setCurrentIndex(_PEAKS_TAB)
        if self.peaks.kind.currentText() == REVIEW:
            self.step(1)
        else:
            self.peaks.clear_filters(REVIEW)
            self.choose(self.table.rows[:1].tolist())
        if self.view and not len(self.view.queue):
            feedback.say("No fit in this spectrum is left to review.")

    def _tag_done_and_step(self) -> None:
        if self.view:
            not_done = [peak for peak in self.rows if DONE not in self.view.peaks.tags[peak].split()]
            if not_done:
                self.edits.tag(self.view, not_done, DONE)
        self.step(1)

    def _follow_series(self) -> None:
        view = self.view
        if not view or not self.rows:
            return
        question = "Select the peaks that differ from this one by multiples of the group:"
        group = ask_text(self, "Follow a series", question, self._series_group)
        if not group:
            return
        current = self.rows[0]
        searched = np.union1d(np.flatnonzero(view.is_ion), [current])  # the current peak may be noise or a lobe
        start = int(np.searchsorted(searched, current))
        members = searched[follow_series(view.peaks.mz[searched], start, group, view.preset.rules.tolerance_ppm)]
        self._series_group = group
        self.peaks.show_series(view.peaks.mz[members], group)
        self.choose(members.tolist(), current, stay=True)
        feedback.say(
            f"The series of {group} has {counted(len(members), 'peak')}. Choose {ALL_PEAKS} to list all again."
        )

    def _type_in(self, line: QLineEdit) -> None:
        self.tabs.setCurrentIndex(_PEAKS_TAB)
        line.setFocus()
        line.selectAll()

    def _go_to_match(self) -> None:
        """Go to the first peak that the search finds. If it finds none, go to where the formula or m/z would be."""
        if len(self.table.rows) or not self.view:
            self.choose(self.table.rows[:1].tolist())
        else:
            mz = read_mz(self.peaks.search.text().strip(), self.view.preset.polarity)
            self.peaks.search.clear()
            self._go_to(mz)
        self.zoom.setFocus()

    # The mouse

    def _go_to_isotopologue(self, place: QPointF) -> None:
        plot = self.inspector.isotopes
        panel_number = round(plot.x_at(place))
        if 0 <= panel_number < len(plot.mz):
            self._go_to(plot.mz[panel_number])

    def _tallest_at(self, place: QPointF) -> int:
        """Return the tallest peak near the mouse in the overview, or -1."""
        if not self.view:
            return -1
        reach = QPointF(_OVERVIEW_REACH, 0)
        edges = [self.overview.x_at(place - reach), self.overview.x_at(place + reach)]
        first, stop = np.searchsorted(self.view.peaks.mz, edges)
        if first == stop:
            return -1
        return int(first + self.view.peaks.height[first:stop].argmax())

    def _describe_in_overview(self, place: QPointF) -> str:
        peak = self._tallest_at(place)
        return describe(self.view, peak) if self.view and peak >= 0 else ""

    def _on_overview_moved(self) -> None:
        if self.peaks.follows.isChecked():
            self.peaks.refilter()

    def _on_zoom_clicked(self, place: QPointF) -> None:
        if self.view:
            dot = self.zoom.dot_at(place)
            rows = [dot] if dot >= 0 else rows_of(self.view, [self.zoom.x_at(place)])
            self.choose(rows, stay=True)

    def _add_component(self, place: QPointF) -> None:
        if self.view:
            mz = self.zoom.x_at(place)
            self.edits.refit("adding a component", group_edits.add_component, mz, select_mz=mz)

    def _move_component(self, old_mz: float, new_mz: float) -> None:
        self.edits.refit("moving a component", group_edits.move_component, old_mz, new_mz, select_mz=new_mz)

    def _drag_component(self, start: QPointF) -> Drag | None:
        """Return a drag that moves the component under the mouse, if there is one."""
        view = self.view
        peak = self.zoom.dot_at(start)
        if not view or peak < 0:
            return None
        old_mz = float(view.peaks.mz[peak])

        def drag(place: QPointF, is_last: bool) -> None:
            mz = old_mz + self.zoom.x_at(place) - self.zoom.x_at(start)
            if is_last:
                self.zoom.draw_over([])
                guarded(self._move_component)(old_mz, mz)
            elif mz > 1:
                outline = peak_curves(view.shape, np.array([mz]), view.signal_height[[peak]])
                self.zoom.draw_over([CurveLayer(*outline, "blue", dashed=True)])
            else:
                self.zoom.draw_over([])

        return drag


def _facts_of(view: FitView, rows: list[int]) -> str:
    """Return the line above the close-up, about the first of the selected peaks."""
    peak = rows[0]
    facts = []
    if len(rows) > 1:
        facts.append(f"and {len(rows) - 1:,} more selected")
    if view.reasons[peak]:
        facts.append(f"To review: {view.reasons[peak]}")
    else:
        if view.peaks.formula[peak]:
            facts.append(f"{view.ppm[peak]:+z.2f} ppm")
        facts.append(f"height {height_text(view.peaks.height[peak])} in the free fit")
        if view.peaks.tags[peak]:
            facts.append(view.peaks.tags[peak])
    if not view.is_listed[peak]:
        facts.append("not in the mass list")
    return " · ".join(facts)
