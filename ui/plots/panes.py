"""The single plots of a table of formulas, called panes. A selection is always given as values of `table["row"]`."""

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
from .dense_layers import BarNames, Bars, Cloud, ColourScaleKey, Fade, OutOfViewCounts, Sticks
from .layers import Dots, Layer, legend_dot
from .plot import Plot
from .scatter import lasso

PALETTES = {"Viridis": "viridis", "Plasma": "plasma", "Cividis": "cividis", "Rainbow": "turbo", "Blue to red": "CET-D1"}
VAN_KREVELEN = "Van Krevelen"
SPECTRUM = "Reconstructed spectrum"
ERROR_HISTOGRAM = "Mass error histogram"
# The plots of points, each with the parameters on its x and y axes
POINT_VIEWS = {VAN_KREVELEN: ("o_c", "h_c"), **plots.SCATTERS}
# The plots of bars, each with the parameter that it counts
BAR_VIEWS = {
    ERROR_HISTOGRAM: "ppm",
    "Families": "family",
    "Heteroatom classes": "heteroatom_class",
    "DBE frequencies": "dbe",
    **{f"{element} frequencies": element for element in ELEMENTS},
}
_SHORT_TITLES = {"rel_int": "Intensity (%)", "dev_n_c": "C by 13C, less C", "kmd": "KMD (CH2)", "mz_calibrated": "m/z"}

_N_SHADES = 48  # more give a smoother scale, and slower drawing
_PALETTE_PART = (0.08, 0.95)  # the ends of a palette would vanish on a light or a dark ground
_MOST_RINGS = 30  # around selected points; more would hide the points
_MOST_NAMED = 6  # formulas in one tooltip
_CARBON_LIMIT = 20  # of the axis for the error in carbon atoms; that of a false formula may be hundreds
_BAR_SHARE = 0.8  # of the distance between two bars
# How near the mouse must be, in pixels
_POINT_REACH = 8
_REACH_BESIDE_STICK = 3
_REACH_ABOVE_STICK = 6


@cache
def shades_of(palette: str) -> list[str]:
    """Return the colours of a palette as "#rrggbb", from the lowest value to the highest."""
    scale = pg.colormap.get(PALETTES[palette])
    return [scale.map(share, "qcolor").name() for share in np.linspace(*_PALETTE_PART, _N_SHADES)]


def _title_of(parameter: str) -> str:
    return _SHORT_TITLES.get(parameter) or plots.title_of(parameter)


@dataclass(frozen=True, kw_only=True)
class Colouring:
    by: str = "rel_int"  # a parameter, or "family"
    palette: str = "Viridis"
    is_log: bool = True


class Pane(Plot):
    chosen = Signal(object)  # the rows that the user has selected

    def __init__(self, title: str, x_label: str, y_label: str, **options: Any) -> None:
        super().__init__(title, x_label, y_label, **options)
        self._full_x_range: tuple[float, float] | None = None
        self.home = self.fit
        self.y_axis.setWidth(self.fontMetrics().height() + self.fontMetrics().horizontalAdvance("000000") + 6)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        """Draw these formulas. `empty` is shown if there are none."""
        raise NotImplementedError

    def select(self, rows: Ints) -> None:
        """Make these rows stand out."""
        raise NotImplementedError

    def fit(self) -> None:
        self.show_all()
        self._full_x_range = self.x_range

    def fit_unless_zoomed(self) -> None:
        if self._full_x_range in (None, self.x_range):
            self.fit()


