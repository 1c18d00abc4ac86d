"""Step 2: calibration by mass differences, the difference spectrum, and each spectrum's mass shift."""

from pathlib import Path

import numpy as np

from orbitool.api.study import write_recalibrated
from orbitool.calibration.differences.difference_spectrum import Blocks
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES
from orbitool.study.views import previews

from ...common.feedback import feedback
from ...common.jobs import Job
from ...common.qt import sure
from ...plots.dense_layers import Cloud, Sticks
from ...plots.layers import CurveLayer, Labels
from ...plots.plot import MZ, Plot
from ...widgets.basics import button, label, row, split
from ...widgets.dialogs import ask_save, show_text
from ...widgets.form import Setting
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import REFERENCES

_CLOSE_UP_DA = 0.02  # shown on each side of a difference that is clicked
_BLOCK_HALF_WIDTH_DA = 5e-4  # a block's pairs are counted within this, and its name stands on the tallest stick there


class StudyCalibrationPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self._shown_summary: previews.Summary | None = None
        self._shown_blocks: Blocks | None = None
        self._names: list[str] = []  # of the spectra
        self._asked_spectrum = -1
        self._query = model.query(self._draw, self.clear)

        self.errors = Plot("Errors of the series", MZ, "Mass error (ppm)", free=True)
        self.errors.from_zero = False
        self.differences = Plot("Difference spectrum", "Mass difference (Da)", "Pairs of peaks", log=False)
        self.differences.headroom = 0.2  # for the names above the sticks
        self.differences.y_axis.is_whole = True
        self.spectra = TableWidget("mass shifts")
        self.spectra.picked.connect(self._ask)
        self.blocks = TableWidget("mass differences", "No difference stands out.")
        self.blocks.picked.connect(self._zoom)

        self.description = label(wrap=True)
        self.save = button(
            "Save the recalibrated list…", self._save, "The selected spectrum's file, with mz_calibrated added."
        )
        enabled = Setting("calibration.enabled", "Recalibrate by mass differences")
        self.settings = self.form(enabled, self.description, self.save, *REFERENCES)
        above = split("study errors", (self.errors, 1), (self.spectra, 1))
        below = split("study differences", (self.differences, 5), (self.blocks, 2))
        self.setLayout(row((split("study calibration", (above, 1), (below, 1), down=True), 1), self.settings))
        self.focus_on(self.spectra)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._shown_summary = None
        self._query.forget()
        self.description.clear()

    def update_view(self) -> None:
        summary = sure(self.model.summary)
        if summary is self._shown_summary:
            return
        self._shown_summary = summary
        self._fill_spectra(summary)
        is_still_there = 0 <= self._asked_spectrum < len(summary.spectra)
        self.spectra.select([self._asked_spectrum if is_still_there else self._first_spectrum(summary)])
        self._ask()

    def _fill_spectra(self, summary: previews.Summary) -> None:
        design = summary.design
        self._names = []
        for spectrum, sample in zip(summary.spectra, design.sample_of, strict=True):
            self._names.append(f"{design.names[sample]} {spectrum.scan_range}".strip())
        shifts = [spectrum.shift for spectrum in summary.spectra]
        means = np.array([shift.mean if shift else np.nan for shift in shifts])
        deviations = np.array([shift.sd if shift else np.nan for shift in shifts])
        n_ions = np.array([shift.ions if shift else np.nan for shift in shifts], float)
        columns = [
            Column("Spectrum", self._names),
            Column(
                "Shift", means, "+z.2f", "The mean error of its reference ions, in ppm, on the axis that is in use."
            ),
            Column("sd", deviations, ".2f", "Their standard deviation, in ppm."),
            Column("Ions", n_ions, ",.0f"),
            Column("From", [shift.source if shift else "too few ions" for shift in shifts]),
        ]
        self.spectra.fill(columns, ["" if shift else "red" for shift in shifts])

    def _first_spectrum(self, summary: previews.Summary) -> int:
        """Return the first spectrum of the shown samples. One that has a mass shift is preferred."""
        design = summary.design
        is_shown = self.model.scope.chosen(design) & design.is_sample
        shown = np.flatnonzero(is_shown[design.sample_of]).tolist()
        with_shift = [k for k in shown if summary.spectra[k].shift]
        return min(with_shift or shown, default=0)

    def _ask(self) -> None:
        current = self.spectra.current
        if current >= 0:
            self._asked_spectrum = current
            self._query.ask((self.model.key, current), previews.recalibration, self.model.scope, current)

    def _draw(self, found: previews.Recalibration) -> None:
        self._draw_errors(found)
        self._draw_differences(found)
        self.errors.show_all()
        self.differences.show_all()

    def _draw_errors(self, found: previews.Recalibration) -> None:
        name = self._names[self._asked_spectrum]
        if not len(found.mz):
            why = "This spectrum cannot be calibrated by its differences, so its masses stay as read."
            self.errors.draw([], empty=why)
            self.description.setText(f"{name} has no series to calibrate with ({found.description}).")
            return
        is_used = self.model.scope.recipe.calibration.enabled
        after_name = "after" if is_used else "after, if ticked"
        layers = [
            CurveLayer(np.array([found.mz.min(), found.mz.max()]), [0, 0], "grey", width=1),
            Cloud(found.mz, found.before_ppm, "orange", name="before", size=4, alpha=0.8),
            Cloud(found.mz, found.after_ppm, "blue", name=after_name, size=4, alpha=0.8),
        ]
        self.errors.draw(layers)
        self.description.setText(
            f"{name}: {found.description}." if is_used else f"Not in use. In {name}, {found.description}."
        )

    def _draw_differences(self, found: previews.Recalibration) -> None:
        spectrum = found.differences
        blocks = spectrum.blocks
        self._shown_blocks = blocks
        starts = np.searchsorted(spectrum.difference, blocks.measured - _BLOCK_HALF_WIDTH_DA)
        stops = np.searchsorted(spectrum.difference, blocks.measured + _BLOCK_HALF_WIDTH_DA)
        tops = [spectrum.pairs[start:stop].max(initial=0) for start, stop in zip(starts, stops, strict=True)]
        names = Labels(blocks.measured, np.where(blocks.name != "", tops, np.nan), texts=blocks.name)
        sticks = Sticks(spectrum.difference, spectrum.pairs, "blue")
        self.differences.draw([sticks, names] if len(sticks.x) else [], empty="There are too few peaks.")
        columns = [
            Column("Difference", blocks.measured, ".5f"),
            Column("Pairs", blocks.pairs, ",d", "Within 0.5 mDa. The plot's bins are 0.05 mDa wide."),
            Column("Block", blocks.name, help="Click one to zoom to it; Home in the plot shows everything again."),
            Column("Exact", blocks.exact, ".5f", is_hidden=True),
        ]
        self.blocks.fill(columns)

    def _zoom(self) -> None:
        if self._shown_blocks is not None and self.blocks.current >= 0:
            difference = float(self._shown_blocks.measured[self.blocks.current])
            self.differences.show_x(difference - _CLOSE_UP_DA, difference + _CLOSE_UP_DA)

    def _selected_file(self) -> Path | None:
        summary = self.model.summary
        if not summary or self.spectra.current < 0:
            return None
        return self.model.sources.get(summary.spectra[self.spectra.current].source)

    def _save(self) -> None:
        source = self._selected_file()
        if not source or source.suffix.lower() in INSTRUMENT_SUFFIXES:
            remedy = "For RAW and mzML files, export the formulas: they have the column mz_calibrated."
            raise InputError("Save", "no peak list is selected", remedy, code="window.no_peak_list_selected")
        polarity = sure(self.model.summary).polarity
        path = ask_save(self, f"{source.stem} calibrated.csv")
        if not path:
            return

        def done(notices: list[Notice]) -> None:
            feedback.say(f"Wrote {path}")
            warnings = [self.model.in_window(notice) for notice in notices if notice.is_warning]
            if warnings:
                show_text(self, "Warnings on the recalibrated list", "\n\n".join(warnings))

        self.model.workers.runner.submit(Job(write_recalibrated, (source, path, polarity), done=done, title="Writing"))
