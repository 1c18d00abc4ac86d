"""Step 4: each file's mass error, before and after calibration."""

from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Bools, Floats
from orbitool.campaign.views.steps import CalibrationView, acquired_trace, calibration_view

from ...common.keys import action
from ...common.qt import sure
from ...plots.layers import CurveLayer, Dots, Labels, Layer, Spans, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, label, row, split, tabs
from ...widgets.form import Form, Setting
from ...widgets.table import Column, TableWidget
from ...widgets.values import time_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage, one_per_row
from ..parts.ion_setting import ion_setting
from ..parts.time_zoom import TimeZoom

_ERROR = "Mass error (ppm)"
_PPM_FORMAT = "+z.2f"
# The states of a file that the user should look at, and how the table words them
_BAD_STATUS = {
    "borrowed": "no ions: curve borrowed",
    "failed": "no ions: not calibrated",
    "doubtful": "ions disagree",
}
_FALLBACK_WORDS = {"differences": " by mass differences", "wide search": " by a wider search", "aligned": ", aligned"}
_MOST_OTHER_CURVES = 60  # more would be slower, and would show no more of their spread
_CURVE_POINTS = 60  # enough for a smooth line
_SPECTRUM_MARGIN_TH = 20  # beside the first and the last calibration ion
_ZOOM_DATA_TH = 0.5  # the close-up holds the signal this far on each side, so that the user can zoom out
_ZOOM_WIDTHS = 2  # at first it shows so many peak widths on each side


def _middle_times(view: CalibrationView) -> Floats:
    return (view.start + view.end) / 2


class CalibrationPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: CalibrationView | None = None
        self.file = 0  # the selected file and calibration ion
        self.ion = 0
        self._trace: TraceLayer | None = None  # the selected file's spectrum, before calibration
        self._view_query = model.query(self._show, self.clear)
        self._trace_query = model.query(self._take_trace)
        self.result = label(wrap=True)
        self._make_plots()
        self._make_tables()
        self.settings = self._make_settings()
        self.tabs = tabs(("Ions in this file", self.ions), ("Errors after, by file and ion", self.matrix))
        top = split("calibration top", (self.errors, 1), (self.curve, 1))
        middle = split("calibration middle", (self.spectrum, 1), (self.zoom, 1))
        tables = split("calibration tables", (tabs(("Files", self.files)), 14), (self.tabs, 11))
        body = split("calibration", (top, 7), (middle, 6), (tables, 6), down=True)
        self.setLayout(row((body, 1), self.settings))
        self.focus_on(self.files)

    def _make_plots(self) -> None:
        self.errors = Plot("Over time", "Instrument's clock", _ERROR, dates=True)
        self.errors.from_zero = False
        self.errors.clicked.connect(lambda place: self._choose_file(self._file_at(place)))
        self.errors.hover_text = lambda place: sure(self.view).names[self._file_at(place)]
        self._time_zoom = TimeZoom(self.errors)
        self.curve = Plot("Curve", MZ, _ERROR)
        self.curve.from_zero = False
        self.zoom = Plot("At the ion", MZ, INTENSITY)
        self.zoom.home = self._centre_zoom
        self.spectrum = Plot("Calibration ions", MZ, INTENSITY, log=True)
        self.spectrum.headroom = 0.2
        for plot in (self.spectrum, self.curve):
            plot.clicked.connect(partial(self._choose_nearest_ion, plot))

    def _make_tables(self) -> None:
        self.files = TableWidget("calibration of files")
        self.files.picked.connect(lambda: self._choose_file(self.files.current))
        self.ions = TableWidget("calibration ions")
        self.ions.picked.connect(lambda: self._choose_ion(self.ions.current))
        self.ions.menu_actions = [action(self.ions, "Remove from the ions", self._remove_ions, "Del", local=True)]
        self.matrix = TableWidget("mass errors")
        self.matrix.picked.connect(lambda: self._choose_file(self.matrix.current))

    def _make_settings(self) -> Form:
        return self.form(
            Setting("calibration.enabled", "Calibrate the mass axis"),
            Setting("calibration.method", "Method", choices={"known ions": "ions", "mass differences": "differences"}),
            "Ions",
            ion_setting("calibration.ions", "List", empty="the preset's"),
            button("Edit the ions in use…", self._edit_ions),
            Setting("calibration.search_ppm", "Search (ppm)"),
            "Curve",
            Setting("calibration.degree", "Degree"),
            Setting("calibration.segments", "Segments", empty="one", columns=("Upper m/z", "Degree")),
            Setting("calibration.refine", "Refine on identified ions"),
            "Result",
            self.result,
        )

    def refresh(self) -> None:
        super().refresh()
        model = self.model
        if not model.results:
            self.clear(NOT_RUN)
            return
        self.file = min(self.file, len(model.results.files) - 1)
        spectra_key = model.token()[0]
        previewed_file = self.file if self.view and self.view.is_partial else None
        token = (spectra_key, model.recipe.preset, model.recipe.calibration, previewed_file)
        self._view_query.ask(token, calibration_view, model.scope, self.file)
        self._trace_query.ask((spectra_key, self.file), acquired_trace, model.scope, self.file)

    def clear(self, why: str) -> None:
        self.view = None
        super().clear(why)

    # What the user does

    def _edit_ions(self) -> None:
        in_use = self.model.recipe.calibration.ions or [str(anchor) for anchor in self.preset.anchors]
        self.settings.edit_list("calibration.ions", one_per_row(in_use))

    def _remove_ions(self) -> None:
        if self.view:
            selected = self.ions.selected
            kept = [ion for number, ion in enumerate(self.view.ions) if number not in selected]
            self.model.change("removing calibration ions", {"calibration.ions": kept})

    def _file_at(self, place: QPointF) -> int:
        if not self.view:
            return -1
        return int(abs(_middle_times(self.view) - self.errors.x_at(place)).argmin())

    def _choose_file(self, file: int) -> None:
        if file < 0:
            return
        self.file = file
        self.refresh()
        self._show_file()
        self._draw_spectrum()

    def _choose_nearest_ion(self, plot: Plot, place: QPointF) -> None:
        if self.view and self.view.ions:
            self._choose_ion(int(abs(self.view.ion_mz - plot.x_at(place)).argmin()))

    def _choose_ion(self, ion: int) -> None:
        if ion >= 0:
            self.ion = ion
        if self.ions.current != self.ion:
            self.ions.select([self.ion])
        self._draw_spectrum()

    # All files

    def _show(self, view: CalibrationView) -> None:
        is_first = self.view is None
        self.view = view
        self.ion = min(self.ion, max(len(view.ions) - 1, 0))
        is_bad = np.isin(view.status, list(_BAD_STATUS))
        self._list_files(view, is_bad)
        self._draw_errors(view, is_bad)
        self._show_file()
        self._draw_spectrum()
        self._time_zoom.follow(view.start[0], view.end[-1])
        if is_first:
            self.curve.show_all()
        self.result.setText(_summary(view, is_bad))

    def _list_files(self, view: CalibrationView, is_bad: Bools) -> None:
        tints = np.where(is_bad, "red", "")
        names = Column("File", view.names)
        columns = [
            names,
            Column("Start", view.start, time_text, is_hidden=True),
            Column("Ions", view.used.sum(axis=1), "d", help="Calibration ions that were found and used"),
            Column("More", view.refining_ions, ".0f", help="Ions that the first curve identified, and that refine it"),
            Column("RMS", view.scatter_ppm, ".2f", help="Root mean square error after calibration, in ppm"),
            Column("Status", _status_texts(view)),
        ]
        self.files.fill(columns, tints)
        errors = [Column(ion, view.after[:, number], _PPM_FORMAT) for number, ion in enumerate(view.ions)]
        self.matrix.fill([names, *errors], tints)

    def _draw_errors(self, view: CalibrationView, is_bad: Bools) -> None:
        time = np.repeat(_middle_times(view), len(view.ions))
        layers: list[Layer] = [
            CurveLayer([view.start[0], view.end[-1]], [0, 0], "grey", width=1),
            Spans(view.start, view.end, alpha=0),  # cannot be seen, but makes the axis span every file
            Dots(time, view.before.ravel(), "orange", name="before", size=5, hollow=True),
            Dots(time, view.after.ravel(), "blue", name="after", size=5),
        ]
        drift_time, drift_ppm = view.drift
        if len(drift_time):
            layers.append(CurveLayer(drift_time, drift_ppm, "orange", name="drift"))
        if is_bad.any():
            layers.append(Spans(view.start[is_bad], view.end[is_bad], "red", name="failed", alpha=0.35, least=3))
        self.errors.draw(layers)

    # The selected file

    def _good_ions(self, view: CalibrationView) -> Bools:
        """Tell which ions were used. Calibration by mass differences uses none, so all that are found check it."""
        if self.model.recipe.calibration.method == "ions":
            return view.used[self.file]
        return np.isfinite(view.before[self.file])

    def _show_file(self) -> None:
        view = self.view
        if not view or not self.model.results or self.file >= len(view.names):
            return
        for table in (self.files, self.matrix):
            if table.current != self.file:
                table.select([self.file])
        self.errors.draw_over([Spans([view.start[self.file]], [view.end[self.file]], "blue", alpha=0.12, least=3)])
        self._list_ions(view)
        scan_kind = self.model.results.kind
        self._draw_curves(view, scan_kind.low_mz, scan_kind.high_mz)

    def _list_ions(self, view: CalibrationView) -> None:
        before = view.before[self.file]
        is_good = self._good_ions(view)
        is_missing = np.isnan(before)
        status = np.select([view.used[self.file], is_missing, is_good], ["used", "not found", "check"], "outlier")
        columns = [
            Column("Ion", view.ions),
            Column("m/z", view.ion_mz, ".5f"),
            Column("Before", before, _PPM_FORMAT, help=_ERROR),
            Column("After", view.after[self.file], _PPM_FORMAT, help=_ERROR),
            Column("Status", status),
        ]
        self.ions.fill(columns, tints=np.select([is_good, is_missing], ["", "grey"], "red"))
        self.ions.select([self.ion])

    def _draw_curves(self, view: CalibrationView, low_mz: float, high_mz: float) -> None:
        mz = np.r_[np.linspace(low_mz, high_mz, _CURVE_POINTS), np.nan]  # the NaN parts one curve from the next
        others = view.curves[:: len(view.curves) // _MOST_OTHER_CURVES + 1]
        others_mz = np.tile(mz, len(others))
        others_ppm = np.concatenate([curve(mz) for curve in others])
        before = view.before[self.file]
        is_good = self._good_ions(view)
        is_outlier = ~is_good & ~np.isnan(before)
        outliers_name = "outliers" if is_outlier.any() else ""
        layers = [
            CurveLayer(others_mz, others_ppm, "grey", width=1, alpha=0.5, name="others" if len(others) > 1 else ""),
            CurveLayer(mz, view.curves[self.file](mz), "blue", width=2, name="this file"),
            Dots(view.ion_mz[is_good], before[is_good], "orange", name="its ions", size=7),
            Dots(view.ion_mz[~is_good], before[~is_good], "red", name=outliers_name, size=7, hollow=True),
        ]
        self.curve.draw(layers)

    def _take_trace(self, trace: tuple[Floats, Floats]) -> None:
        mz, intensity = trace
        self._trace = TraceLayer(mz, intensity, "grey")
        self._draw_spectrum()

    def _draw_spectrum(self) -> None:
        view = self.view
        trace = self._trace
        if not view or not trace or self._trace_query.is_pending or self.file >= len(view.names):
            return
        is_first = not self.spectrum.layers
        reach = 1e-6 * self.model.recipe.calibration.search_ppm
        tops = np.array([trace.tallest_between(mz * (1 - reach), mz * (1 + reach)) for mz in view.ion_mz])
        is_good = self._good_ions(view)
        layers: list[Layer] = [trace, Dots(view.ion_mz[is_good], tops[is_good], "orange", name="found")]
        if not is_good.all():
            layers.append(Dots(view.ion_mz[~is_good], tops[~is_good], "red", name="not used", hollow=True))
        layers.append(Labels(view.ion_mz, tops, texts=view.ions, first=self.ion))
        self.spectrum.draw(layers)
        if is_first:
            self.spectrum.show_all()
            if view.ions:
                self.spectrum.show_x(view.ion_mz[0] - _SPECTRUM_MARGIN_TH, view.ion_mz[-1] + _SPECTRUM_MARGIN_TH)
        self._draw_zoom(view, trace)

    def _draw_zoom(self, view: CalibrationView, trace: TraceLayer) -> None:
        if not view.ions:
            self.zoom.draw([], title="At the ion", empty="No calibration ion lies in the scan range.")
            return
        centre = view.ion_mz[self.ion]
        near = trace.points_between(centre - _ZOOM_DATA_TH, centre + _ZOOM_DATA_TH)
        mz = trace.x[near]
        intensity = trace.y[near]
        layers = [
            TraceLayer(mz, intensity, "orange", name="before"),
            TraceLayer(view.curves[self.file].apply(mz), intensity, "blue", name="after"),
            Spans([centre], [centre], "ink", name="true m/z", scales=False),
        ]
        self.zoom.draw(layers, title=view.ions[self.ion])
        self._centre_zoom()

    def _centre_zoom(self) -> None:
        """Show the selected ion's peak both where it was measured and where it belongs."""
        if self.view and self.view.ions and self.model.results:
            centre = self.view.ion_mz[self.ion]
            error_th = abs(np.nan_to_num(self.view.before[self.file, self.ion])) * 1e-6 * centre
            reach = _ZOOM_WIDTHS * float(self.model.results.shape.fwhm(centre)) + error_th
            self.zoom.show_x(centre - reach, centre + reach)


def _status_texts(view: CalibrationView) -> list[str]:
    return [
        _BAD_STATUS.get(status, status) + _FALLBACK_WORDS.get(fallback, "")
        for status, fallback in zip(view.status, view.fallback, strict=True)
    ]


def _summary(view: CalibrationView, is_bad: Bools) -> str:
    lines = [f"{view.status.count('calibrated'):,} of {len(view.names):,} files calibrated."]
    if np.isfinite(view.scatter_ppm).any():
        lines.append(f"Their ions then scatter by {np.nanmedian(view.scatter_ppm):.2f} ppm (median RMS).")
    if is_bad.any():
        lines.append("Check the files in red: their m/z may be wrong.")
    if "aligned" in view.fallback:
        lines.append("An aligned file is put on the axis of another, so that its time series stay whole.")
    if view.is_partial:
        lines.append("Until the next run, the new settings are applied to the selected file only.")
    return "\n\n".join(lines)