class PointsPane(Pane):
    """One parameter against another. Formulas on one spot of the van Krevelen diagram get their median colour."""

    def __init__(self, view: str) -> None:
        self._x_name, self._y_name = POINT_VIEWS[view]
        self._is_spectrum = view == SPECTRUM
        log = False if self._is_spectrum else None  # only the spectrum offers a log scale
        super().__init__(view, _title_of(self._x_name), _title_of(self._y_name), free=not self._is_spectrum, log=log)
        self.from_zero = self._is_spectrum
        self.x_axis.is_log = self._x_name == "rel_int"
        if self._y_name == "dev_n_c":
            self.y_limits = lambda: (-_CARBON_LIMIT, _CARBON_LIMIT)
        self.points: plots.Points | None = None
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)
        self._drawing_order: Ints = np.empty(0, int)
        self._shades: list[str] = []
        self._shade_of_point: Ints = np.empty(0, int)
        self.hover_text = self._describe
        self.clicked.connect(self._on_clicked)
        self.start_drag = lambda start: lasso(self, start, self._x, self._y, self._choose)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        self._table = table
        if self._is_spectrum:  # a blank has no relative intensities
            self._y_name = "rel_int" if np.isfinite(table["rel_int"]).any() else "intensity"
            self.y_axis.setLabel(_title_of(self._y_name))
        is_by_family = colouring.by == "family"
        parameter = "intensity" if is_by_family else colouring.by
        combine = self.title == VAN_KREVELEN and not is_by_family
        points = plots.scatter(table, self._x_name, self._y_name, parameter, combine=combine)
        self.points = points
        self._x = np.log10(points.x) if self.x_axis.is_log else points.x
        self._y = points.y
        self._drawing_order = np.argsort(np.nan_to_num(points.colour, nan=-np.inf))  # high values lie on top
        layers: list[Layer] = []
        if len(points.x):
            if not self._is_spectrum:
                layers += self._shade_by_family(points) if is_by_family else self._shade_by_value(points, colouring)
            layers.append(self._layer_of(self._drawing_order))
            if self.y_limits:
                layers.append(OutOfViewCounts(self._x, self._y, "muted"))
        if len(table):
            empty = f"No formula here has a value of {self.y_axis.labelText}."
        self.draw(layers, empty=empty)

    def _shade_by_value(self, points: plots.Points, colouring: Colouring) -> list[Layer]:
        """Give each point a shade of the palette, or grey if it has no value. Return the legend."""
        shares = plots.colour_shares(points.colour, colouring.is_log)
        palette = shades_of(colouring.palette)
        self._shades = [*palette, "grey"]
        self._shade_of_point = np.nan_to_num(shares * (_N_SHADES - 1), nan=_N_SHADES).round().astype(int)
        known = points.colour[np.isfinite(shares)]
        legend: list[Layer] = []
        if len(known):
            low = height_text(known.min())
            high = height_text(known.max())
            title = _title_of(colouring.by)
            if colouring.by == "rel_int":
                high += "%"
                title = "height"
            if colouring.is_log:
                title += ", log"
            legend.append(ColourScaleKey.of(palette, low, high, title, self.fontMetrics().horizontalAdvance(low)))
        if len(known) < len(shares):
            legend.append(legend_dot("grey", "≤ 0 or none" if colouring.is_log else "none"))
        return legend

    def _shade_by_family(self, points: plots.Points) -> list[Layer]:
        """Give the commonest families a colour each, and the others one together. Return the legend."""
        counts = plots.frequencies(self._table, "family")
        commonest_first = np.argsort(-counts.formulas, kind="stable")
        rank_of_family = np.argsort(commonest_first)
        shade_of_row = np.minimum(rank_of_family, len(SERIES) - 1)[counts.bar]
        self._shades = list(SERIES)
        self._shade_of_point = shade_of_row[np.isin(self._table["row"], points.row)]
        names = [counts.labels[family] for family in commonest_first]
        if len(names) > len(SERIES):
            names = [*names[: len(SERIES) - 1], "other"]
        return [legend_dot(role, name) for name, role in zip(names, SERIES, strict=False)]

    def _layer_of(self, points: Ints) -> Layer:
        x = self._x[points]
        y = self._y[points]
        if self._is_spectrum:
            return Sticks(x, y, "blue")
        return Cloud(x, y, shade=self._shade_of_point[points], shades=self._shades, alpha=0.9)

    def select(self, rows: Ints) -> None:
        marks: list[Layer] = []
        if self.points and self.layers and len(rows):
            is_selected = self.points.showing(rows)
            selected = self._drawing_order[is_selected[self._drawing_order]]
            if len(rows) > 1:
                marks += [Fade(), self._layer_of(selected)]
            if len(selected) <= _MOST_RINGS:
                marks.append(Dots(self._x[selected], self._y[selected], "ink", size=11, hollow=True))
        self.draw_over(marks)

    def _point_at(self, place: QPointF) -> int:
        """Return the point under the mouse, or -1. A stick can be hit anywhere, and the shortest one is taken."""
        if not self._is_spectrum:
            return self.nearest(place, self._x, self._y, _POINT_REACH)
        frame = self.frame
        is_beside = abs(frame.x(self._x) - place.x()) < _REACH_BESIDE_STICK
        is_tall_enough = frame.y(self._y) < place.y() + _REACH_ABOVE_STICK
        hit = np.flatnonzero(is_beside & is_tall_enough)
        return int(hit[self._y[hit].argmin()]) if len(hit) else -1

    def _on_clicked(self, place: QPointF) -> None:
        point = self._point_at(place)
        self._choose([point] if point >= 0 else [])

    def _choose(self, points: Any) -> None:
        if self.points and self.layers:
            self.chosen.emit(self.points.rows_of(points))

    def _describe(self, place: QPointF) -> str:
        point = self._point_at(place)
        if not self.points or point < 0:
            return ""
        table = self._table
        members = np.flatnonzero(np.isin(table["row"], self.points.row[self.points.point == point]))
        tallest_first = members[np.argsort(-table["intensity"][members])]
        formulas = list(dict.fromkeys(table["formula"][tallest_first]))
        named = ", ".join(formulas[:_MOST_NAMED])
        if len(formulas) > _MOST_NAMED:
            named += f" and {len(formulas) - _MOST_NAMED} more"
        lines = [named]
        if len(members) == 1:
            mz = table["mz_calibrated"][members[0]]
            sample = table["sample"][members[0]]
            lines.append(f"m/z {mz:.5f} in {sample}" if sample else f"m/z {mz:.5f}")
        values = ((self._x_name, self.points.x[point]), (self._y_name, self.points.y[point]))
        lines.append(", ".join(f"{_title_of(name)} {value:.4g}" for name, value in values if name != "mz_calibrated"))
        return "\n".join(lines)


