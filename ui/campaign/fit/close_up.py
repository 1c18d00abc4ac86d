"""The zoomed view of a fit: the signal, the components, their sum, the fit behind the series, and labels."""

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats, Ints
from orbitool.campaign.views.fit import FitView, peak_curves
from orbitool.campaign.views.series_fit import SeriesFit

from ...plots.layers import CurveLayer, Dots, Labels, Layer, Spans, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.values import height_text
from .series_note import describe_ion, sum_text

# How much is shown around the chosen group, in peak widths
_MARGIN = 2.5  # on each side of it
_LEAST_REACH = 4  # on each side of its centre
_LEAST_REACH_WHEN_SMALL = 3
_CLOSE_VIEW = 16  # with less than this around it, the group sets the height of the plot
_LOG_RANGE = 1e4  # from the top of a log scale to its bottom

# With more than this in view, details are left out. They could not be seen, and would only be slow.
_MOST_COMPONENTS = 120
_MOST_SIGNAL_DOTS = 200
_MOST_SIGNAL_POINTS_IN_SUM = 4000
_MOST_STACKED_LABELS = 30
_LABEL_LEVELS = 5
_SUM_POINTS = 240  # enough for a smooth line

SERIES_FIT = "series fit"  # in the legend
_LIST_COLOUR = "red"  # of the mass list's positions, and of the fit at them


def describe(view: FitView, row: int) -> str:
    """Return the tooltip of a peak."""
    peaks = view.peaks
    lines = [
        f"{peaks.formula[row]}, {view.ppm[row]:+z.2f} ppm" if peaks.formula[row] else "No formula",
        f"m/z {peaks.mz[row]:.5f}, height {height_text(peaks.height[row])} in the free fit",
    ]
    if peaks.tags[row]:
        lines.append(peaks.tags[row])
    return "\n".join(lines)


