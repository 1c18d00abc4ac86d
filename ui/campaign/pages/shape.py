"""Step 3: the peaks on which the shape is measured, drawn with the shape that the fits use."""

from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats
from orbitool.campaign.views.steps import REACH_WIDTHS, ShapeView, shape_view, with_exclusions

from ...common.feedback import guarded
from ...common.keys import action
from ...plots.canvas import Drag
from ...plots.layers import CurveLayer, Dots, Layer
from ...plots.plot import MZ, Plot
from ...plots.scatter import Stroke
from ...widgets.basics import label, row, split
from ...widgets.form import Setting
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage


class _PeakStyle(NamedTuple):
    colour: str
    alpha: float


_STYLES = {  # by the status of a peak; the last lie on top
    "excluded": _PeakStyle(colour="grey", alpha=0.8),
    "outlier": _PeakStyle(colour="orange", alpha=0.7),
    "used": _PeakStyle(colour="blue", alpha=0.4),
}
_MILLI = 1e3  # widths are shown in mTh
_TOP_OF_AXIS = 1.05  # a little above the normalised peaks
_MODEL_MARGIN = 0.05  # the width model is drawn this share of the m/z beyond the outermost peaks
_MODEL_POINTS = 100  # enough for a smooth line
_MOST_HIGHLIGHTED = 50  # curves; more would only hide each other
_REACH_PIXELS = 8  # how near to a curve the mouse must be
_SIDEWAYS_PIXELS = np.arange(-4.0, 5.0)  # a steep curve is near the mouse sideways, so it is looked for there too
_STROKE_POINTS = 40  # at so many points a stroke is tested for crossing a curve


def _widths_mth(view: ShapeView) -> Floats:
    return _MILLI * view.fit.tops.fwhm


def _about_shape(view: ShapeView) -> str:
    shape = view.shape
    if shape.departure:
        largest = max(map(abs, shape.departure))
        return f"The fits add to the Gaussian what the tallest peaks show: up to {largest:.1%} of the height."
    if shape.neighbour_sd:
        return "The fits use the plain Gaussian, as the tallest peaks show no clear departure from it."
    return "The fits use the plain Gaussian, as no departure from it was measured. That needs several tall peaks."


