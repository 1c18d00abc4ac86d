"""Step 9: from heights to results. The settings on the right hold for every tab, and for the exports."""

from typing import Any

from PyQt6.QtWidgets import QStackedWidget, QTabBar

from orbitool.export.campaign.catalogue import VALUE_TITLES
from orbitool.quantities.quantity import QUANTITIES
from orbitool.readers.tables.series import read_factors, read_marks, read_transmission

from ...common.remedies import in_window
from ...widgets.basics import Choice, column, label, panel, row, split
from ...widgets.form import Form, Setting
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.ion_list import IonList
from ..parts.ion_setting import ion_setting
from .correlation import CorrelationTab
from .daily import DailyTab
from .series import SeriesTab
from .sums import SumsTab
from .tab import ResultTab
from .volatility import PropertiesTab

_TABS = (SeriesTab, DailyTab, CorrelationTab, SumsTab, PropertiesTab)
_DIVISORS = {"reagent ions": "reagent", "total ion current": "tic", "nothing": "none"}


class ResultsPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self._has_user_chosen_value = False
        self.list = IonList(self)
        self.list.changed.connect(self._refresh_tab)
        self.value = Choice([VALUE_TITLES[name] for name in QUANTITIES], self._on_value, "What every tab shows.")
        self.value.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.value.setMinimumContentsLength(20)
        self.about = label(role="muted", wrap=True)
        self.warning = label(role="problem", wrap=True)
        self._make_tabs()
        self.settings = self._make_settings()
        shown_tab = panel(column((self._stack, 1), self.warning))
        body = split("results", (self.list, 3), (shown_tab, 8))
        main = column(row(self.bar, None, self.value), (body, 1))
        self.setLayout(row((main, 1), self.settings))
        self.focus_on(self.list.table)
        self._describe()

    def _make_tabs(self) -> None:
        self.tabs: list[ResultTab] = [tab_type(self.model, self.list) for tab_type in _TABS]
        self.bar = QTabBar()
        self.bar.setExpanding(False)
        self._stack = QStackedWidget()
        for tab in self.tabs:
            self.bar.addTab(tab.title)
            self._stack.addWidget(tab)
            tab.shown.connect(self._describe)
            tab.changed.connect(self._refresh_tab)
        self.bar.currentChanged.connect(self._on_tab)

    def _make_settings(self) -> Form:
        return self.form(
            "Signal",
            Setting("results.correct_threshold", "Correct weak ions"),
            Setting("results.normalise", "Divide by", choices=_DIVISORS),
            ion_setting("results.reagent_ions", "Reagent ions", empty="the preset's"),
            "Zero, calibration and bad periods",
            Setting("results.marks", "Periods", columns=("Start time", "End time", "Kind"), read=read_marks),
            Setting("results.subtract_background", "Subtract the background"),
            Setting("results.detection_sigmas", "Limit (sigmas)"),
            "Concentration",
            Setting("results.factor", "Factor", empty="not given"),
            Setting("results.factors", "Or in time", columns=("Time", "Factor"), read=read_factors),
            Setting("results.factor_percent", "Factor ± (%)"),
            Setting("results.unit", "Unit", empty="such as cm-3"),
            Setting(
                "results.transmission",
                "Transmission",
                empty="flat",
                columns=("m/z", "Transmission"),
                read=read_transmission,
            ),
            "What is shown",
            self.about,
        )

    @property
    def tab(self) -> ResultTab:
        return self.tabs[self.bar.currentIndex()]

    def refresh(self) -> None:
        super().refresh()
        model = self.model
        is_divided_by_reagent = model.recipe.results.normalise == "reagent"
        self.settings.inputs["results.reagent_ions"].setEnabled(is_divided_by_reagent and not model.read_only)
        if not self._has_user_chosen_value:
            self.value.setCurrentIndex(QUANTITIES.index(self._most_processed_value()))
        if model.series_key:
            self.list.refresh()
        else:
            self.clear(NOT_RUN)

    def _most_processed_value(self) -> str:
        """Return the last of the QUANTITIES that the settings allow."""
        settings = self.model.recipe.results
        if settings.factor or settings.factors:
            return "concentration"
        if settings.normalise == "none" or self.model.imported_from:
            return "signal"
        return "normalised"

    def clear(self, why: str) -> None:
        for tab in self.tabs:
            tab.forget(why)

    def export_choice(self) -> dict[str, Any]:
        return {"value": QUANTITIES[self.value.currentIndex()], **self.tab.export_choice()}

    def _on_value(self) -> None:
        self._has_user_chosen_value = True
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
        """Say below the settings how the values were made, and below the tab what the user should check."""
        paragraphs = []
        warnings = []
        if view := self.tab.view:
            paragraphs.append(f"{view.description[0].upper()}{view.description[1:]}.")
            if view.imported_from:
                paragraphs.append(view.imported_from)
            for notice in view.notices:
                if notice.is_warning:
                    warnings.append(f"⚠ {in_window(notice)}")
                else:
                    paragraphs.append(in_window(notice))
        self.about.setText("\n\n".join(paragraphs) or "Nothing yet.")
        self.warning.setText("\n".join(warnings))
        self.warning.setVisible(bool(warnings))
