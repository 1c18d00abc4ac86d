"""The tab with the ions' oxidation state and volatility."""

from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Bools, Floats
from orbitool.quantities.properties import CLASS_EDGES, VOLATILITY_CLASSES
from orbitool.quantities.view import PropertiesView, properties_view

from ...common.keys import action
from ...common.theme import SERIES
from ...plots.layers import Dots, Layer, Spans, legend_dot
from ...plots.plot import Plot
from ...widgets.basics import Line, column, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..parts.ion_list import IonList
from .tab import ResultTab

_X_LABEL = "Saturation concentration at 298 K, log₁₀ C₀ (µg/m³)"
_ABOUT = "Of the neutral, by Li et al. (2016) and 2 O/C − H/C. Size follows the logarithm of the mean."
_ABOUT_OXIDATION = "2 O/C − H/C. This ignores other elements: for a nitrate, subtract 5 N/C."
_SIZE_DECADES = 4  # of signal, from the largest dot down to the smallest
_SMALLEST_DOT = 3  # pixels
_LARGEST_DOT = 13


def _adduct_text(adduct: str) -> str:
    if not adduct:
        return ""
    return "[M]" if adduct == "e" else f"[M{adduct}]"


def _dot_sizes(mean: Floats, is_drawn: Bools) -> Floats:
    """Return a diameter in pixels for each ion.

    diameter = smallest + (largest - smallest) * level², where level goes from 0 to 1 with log(mean).
    """
    highest = np.fmax.reduce(mean[is_drawn], initial=0) or 1
    share = np.fmax(mean / highest, 10.0**-_SIZE_DECADES)
    level = 1 + np.log10(share) / _SIZE_DECADES
    return _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * level**2


class PropertiesTab(ResultTab):
    title = "Volatility"
    uses_list = False
    view: PropertiesView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self._log_c0: Floats = np.empty(0)
        self._oxidation_state: Floats = np.empty(0)
        self._chosen_mz: list[float] = []
        self.plot = Plot("", _X_LABEL, "Oxidation state of carbon", free=True)
        self.plot.name = "volatility"
        self.plot.from_zero = False
        self.plot.hover_text = self._describe
        self.plot.clicked.connect(self._on_clicked)
        self.table = TableWidget("volatility")
        self.table.picked.connect(self._on_picked)
        self.table.menu_actions = [
            action(self, "Draw time series", lambda: model.plot_series(self._chosen_mz)),
            action(self, "Open fit", lambda: model.inspect(self._chosen_mz)),
        ]
        body = split("volatility", (self.plot, 7), (self.table, 4), down=True)
        self.setLayout(column(Line(_ABOUT, "muted"), (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "ions"}

    def show_value(self, value: str) -> None:
        self.ask(properties_view, value)

    def draw(self) -> None:
        view = self.view
        if not view:
            return
        is_first = not self.plot.layers
        self._log_c0 = np.array([each.log_c0 for each in view.properties])
        self._oxidation_state = np.array([each.oxidation_state for each in view.properties])
        self.table.fill(self._columns(view))
        self.table.select(np.flatnonzero(np.isin(view.ions.mz, self._chosen_mz)))
        self.plot.draw(self._layers(view), empty="No ion has the formula of an organic molecule.")
        if is_first:
            self.plot.show_all()
        self._mark_selected()

    def _columns(self, view: PropertiesView) -> list[Column]:
        properties = view.properties
        limit = view.detection_limit
        has_no_limit = bool(np.isnan(limit).all())
        return [
            Column("Ion", view.ions.name),
            Column("m/z", view.ions.mz, ".4f"),
            Column("Neutral", [str(each.neutral) for each in properties]),
            Column("Adduct", [_adduct_text(each.adduct) for each in properties]),
            Column("Family", [each.family for each in properties]),
            Column("OSc", self._oxidation_state, "+z.2f", help=_ABOUT_OXIDATION),
            Column("log C₀", self._log_c0, "z.2f", help="In µg/m³ at 298 K"),
            Column("Class", [each.volatility for each in properties]),
            Column("Mean", view.mean, height_text, help=self.axis_title),
            Column(
                "Detection limit", limit, height_text, help="The mean limit, from the zeros", is_hidden=has_no_limit
            ),
        ]

    def _layers(self, view: PropertiesView) -> list[Layer]:
        """Return dots that are coloured by volatility class. Those with elements besides C, H and O are hollow."""
        x = self._log_c0
        y = self._oxidation_state
        is_drawn = np.isfinite(x) & np.isfinite(y)
        if not is_drawn.any():
            return []
        classes = np.array([each.volatility for each in view.properties], object)
        has_only_cho = np.array([each.family in ("CH", "CHO") for each in view.properties], bool)
        sizes = _dot_sizes(view.mean, is_drawn)
        layers: list[Layer] = [Spans(CLASS_EDGES, CLASS_EDGES, "line", scales=False)]
        for name, shade in zip(VOLATILITY_CLASSES, SERIES, strict=False):
            is_in_class = is_drawn & (classes == name)
            if is_in_class.any():
                hollow = is_in_class & ~has_only_cho
                filled = is_in_class & has_only_cho
                layers.append(Dots(x[hollow], y[hollow], shade, size=sizes[hollow], alpha=0.6, hollow=True))
                layers.append(Dots(x[filled], y[filled], shade, name=name, size=sizes[filled], alpha=0.7))
        if (is_drawn & ~has_only_cho).any():
            layers.append(legend_dot("muted", "with N or S: a nitrate or sulfate reads too high", hollow=True))
        return layers

    def _ion_at(self, place: QPointF) -> int:
        return self.plot.nearest(place, self._log_c0, self._oxidation_state)

    def _on_clicked(self, place: QPointF) -> None:
        self.table.select([self._ion_at(place)])
        self._on_picked()

    def _on_picked(self) -> None:
        self._chosen_mz = self.view.ions.mz[self.table.selected].tolist() if self.view else []
        self._mark_selected()

    def _mark_selected(self) -> None:
        rows = self.table.selected
        self.plot.draw_over([Dots(self._log_c0[rows], self._oxidation_state[rows], "ink", size=15, hollow=True)])

    def _describe(self, place: QPointF) -> str:
        ion = self._ion_at(place)
        if not self.view or ion < 0:
            return ""
        properties = self.view.properties[ion]
        lines = [
            self.view.ions.name[ion],
            f"{properties.neutral}, {properties.volatility}",
            f"mean {height_text(self.view.mean[ion])}",
        ]
        return "\n".join(lines)
