"""Exports of a whole study: the same files as `orbitool export` writes."""

from typing import NamedTuple

from PyQt6.QtWidgets import QWidget

from ..common.feedback import feedback
from ..common.jobs import Job
from ..widgets.basics import Choice, label
from ..widgets.dialogs import Dialog, ask_save
from . import tasks
from .model import StudyModel


class StudyExportKind(NamedTuple):
    title: str
    about: str
    suffix: str = ".csv"
    format_title: str = "CSV"


KINDS = {
    "formulas": StudyExportKind("Formulas", "What the filters leave of every sample, with every parameter."),
    "candidates": StudyExportKind(
        "Candidates", "Every formula that fits, in blanks too, with the stage that removed it."
    ),
    "stages": StudyExportKind("Stages", "What each filter left of each sample, and why it removed the rest."),
    "spectra": StudyExportKind(
        "Noise and mass shifts", "The noise level, mass shift and calibration of each scan range."
    ),
    "averages": StudyExportKind("Weighted averages", "Each sample's mean m/z, DBE, atoms, ratios, AI and NOSC."),
    "similarity": StudyExportKind(
        "Distances and NMDS", "Bray-Curtis distances and NMDS coordinates, in the dendrogram's order."
    ),
    "differences": StudyExportKind("Mass differences", "Each sample's commonest differences up to 50 Da, named."),
    "report": StudyExportKind(
        "Settings report",
        "The files' checksums, the stages and every setting. File ▸ Load settings takes it.",
        suffix=".toml",
        format_title="Settings",
    ),
    "vankrevelen": StudyExportKind(
        "3-D van Krevelen page",
        "All samples, on one web page that needs no network.",
        suffix=".html",
        format_title="Web page",
    ),
}
_STALE = "The last run did not finish, and an export holds the candidates of the run before it."


class StudyExportDialog(Dialog):
    def __init__(self, parent: QWidget, model: StudyModel) -> None:
        super().__init__(parent, "Export")
        self._model = model
        self.about = label(role="muted", wrap=True)
        self.kind = Choice([], self._describe)
        for name, kind in KINDS.items():
            self.kind.addItem(kind.title, name)
        self.about.setMinimumHeight(2 * self.fontMetrics().height())
        stale = [label(_STALE, "problem", wrap=True)] if model.is_stale else []
        self.lay_out(self.kind, self.about, *stale, None, confirm=("Save as…", self._save))
        self.setMinimumWidth(440)
        self._describe()

    def _describe(self) -> None:
        self.about.setText(KINDS[self.kind.currentData()].about)

    def _save(self) -> None:
        name = self.kind.currentData()
        kind = KINDS[name]
        path = ask_save(self, name + kind.suffix, f"{kind.format_title} (*{kind.suffix})")
        if not path:
            return
        job = Job(
            tasks.export,
            (self._model.path, name, path),
            done=lambda _: feedback.say(f"Wrote {path}"),
            title="Writing",
            is_monitored=True,
        )
        self._model.workers.runner.submit(job)
        self.accept()
