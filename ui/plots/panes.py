"""The single plots of a table of formulas. Each names what is selected by `table["row"]`."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats, Ints
from orbitool.notices import counted
from orbitool.study.assigned import ELEMENTS, Assigned
from orbitool.study.views import plots

from ..common.qt import Signal
from ..common.theme import SERIES
from ..widgets.values import height_text
from .crowds import BarNames, Bars, Beyond, Cloud, Ramp, Sticks, Veil
from .layers import Dots, Layer
from .plot import Plot
from .scatter import lasso

PALETTES = {"Viridis": "viridis", "Plasma": "plasma", "Cividis": "cividis", "Rainbow": "turbo", "Blue to red": "CET-D1"}
VAN_KREVELEN, SPECTRUM, ERRORS = "Van Krevelen", "Reconstructed spectrum", "Mass error histogram"
POINTS = {VAN_KREVELEN: ("o_c", "h_c"), **plots.SCATTERS}
BARS = {
    ERRORS: "ppm",
    "Families": "family",
    "Heteroatom classes": "heteroatom_class",
    "DBE frequencies": "dbe",
    **{f"{element} frequencies": element for element in ELEMENTS},
}
_SHORT = {"rel_int": "Intensity (%)", "dev_n_c": "C by 13C, less C", "kmd": "KMD (CH2)", "mz_calibrated": "m/z"}
_SHADES = 48
_MOST_RINGS = 30
_MOST_NAMED = 6
_CARBONS = 20


@cache
def shades_of(palette: str) -> list[str]:
    """Without its very ends, which vanish on a light or a dark ground."""
    scale = pg.colormap.get(PALETTES[palette])
    return [scale.map(at, "qcolor").name() for at in np.linspace(0.08, 0.95, _SHADES)]


def title_of(name: str) -> str:
    return _SHORT.get(name) or plots.title_of(name)


@dataclass(frozen=True)
class Colouring:
    by: str = "rel_int"  # a parameter, or "family"
    palette: str = "Viridis"
    is_log: bool = True


class Pane(Plot):
    chosen = Signal(object)

    def __init__(self, title: str, x_label: str, y_label: str, **options: Any) -> None:
        super().__init__(title, x_label, y_label, **options)
        self._fitted: object = None
        self.home = self.fit
        self.y_axis.setWidth(self.fontMetrics().height() + self.fontMetrics().horizontalAdvance("000000") + 6)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        raise NotImplementedError

    def select(self, rows: Ints) -> None:
        raise NotImplementedError

    def fit(self) -> None:
        self.show_all()
        self._fitted = self.x_range

    def fit_unless_zoomed(self) -> None:
        if self._fitted in (None, self.x_range):
            self.fit()


class PointsPane(Pane):
    """Formulas that coincide in the van Krevelen diagram are one point, with their median colour."""

    def __init__(self, view: str) -> None:
        self._axes, self._is_spectrum = POINTS[view], view == SPECTRUM
        log = False if self._is_spectrum else None
        super().__init__(view, *map(title_of, self._axes), free=not self._is_spectrum, log=log)
        self.from_zero, self.x_axis.is_log = self._is_spectrum, self._axes[0] == "rel_int"
        if self._axes[1] == "dev_n_c":  # a false formula's may be off by hundreds
            self.y_limits = lambda: (-_CARBONS, _CARBONS)
        self.points: plots.Points | None = None
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)
        self.hover_text = self._describe
        self.clicked.connect(lambda place: self._choose([k] if (k := self._at(place)) >= 0 else []))
        self.start_drag = lambda start: lasso(self, start, self._x, self._y, self._choose)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        self._table, by_family = table, colouring.by == "family"
        if self._is_spectrum:  # a blank is not normalised
            self._axes = self._axes[0], "rel_int" if np.isfinite(table["rel_int"]).any() else "intensity"
            self.y_axis.setLabel(title_of(self._axes[1]))
        by = "intensity" if by_family else colouring.by
        self.points = points = plots.scatter(
            table, *self._axes, by, combine=self.title == VAN_KREVELEN and not by_family
        )
        self._x, self._y = np.log10(points.x) if self.x_axis.is_log else points.x, points.y
        self._order = np.argsort(np.nan_to_num(points.colour, nan=-np.inf))
        key: list[Layer] = []
        if not self._is_spectrum and len(points.x):
            key = self._by_family(table, points) if by_family else self._by_value(points, colouring)
        beyond = [Beyond(self._x, self._y, "muted")] * bool(self.y_limits)
        layers = [*key, self._marks(self._order), *beyond] if len(points.x) else []
        self.draw(layers, empty=empty if not len(table) else f"No formula here has a value of {self.y_axis.labelText}.")

    def _by_value(self, points: plots.Points, colouring: Colouring) -> list[Layer]:
        shares, shades = plots.colour_shares(points.colour, colouring.is_log), shades_of(colouring.palette)
        self._shades, self._shade = (
            [*shades, "grey"],
            np.nan_to_num(shares * (_SHADES - 1), nan=_SHADES).round().astype(int),
        )
        known, key = points.colour[np.isfinite(shares)], list[Layer]()
        if len(known):
            low, high = height_text(known.min()), height_text(known.max())
            high, title = (f"{high}%", "height") if colouring.by == "rel_int" else (high, title_of(colouring.by))
            title += ", log" * colouring.is_log
            key.append(Ramp.of(shades, low, high, title, self.fontMetrics().horizontalAdvance(low)))
        return key + [Dots([], [], "grey", name="≤ 0 or none" if colouring.is_log else "none")] * (
            len(known) < len(shares)
        )

    def _by_family(self, table: Assigned, points: plots.Points) -> list[Layer]:
        counts = plots.frequencies(table, "family")
        common = np.argsort(-counts.formulas, kind="stable")
        shade = np.minimum(np.argsort(common), len(SERIES) - 1)[counts.bar]
        self._shades, self._shade = list(SERIES), shade[np.isin(table["row"], points.row)]
        names = [counts.labels[k] for k in common]
        names = names if len(names) <= len(SERIES) else [*names[: len(SERIES) - 1], "other"]
        return [Dots([], [], role, name=name) for name, role in zip(names, SERIES, strict=False)]

    def _marks(self, which: Ints) -> Layer:
        if self._is_spectrum:
            return Sticks(self._x[which], self._y[which], "blue")
        return Cloud(self._x[which], self._y[which], shade=self._shade[which], shades=self._shades, alpha=0.9)

    def select(self, rows: Ints) -> None:
        if not (self.points and self.layers and len(rows)):
            self.draw_over([])
            return
        which = self._order[self.points.showing(rows)[self._order]]
        rings = [Dots(self._x[which], self._y[which], "ink", size=11, hollow=True)] * (len(which) <= _MOST_RINGS)
        self.draw_over([Veil(), self._marks(which)] * (len(rows) > 1) + rings)

    def _at(self, place: QPointF) -> int:
        if self._is_spectrum and len(self._x):  # anywhere along a stick
            frame = self.frame
            near = np.flatnonzero((abs(frame.x(self._x) - place.x()) < 3) & (frame.y(self._y) < place.y() + 6))
            return int(near[self._y[near].argmin()]) if len(near) else -1
        return self.nearest(place, self._x, self._y, 8)

    def _choose(self, points: Any) -> None:
        if self.points and self.layers:
            self.chosen.emit(self.points.rows_of(points))

    def _describe(self, place: QPointF) -> str:
        if not self.points or (point := self._at(place)) < 0:
            return ""
        table, points = self._table, self.points
        places = np.flatnonzero(np.isin(table["row"], points.row[points.point == point]))
        names = list(dict.fromkeys(table["formula"][places[np.argsort(-table["intensity"][places])]]))
        lines = [", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)]
        if len(places) == 1:
            sample = table["sample"][places[0]]
            lines.append(f"m/z {table['mz_calibrated'][places[0]]:.5f}" + f" in {sample}" * bool(sample))
        values = zip(self._axes, (points.x[point], points.y[point]), strict=True)
        return "\n".join([*lines, ", ".join(f"{title_of(k)} {v:.4g}" for k, v in values if k != "mz_calibrated")])


class BarsPane(Pane):
    def __init__(self, view: str) -> None:
        self._by = BARS[view]
        self._is_named = self._by in ("family", "heteroatom_class")
        super().__init__(view, "" if self._is_named else title_of(self._by), "Formulas", log=False)
        self.x_axis.is_whole, self.y_axis.is_whole = view != ERRORS, True
        if self._is_named:  # above the bars, where more names fit than along the axis
            self.hide_x_values()
            self.x_axis.setStyle(tickAlpha=0)
            self.headroom = 0.28
        self.counts: plots.Frequencies | None = None
        self._x: Floats = np.empty(0)
        self._width = 1.0
        self.hover_text = self._describe
        self.clicked.connect(lambda place: self._choose(self.x_at(place), self.x_at(place)))
        self.start_drag = lambda start: self.stretch(start, self._choose)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        if self._by == "ppm":
            self._x, self._width, counts = plots.binned(table, self._by)
        else:
            counts = plots.frequencies(table, self._by)
            self._x = np.arange(len(counts.labels), dtype=float) if self._is_named else np.array(counts.labels, float)
            self._width = float(np.diff(self._x).min(initial=1))
        self.counts = counts
        if not len(counts.row):
            self.draw([], empty=empty)
            return
        room = Cloud(self._x[[0, -1]] + np.array([-0.5, 0.5]) * self._width, [np.nan] * 2)  # for the outer bars
        self._names = [BarNames(self._x, counts.formulas, texts=counts.labels)] * self._is_named
        self.draw([room, Bars(self._x, counts.formulas, "blue", width=0.8 * self._width), *self._names])

    def select(self, rows: Ints) -> None:
        if not (self.counts and self.layers and len(rows) > 1):
            self.draw_over([])
            return
        chosen = np.bincount(self.counts.bar[np.isin(self.counts.row, rows)], minlength=len(self._x))
        self.draw_over([Veil(), Bars(self._x, chosen, "blue", width=0.8 * self._width), *self._names])

    def _choose(self, low: float, high: float) -> None:
        if self.counts and self.layers:
            is_within = (self._x + self._width / 2 > low) & (self._x - self._width / 2 <= high)
            self.chosen.emit(self.counts.row[is_within[self.counts.bar]])

    def _describe(self, place: QPointF) -> str:
        bars = np.flatnonzero(abs(self._x - self.x_at(place)) <= self._width / 2)
        if not (self.counts and len(bars)):
            return ""
        counts, bar = self.counts, bars[0]
        share = f"{counts.intensity_percent[bar]:.1f}% of the intensity"
        return f"{self.x_axis.title} {counts.labels[bar]}\n{counted(counts.formulas[bar], 'formula')}, {share}".strip()


def pane_of(view: str) -> Pane:
    return PointsPane(view) if view in POINTS else BarsPane(view)
