"""Daily cycles, and the ions by their correlation."""

from typing import Any

import numpy as np

from orbitool.notices import counted
from orbitool.quantities.view import DailyView, RankingView, ResultView, daily_view, ranking_view, series_view

from ...common.keys import action
from ...common.theme import SERIES
from ...plots.layers import CurveLayer, Dots, Layer, Spans
from ...plots.plot import Plot
from ...widgets.basics import Line, check, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from .reference import ReferencePicker
from .tab import MOST_DRAWN, ResultTab, SignedBand, name_axis


class DailyTab(ResultTab):
    title = "Daily cycle"
    view: DailyView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self.plot, self.note = Plot("", "Hour of the day, on the instrument's clock", "Signal"), Line(role="muted")
        self.plot.name, self.table = "daily cycle", TableWidget("daily cycle")
        self.plot.home = lambda: self.plot.show_x(0, 24)
        self.plot.home()
        self.plot.x_axis.setTicks([[(hour, str(hour)) for hour in range(0, 25, 3)]])
        self.relative = check("Scale each to its highest median", self.draw)
        body = split("daily cycle", (self.plot, 10), (self.table, 3), down=True)
        self.setLayout(column(row(self.relative, (self.note, 1), spacing=10), (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "daily"}

    def show_value(self, value: str) -> None:
        at_mz, note = self.list.tallest(MOST_DRAWN)
        self.note.setText(note)
        self.ask(daily_view, value, at_mz)

    def draw(self) -> None:
        if not (view := self.view):
            return
        cycle, hours, is_relative = view.cycle, np.arange(24) + 0.5, self.relative.isChecked()
        layers: list[Layer] = []
        for k, name in enumerate(view.names):
            own, shade = cycle[:, k], SERIES[k % len(SERIES)]
            top = np.fmax.reduce(own.median, initial=0) if is_relative else 1
            lower, median, upper = (each / (top or np.nan) for each in (own.lower, own.median, own.upper))
            layers += [
                SignedBand(hours, upper, shade, low=lower, alpha=0.22),
                CurveLayer(hours, median, shade, name=name, width=1.6),
                Dots(hours, median, shade, size=4.5),
            ]
        layers += [Spans([], [], "grey", name="lower to upper quartile", alpha=0.4)] * bool(layers)
        name_axis(self.plot.y_axis, "Share of the highest median" if is_relative else self.axis_title)
        self.plot.draw(layers, "Medians" * bool(layers), "Select ions on the left.")
        numbers = {"Lower quartile": cycle.lower, "Median": cycle.median, "Upper quartile": cycle.upper}
        self.table.fill(
            [
                Column("Ion", np.repeat(view.names, 24)),
                Column("From hour", np.tile(np.arange(24), len(view.names)), "d"),
                Column("Windows", cycle.count.T.ravel(), ",d"),
                *(Column(title, values.T.ravel(), height_text) for title, values in numbers.items()),
            ],
            shown=cycle.count.T.ravel() > 0,
        )


class CorrelationTab(ResultTab):
    title = "Correlation"
    view: RankingView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self.reference = ReferencePicker(model, "the ion, selected on the left")
        self.reference.changed.connect(self.changed)
        self.everything = check("Isotopologues", self.changed.emit, help_text="Also list them, and the reagent ions.")
        self.table, self.plot = TableWidget("correlation"), Plot("", "Reference", "Signal", free=True)
        self.plot.name, self.plot.from_zero, self._mz = "correlation", False, 0.0
        self._ion = model.query(self._draw_pair, self.clear)
        self.table.picked.connect(self._on_picked)
        self.table.menu_actions = [
            action(self, "Draw time series", lambda: model.plot_series(self._chosen())),
            action(self, "Open fit", lambda: model.inspect(self._chosen())),
        ]
        body = split("correlation", (self.table, 4), (self.plot, 5), down=True)
        self.setLayout(column(row(label("With"), (self.reference, 1), self.everything, spacing=10), (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "correlation", "reference": self.reference.value}

    def show_value(self, value: str) -> None:
        self.reference.ion_mz = next(iter(self.list.tallest(1)[0]), None)
        names = self.list.ions.name[self.list.ions.mz == self.reference.ion_mz]
        self.reference.choice.setItemText(0, f"{next(iter(names), 'the ion')}, selected on the left")
        if self.reference.value is None:
            self.forget("Select an ion on the left, or choose a file.")
        else:
            self.ask(ranking_view, value, self.reference.value, self.everything.isChecked())

    def _chosen(self) -> list[float]:
        return list(self.view.ions.mz[self.table.selected].tolist()) if self.view else []

    def draw(self) -> None:
        if not (view := self.view):
            return
        ranks = view.ranks
        self.table.fill(
            [
                Column("Ion", view.ions.name),
                Column("m/z", view.ions.mz, ".4f"),
                Column(f"r with {view.reference_name[:24]}", ranks.r, "+z.4f", "Pearson's, over the unmarked windows"),
                Column("Slope", ranks.slope, height_text, "Of the ion against the reference, by least squares"),
                Column("Windows", ranks.count, ",d", "Those in which both have a value"),
            ],
            shown=None if self.reference.table else view.ions.name != view.reference_name,
        )
        rows = self.table.rows
        self.table.select([*rows[view.ions.mz[rows] == self._mz], *rows][:1])
        self._ask_pair()

    def _on_picked(self) -> None:
        self._mz = next(iter(self._chosen()), 0.0)
        self._ask_pair()

    def _ask_pair(self) -> None:
        if self.view and (place := self.table.current) >= 0:
            at_mz = [float(self.view.ions.mz[place])]
            self._ion.ask((self.view, at_mz), series_view, self.model.scope, self.value, at_mz)
        else:
            self._ion.forget()
            self.plot.draw([], "", "Select an ion in the table.")

    def _draw_pair(self, ion: ResultView) -> None:
        view, place = self.view, self.table.current
        if not view or place < 0 or not ion.names or len(ion.values) != len(view.reference):
            return
        x, y, rank = view.reference, ion.values.value[:, 0], view.ranks[place]
        x, y = (each[np.isfinite(x + y) & view.is_air] for each in (x, y))
        layers: list[Layer] = [Dots(x, y, "blue", name=counted(len(x), "window"), size=5, alpha=0.7)]
        if np.isfinite(rank.r):
            ends = np.array([x.min(), x.max()])
            line = y.mean() + rank.slope * (ends - x.mean())
            layers.append(CurveLayer(ends, line, "orange", name=f"least squares, r = {rank.r:+z.3f}"))
        own = f"{view.reference_name}: {self.axis_title[0].lower()}{self.axis_title[1:]}"
        name_axis(self.plot.x_axis, view.reference_name if self.reference.table else own)
        name_axis(self.plot.y_axis, self.axis_title)
        self.plot.draw(layers, ion.names[0])
        self.plot.show_all()
