"""A formula's strongest isotopologues over the signal, side by side and each on its own scale."""

from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.views.chemistry import expected_pattern
from orbitool.campaign.views.fit import FitView
from orbitool.chemistry.formula.formula import Formula

from ...plots.layers import CurveLayer, Labels, Spans
from ...plots.plot import Plot

_PANELS = 6
_REACH = 2.5  # in widths
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def _isotopes(ion: Formula) -> str:
    """Name an isotopologue by its rare atoms, as ¹³C₂."""
    names = []
    for atom, count in ion.atoms:
        element, _, number = atom.removesuffix("]").partition("[")
        names += [number.translate(_RAISED) + element + str(count).translate(_LOWERED) * (count > 1)] * bool(number)
    return "".join(names) or "light"


class IsotopePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Isotopes", "", "Of expected")
        self.y_limits = lambda: (0, 1.7)
        self.canvas.setMouseEnabled(False, False)
        self.mz: list[float] = []  # of each panel
        self.hover_text = lambda place: (
            "Each isotopologue is scaled to the height that the formula predicts.\nClick to go there."
        )
        self._shown: tuple[Any, ...] = ()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.layers:
            self.show_pattern(*self._shown)

    def show_pattern(self, ion: Formula | None, view: FitView, trace: tuple[Floats, Floats], row: int) -> None:
        self._shown = (ion, view, trace, row)
        if ion is None or row < 0 or view.signal_height[row] <= 0:
            self.mz = []
            self.draw([], "Isotopes", "A candidate's isotope pattern shows here.")
            return
        panels = int(np.clip((self.width() - 90) // self.fontMetrics().horizontalAdvance("¹³C 10.8%__"), 2, _PANELS))
        pattern = expected_pattern(ion, float(view.signal_height[row]))[:panels]
        reference = pattern[0][1]
        pattern.sort(key=lambda entry: entry[0].mz)
        self.mz = [other.mz for other, _ in pattern]
        places, signal, expected = [], [], []
        offsets = np.r_[np.linspace(-_REACH, _REACH, 51), np.nan]
        for panel, (other, height) in enumerate(pattern):
            mz = other.mz + offsets * view.shape.fwhm(np.array(other.mz))
            near = slice(*np.searchsorted(trace[0], [other.mz - 0.5, other.mz + 0.5]))
            measured = np.interp(mz, trace[0][near], trace[1][near], 0, 0) if near.stop > near.start else 0 * mz
            places.append(panel + offsets / (2.1 * _REACH))
            signal.append(measured / height)
            expected.append(view.shape.profile(mz, other.mz, 1.0))
        edges = np.arange(1, len(pattern)) - 0.5
        layers = [
            Spans(edges, edges, "line"),
            CurveLayer(np.concatenate(places), np.concatenate(expected), "blue", name="expected", width=1, fill=0.2),
            CurveLayer(np.concatenate(places), np.concatenate(signal), "ink", width=1.2),
        ]
        ticks = [
            (
                k,
                f"{_isotopes(other)} {100 * height / reference:.{2 if height < reference else 3}g}%"
                if other.is_isotopologue
                else "light",
            )
            for k, (other, height) in enumerate(pattern)
        ]
        self.x_axis.setTicks([[(k, f"{mz:.3f}") for k, mz in enumerate(self.mz)]])
        names = Labels(
            np.arange(len(pattern)), np.full(len(pattern), 1.35), "muted", texts=[text for _, text in ticks], levels=2
        )
        self.draw([*layers, names], str(ion))
        self.show_x(-0.5, len(pattern) - 0.5)
