"""Sums over groups of ions, and the ions' oxidation state and volatility."""

from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats
from orbitool.quantities.properties import CLASS_EDGES, VOLATILITY_CLASSES
from orbitool.quantities.statistics import GROUPINGS, spread
from orbitool.quantities.view import PropertiesView, SumsView, properties_view, sums_view

from ...common.keys import action
from ...common.theme import SERIES
from ...plots.layers import Dots, Layer, Spans
from ...plots.plot import Plot
from ...widgets.basics import Choice, Line, check, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from ..parts.time_zoom import TimeZoom
from .tab import MIDDLE, MOST_DRAWN, ResultTab, lines, name_axis

_DECADES = 4  # of signal, from the smallest dot to the largest


class SumsTab(ResultTab):
    title, uses_list = "Sums", False
    view: SumsView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self.plot, self.table = Plot("", MIDDLE, "Signal", dates=True, log=False), TableWidget("sums")
        self.plot.name, self._zoom, self._chosen = "sums", TimeZoom(self.plot), set[str]()
        self.by = Choice(["family", "volatility class"], self.changed.emit, "Both are those of the neutral molecule.")
        self.log, self._is_log = check("Log scale", lambda: self.plot.set_log(self.log.isChecked())), False
        self.plot.moved.connect(lambda: self._draw_plot() if self._is_log != self.plot.is_log else None)
        self.table.picked.connect(self._on_picked)
        note = Line("Reagent ions and isotopologues are in no sum. Select sums to draw.", "muted")
        tools = row(label("Sum by"), self.by, self.log, (note, 1), spacing=10)
        self.setLayout(column(tools, (split("sums", (self.table, 3), (self.plot, 8)), 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "families", "by": GROUPINGS[self.by.currentIndex()]}

    def show_value(self, value: str) -> None:
        self.ask(sums_view, value, GROUPINGS[self.by.currentIndex()])

    def draw(self) -> None:
        if view := self.view:
            sums, mean = view.sums, spread(view.sums.value).mean[0]
            largest = np.argsort(-abs(np.nan_to_num(mean)), kind="stable")
            columns = [Column("Sum", sums.names), Column("Ions", sums.members, ",d"), Column("Mean", mean, height_text)]
            self.table.fill(columns, shown=None if self.by.currentIndex() else largest)
            self.table.select([k for k, name in enumerate(sums.names) if name in self._chosen] or largest[:MOST_DRAWN])
            self._draw_plot()

    def _on_picked(self) -> None:
        self._chosen = {self.view.sums.names[k] for k in self.table.selected} if self.view else set()
        self._draw_plot()

    def _draw_plot(self) -> None:
        self._is_log = self.plot.is_log
        self.log.setChecked(self._is_log)
        if not (view := self.view):
            return
        sums, layers = view.sums, list[Layer]()
        for count, k in enumerate(self.table.selected):
            shade = SERIES[count % len(SERIES)]
            layers += lines(self.plot, view, sums.value[:, k], sums.uncertainty[:, k], shade, sums.names[k])
        if layers and not view.imported_from:
            layers.append(Spans([], [], "grey", name="±1 standard deviation", alpha=0.4))
        name_axis(self.plot.y_axis, self.axis_title)
        self.plot.draw(layers, empty="Select sums on the left." if sums.names else "The mass list holds no analyte.")
        if layers:
            self._zoom.follow(view.middle[0], view.middle[-1])


class PropertiesTab(ResultTab):
    title, uses_list = "Volatility", False
    view: PropertiesView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        x_label = "Saturation concentration at 298 K, log₁₀ C₀ (µg/m³)"
        self.plot, self.table = Plot("", x_label, "Oxidation state of carbon", free=True), TableWidget("volatility")
        self.plot.name, self.plot.from_zero, self.plot.hover_text = "volatility", False, self._describe
        self._points: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self._mz: list[float] = []
        self.plot.clicked.connect(self._on_clicked)
        self.table.picked.connect(self._on_picked)
        self.table.menu_actions = [
            action(self, "Draw time series", lambda: model.plot_series(self._mz)),
            action(self, "Open fit", lambda: model.inspect(self._mz)),
        ]
        text = "Of the neutral, by Li et al. (2016) and 2 O/C − H/C. Size follows the logarithm of the mean."
        body = split("volatility", (self.plot, 7), (self.table, 4), down=True)
        self.setLayout(column(Line(text, "muted"), (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "ions"}

    def show_value(self, value: str) -> None:
        self.ask(properties_view, value)

    def draw(self) -> None:
        if not (view := self.view):
            return
        own, limit, is_first = view.properties, view.detection_limit, not self.plot.layers
        x, y = self._points = np.array([each.log_c0 for each in own]), np.array([each.oxidation_state for each in own])
        classes = np.array([each.volatility for each in own], object)
        self.table.fill(
            [
                Column("Ion", view.ions.name),
                Column("m/z", view.ions.mz, ".4f"),
                Column("Neutral", [str(each.neutral) for each in own]),
                Column("Adduct", [{"": "", "e": "[M]"}.get(each.adduct, f"[M{each.adduct}]") for each in own]),
                Column("Family", [each.family for each in own]),
                Column(
                    "OSc",
                    y,
                    "+z.2f",
                    "2 O/C − H/C, which ignores other elements: for a nitrate, take off 5 N/C",
                ),
                Column("log C₀", x, "z.2f", "In µg/m³ at 298 K"),
                Column("Class", classes),
                Column("Mean", view.mean, height_text, self.axis_title),
                Column("Detection limit", limit, height_text, "Its mean, from the zeros", np.isnan(limit).all().item()),
            ]
        )
        self.table.select(np.flatnonzero(np.isin(view.ions.mz, self._mz)))
        is_drawn, is_plain = np.isfinite(x + y), np.array([each.family in ("CH", "CHO") for each in own], bool)
        share = np.fmax(view.mean / (np.fmax.reduce(view.mean[is_drawn], initial=0) or 1), 10.0**-_DECADES)
        sizes = 3 + 10 * (1 + np.log10(share) / _DECADES) ** 2
        layers: list[Layer] = [Spans(CLASS_EDGES, CLASS_EDGES, "line", scales=False)]
        for name, shade in zip(VOLATILITY_CLASSES, SERIES, strict=False):
            if (is_in := is_drawn & (classes == name)).any():
                filled, hollow = is_in & is_plain, is_in & ~is_plain
                layers.append(Dots(x[hollow], y[hollow], shade, size=sizes[hollow], alpha=0.6, hollow=True))
                layers.append(Dots(x[filled], y[filled], shade, name=name, size=sizes[filled], alpha=0.7))
        if (is_drawn & ~is_plain).any():
            layers.append(Dots([], [], "muted", name="with N or S: a nitrate or sulfate reads too high", hollow=True))
        self.plot.draw(layers * bool(is_drawn.any()), empty="No ion has the formula of an organic molecule.")
        if is_first:
            self.plot.show_all()
        self._mark()

    def _on_clicked(self, place: QPointF) -> None:
        self.table.select([self.plot.nearest(place, *self._points)])
        self._on_picked()

    def _on_picked(self) -> None:
        self._mz = self.view.ions.mz[self.table.selected].tolist() if self.view else []
        self._mark()

    def _mark(self) -> None:
        x, y = (each[self.table.selected] for each in self._points)
        self.plot.draw_over([Dots(x, y, "ink", size=15, hollow=True)])

    def _describe(self, place: QPointF) -> str:
        if not self.view or (k := self.plot.nearest(place, *self._points)) < 0:
            return ""
        own = self.view.properties[k]
        return f"{self.view.ions.name[k]}\n{own.neutral}, {own.volatility}\nmean {height_text(self.view.mean[k])}"
