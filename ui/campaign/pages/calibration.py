"""Step 4: each file's mass error, before and after its curve."""

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats
from orbitool.campaign.views.steps import CalibrationView, acquired_trace, calibration_view
from orbitool.readers.tables.lists import read_calibrants

from ...common.keys import action
from ...common.qt import sure
from ...plots.layers import CurveLayer, Dots, Labels, Layer, Spans, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, label, row, split, tabs
from ...widgets.form import Setting
from ...widgets.table import Column, TableWidget
from ...widgets.values import time_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage, one_per_row
from ..parts.time_zoom import TimeZoom

_ERROR = "Mass error (ppm)"
_OTHER_CURVES = 60
_STATUS = {
    "borrowed": "no ions: curve borrowed",
    "failed": "no ions: not calibrated",
    "doubtful": "ions disagree",
}


def _signed(ppm: float) -> str:
    return f"{ppm:+z.2f}"


class CalibrationPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: CalibrationView | None = None
        self.file = self.ion = 0
        self._trace: tuple[Floats, Floats] | None = None
        self._query, self._spectrum = model.query(self._show, self.clear), model.query(self._show_spectrum)
        self.errors = Plot("Over time", "Instrument's clock", _ERROR, dates=True)
        self.curve, self.zoom = Plot("Curve", MZ, _ERROR), Plot("At the ion", MZ, INTENSITY)
        self.spectrum = Plot("Calibration ions", MZ, INTENSITY, log=True)
        self.spectrum.headroom = 0.2
        self.errors.from_zero = self.curve.from_zero = False
        self._time_zoom = TimeZoom(self.errors)
        self.zoom.home = self._centre_zoom
        self.errors.clicked.connect(lambda place: self._choose(file=self._file_at(place)))
        self.errors.hover_text = lambda place: sure(self.view).names[self._file_at(place)]
        for plot in (self.spectrum, self.curve):
            plot.clicked.connect(lambda place, plot=plot: self._choose(ion=self._ion_at(plot.x_at(place))))
        self.files, self.ions, self.matrix = (
            TableWidget("calibration of files"),
            TableWidget("calibration ions"),
            TableWidget("mass errors"),
        )
        for table in (self.files, self.matrix):
            table.picked.connect(lambda table=table: self._choose(file=table.current))
        self.ions.picked.connect(lambda: self._choose(ion=self.ions.current))
        self.ions.menu_actions = [action(self.ions, "Remove from the ions", self._remove_ions, "Del", local=True)]
        self.result = label(wrap=True)
        self.settings = self.form(
            Setting("calibration.enabled", "Calibrate the mass axis"),
            Setting("calibration.method", "Method", choices={"known ions": "ions", "mass differences": "differences"}),
            "Ions",
            Setting(
                "calibration.ions", "List", "the preset's", ("Ion",), lambda path: one_per_row(read_calibrants(path))
            ),
            button(
                "Edit the ions in use…",
                lambda: self.settings.edit_list("calibration.ions", one_per_row(self._listed())),
            ),
            Setting("calibration.search_ppm", "Search (ppm)"),
            "Curve",
            Setting("calibration.degree", "Degree"),
            Setting("calibration.segments", "Segments", "one", ("Upper m/z", "Degree")),
            Setting("calibration.refine", "Refine on identified ions"),
            "Result",
            self.result,
        )
        self.tabs = tabs(("Ions in this file", self.ions), ("Errors after, by file and ion", self.matrix))
        body = split(
            "calibration",
            (split("calibration top", (self.errors, 1), (self.curve, 1)), 7),
            (split("calibration middle", (self.spectrum, 1), (self.zoom, 1)), 6),
            (split("calibration tables", (tabs(("Files", self.files)), 14), (self.tabs, 11)), 6),
            down=True,
        )
        self.setLayout(row((body, 1), self.settings))
        self.focus_on(self.files)

    def refresh(self) -> None:
        super().refresh()
        model = self.model
        if not model.results:
            self.clear(NOT_RUN)
            return
        self.file = min(self.file, len(model.results.files) - 1)
        spectra, _, *settings = model.token("preset", "calibration")
        per_file = self.file if self.view and self.view.is_partial else None
        self._query.ask((spectra, settings, per_file), calibration_view, model.scope, self.file)
        self._spectrum.ask((spectra, self.file), acquired_trace, model.scope, self.file)

    def clear(self, why: str) -> None:
        self.view = None
        super().clear(why)

    def _listed(self) -> list[str]:
        return list(self.model.recipe.calibration.ions or map(str, self.preset.anchors))

    def _remove_ions(self) -> None:
        if view := self.view:
            kept = [ion for k, ion in enumerate(view.ions) if k not in self.ions.selected]
            self.model.change("removing calibration ions", {"calibration.ions": kept})

    def _file_at(self, place: QPointF) -> int:
        return int(abs((self.view.start + self.view.end) / 2 - self.errors.x_at(place)).argmin()) if self.view else -1

    def _ion_at(self, mz: float) -> int:
        return int(abs(self.view.ion_mz - mz).argmin()) if self.view and self.view.ions else -1

    def _choose(self, file: int = -1, ion: int = -1) -> None:
        self.file, self.ion = self.file if file < 0 else file, self.ion if ion < 0 else ion
        self.refresh()
        if file >= 0:
            self._show_file()
        elif self.ions.current != self.ion:
            self.ions.select([self.ion])
        self._draw_spectrum()

    def _show(self, view: CalibrationView) -> None:
        is_first, self.view = self.view is None, view
        self.ion = min(self.ion, max(len(view.ions) - 1, 0))
        failed = np.isin(view.status, list(_STATUS))
        tints = np.where(failed, "red", "")
        names = Column("File", view.names)
        self.files.fill(
            [
                names,
                Column("Start", view.start, time_text, is_hidden=True),
                Column("Ions", view.used.sum(axis=1), "d", "Calibration ions that were found and used"),
                Column(
                    "More", view.refining_ions, ".0f", "Further ions, identified on the first curve, that refine it"
                ),
                Column("RMS", view.scatter_ppm, ".2f", "Root mean square error after calibration, in ppm"),
                Column("Status", [_STATUS.get(status, status) for status in view.status]),
            ],
            tints,
        )
        self.matrix.fill([names, *(Column(ion, view.after[:, k], _signed) for k, ion in enumerate(view.ions))], tints)
        time = np.broadcast_to(((view.start + view.end) / 2)[:, None], view.used.shape)
        layers: list[Layer] = [
            Spans(view.start, view.end, alpha=0),  # so that the axis spans every file
            Dots(time.ravel(), view.before.ravel(), "orange", name="before", size=5, hollow=True),
            Dots(time.ravel(), view.after.ravel(), "blue", name="after", size=5),
        ]
        if len(view.drift[0]):
            layers.append(CurveLayer(*view.drift, "orange", name="drift"))
        if failed.any():
            layers.append(Spans(view.start[failed], view.end[failed], "red", name="failed", alpha=0.35, least=3))
        self.errors.draw([CurveLayer([view.start[0], view.end[-1]], [0, 0], "grey", width=1), *layers])
        self._show_file()
        self._draw_spectrum()
        self._time_zoom.follow(view.start[0], view.end[-1])
        if is_first:
            self.curve.show_all()
        lines = [f"{view.status.count('calibrated'):,} of {len(view.names):,} files calibrated."]
        if np.isfinite(view.scatter_ppm).any():
            lines.append(f"Their ions then scatter by {np.nanmedian(view.scatter_ppm):.2f} ppm (median RMS).")
        lines += ["The files in red need a look: their m/z may be off."] * bool(failed.any())
        lines += ["Only the selected file follows the new settings until the next run."] * view.is_partial
        self.result.setText("\n\n".join(lines))

    def _show_file(self) -> None:
        if not (view := self.view) or not self.model.results or self.file >= len(view.names):
            return
        file, kind = self.file, self.model.results.kind
        for table in (self.files, self.matrix):
            if table.current != file:
                table.select([file])
        before, used = view.before[file], view.used[file]
        self.errors.draw_over([Spans([view.start[file]], [view.end[file]], "blue", alpha=0.12, least=3)])
        # By mass differences no ion is used, so those that are found check the curve.
        is_check = self.model.recipe.calibration.method != "ions"
        status = np.where(used, "used", np.where(np.isnan(before), "not found", "check" if is_check else "outlier"))
        used = used | (status == "check")
        self.ions.fill(
            [
                Column("Ion", view.ions),
                Column("m/z", view.ion_mz, ".5f"),
                Column("Before", before, _signed, _ERROR),
                Column("After", view.after[file], _signed, _ERROR),
                Column("Status", status),
            ],
            np.where(used, "", np.where(np.isnan(before), "grey", "red")),
        )
        self.ions.select([self.ion])
        mz, others = (
            np.r_[np.linspace(kind.low_mz, kind.high_mz, 60), np.nan],
            view.curves[:: len(view.curves) // _OTHER_CURVES + 1],
        )
        layers = [
            CurveLayer(
                np.tile(mz, len(others)),
                np.concatenate([curve(mz) for curve in others]),
                "grey",
                width=1,
                alpha=0.5,
                name="others" * (len(others) > 1),
            ),
            CurveLayer(mz, view.curves[file](mz), "blue", width=2, name="this file"),
            Dots(view.ion_mz[used], before[used], "orange", name="its ions", size=7),
            Dots(
                view.ion_mz[~used], before[~used], "red", size=7, hollow=True, name="outliers" * ("outlier" in status)
            ),
        ]
        self.curve.draw(layers)

    def _show_spectrum(self, trace: tuple[Floats, Floats]) -> None:
        self._trace = trace
        self._draw_spectrum()

    def _draw_spectrum(self) -> None:
        if not (view := self.view) or not self._trace or self._spectrum.is_pending or self.file >= len(view.names):
            return
        (mz, intensity), is_first = self._trace, not self.spectrum.layers
        trace, reach = TraceLayer(mz, intensity, "grey"), 1e-6 * self.model.recipe.calibration.search_ppm
        tops = np.array([trace.within(at * (1 - reach), at * (1 + reach)).max(initial=0) for at in view.ion_mz])
        used = (
            view.used[self.file]
            if self.model.recipe.calibration.method == "ions"
            else np.isfinite(view.before[self.file])
        )
        marks = [Dots(view.ion_mz[used], tops[used], "orange", name="found")]
        marks += [Dots(view.ion_mz[~used], tops[~used], "red", name="not used", hollow=True)] * (not used.all())
        self.spectrum.draw([trace, *marks, Labels(view.ion_mz, tops, texts=view.ions, first=self.ion)])
        if is_first:
            self.spectrum.show_all()
            if view.ions:
                self.spectrum.show_x(view.ion_mz[0] - 20, view.ion_mz[-1] + 20)
        if not view.ions:
            self.zoom.draw([], "At the ion", "No calibration ion lies in the scan range.")
            return
        centre = view.ion_mz[self.ion]
        near = slice(*np.searchsorted(mz, [centre - 0.5, centre + 0.5]))
        layers = [
            TraceLayer(mz[near], intensity[near], "orange", name="before"),
            TraceLayer(view.curves[self.file].apply(mz[near]), intensity[near], "blue", name="after"),
            Spans([centre], [centre], "ink", name="true m/z", scales=False),
        ]
        self.zoom.draw(layers, view.ions[self.ion])
        self._centre_zoom()

    def _centre_zoom(self) -> None:
        if self.view and self.view.ions and self.model.results:
            centre = self.view.ion_mz[self.ion]
            error = abs(np.nan_to_num(self.view.before[self.file, self.ion])) * 1e-6 * centre
            reach = 2 * float(self.model.results.shape.fwhm(centre)) + error
            self.zoom.show_x(centre - reach, centre + reach)
