"""The tab with the sums over groups of ions."""

from typing import Any

import numpy as np

from orbitool.quantities.statistics import GROUPINGS, spread
from orbitool.quantities.view import SumsView, sums_view

from ...plots.axes import name_axis
from ...plots.layers import Layer, legend_band
from ...plots.plot import Plot
from ...widgets.basics import Choice, Line, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from ..parts.series_plot import DEVIATION_BAND, series_colour
from ..parts.time_zoom import TimeZoom
from .tab import MOST_DRAWN, TIME_AXIS, ResultTab, log_switch, series_layers

_BY_FAMILY = "family"
_GROUPING_TITLES = (_BY_FAMILY, "volatility class")  # in the order of GROUPINGS


class SumsTab(ResultTab):
    title = "Sums"
    uses_list = False
    view: SumsView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self._chosen_names: set[str] = set()
        self.plot = Plot("", TIME_AXIS, "Signal", dates=True, log=False)
        self.plot.name = "sums"
        self._zoom = TimeZoom(self.plot)
        self.table = TableWidget("sums")
        self.table.picked.connect(self._on_picked)
        self.by = Choice(_GROUPING_TITLES, self.changed.emit, "Ions are grouped by their neutral molecules.")
        self.log = log_switch(self.plot, self._draw_plot)
        note = Line("Reagent ions and isotopologues are in no sum. Select sums to draw.", "muted")
        tools = row(label("Sum by"), self.by, self.log, (note, 1), spacing=10)
        body = split("sums", (self.table, 3), (self.plot, 8))
        self.setLayout(column(tools, (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "families", "by": GROUPINGS[self.by.currentIndex()]}

    def show_value(self, value: str) -> None:
        self.ask(sums_view, value, GROUPINGS[self.by.currentIndex()])

    def draw(self) -> None:
        if not self.view:
            return
        sums = self.view.sums
        mean = spread(sums.value).mean[0]
        largest_first = np.argsort(-abs(np.nan_to_num(mean)), kind="stable")
        columns = [Column("Sum", sums.names), Column("Ions", sums.members, ",d"), Column("Mean", mean, height_text)]
        is_by_family = self.by.currentText() == _BY_FAMILY  # the volatility classes have an order of their own
        self.table.fill(columns, shown=largest_first if is_by_family else None)
        chosen = [number for number, name in enumerate(sums.names) if name in self._chosen_names]
        self.table.select(chosen or largest_first[:MOST_DRAWN])
        self._draw_plot()

    def _on_picked(self) -> None:
        self._chosen_names = {self.view.sums.names[number] for number in self.table.selected} if self.view else set()
        self._draw_plot()

    def _draw_plot(self) -> None:
        view = self.view
        if not view:
            return
        sums = view.sums
        layers: list[Layer] = []
        for count, number in enumerate(self.table.selected):
            layers += series_layers(
                view,
                sums.value[:, number],
                sums.uncertainty[:, number],
                shade=series_colour(count),
                name=sums.names[number],
                is_log=self.plot.is_log,
            )
        if layers and not view.imported_from:
            layers.append(legend_band(DEVIATION_BAND))
        name_axis(self.plot.y_axis, self.axis_title)
        self.plot.draw(layers, empty="Select sums on the left." if sums.names else "The mass list holds no analyte.")
        if layers:
            self._zoom.follow(view.middle[0], view.middle[-1])
