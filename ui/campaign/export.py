"""Exports of a whole campaign: the same files as `orbitool export` writes."""

from typing import Any

from PyQt6.QtWidgets import QFormLayout, QWidget

from orbitool.export.kinds import KINDS, OF_A_SPECTRUM
from orbitool.export.times import TIME_FORMATS
from orbitool.export.timeseries import VALUES

from ..feedback import feedback
from ..jobs import Job, Worker
from ..qt import sure
from ..serving import Problem
from ..widgets.basics import Choice, check, label, panel, row
from ..widgets.dialogs import TABLES, Dialog, ask_files, ask_save
from . import tasks
from .model import CampaignModel
from .spectra import spectrum_name

_TITLES = {
    "timeseries": "Time series",
    "masslist": "Mass list",
    "peaks": "Fitted peaks",
    "isotopes": "Isotope ratios",
    "massdefect": "Mass defect",
    "noise": "Noise levels",
    "shape": "Peak shape",
    "ppm": "Mass deviation (ppm)",
    "matlab": "MATLAB",
    "utc": "UTC",
}
_STALE = "Settings or files have changed since the last run, and an export holds the last run's results."


def _title(name: str) -> str:
    return _TITLES.get(name, name.capitalize())


class ExportDialog(Dialog):
    def __init__(self, parent: QWidget, model: CampaignModel, series_page: Any) -> None:
        super().__init__(parent, "Export")
        self._model, results = model, sure(model.results)
        self._traces = list(series_page.traces.values()) if series_page else []
        self.kind, self.value = Choice(list(map(_title, KINDS)), self._arrange), Choice(list(map(_title, VALUES)))
        self.ions = Choice([f"All {len(results.mass_list):,} in the mass list"])
        if model.plotted_mz:
            self.ions.addItem(f"The {len(model.plotted_mz):,} selected under Time series", "selected")
        if self._traces:
            self.ions.addItem(f"The {len(self._traces)} drawn from outside the mass list", "traces")
        self.spectrum = Choice([spectrum_name(results, windows) for windows in dict.fromkeys([None, model.windows])])
        self.times = {name: check(_title(name), lambda: None) for name in TIME_FORMATS if name != "iso"}
        self.times["utc"].setEnabled(bool(results.clock.timezone))
        self._times = panel(row(*self.times.values(), None, spacing=12))
        self._form = QFormLayout()
        fields = {
            "Table": self.kind,
            "Value": self.value,
            "Ions": self.ions,
            "Time also as": self._times,
            "Spectrum": self.spectrum,
        }
        for title, widget in fields.items():
            self._form.addRow(title, widget)
        stale = (
            [label(f"{_STALE} Run first to bring them in.", "problem", wrap=True)]
            if set(model.changes) - {"edits"}
            else []
        )
        self.lay_out(self._form, *stale, None, confirm=("Save as CSV…", self._save))
        self.setMinimumWidth(440)
        self._arrange()

    def _arrange(self) -> None:
        kind = KINDS[self.kind.currentIndex()]
        for widget in (self.value, self.ions, self._times):
            self._form.setRowVisible(widget, kind == "timeseries")
        self._form.setRowVisible(self.spectrum, kind in OF_A_SPECTRUM)

    def _save(self) -> None:
        model, kind, ion_mz = self._model, KINDS[self.kind.currentIndex()], None
        options: dict[str, Any] = {}
        if kind == "timeseries":
            options["value"] = VALUES[self.value.currentIndex()]
            options["times"] = [name for name, box in self.times.items() if box.isChecked()]
            options["traces"] = self._traces if self.ions.currentData() == "traces" else ()
            ion_mz = model.plotted_mz if self.ions.currentData() == "selected" else None
        elif kind in OF_A_SPECTRUM and self.spectrum.currentIndex():
            options["windows"] = model.windows
        value = options.get("value", "height")
        if not (path := ask_save(self, f"{kind}{f' {value}' * (value != 'height')}.csv")):
            return

        def done(changes: list[str]) -> None:
            feedback.say(f"Wrote {path}")
            if changes and changes != asked:
                feedback.report(
                    Problem(
                        f"{path.name} holds the last run's results, without your latest changes. Run, and export again."
                    )
                )

        asked = list(model.changes) if set(model.changes) - {"edits"} else []  # the dialog has warned of those
        model.follow_edits()  # the export waits behind it
        arguments = (model.path, kind, path, options, ion_mz)
        model.workers.runner.submit(Job(tasks.export, arguments, done, title="Writing", is_monitored=True))
        self.accept()


def join_files(parent: QWidget, runner: Worker) -> None:
    if (paths := ask_files(parent, "Time series to join", TABLES)) and (path := ask_save(parent, "joined.csv")):
        runner.submit(Job(tasks.join, (paths, path), lambda _: feedback.say(f"Wrote {path}"), title="Joining"))
