"""Exports of a whole study: the same files as `orbitool export` writes."""

from PyQt6.QtWidgets import QWidget

from ..common.feedback import feedback
from ..common.jobs import Job
from ..widgets.basics import Choice, label
from ..widgets.dialogs import Dialog, ask_save
from . import tasks
from .model import StudyModel

KINDS = {
    "formulas": ("Formulas", "What the filters leave of every sample, with every parameter."),
    "candidates": ("Candidates", "Every formula that fits, in blanks too, with the stage that removed it."),
    "stages": ("Stages", "What each filter left of each sample, and why it removed the rest."),
    "spectra": ("Noise and mass shifts", "The noise level, mass shift and calibration of each scan range."),
    "averages": ("Weighted averages", "Each sample's mean m/z, DBE, atoms, ratios, AI and NOSC."),
    "similarity": ("Distances and NMDS", "Bray-Curtis distances and NMDS coordinates, in the dendrogram's order."),
    "differences": ("Mass differences", "Each sample's commonest differences up to 50 Da, named."),
    "report": ("Settings report", "The files' checksums, the stages and every setting. File ▸ Load settings takes it."),
    "vankrevelen": ("3-D van Krevelen page", "All samples, on one web page that needs no network."),
}
_FILES = {"report": (".toml", "Settings (*.toml)"), "vankrevelen": (".html", "Web page (*.html)")}
_STALE = "The last run did not finish, and an export holds the candidates of the run before it."


class StudyExportDialog(Dialog):
    def __init__(self, parent: QWidget, model: StudyModel) -> None:
        super().__init__(parent, "Export")
        self._model, self.about = model, label(role="muted", wrap=True)
        self.kind = Choice([], self._describe)
        for kind, (title, _) in KINDS.items():
            self.kind.addItem(title, kind)
        self.about.setMinimumHeight(2 * self.fontMetrics().height())
        stale = [label(_STALE, "problem", wrap=True)] if model.is_stale else []
        self.lay_out(self.kind, self.about, *stale, None, confirm=("Save as…", self._save))
        self.setMinimumWidth(440)
        self._describe()

    def _describe(self) -> None:
        self.about.setText(KINDS[self.kind.currentData()][1])

    def _save(self) -> None:
        kind = self.kind.currentData()
        suffix, file_type = _FILES.get(kind, (".csv", "CSV (*.csv)"))
        if path := ask_save(self, kind + suffix, file_type):
            arguments = (self._model.path, kind, path)
            job = Job(
                tasks.export, arguments, lambda _: feedback.say(f"Wrote {path}"), title="Writing", is_monitored=True
            )
            self._model.workers.runner.submit(job)
            self.accept()