class ShapePage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: ShapeView | None = None
        self._status = np.empty(0, str)  # of each peak: a key of _STYLES
        self._query = model.query(self._show, self.clear)
        self._make_plots()
        self.table = TableWidget("peak shape")
        self.table.picked.connect(self._highlight)
        toggle = action(self.table, "Exclude, or take back", self._toggle_selected, "Del", local=True)
        self.table.menu_actions = [toggle]
        self.result = label(wrap=True)
        self.settings = self.form(
            "Measurement",
            Setting("shape.peaks", "Tallest peaks"),
            Setting("shape.excluded_mz", "Excluded", columns=("m/z",)),
            Setting("shape.resolution_at_200", "Fixed R (0: none)"),
            "In this spectrum",
            self.result,
        )
        below = split("shape below", (self.widths, 1), (self.table, 1))
        body = split("shape", (self.curves, 3), (below, 2), down=True)
        self.setLayout(row((body, 1), self.settings))
        self.focus_on(self.curves)

    def _make_plots(self) -> None:
        x_label = "Distance from the centre (peak widths, FWHM)"
        self.curves = Plot("Normalised peaks", x_label, "Height (share of its top)")
        self.curves.y_limits = lambda: (0, _TOP_OF_AXIS)
        self.curves.home = lambda: self.curves.show_x(-REACH_WIDTHS, REACH_WIDTHS)
        self.curves.start_drag = self._start_stroke
        self.curves.hover_text = lambda place: self._describe(self._curve_at(place))
        self.curves.clicked.connect(guarded(lambda place: self._toggle([self._curve_at(place)])))
        self.widths = Plot("Width", MZ, "FWHM (mTh)")
        self.widths.hover_text = lambda place: self._describe(self._dot_at(place))
        self.widths.clicked.connect(guarded(lambda place: self._toggle([self._dot_at(place)])))

    def refresh(self) -> None:
        super().refresh()
        if self.model.results:
            self._query.ask(self.model.token("preset", "noise", "shape", "calibration"), shape_view, self.model.scope)
        else:
            self.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        self.view = None
        self.result.clear()
        super().clear(why)

    def _show(self, view: ShapeView | None) -> None:
        if view is None:
            self.clear("This spectrum has no peak to measure.")
            return
        is_first = self.view is None
        self.view = view
        fit = view.fit
        self._status = np.select([fit.used, fit.excluded], ["used", "excluded"], "outlier")
        self._draw_curves(view)
        self._draw_widths(view)
        if is_first:
            self.curves.home()
            self.widths.show_all()
        self._list_peaks(view)
        self._highlight()
        self.result.setText(
            f"Resolution {fit.shape.resolution_at_200:,.0f} at m/z 200, "
            f"from {int(fit.used.sum())} of {len(fit.tops)} peaks.\n\n"
            f"Single peaks depart from the Gaussian by {fit.shape.misfit:.2%} of their height.\n\n"
            f"{_about_shape(view)}\n\n"
            "Outliers, such as unresolved doublets, are left out automatically."
        )

    def _draw_curves(self, view: ShapeView) -> None:
        layers: list[Layer] = []
        for status, style in _STYLES.items():
            curves = [view.curves[peak] for peak in np.flatnonzero(self._status == status)]
            if curves:  # they become one line, which a NaN breaks after each peak
                x = np.concatenate([np.r_[distance, np.nan] for distance, _ in curves])
                y = np.concatenate([np.r_[height, np.nan] for _, height in curves])
                name = f"{status} ({len(curves)})"
                layers.append(CurveLayer(x, y, style.colour, name=name, alpha=style.alpha, width=1))
        layers.append(CurveLayer(*view.shape_curve, "ink", name="shape in the fits", width=2, dashed=True))
        self.curves.draw(layers)

    def _draw_widths(self, view: ShapeView) -> None:
        mz = view.fit.tops.mz
        widths = _widths_mth(view)
        model_mz = np.linspace((1 - _MODEL_MARGIN) * mz[0], (1 + _MODEL_MARGIN) * mz[-1], _MODEL_POINTS)
        layers: list[Layer] = [
            CurveLayer(model_mz, _MILLI * view.fit.shape.fwhm(model_mz), "ink", name="model", width=1)
        ]
        for status, style in _STYLES.items():
            peaks = np.flatnonzero(self._status == status)
            if len(peaks):
                layers.append(Dots(mz[peaks], widths[peaks], style.colour, name=status, hollow=status != "used"))
        self.widths.draw(layers)

    def _list_peaks(self, view: ShapeView) -> None:
        fit = view.fit
        about_resolution = "The resolution at m/z 200 that this peak's width gives"
        columns = [
            Column("m/z", fit.tops.mz, ".5f"),
            Column("Height", fit.tops.height, height_text),
            Column("R at 200", fit.resolution_at_200, ",.0f", help=about_resolution),
            Column("Status", self._status),
            Column("FWHM", fit.tops.fwhm, "g", is_hidden=True),
        ]
        self.table.fill(columns, tints=np.select([fit.used, fit.excluded], ["", "grey"], "orange"))

    def _highlight(self) -> None:
        view = self.view
        if not view:
            return
        peaks = self.table.selected
        self.curves.draw_over([CurveLayer(*view.curves[peak], "red", width=2) for peak in peaks[:_MOST_HIGHLIGHTED]])
        self.widths.draw_over([Dots(view.fit.tops.mz[peaks], _widths_mth(view)[peaks], "red", size=12, hollow=True)])

    # The mouse

    def _pixels_above(self, places: list[QPointF]) -> Floats:
        """Return by how many pixels each curve (a row) lies above each place (a column). NaN is beyond its ends."""
        frame = self.curves.frame
        x = np.array([place.x() for place in places])
        y = np.array([place.y() for place in places])
        curves = self.view.curves if self.view else []
        above = np.empty((len(curves), len(places)))
        for peak, (distance, height) in enumerate(curves):
            above[peak] = y - np.interp(x, frame.x(distance), frame.y(height), left=np.nan, right=np.nan)
        return above

    def _curve_at(self, place: QPointF) -> int:
        beside = [place + QPointF(shift, 0) for shift in _SIDEWAYS_PIXELS]
        distances = np.hypot(self._pixels_above(beside), _SIDEWAYS_PIXELS)
        nearest = np.nan_to_num(distances, nan=np.inf).min(axis=1)
        if len(nearest) and nearest.min() < _REACH_PIXELS:
            return int(nearest.argmin())
        return -1

    def _dot_at(self, place: QPointF) -> int:
        if not self.view:
            return -1
        return self.widths.nearest(place, self.view.fit.tops.mz, _widths_mth(self.view))

    def _describe(self, peak: int) -> str:
        if peak < 0 or not self.view:
            return ""
        effect = "take it back" if self._status[peak] == "excluded" else "exclude it"
        return f"m/z {self.view.fit.tops.mz[peak]:.5f}, {self._status[peak]}\nClick to {effect}"

    def _start_stroke(self, start: QPointF) -> Drag:
        """Return a drag that draws a straight line, and excludes the peaks whose curves it crosses."""

        def drag(place: QPointF, is_last: bool) -> None:
            if is_last:
                self.curves.draw_over([])
                guarded(self._exclude_crossed)(start, place)
            else:
                self.curves.draw_over([Stroke([start, place], is_closed=False)])

        return drag

    def _exclude_crossed(self, start: QPointF, end: QPointF) -> None:
        along = [start + (end - start) * share for share in np.linspace(0, 1, _STROKE_POINTS).tolist()]
        above = self._pixels_above(along)
        is_crossed = (above > 0).any(axis=1) & (above < 0).any(axis=1)
        self._set_excluded(np.flatnonzero(is_crossed).tolist(), exclude=True)

    def _toggle_selected(self) -> None:
        self._toggle(self.table.selected)

    def _toggle(self, peaks: list[int]) -> None:
        """Exclude these peaks, or take them back if all are excluded already."""
        if peaks and peaks[0] >= 0:
            are_all_excluded = (self._status[peaks] == "excluded").all()
            self._set_excluded(peaks, exclude=not are_all_excluded)

    def _set_excluded(self, peaks: list[int], exclude: bool) -> None:
        if self.view and peaks:
            excluded = with_exclusions(self.view.fit, self.model.recipe.shape.excluded_mz, peaks, exclude=exclude)
            self.model.change("excluding peaks" if exclude else "taking peaks back", {"shape.excluded_mz": excluded})
