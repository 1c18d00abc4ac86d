"""Step 2: calibration by mass differences, the difference spectrum, and each spectrum's mass shift."""

import numpy as np

from orbitool.api.study import write_recalibrated
from orbitool.calibration.differences.difference_spectrum import Blocks
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES
from orbitool.study.views import previews

from ...common.feedback import feedback, reworded
from ...common.jobs import Job
from ...common.qt import sure
from ...plots.crowds import Cloud, Sticks
from ...plots.layers import CurveLayer, Labels
from ...plots.plot import MZ, Plot
from ...widgets.basics import button, label, row, split
from ...widgets.dialogs import ask_save, show_text
from ...widgets.form import Setting
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import REFERENCES

_CLOSE_UP_DA = 0.02


class StudyCalibrationPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self._filled: object = None
        self._blocks: Blocks | None = None
        self._asked = -1
        self._query = model.query(self._draw, self.clear)
        self.errors = Plot("Errors of the series", MZ, "Mass error (ppm)", free=True)
        self.errors.from_zero = False
        self.differences = Plot("Difference spectrum", "Mass difference (Da)", "Pairs of peaks", log=False)
        self.differences.headroom, self.differences.y_axis.is_whole = 0.2, True
        self.spectra, self.blocks = (
            TableWidget("mass shifts"),
            TableWidget("mass differences", "No difference stands out."),
        )
        self.spectra.picked.connect(self._ask)
        self.blocks.picked.connect(self._zoom)
        self.story = label(wrap=True)
        self.save = button(
            "Save the recalibrated list…", self._save, "The selected spectrum's file, with mz_calibrated added."
        )
        enabled = Setting("calibration.enabled", "Recalibrate by mass differences")
        self.settings = self.form(enabled, self.story, self.save, *REFERENCES)
        above = split("study errors", (self.errors, 1), (self.spectra, 1))
        below = split("study differences", (self.differences, 5), (self.blocks, 2))
        self.setLayout(row((split("study calibration", (above, 1), (below, 1), down=True), 1), self.settings))
        self.focus_on(self.spectra)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._filled = None
        self._query.forget()
        self.story.clear()

    def update_view(self) -> None:
        if self._filled is (summary := sure(self.model.summary)):
            return
        self._filled, design = summary, summary.design
        pairs = zip(summary.spectra, design.sample_of, strict=True)
        self._names = [f"{design.names[k]} {facts.scan_range}".strip() for facts, k in pairs]
        shifts = [facts.shift for facts in summary.spectra]
        ions, mean, sd = np.array([shift[1:4] if shift else [np.nan] * 3 for shift in shifts]).T
        columns = [
            Column("Spectrum", self._names),
            Column("Shift", mean, "+z.2f", "The mean error of its reference ions, in ppm, on the axis that is in use."),
            Column("sd", sd, ".2f", "Their standard deviation, in ppm."),
            Column("Ions", ions, ",.0f"),
            Column("From", [shift.source if shift else "too few ions" for shift in shifts]),
        ]
        self.spectra.fill(columns, ["" if shift else "red" for shift in shifts])
        is_wanted = (self.model.scope.chosen(design) & design.is_sample)[design.sample_of]
        current = self._asked
        self.spectra.select(
            [current if 0 <= current < len(shifts) else int((is_wanted * (1 + np.isfinite(mean))).argmax())]
        )
        self._ask()

    def _ask(self) -> None:
        if (current := self.spectra.current) >= 0:
            self._asked = current
            self._query.ask((self.model.key, current), previews.recalibration, self.model.scope, current)

    def _draw(self, found: previews.Recalibration) -> None:
        is_used, spectrum = self.model.scope.recipe.calibration.enabled, found.differences
        name = self._names[self._asked]
        if len(found.mz):
            layers = [
                CurveLayer(found.mz[[found.mz.argmin(), found.mz.argmax()]], [0, 0], "grey", width=1),
                Cloud(found.mz, found.before_ppm, "orange", name="before", size=4, alpha=0.8),
                Cloud(
                    found.mz,
                    found.after_ppm,
                    "blue",
                    name="after" if is_used else "after, if ticked",
                    size=4,
                    alpha=0.8,
                ),
            ]
            self.errors.draw(layers)
            self.story.setText(f"{name}: {found.story}." if is_used else f"Not in use. In {name}, {found.story}.")
        else:
            self.errors.draw(
                [], empty="This spectrum cannot be calibrated by its differences, so its masses stay as read."
            )
            self.story.setText(f"{name} has no series to go by ({found.story}).")
        self._blocks = blocks = spectrum.blocks
        near = np.searchsorted(spectrum.difference, blocks.measured[:, None] + [-5e-4, 5e-4])
        tops = [spectrum.pairs[first:stop].max(initial=0) for first, stop in near]
        named = Labels(blocks.measured, np.where(blocks.name != "", tops, np.nan), texts=blocks.name)
        sticks = Sticks(spectrum.difference, spectrum.pairs, "blue")
        self.differences.draw([sticks, named] * bool(len(sticks.x)), empty="There are too few peaks.")
        columns = [
            Column("Difference", blocks.measured, ".5f"),
            Column("Pairs", blocks.pairs, ",d", "Within 0.5 mDa. The plot's bins are 0.05 mDa wide."),
            Column("Block", blocks.name, help="Click one to zoom to it; Home in the plot shows everything again."),
            Column("Exact", blocks.exact, ".5f", is_hidden=True),
        ]
        self.blocks.fill(columns)
        for plot in (self.errors, self.differences):
            plot.show_all()

    def _zoom(self) -> None:
        if self._blocks is not None and self.blocks.current >= 0:
            at = float(self._blocks.measured[self.blocks.current])
            self.differences.show_x(at - _CLOSE_UP_DA, at + _CLOSE_UP_DA)

    def _save(self) -> None:
        summary, current = self.model.summary, self.spectra.current
        source = self.model.sources.get(summary.spectra[current].source) if summary and current >= 0 else None
        if not (summary and source) or source.suffix.lower() in INSTRUMENT_SUFFIXES:
            raise InputError(
                "Save", "no peak list is selected", "For RAW and mzML, the exported formulas hold mz_calibrated."
            )
        if path := ask_save(self, f"{source.stem} calibrated.csv"):

            def done(notices: list[Notice]) -> None:
                feedback.say(f"Wrote {path}")
                if warnings := [reworded(notice.text) for notice in notices if notice.is_warning]:
                    show_text(self, "Warnings on the recalibrated list", "\n\n".join(warnings))

            self.model.workers.runner.submit(
                Job(write_recalibrated, (source, path, summary.polarity), done, title="Writing")
            )
