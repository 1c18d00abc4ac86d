"""The instrument's response to weak ions, as the isotopologues of the whole campaign show it."""

import numpy as np
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QWidget

from orbitool.campaign.views.response import RATIO_NAME, SHARE_NAME, ResponseView
from orbitool.notices import counted

from ...plots.axes import name_axis
from ...plots.layers import CurveLayer, Dots
from ...plots.plot import Plot
from ...widgets.basics import column, label
from ...widgets.values import height_text

_SIDE_DECADES = 0.15  # the line at 1 reaches this far beyond the dots


class ResponsePane(QWidget):
    """The x of the plot is the logarithm of the height."""

    def __init__(self) -> None:
        super().__init__()
        self.view: ResponseView | None = None
        self.plot = Plot("Response of the whole campaign", "Height", "Measured / true")
        self.plot.x_axis.is_log = True
        self.plot.hover_text = self._describe
        self.meaning = label(wrap=True)
        self.setLayout(column((self.plot, 1), self.meaning))

    def clear(self, why: str) -> None:
        self.view = None
        self.plot.draw([], empty=why)
        self.meaning.setText("")

    def show_view(self, view: ResponseView) -> None:
        if not len(view.height):
            self.clear(view.meaning)
            return
        is_new = self.view is None or not np.array_equal(view.height, self.view.height)
        self.view = view
        x = np.log10(view.height)
        ends = [x[0] - _SIDE_DECADES, x[-1] + _SIDE_DECADES]
        name_axis(self.plot.x_axis, view.height_title)
        self.plot.draw(
            [
                CurveLayer(ends, [1.0, 1.0], "grey", name="no loss", dashed=True),
                CurveLayer(x, view.share, "red", name=SHARE_NAME, width=1.8),
                Dots(x, view.ratio, "blue", name=RATIO_NAME, size=8.0),
            ]
        )
        self.meaning.setText(view.meaning)
        if is_new:
            self.plot.show_all()

    def _describe(self, place: QPointF) -> str:
        view = self.view
        if view is None:
            return ""
        dot = self.plot.nearest(place, np.log10(view.height), view.ratio)
        if dot < 0:
            return ""
        ions = counted(int(view.n_ions[dot]), "isotopologue")
        return f"{ions} near the height {height_text(view.height[dot])}: {view.ratio[dot]:.2f} of the natural ratio"