class BarsPane(Pane):
    """How many formulas have each value of a parameter."""

    def __init__(self, view: str) -> None:
        self._parameter = BAR_VIEWS[view]
        self._has_names = self._parameter in ("family", "heteroatom_class")
        super().__init__(view, "" if self._has_names else _title_of(self._parameter), "Formulas", log=False)
        self.x_axis.is_whole = view != ERROR_HISTOGRAM
        self.y_axis.is_whole = True
        if self._has_names:  # they stand above the bars, where more of them fit than along the axis
            self.hide_x_values()
            self.x_axis.setStyle(tickAlpha=0)
            self.headroom = 0.28
        self.counts: plots.Frequencies | None = None
        self._x: Floats = np.empty(0)
        self._spacing = 1.0  # of the bars, along x
        self._names: list[Layer] = []
        self.hover_text = self._describe
        self.clicked.connect(lambda place: self._choose(self.x_at(place), self.x_at(place)))
        self.start_drag = lambda start: self.stretch(start, self._choose)

    def show_table(self, table: Assigned, colouring: Colouring, empty: str) -> None:
        if self._parameter == "ppm":
            self._x, self._spacing, counts = plots.binned(table, self._parameter)
        else:
            counts = plots.frequencies(table, self._parameter)
            self._x = np.arange(len(counts.labels), dtype=float) if self._has_names else np.array(counts.labels, float)
            self._spacing = float(np.diff(self._x).min(initial=1))
        self.counts = counts
        if not len(counts.row):
            self.draw([], empty=empty)
            return
        outer_edges = [self._x[0] - self._spacing / 2, self._x[-1] + self._spacing / 2]
        room = Cloud(outer_edges, [np.nan, np.nan])  # draws nothing, but keeps the outer bars in view
        self._names = [BarNames(self._x, counts.formulas, texts=counts.labels)] if self._has_names else []
        self.draw([room, self._bars(counts.formulas), *self._names])

    def _bars(self, heights: Ints) -> Bars:
        return Bars(self._x, heights, "blue", width=_BAR_SHARE * self._spacing)

    def select(self, rows: Ints) -> None:
        if not (self.counts and self.layers and len(rows) > 1):
            self.draw_over([])
            return
        selected = np.bincount(self.counts.bar[np.isin(self.counts.row, rows)], minlength=len(self._x))
        self.draw_over([Fade(), self._bars(selected), *self._names])

    def _choose(self, low: float, high: float) -> None:
        """Select the formulas of every bar that reaches between two x values."""
        if self.counts and self.layers:
            is_within = (self._x + self._spacing / 2 > low) & (self._x - self._spacing / 2 <= high)
            self.chosen.emit(self.counts.row[is_within[self.counts.bar]])

    def _describe(self, place: QPointF) -> str:
        bars = np.flatnonzero(abs(self._x - self.x_at(place)) <= self._spacing / 2)
        if not (self.counts and len(bars)):
            return ""
        bar = bars[0]
        name = f"{self.x_axis.title} {self.counts.labels[bar]}"
        formulas = counted(self.counts.formulas[bar], "formula")
        return f"{name}\n{formulas}, {self.counts.intensity_percent[bar]:.1f}% of the intensity".strip()


def pane_of(view: str) -> Pane:
    """Make the pane that has this title."""
    return PointsPane(view) if view in POINT_VIEWS else BarsPane(view)
