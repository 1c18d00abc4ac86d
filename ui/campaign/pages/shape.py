"""Step 3: the peaks that the width is measured on, over the Gaussian that fits use."""

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.campaign.views.steps import REACH_WIDTHS, ShapeView, shape_view, with_exclusions

from ...common.feedback import guarded
from ...common.keys import action
from ...plots.layers import CurveLayer, Dots, Layer
from ...plots.plot import MZ, Drag, Plot
from ...plots.scatter import Stroke
from ...widgets.basics import label, row, split
from ...widgets.form import Setting
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage

_LOOKS = {"excluded": ("grey", 0.8), "outlier": ("orange", 0.7), "used": ("blue", 0.4)}
_REACH_PIXELS = 8


class ShapePage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: ShapeView | None = None
        self._status = np.empty(0, str)
        self._query = model.query(self._show, self.clear)
        self.curves = Plot(
            "Normalised peaks", "Distance from the centre (peak widths, FWHM)", "Height (share of its top)"
        )
        self.curves.y_limits = lambda: (0, 1.05)
        self.curves.home = lambda: self.curves.show_x(-REACH_WIDTHS, REACH_WIDTHS)
        self.widths = Plot("Width", MZ, "FWHM (mTh)")
        self.curves.start_drag = self._stroke
        self.curves.hover_text = lambda place: self._describe(self._curve_at(place))
        self.widths.hover_text = lambda place: self._describe(self._dot_at(place))
        self.curves.clicked.connect(guarded(lambda place: self._toggle([self._curve_at(place)])))
        self.widths.clicked.connect(guarded(lambda place: self._toggle([self._dot_at(place)])))
        self.table = TableWidget("peak shape")
        self.table.picked.connect(self._highlight)
        self.table.menu_actions = [
            action(self.table, "Exclude, or take back", lambda: self._toggle(self.table.selected), "Del", True)
        ]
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
        self.setLayout(row((split("shape", (self.curves, 3), (below, 2), down=True), 1), self.settings))
        self.focus_on(self.curves)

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
        is_first, self.view, fit, tops = self.view is None, view, view.fit, view.fit.tops
        self._status = np.where(fit.used, "used", np.where(fit.excluded, "excluded", "outlier"))
        curves: list[Layer] = []
        dots: list[Layer] = []
        for status, (shade, alpha) in _LOOKS.items():
            if len(rows := np.flatnonzero(self._status == status)):
                x, y = (np.concatenate([np.r_[view.curves[k][part], np.nan] for k in rows]) for part in (0, 1))
                curves.append(CurveLayer(x, y, shade, name=f"{status} ({len(rows)})", alpha=alpha, width=1))
                dots.append(Dots(tops.mz[rows], 1e3 * tops.fwhm[rows], shade, name=status, hollow=status != "used"))
        self.curves.draw([*curves, CurveLayer(*view.gaussian, "ink", name="Gaussian", width=2, dashed=True)])
        mz = np.linspace(0.95 * tops.mz[0], 1.05 * tops.mz[-1], 100)
        self.widths.draw([CurveLayer(mz, 1e3 * fit.shape.fwhm(mz), "ink", name="model", width=1), *dots])
        if is_first:
            self.curves.home()
            self.widths.show_all()
        self.table.fill(
            [
                Column("m/z", tops.mz, ".5f"),
                Column("Height", tops.height, height_text),
                Column(
                    "R at 200", fit.resolution_at_200, ",.0f", "The resolution at m/z 200 that this peak's width gives"
                ),
                Column("Status", self._status),
                Column("FWHM", tops.fwhm, "g", is_hidden=True),
            ],
            np.where(fit.used, "", np.where(fit.excluded, "grey", "orange")),
        )
        self._highlight()
        self.result.setText(
            f"Resolution {fit.shape.resolution_at_200:,.0f} at m/z 200, "
            f"from {int(fit.used.sum())} of {len(tops)} peaks.\n\n"
            f"Single peaks depart from the Gaussian by {fit.shape.misfit:.2%} of their height.\n\n"
            "Outliers, such as unresolved doublets, are left out automatically."
        )

    def _highlight(self) -> None:
        if view := self.view:
            rows, tops = self.table.selected, view.fit.tops
            self.curves.draw_over(CurveLayer(*view.curves[k], "red", width=2) for k in rows[:50])
            self.widths.draw_over([Dots(tops.mz[rows], 1e3 * tops.fwhm[rows], "red", size=12, hollow=True)])

    def _above(self, places: list[QPointF]) -> np.ndarray:
        """Return by how many pixels each curve lies above each place; a row per curve."""
        frame, x, y = self.curves.frame, [place.x() for place in places], np.array([place.y() for place in places])
        curves = self.view.curves if self.view else []
        return np.array([y - np.interp(x, frame.x(cx), frame.y(cy), np.nan, np.nan) for cx, cy in curves]).reshape(
            -1, len(x)
        )

    def _curve_at(self, place: QPointF) -> int:
        beside = [place + QPointF(shift, 0) for shift in np.linspace(-4, 4, 9)]
        distance = np.nan_to_num(np.hypot(self._above(beside), np.linspace(-4, 4, 9)), nan=np.inf).min(axis=1)
        return int(distance.argmin()) if len(distance) and distance.min() < _REACH_PIXELS else -1

    def _dot_at(self, place: QPointF) -> int:
        return self.widths.nearest(place, self.view.fit.tops.mz, 1e3 * self.view.fit.tops.fwhm) if self.view else -1

    def _describe(self, peak: int) -> str:
        if peak < 0 or not self.view:
            return ""
        click = "take it back" if self._status[peak] == "excluded" else "exclude it"
        return f"m/z {self.view.fit.tops.mz[peak]:.5f}, {self._status[peak]}\nClick to {click}"

    def _stroke(self, start: QPointF) -> Drag:
        def drag(place: QPointF, is_last: bool) -> None:
            self.curves.draw_over([] if is_last else [Stroke([start, place], is_closed=False)])
            if is_last:
                above = self._above([start + (place - start) * share for share in np.linspace(0, 1, 40).tolist()])
                guarded(self._exclude)(np.flatnonzero((above > 0).any(axis=1) & (above < 0).any(axis=1)).tolist(), True)

        return drag

    def _toggle(self, rows: list[int]) -> None:
        if rows and rows[0] >= 0:
            self._exclude(rows, bool((self._status[rows] != "excluded").any()))

    def _exclude(self, rows: list[int], exclude: bool) -> None:
        if self.view and rows:
            excluded = with_exclusions(self.view.fit, self.model.recipe.shape.excluded_mz, rows, exclude)
            self.model.change("excluding peaks" if exclude else "taking peaks back", {"shape.excluded_mz": excluded})
