"""The tab that ranks the ions by their correlation with a reference."""

from typing import Any

import numpy as np

from orbitool.notices import counted
from orbitool.quantities.view import RankingView, ResultView, ranking_view, series_view

from ...common.keys import action
from ...plots.axes import name_axis
from ...plots.layers import CurveLayer, Dots, Layer
from ...plots.plot import Plot
from ...widgets.basics import check, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from .reference import ReferencePicker
from .tab import ResultTab

_LONGEST_NAME = 24  # characters of the reference's name in the title of a column


class CorrelationTab(ResultTab):
    title = "Correlation"
    view: RankingView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self._picked_mz = 0.0  # the ion that the user last picked in the table
        self._ion_query = model.query(self._draw_pair, self.clear)
        self.reference = ReferencePicker(model, "the ion, selected on the left")
        self.reference.changed.connect(self.changed)
        self.everything = check(
            "Isotopologues", self.changed.emit, help_text="List the isotopologues and the reagent ions too."
        )
        self.table = TableWidget("correlation")
        self.table.picked.connect(self._on_picked)
        self.table.menu_actions = [
            action(self, "Draw time series", lambda: model.plot_series(self._selected_mz())),
            action(self, "Open fit", lambda: model.inspect(self._selected_mz())),
        ]
        self.plot = Plot("", "Reference", "Signal", free=True)
        self.plot.name = "correlation"
        self.plot.from_zero = False
        tools = row(label("With"), (self.reference, 1), self.everything, spacing=10)
        body = split("correlation", (self.table, 4), (self.plot, 5), down=True)
        self.setLayout(column(tools, (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "correlation", "reference": self.reference.value}

    def show_value(self, value: str) -> None:
        tallest_mz, _ = self.list.tallest(1)
        self.reference.ion_mz = tallest_mz[0] if tallest_mz else None
        names = self.list.ions.name[self.list.ions.mz == self.reference.ion_mz]
        name = names[0] if len(names) else "the ion"
        self.reference.choice.setItemText(0, f"{name}, selected on the left")
        if self.reference.value is None:
            self.forget("Select an ion on the left, or choose a file.")
        else:
            self.ask(ranking_view, value, self.reference.value, self.everything.isChecked())

    def _selected_mz(self) -> list[float]:
        return list(self.view.ions.mz[self.table.selected].tolist()) if self.view else []

    def draw(self) -> None:
        view = self.view
        if not view:
            return
        ranks = view.ranks
        r_title = f"r with {view.reference_name[:_LONGEST_NAME]}"
        columns = [
            Column("Ion", view.ions.name),
            Column("m/z", view.ions.mz, ".4f"),
            Column(r_title, ranks.r, "+z.4f", help="Pearson's correlation coefficient, over the unmarked windows"),
            Column("Slope", ranks.slope, height_text, help="The ion against the reference, by least squares"),
            Column("Windows", ranks.count, ",d", help="The windows in which both have a value"),
        ]
        self.table.fill(columns, shown=None if self.reference.table else view.ions.name != view.reference_name)
        rows = self.table.rows
        picked_before = rows[view.ions.mz[rows] == self._picked_mz]
        self.table.select(picked_before[:1] if len(picked_before) else rows[:1])
        self._ask_for_ion()

    def _on_picked(self) -> None:
        selected = self._selected_mz()
        self._picked_mz = selected[0] if selected else 0.0
        self._ask_for_ion()

    def _ask_for_ion(self) -> None:
        """Fetch the series of the table's current ion, to draw it against the reference."""
        if self.view and self.table.current >= 0:
            at_mz = [float(self.view.ions.mz[self.table.current])]
            self._ion_query.ask((self.view, at_mz), series_view, self.model.scope, self.value, at_mz)
        else:
            self._ion_query.forget()
            self.plot.draw([], title="", empty="Select an ion in the table.")

    def _draw_pair(self, ion: ResultView) -> None:
        view = self.view
        if not view or self.table.current < 0 or not ion.names or len(ion.values) != len(view.reference):
            return
        values = ion.values.value[:, 0]
        is_drawn = np.isfinite(view.reference) & np.isfinite(values) & view.is_air
        x = view.reference[is_drawn]
        y = values[is_drawn]
        layers: list[Layer] = [Dots(x, y, "blue", name=counted(len(x), "window"), size=5, alpha=0.7)]
        rank = view.ranks[self.table.current]
        if np.isfinite(rank.r):
            ends = np.array([x.min(), x.max()])
            line = y.mean() + rank.slope * (ends - x.mean())  # a line of least squares passes through the means
            layers.append(CurveLayer(ends, line, "orange", name=f"least squares, r = {rank.r:+z.3f}"))
        x_title = view.reference_name
        if not self.reference.table:
            x_title += f": {self.axis_title[0].lower()}{self.axis_title[1:]}"
        name_axis(self.plot.x_axis, x_title)
        name_axis(self.plot.y_axis, self.axis_title)
        self.plot.draw(layers, title=ion.names[0])
        self.plot.show_all()
