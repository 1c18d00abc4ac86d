"""The zoomed view of a fit: signal, components, their sum, and labels."""

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats, Ints
from orbitool.campaign.views.fit import FitView

from ...plots.layers import CurveLayer, Dots, Labels, Layer, Spans, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.values import height_text

_MOST_COMPONENTS = 120  # with more in view, each is too narrow to see
_MARGIN = 2.5  # in widths, beside a group


def describe(view: FitView, row: int) -> str:
    peaks = view.peaks
    name = f"{peaks.formula[row]}, {view.ppm[row]:+z.2f} ppm" if peaks.formula[row] else "No formula"
    lines = [name, f"m/z {peaks.mz[row]:.5f}, height {height_text(peaks.height[row])}", peaks.tags[row]]
    return "\n".join(filter(None, lines))


class CloseUp(Plot):
    """With a `residual` plot below it, it is the full view; without, a small one with no legend."""

    def __init__(self, residual: Plot | None = None) -> None:
        super().__init__("" if residual else "Fit", "" if residual else MZ, INTENSITY, log=False)
        self.name, self.residual, self.headroom = "peak fit", residual, 0.22
        self.view: FitView | None = None
        self.row, self.at_mz = -1, 0.0
        self._trace = TraceLayer([], [])
        self._focus, self._shading = (0.0, 0.0), Spans([], [])
        self.y_limits, self.home = self._limits, self._centre
        self.hover_text = lambda place: (
            describe(self.view, row) if self.view and (row := self.dot_at(place)) >= 0 else ""
        )
        self.moved.connect(self._redraw)
        if residual:
            self.hide_x_values()

    def set_data(self, view: FitView, trace: tuple[Floats, Floats]) -> None:
        self.view, self.row = view, -1
        self._trace = TraceLayer(*trace, "ink", width=1.2)

    def choose(self, row: int, at_mz: float = 0.0, stay: bool = False) -> None:
        """Show a peak, or the place where none is. With `stay`, the view moves only if it must."""
        if not self.view:
            return
        is_same = row >= 0 and row == self.row
        self.row, self.at_mz = row, float(self.view.peaks.mz[row]) if row >= 0 else at_mz
        if not self.at_mz:
            self.draw([], empty="Click a peak to see its fit.")
            return
        group = self.view.group_at(self.at_mz)
        self._shading = Spans(
            [group.low_mz],
            [group.high_mz],
            "grey",
            name="group" * bool(self.residual and row >= 0),
            alpha=0.13 * (row >= 0),
            scales=False,
        )
        mz = np.r_[self.view.peaks.mz[group.rows], self.at_mz]
        self._focus = (float(mz.min()), float(mz.max()))
        if (stay or is_same) and self.layers and self.x_range[0] < self.at_mz < self.x_range[1]:
            self._redraw()
        else:
            self._centre()

    def _centre(self) -> None:
        if self.view and self.at_mz:
            (low, high), width = self._focus, float(self.view.shape.fwhm(np.array(self.at_mz)))
            reach = max((high - low) / 2 + _MARGIN * width, (4 if self.residual else 3) * width)
            self.gain, before = 1.0, self.x_range
            self.show_x((low + high) / 2 - reach, (low + high) / 2 + reach)
            if self.x_range == before:
                self._redraw()

    def _limits(self) -> tuple[float, float]:
        """A giant at the edge of the view is cut off, so that the chosen group can be seen."""
        if not self.view:
            return 0, 1
        (left, right), (low, high) = self.x_range, self._focus
        top = float(self._trace.within(left, right).max(initial=0))
        width = float(self.view.shape.fwhm(np.array(self.at_mz or 1.0)))
        if left < low and high < right and right - left < high - low + 16 * width:
            own = float(self._trace.within(low - width / 2, high + width / 2).max(initial=0))
            top = min(top, 2 * own) or top
        return top / 1e4 * self.is_log, top or 1

    def _rows(self) -> Ints:
        return self.view.rows_between(*self.x_range) if self.view else np.empty(0, int)

    def dot_at(self, place: QPointF, reach: float = 12) -> int:
        if not self.view:
            return -1
        rows = self._rows()
        found = self.nearest(place, self.view.peaks.mz[rows], self.view.signal_height[rows], reach)
        return int(rows[found]) if found >= 0 else -1

    def _redraw(self) -> None:
        if not (view := self.view) or not self.at_mz:
            return
        (left, right), rows, key = self.x_range, self._rows(), bool(self.residual)
        mz, height, is_ion = view.peaks.mz, view.signal_height, view.is_ion
        self._trace.name = "signal" * key
        layers: list[Layer] = [self._shading, self._trace]
        residual: list[Layer] = []
        if len(rows) <= _MOST_COMPONENTS and left > 0:
            near = slice(*np.searchsorted(self._trace.x, [left, right]))
            x, y = (
                self._trace.x[max(near.start - 1, 0) : near.stop + 1],
                self._trace.y[max(near.start - 1, 0) : near.stop + 1],
            )
            others = rows[rows != self.row]
            parts = [
                (others[~is_ion[others]], "grey", "lobe, noise"),
                (others[is_ion[others]], "green", "other"),
                (rows[rows == self.row], "blue", "selected"),
            ]
            for chosen, shade, name in parts:
                if len(chosen):
                    layers.insert(
                        -1,
                        CurveLayer(
                            *view.components(mz[chosen], height[chosen]), shade, name=name * key, width=1, fill=0.2
                        ),
                    )
            fine = np.unique(np.r_[np.linspace(left, right, 240), mz[rows], x if len(x) < 4000 else []])
            layers.append(CurveLayer(fine, view.total(fine, rows), "orange", name="sum" * key, width=1.8, alpha=0.9))
            if len(x) < 200:
                layers.append(Dots(x, y, "ink", size=3.2))
            residual = [
                CurveLayer([left, right], [0, 0], "grey", width=1),
                TraceLayer(x, y - view.total(x, rows), "pink", width=1.3),
            ]
            shades = np.where(rows == self.row, "blue", np.where(is_ion[rows], "green", "grey"))
            layers.append(Dots(mz[rows], height[rows], shades, size=9 if key else 6))
        listed = view.ions.mz[slice(*np.searchsorted(view.ions.mz, [left, right]))]
        if key and len(listed):
            layers.append(Spans(listed, listed, "red", name="in mass list", shares=(0, 0.035), least=3))
        named = rows[is_ion[rows] | (rows == self.row)]
        first = int(next(iter(np.flatnonzero(named == self.row)), -1))
        layers.append(
            Labels(
                mz[named],
                height[named],
                texts=view.names[named],
                first=first,
                avoid=self._trace if len(named) < 30 else None,
                levels=5 if len(named) < 30 else 1,
            )
        )
        self.draw(layers)
        if self.residual:
            self.residual.draw(residual, empty="Zoom in to see the residual.")
            self.residual.show_x(left, right)
