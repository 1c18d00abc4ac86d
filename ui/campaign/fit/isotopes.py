"""A formula's strongest isotopologues over the signal, in panels side by side.

Panel k is centred on x = k. Its signal is divided by the height that the formula predicts, so a good match reaches 1.
"""

from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.views.chemistry import expected_pattern
from orbitool.chemistry.formula.formula import Formula

from ...plots.layers import CurveLayer, Labels, Layer, Spans
from ...plots.plot import Plot
from .source import ShownPeak

_MOST_PANELS = 6
_FEWEST_PANELS = 2
_AXIS_PIXELS = 90  # the part of the plot's width that the panels cannot use
_REACH = 2.5  # a panel shows so many peak widths on each side
_PANEL_WIDTHS = 2.1 * _REACH  # a little more than both sides, which leaves a gap between panels
_PANEL_POINTS = 51  # enough for a smooth line
_NEAR_TH = 0.5  # signal further away than this is not used to draw a panel
_LABEL_HEIGHT = 1.35  # above a peak that is somewhat too tall
_TOP_OF_AXIS = 1.7  # above the labels
_HELP = "Each isotopologue is scaled to the height that the formula predicts.\nClick to go there."
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def _rare_atoms(ion: Formula) -> str:
    """Name an isotopologue by its rare atoms, as ¹³C₂."""
    name = ""
    for atom, count in ion.atoms:
        element, _, mass_number = atom.removesuffix("]").partition("[")  # a rare atom is written as C[13]
        if mass_number:
            name += mass_number.translate(_RAISED) + element
            if count > 1:
                name += str(count).translate(_LOWERED)
    return name


def _panel_title(ion: Formula, height: float, light_height: float) -> str:
    if not ion.is_isotopologue:
        return "light"
    digits = 2 if height < light_height else 3
    return f"{_rare_atoms(ion)} {100 * height / light_height:.{digits}g}%"


def _signal_at(trace: tuple[Floats, Floats], mz: Floats, centre: float) -> Floats:
    """Interpolate the spectrum at some m/z around `centre`. It is 0 where the spectrum has no points."""
    trace_mz, intensity = trace
    first, stop = np.searchsorted(trace_mz, [centre - _NEAR_TH, centre + _NEAR_TH])
    if first == stop:
        return np.zeros_like(mz)
    return np.interp(mz, trace_mz[first:stop], intensity[first:stop], left=0, right=0)


class IsotopePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Isotopes", "", "Of expected")
        self.y_limits = lambda: (0, _TOP_OF_AXIS)
        self.hover_text = lambda place: _HELP
        self.canvas.setMouseEnabled(x=False, y=False)
        self.mz: list[float] = []  # of each panel
        self._shown: tuple[Formula, ShownPeak] | None = None

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.is_built and self.layers and self._shown:  # another number of panels may fit now
            self.show_pattern(*self._shown)

    def show_nothing(self) -> None:
        self._shown = None
        self.mz = []
        self.draw([], title="Isotopes", empty="A candidate's isotope pattern shows here.")

    def show_pattern(self, ion: Formula, peak: ShownPeak) -> None:
        """Show what the spectrum should hold if this peak is this ion."""
        peak_height = float(peak.view.signal_height[peak.row])
        if peak_height <= 0:
            self.show_nothing()
            return
        self._shown = (ion, peak)
        pattern = expected_pattern(ion, peak_height)[: self._panels_that_fit()]
        _, light_height = pattern[0]
        heights = dict(pattern)
        isotopologues = sorted(heights, key=lambda each: each.mz)
        self.mz = [each.mz for each in isotopologues]
        panels = np.arange(len(isotopologues))
        titles = [_panel_title(each, heights[each], light_height) for each in isotopologues]
        borders = panels[1:] - 0.5
        layers = [
            Spans(borders, borders, "line"),
            *self._curves(peak, [heights[each] for each in isotopologues]),
            Labels(panels, np.full(len(panels), _LABEL_HEIGHT), "muted", texts=titles, levels=2),
        ]
        self.x_axis.setTicks([[(panel, f"{mz:.3f}") for panel, mz in enumerate(self.mz)]])
        self.draw(layers, title=str(ion))
        self.show_x(-0.5, len(panels) - 0.5)

    def _panels_that_fit(self) -> int:
        title_width = self.fontMetrics().horizontalAdvance("¹³C 10.8%__")
        return int(np.clip((self.width() - _AXIS_PIXELS) // title_width, _FEWEST_PANELS, _MOST_PANELS))

    def _curves(self, peak: ShownPeak, expected_heights: list[float]) -> list[Layer]:
        """Return the expected peaks and the measured signal of all panels."""
        shape = peak.view.shape
        offsets = np.r_[np.linspace(-_REACH, _REACH, _PANEL_POINTS), np.nan]  # in widths; the NaN ends the line
        x = []
        expected = []
        measured = []
        for panel, (centre, height) in enumerate(zip(self.mz, expected_heights, strict=True)):
            mz = centre + offsets * shape.fwhm(np.array(centre))
            x.append(panel + offsets / _PANEL_WIDTHS)
            expected.append(shape.profile(mz, centre, 1.0))
            measured.append(_signal_at(peak.trace, mz, centre) / height)
        return [
            CurveLayer(np.concatenate(x), np.concatenate(expected), "blue", name="expected", width=1, fill=0.2),
            CurveLayer(np.concatenate(x), np.concatenate(measured), "ink", width=1.2),
        ]
