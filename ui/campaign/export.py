"""Exports of a whole campaign: the same files as `orbitool export` and `orbitool join` write."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFormLayout, QLayout, QWidget

from orbitool.campaign.views.traces import Trace
from orbitool.errors import InputError
from orbitool.export.campaign.catalogue import EXPORTS, VALUE_TITLES
from orbitool.export.campaign.files import Written
from orbitool.export.orbitool2 import STYLE
from orbitool.export.times import TIME_FORMATS
from orbitool.notices import Notice, counted
from orbitool.quantities.quantity import QUANTITIES
from orbitool.quantities.statistics import GROUPINGS

from ..common.feedback import feedback, reworded
from ..common.jobs import Job
from ..common.qt import sure
from ..common.serving import Problem
from ..widgets.basics import Choice, check, field, label, panel, row
from ..widgets.dialogs import TABLES, Dialog, ask_files, ask_save
from ..widgets.form import Setting
from ..widgets.values import read_number
from . import tasks
from .model import CampaignModel
from .page import CampaignPage
from .parts.spectra import spectrum_name
from .results.reference import ReferencePicker

_FORMATS = {".csv": "CSV", ".xlsx": "Excel workbook", ".h5": "HDF5", ".ict": "ICARTT", ".html": "HTML"}
_TIMES = {"matlab": "MATLAB", "utc": "UTC"}
_DESCRIBED = ("icartt", "hdf5", "report")  # these name the dataset
_STALE = "Settings or files have changed since the last run, and an export holds the last run's results."
_STYLED = "Headers and formulas as Orbitool 2 spells them"


def _report(problem: Problem) -> None:
    feedback.report(replace(problem, text=reworded(problem.text)))


class CampaignExportDialog(Dialog):
    """`start` may give the "kind", and its "value", "by" and "reference"."""

    def __init__(self, parent: QWidget, model: CampaignModel, traces: Sequence[Trace], start: Mapping[str, Any]):
        super().__init__(parent, "Export")
        self._model, self._traces, results = model, list(traces), model.results
        self.kind, self.value = Choice([], self._arrange), Choice([], self._arrange)
        self.kind.setMaxVisibleItems(len(EXPORTS))
        for name, export in EXPORTS.items():
            if (results or not export.needs_run) and (name != "imported" or model.campaign.imported):
                self.kind.addItem(export.title, name)
        self.kind.setCurrentIndex(max(self.kind.findData(start.get("kind")), 0))
        self.value.addItem("", start.get("value"))
        self.ions, self.by = Choice([], self._arrange), Choice([f"{name.capitalize()}" for name in GROUPINGS])
        self.by.setCurrentIndex(GROUPINGS.index(start.get("by", GROUPINGS[0])))
        shown = dict.fromkeys([None, model.windows])
        self.spectrum = Choice([spectrum_name(results, windows) for windows in shown] if results else [])
        self.times = {name: check(_TIMES.get(name, name.capitalize()), lambda: None) for name in TIME_FORMATS[1:]}
        self.reference = ReferencePicker(model, "The ion selected under Results or Time series")
        self.reference.take(start.get("reference"))
        self.reference.changed.connect(self._arrange)
        self.keep_marked, self.styled = check("Keep zeros and calibrations", lambda: None), check(_STYLED, lambda: None)
        self._rows = {
            "value": ("Value", self.value),
            "ions": ("Ions", self.ions),
            "reference": ("Correlate with", self.reference),
            "by": ("Sum by", self.by),
            "windows": ("Spectrum", self.spectrum),
            "times": ("Time also as", panel(row(*self.times.values(), None, spacing=12))),
            "keep_marked": ("", self.keep_marked),
            "style": ("", self.styled),
        }
        self._form = QFormLayout()
        for title, widget in (("Export", self.kind), *self._rows.values()):
            self._form.addRow(title, widget)
        self._details = self._dataset_page()
        self.problem = label(role="problem", wrap=True)
        hint = label("Units, settings and version go into a .about.json file beside it.", "muted")
        self.lay_out(self._form, self._details, self.problem, hint, confirm=("Save…", self._save))
        self.kind.setMinimumWidth(400)
        sure(self.layout()).setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        model.changed.connect(self._arrange)
        self._arrange()

    def _dataset_page(self) -> CampaignPage:
        page = CampaignPage(self._model)
        names = ("title", "investigator", "organisation", "contact", "location", "instrument", "terms")
        examples = {"investigator": "Last name, first name", "terms": "on which others may use the data"}
        self.dataset = page.form(
            "The dataset, as the file's header names it",
            *(Setting(f"dataset.{name}", name.capitalize(), examples.get(name, "")) for name in names),
        )
        self.dataset.setMaximumWidth(10_000)
        self.dataset.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.dataset.setFixedHeight(sure(self.dataset.widget()).sizeHint().height())
        page.setLayout(row(self.dataset))
        return page

    def _arrange(self) -> None:
        model, kind = self._model, self.kind.currentData()
        export, results, selected = EXPORTS[kind], model.results, len(model.plotted_mz)
        ions = {"all": f"All {len(results.mass_list):,} in the mass list" if results and kind != "imported" else "All"}
        ions = {} if kind == "single" else ions
        ions |= {"selected": f"The {selected:,} selected under Time series or Results"} if selected else {}
        if self._traces and "traces" in export.options:
            ions["traces"] = f"The {len(self._traces)} drawn from outside the mass list"
        _offer(self.ions, ions)
        is_traced = self.ions.currentData() == "traces"
        values = [name for name in export.values if not (is_traced and name in QUANTITIES[1:])]
        _offer(self.value, {name: VALUE_TITLES[name] for name in values if results or name in (*QUANTITIES, "ppm")})
        for option, (_, widget) in self._rows.items():
            self._form.setRowVisible(widget, self._takes(option))
        has_zone = bool(results.clock.timezone if results else model.recipe.windows.timezone)
        self.times["utc"].setEnabled(has_zone)
        self._details.setVisible(kind in _DESCRIBED)
        self._details.refresh()
        settings, is_by_ion = model.recipe.results, self._takes("reference") and not self.reference.table
        lacks = {
            "ICARTT's times are UTC. Give the time zone under Files, and Run.": kind == "icartt" and not has_zone,
            "Select exactly one ion under Time series first.": kind == "single" and selected != 1,
            "Select one ion under Results first, or choose a file.": is_by_ion and self.reference.value is None,
            "Give your calibration factor under Results first.": self._takes("value")
            and self.value.currentData() == "concentration"
            and not (settings.factor or settings.factors),
        }
        lacking = [text for text, is_lacking in lacks.items() if is_lacking]
        stale = [f"{_STALE} Run first to bring them in."] * bool(set(model.changes) - {"edits"})
        self.problem.setText("\n".join(lacking + stale))
        self.problem.setVisible(bool(lacking or stale))
        self.confirm.setEnabled(not lacking)
        self.confirm.setText(f"Save as {_FORMATS[export.suffix]}…")

    def _takes(self, option: str) -> bool:
        """The time series of raw values hold every window in any case."""
        kind, value = self.kind.currentData(), self.value.currentData()
        if option == "keep_marked" and (value not in QUANTITIES[1:] or not self._model.recipe.results.marks):
            return False
        return option in EXPORTS[kind].options and (option != "windows" or bool(self._model.results))

    def _options(self) -> dict[str, Any]:
        options = {
            "value": self.value.currentData(),
            "times": [name for name, box in self.times.items() if box.isChecked()],
            "traces": self._traces if self.ions.currentData() == "traces" else (),
            "windows": self._model.windows if self.spectrum.currentIndex() > 0 else None,
            "keep_marked": self.keep_marked.isChecked(),
            "by": GROUPINGS[self.by.currentIndex()],
            "style": STYLE * self.styled.isChecked(),
            "reference": self.reference.table[0] if self.reference.table else self.reference.value,
            "reference_column": self.reference.table and self.reference.table[1],
        }
        return {name: value for name, value in options.items() if self._takes(name)}

    def _save(self) -> None:
        self.dataset.finish_typing()
        if self.dataset.problem.isVisible():
            return
        model, kind, options = self._model, self.kind.currentData(), self._options()
        ion_mz = model.plotted_mz if self._takes("ions") and self.ions.currentData() == "selected" else None
        value, suffix = options.get("value", "height"), EXPORTS[kind].suffix
        name = f"{'timeseries' if kind == suffix[1:] else kind}{f' {value}' * (value != 'height')}{suffix}"
        if not (path := ask_save(self, name, f"{_FORMATS[suffix]} (*{suffix})")):
            return

        def done(written: Written) -> None:
            feedback.say(f"Wrote {' and '.join(map(str, written.paths))}")
            _tell(model, path, written.notices)

        model.follow_edits()  # the export waits behind it
        arguments = (model.path, kind, path, options, ion_mz)
        model.workers.runner.submit(Job(tasks.export, arguments, done, _report, title="Writing", is_monitored=True))
        self.accept()


def _offer(choice: Choice, titles: Mapping[str, str]) -> None:
    """Replace the items, and keep the chosen one if it is among them."""
    chosen = choice.currentData()
    choice.clear()
    for name, title in titles.items():
        choice.addItem(title, name)
    choice.setCurrentIndex(max(choice.findData(chosen), 0))


def _tell(model: CampaignModel, path: Path, notices: list[Notice]) -> None:
    model.told.emit(f"About {path.name}", [replace(each, what=f"{path.name}: {each.what}") for each in notices])


def join_files(parent: QWidget, model: CampaignModel) -> None:
    if not (paths := ask_files(parent, "Time series to join", TABLES)):
        return
    dialog, form, problem = Dialog(parent, "Join time series"), QFormLayout(), label(role="problem", wrap=True)
    ppm, styled = field(help_text="An m/z matches the nearest m/z or formula this close."), check(_STYLED, lambda: None)
    ppm.setText("2")
    dates = Choice([], help_text="For files that have only Excel's times. Orbitool 2 writes those a day early.")
    _offer(dates, {"auto": "tell from the file", "correct": "correct", STYLE: "a day early"})
    for title, widget in (("Match m/z within (ppm)", ppm), ("Excel dates", dates), ("", styled)):
        form.addRow(title, widget)

    def save() -> None:
        try:
            if not 0 <= (tolerance := read_number(ppm.text())) <= 1000:
                raise InputError(f"{tolerance:g} ppm", "the tolerance must be from 0 to 1,000", "Correct it.")
        except InputError as error:
            problem.setText(str(error))
            return
        if path := ask_save(dialog, "joined.csv"):
            options = {"ppm": tolerance, "style": STYLE * styled.isChecked(), "excel_dates": dates.currentData()}
            model.workers.runner.submit(
                Job(tasks.join, (paths, path, options), lambda said: _tell(model, path, said), _report, title="Joining")
            )
            dialog.accept()

    about = label(f"{counted(len(paths), 'file')}. Where they overlap, {paths[0].name} comes first.", wrap=True)
    dialog.lay_out(about, form, problem, confirm=("Save as CSV…", save))
    dialog.open()
