"""Step 9: from heights to results. The settings on the right hold for every tab, and for the exports."""

import re
from typing import Any

from PyQt6.QtWidgets import QStackedWidget, QTabBar

from orbitool.export.campaign.catalogue import VALUE_TITLES
from orbitool.quantities.quantity import QUANTITIES
from orbitool.readers.tables.lists import read_calibrants
from orbitool.readers.tables.series import read_factors, read_marks, read_transmission

from ...common.feedback import reworded
from ...widgets.basics import Choice, column, label, panel, row, split
from ...widgets.form import Setting
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage, one_per_row
from ..parts.ion_list import IonList
from .groups import PropertiesTab, SumsTab
from .series import SeriesTab
from .statistics import CorrelationTab, DailyTab
from .tab import ResultTab

_DIVISORS = {"reagent ions": "reagent", "total ion current": "tic", "nothing": "none"}
_FLAG = re.compile(r" They have the flag \d+\.")  # here, hovering over a point names its flags


class ResultsPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.list, self._is_chosen = IonList(self), False
        self.list.changed.connect(self._refresh_tab)
        self.value = Choice([VALUE_TITLES[name] for name in QUANTITIES], self._on_value, "What every tab shows.")
        self.value.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.value.setMinimumContentsLength(20)
        self.about, self.warning = label(role="muted", wrap=True), label(role="problem", wrap=True)
        kinds = (SeriesTab, DailyTab, CorrelationTab, SumsTab, PropertiesTab)
        self.tabs: list[ResultTab] = [kind(model, self.list) for kind in kinds]
        self.bar, self._stack = QTabBar(), QStackedWidget()
        self.bar.setExpanding(False)
        for tab in self.tabs:
            self.bar.addTab(tab.title)
            self._stack.addWidget(tab)
            tab.shown.connect(self._describe)
            tab.changed.connect(self._refresh_tab)
        self.bar.currentChanged.connect(self._on_tab)
        self.settings = self.form(
            "Signal",
            Setting("results.correct_threshold", "Correct near the threshold"),
            Setting("results.normalise", "Divide by", choices=_DIVISORS),
            Setting(
                "results.reagent_ions",
                "Reagent ions",
                "the preset's",
                ("Ion",),
                lambda path: one_per_row(read_calibrants(path)),
            ),
            "Zero, calibration and bad periods",
            Setting("results.marks", "Periods", columns=("Start time", "End time", "Kind"), read=read_marks),
            Setting("results.subtract_background", "Subtract the background"),
            Setting("results.detection_sigmas", "Limit (sigmas)"),
            "Concentration",
            Setting("results.factor", "Factor", "not given"),
            Setting("results.factors", "Or in time", columns=("Time", "Factor"), read=read_factors),
            Setting("results.factor_percent", "Factor ± (%)"),
            Setting("results.unit", "Unit", "such as cm-3"),
            Setting("results.transmission", "Transmission", "flat", ("m/z", "Transmission"), read_transmission),
            "What is shown",
            self.about,
        )
        body = split("results", (self.list, 3), (panel(column((self._stack, 1), self.warning)), 8))
        self.setLayout(row((column(row(self.bar, None, self.value), (body, 1)), 1), self.settings))
        self.focus_on(self.list.table)
        self._describe()

    @property
    def tab(self) -> ResultTab:
        return self.tabs[self.bar.currentIndex()]

    def refresh(self) -> None:
        super().refresh()
        model, settings = self.model, self.model.recipe.results
        self.settings.inputs["results.reagent_ions"].setEnabled(settings.normalise == "reagent" and not model.read_only)
        if not self._is_chosen:  # go as far as the settings reach
            has_factor, is_plain = settings.factor or settings.factors, settings.normalise == "none"
            furthest = "concentration" if has_factor else "signal" if is_plain or model.imported_from else "normalised"
            self.value.setCurrentIndex(QUANTITIES.index(furthest))
        if model.series_key:
            self.list.refresh()
        else:
            self.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        for tab in self.tabs:
            tab.forget(why)

    def export_choice(self) -> dict[str, Any]:
        return {"value": QUANTITIES[self.value.currentIndex()], **self.tab.export_choice()}

    def _on_value(self) -> None:
        self._is_chosen = True
        self.refresh()

    def _on_tab(self) -> None:
        self._stack.setCurrentWidget(self.tab)
        self.list.setVisible(self.tab.uses_list)
        self.refresh()
        self._describe()

    def _refresh_tab(self) -> None:
        if self.model.series_key:
            self.tab.show_value(QUANTITIES[self.value.currentIndex()])

    def _describe(self) -> None:
        about = self.tab.view
        notices = about.notices if about else []
        lines = [f"{about.description[0].upper()}{about.description[1:]}.", about.imported_from] if about else []
        lines += [notice.text for notice in notices if not notice.is_warning]
        self.about.setText("\n\n".join(filter(None, lines)) or "Nothing yet.")
        warnings = (_FLAG.sub("", reworded(notice.text)) for notice in notices if notice.is_warning)
        self.warning.setText("\n".join(f"⚠ {text}" for text in warnings))
        self.warning.setVisible(bool(self.warning.text()))