class CloseUp(Plot):
    """With a `residual` plot below it, this is the large view. Without, it is a small one that has no legend."""

    def __init__(self, residual: Plot | None = None) -> None:
        if residual:
            super().__init__("", "", INTENSITY, log=False)
            self.hide_x_values()
        else:
            super().__init__("Fit", MZ, INTENSITY, log=False)
        self.name = "peak fit"
        self.residual = residual
        self.headroom = 0.22  # for the labels
        self.view: FitView | None = None
        self.series_fit: SeriesFit | None = None  # drawn over the free fit, if the page sets it
        self.row = -1  # of the chosen peak
        self.at_mz = 0.0  # the chosen m/z, whether or not a peak is there; 0 if nothing is chosen
        self._group_range = (0.0, 0.0)  # the m/z of the first and the last component of the chosen group
        self._group_shading = Spans([], [])
        self._trace = TraceLayer([], [])
        self.y_limits = self._y_limits
        self.home = self._centre
        self.hover_text = self._describe
        self.moved.connect(self._redraw)

    def _in_legend(self, name: str) -> str:
        """Return the name for a layer. The small view has no legend, so there it is empty."""
        return name if self.residual else ""

    def set_data(self, view: FitView, trace: tuple[Floats, Floats]) -> None:
        self.view = view
        self.row = -1
        self._trace = TraceLayer(*trace, "ink", name=self._in_legend("signal"), width=1.2)

    def show_series_fit(self, fit: SeriesFit | None) -> None:
        self.series_fit = fit
        self._redraw()

    def choose(self, row: int, at_mz: float = 0.0, stay: bool = False) -> None:
        """Show a peak, or for the row -1 an m/z that has none. With `stay`, the view moves only if it must."""
        if not self.view:
            return
        is_same_peak = row >= 0 and row == self.row
        self.row = row
        self.at_mz = float(self.view.peaks.mz[row]) if row >= 0 else at_mz
        if not self.at_mz:
            self.draw([], empty="Click a peak to see its fit.")
            return
        group = self.view.group_at(self.at_mz)
        if row >= 0:
            name = self._in_legend("group")
            self._group_shading = Spans([group.low_mz], [group.high_mz], "grey", name=name, alpha=0.13, scales=False)
        else:
            self._group_shading = Spans([], [])
        mz = np.r_[self.view.peaks.mz[group.rows], self.at_mz]
        self._group_range = (float(mz.min()), float(mz.max()))
        left, right = self.x_range
        if (stay or is_same_peak) and self.layers and left < self.at_mz < right:
            self._redraw()
        else:
            self._centre()

    def dot_at(self, place: QPointF) -> int:
        """Return the row of the component whose top is under the mouse, or -1."""
        if not self.view:
            return -1
        rows = self.view.rows_between(*self.x_range)
        found = self.nearest(place, self.view.peaks.mz[rows], self.view.signal_height[rows])
        return int(rows[found]) if found >= 0 else -1

    def _describe(self, place: QPointF) -> str:
        row = self.dot_at(place)
        lines = [describe(self.view, row)] if self.view and row >= 0 else []
        if fit := self.series_fit:
            ions = fit.ions_between(*self.x_range)
            found = self.nearest(place, fit.fitted_mz[ions], fit.signal_height[ions])
            if found >= 0:
                lines += describe_ion(fit, int(ions[found]))
        return "\n".join(lines)

    # The ranges of the axes

    def _centre(self) -> None:
        if not self.view or not self.at_mz:
            return
        low, high = self._group_range
        width = float(self.view.shape.fwhm(np.array(self.at_mz)))
        least_reach = _LEAST_REACH if self.residual else _LEAST_REACH_WHEN_SMALL
        reach = max((high - low) / 2 + _MARGIN * width, least_reach * width)
        centre = (low + high) / 2
        before = self.x_range
        self.gain = 1.0
        self.show_x(centre - reach, centre + reach)
        if self.x_range == before:  # otherwise the move has redrawn it
            self._redraw()

    def _y_limits(self) -> tuple[float, float]:
        """A much taller peak beside the chosen group is cut off at twice the group's height."""
        if not self.view:
            return 0, 1
        left, right = self.x_range
        low, high = self._group_range
        top = self._trace.tallest_between(left, right)
        width = float(self.view.shape.fwhm(np.array(self.at_mz or 1.0)))
        if left < low and high < right and right - left < high - low + _CLOSE_VIEW * width:
            top_of_group = self._trace.tallest_between(low - width / 2, high + width / 2)
            if top_of_group > 0:
                top = min(top, 2 * top_of_group)
        bottom = top / _LOG_RANGE if self.is_log else 0.0
        return bottom, top or 1

    # Drawing

    def _redraw(self) -> None:
        view = self.view
        if not view or not self.at_mz:
            return
        left, right = self.x_range
        rows = view.rows_between(left, right)
        layers: list[Layer] = [self._group_shading]
        residual_layers: list[Layer] = []
        if len(rows) <= _MOST_COMPONENTS and left > 0:
            in_view = self._trace.points_between(left, right, extra=1)
            mz = self._trace.x[in_view]
            signal = self._trace.y[in_view]
            layers += self._component_curves(view, rows)
            layers.append(self._trace)
            layers.append(self._sum_curve(view, rows, mz))
            if len(mz) < _MOST_SIGNAL_DOTS:
                layers.append(Dots(mz, signal, "ink", size=3.2))
            layers.append(self._component_dots(view, rows))
            layers += self._series_fit_layers()
            residual_layers = [
                CurveLayer([left, right], [0, 0], "grey", width=1),
                TraceLayer(mz, signal - view.total(mz, rows), "pink", width=1.3),
            ]
        else:
            layers.append(self._trace)
        first, stop = np.searchsorted(view.ions.mz, [left, right])
        listed_mz = view.ions.mz[first:stop]
        if self.residual and len(listed_mz):
            layers.append(Spans(listed_mz, listed_mz, _LIST_COLOUR, name="in mass list", shares=(0, 0.035), least=3))
        layers.append(self._labels(view, rows))
        self.draw(layers)
        if self.residual:
            self.residual.draw(residual_layers, empty="Zoom in to see the residual.")
            self.residual.show_x(left, right)

    def _component_curves(self, view: FitView, rows: Ints) -> list[Layer]:
        def curves(chosen: Ints, shade: str, name: str) -> list[Layer]:
            if not len(chosen):
                return []
            mz, intensity = peak_curves(view.shape, view.peaks.mz[chosen], view.signal_height[chosen])
            return [CurveLayer(mz, intensity, shade, name=self._in_legend(name), width=1, fill=0.2)]

        others = rows[rows != self.row]
        return (
            curves(others[~view.is_ion[others]], "grey", "lobe, noise")
            + curves(others[view.is_ion[others]], "green", "other")
            + curves(rows[rows == self.row], "blue", "selected")
        )

    def _series_fit_layers(self) -> list[Layer]:
        """Return the fit behind the series as dashed curves. Those of unlisted neighbours are faint."""
        fit = self.series_fit
        if not fit:
            return []
        left, right = self.x_range
        ions = fit.ions_between(left, right)
        if not 0 < len(ions) <= _MOST_COMPONENTS:
            return []
        mz = fit.fitted_mz[ions]
        height = fit.signal_height[ions]
        is_in_view = (fit.neighbour_mz >= left) & (fit.neighbour_mz <= right)
        neighbours = peak_curves(fit.shape, fit.neighbour_mz[is_in_view], fit.neighbour_height[is_in_view])
        return [
            CurveLayer(*neighbours, _LIST_COLOUR, width=1, dashed=True, alpha=0.4),
            CurveLayer(*peak_curves(fit.shape, mz, height), _LIST_COLOUR, name=SERIES_FIT, width=1.3, dashed=True),
            Dots(mz, height, _LIST_COLOUR, size=13, hollow=True),
        ]

    def _sum_curve(self, view: FitView, rows: Ints, signal_mz: Floats) -> CurveLayer:
        """Return the sum of the components. It passes through their tops, so that narrow ones are not missed."""
        left, right = self.x_range
        mz = np.r_[np.linspace(left, right, _SUM_POINTS), view.peaks.mz[rows]]
        if len(signal_mz) < _MOST_SIGNAL_POINTS_IN_SUM:
            mz = np.r_[mz, signal_mz]
        mz = np.unique(mz)
        return CurveLayer(mz, view.total(mz, rows), "orange", name=self._in_legend("sum"), width=1.8, alpha=0.9)

    def _component_dots(self, view: FitView, rows: Ints) -> Dots:
        shades = np.select([rows == self.row, view.is_ion[rows]], ["blue", "green"], "grey")
        return Dots(view.peaks.mz[rows], view.signal_height[rows], shades, size=9 if self.residual else 6)

    def _labels(self, view: FitView, rows: Ints) -> Labels:
        named = rows[view.is_ion[rows] | (rows == self.row)]
        chosen = np.flatnonzero(named == self.row)
        are_few = len(named) < _MOST_STACKED_LABELS
        mz = view.peaks.mz[named].tolist()
        height = view.signal_height[named].tolist()
        texts = view.names[named].tolist()
        fit = self.series_fit
        if fit and are_few:
            for ions in fit.splits_between(*self.x_range):
                mz.append(fit.ions.mz[ions].mean())
                height.append(fit.signal_height[ions].max())
                texts.append(f"split: {sum_text(fit, ions)}")
        return Labels(
            mz,
            height,
            texts=texts,
            first=int(chosen[0]) if len(chosen) else -1,
            avoid=self._trace if are_few else None,
            levels=_LABEL_LEVELS if are_few else 1,
        )
