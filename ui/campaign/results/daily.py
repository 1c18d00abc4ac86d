"""The tab with the daily cycles of the selected ions."""

from typing import Any

import numpy as np

from orbitool.quantities.view import DailyView, daily_view

from ...plots.axes import name_axis
from ...plots.layers import CurveLayer, Dots, Layer, SignedBand, legend_band
from ...plots.plot import Plot
from ...widgets.basics import Line, check, column, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from ..parts.series_plot import BAND_ALPHA, series_colour
from .tab import MOST_DRAWN, ResultTab

_HOURS = 24
_HOURS_PER_TICK = 3


class DailyTab(ResultTab):
    title = "Daily cycle"
    view: DailyView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self.plot = Plot("", "Hour of the day, on the instrument's clock", "Signal")
        self.plot.name = "daily cycle"
        self.plot.home = lambda: self.plot.show_x(0, _HOURS)
        self.plot.home()
        self.plot.x_axis.setTicks([[(hour, str(hour)) for hour in range(0, _HOURS + 1, _HOURS_PER_TICK)]])
        self.table = TableWidget("daily cycle")
        self.relative = check("Scale each to its highest median", self.draw)
        self.note = Line(role="muted")
        tools = row(self.relative, (self.note, 1), spacing=10)
        body = split("daily cycle", (self.plot, 10), (self.table, 3), down=True)
        self.setLayout(column(tools, (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "daily"}

    def show_value(self, value: str) -> None:
        tallest_mz, note = self.list.tallest(MOST_DRAWN)
        self.note.setText(note)
        self.ask(daily_view, value, tallest_mz)

    def draw(self) -> None:
        if self.view:
            self._draw_plot(self.view)
            self._fill_table(self.view)

    def _draw_plot(self, view: DailyView) -> None:
        is_relative = self.relative.isChecked()
        hours = np.arange(_HOURS) + 0.5  # the middle of each
        layers: list[Layer] = []
        for ion, name in enumerate(view.names):
            cycle = view.cycle[:, ion]
            shade = series_colour(ion)
            divisor = 1.0
            if is_relative:
                highest = np.fmax.reduce(cycle.median, initial=0)
                divisor = highest if highest > 0 else np.nan
            layers += [
                SignedBand(hours, cycle.upper / divisor, shade, low=cycle.lower / divisor, alpha=BAND_ALPHA),
                CurveLayer(hours, cycle.median / divisor, shade, name=name, width=1.6),
                Dots(hours, cycle.median / divisor, shade, size=4.5),
            ]
        if layers:
            layers.append(legend_band("lower to upper quartile"))
        name_axis(self.plot.y_axis, "Share of the highest median" if is_relative else self.axis_title)
        self.plot.draw(layers, title="Medians" if layers else "", empty="Select ions on the left.")

    def _fill_table(self, view: DailyView) -> None:
        """List the hours of one ion after another. The cycle's arrays have a row per hour and a column per ion."""
        cycle = view.cycle
        n_windows = cycle.count.T.ravel()
        columns = [
            Column("Ion", np.repeat(view.names, _HOURS)),
            Column("From hour", np.tile(np.arange(_HOURS), len(view.names)), "d"),
            Column("Windows", n_windows, ",d"),
            Column("Lower quartile", cycle.lower.T.ravel(), height_text),
            Column("Median", cycle.median.T.ravel(), height_text),
            Column("Upper quartile", cycle.upper.T.ravel(), height_text),
        ]
        self.table.fill(columns, shown=n_windows > 0)
