"""File > Export: the same files as `orbitool export` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFormLayout, QLayout, QWidget

from orbitool.campaign.views.traces import Trace
from orbitool.export.campaign.catalogue import EXPORTS, VALUE_TITLES
from orbitool.export.campaign.files import Written
from orbitool.export.orbitool2 import STYLE
from orbitool.export.times import TIME_FORMATS
from orbitool.notices import Notice
from orbitool.quantities.quantity import QUANTITIES
from orbitool.quantities.statistics import GROUPINGS

from ..common.feedback import feedback
from ..common.jobs import Job
from ..common.qt import sure
from ..widgets.basics import Choice, check, label, panel, row
from ..widgets.dialogs import Dialog, ask_save
from ..widgets.form import Setting
from . import tasks
from .model import CampaignModel
from .page import CampaignPage
from .parts.spectra import spectrum_name
from .results.reference import ReferencePicker

STYLE_TITLE = "Headers and formulas as Orbitool 2 spells them"
_FORMAT_TITLES = {".csv": "CSV", ".xlsx": "Excel workbook", ".h5": "HDF5", ".ict": "ICARTT", ".html": "HTML"}
_TIME_TITLES = {"matlab": "MATLAB", "utc": "UTC"}  # where a capital first letter is not enough
_OPTIONAL_TIMES = TIME_FORMATS[1:]  # the first is always written
_DERIVED_VALUES = QUANTITIES[1:]  # those that the settings under Results make from the height
_IMPORTED_VALUES = (*QUANTITIES, "ppm")  # those that a project has when it holds only an import
_KINDS_WITH_DATASET = ("icartt", "hdf5", "report")  # these files describe the dataset
_DATASET_EXAMPLES = {  # by setting: what its empty field shows
    "title": "",
    "investigator": "Last name, first name",
    "organisation": "",
    "contact": "",
    "location": "",
    "instrument": "",
    "terms": "on which others may use the data",
}
_ANY_WIDTH = 10_000  # pixels
_STALE = (
    "Settings or files have changed since the last run, and an export holds the last run's results. "
    "Run first to bring them in."
)


class CampaignExportDialog(Dialog):
    """`start` may give the "kind", and its "value", "by" and "reference"."""

    def __init__(self, parent: QWidget, model: CampaignModel, traces: Sequence[Trace], start: Mapping[str, Any]):
        super().__init__(parent, "Export")
        self._model = model
        self._traces = list(traces)
        self.kind = self._kind_choice(start.get("kind"))
        self.value = Choice([], self._refresh)
        self.value.addItem("", start.get("value"))  # `_refresh` fills the list, and keeps this value if it can
        self.ions = Choice([], self._refresh)
        self.by = Choice([name.capitalize() for name in GROUPINGS])
        self.by.setCurrentIndex(GROUPINGS.index(start.get("by", GROUPINGS[0])))
        self.spectrum = Choice(self._spectrum_names())
        self.times = {name: check(_TIME_TITLES.get(name, name.capitalize()), lambda: None) for name in _OPTIONAL_TIMES}
        self.reference = ReferencePicker(model, "The ion selected under Results or Time series")
        self.reference.take(start.get("reference"))
        self.reference.changed.connect(self._refresh)
        self.keep_marked = check("Keep zeros and calibrations", lambda: None)
        self.styled = check(STYLE_TITLE, lambda: None)
        self._rows = {  # by the option of the export: a title and a widget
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
        self._form.addRow("Export", self.kind)
        for title, widget in self._rows.values():
            self._form.addRow(title, widget)
        self._dataset_page = self._make_dataset_page()
        self.problem = label(role="problem", wrap=True)
        hint = label("Units, settings and version go into a .about.json file beside it.", "muted")
        self.lay_out(self._form, self._dataset_page, self.problem, hint, confirm=("Save…", self._save))
        self.kind.setMinimumWidth(400)
        sure(self.layout()).setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        model.changed.connect(self._refresh)
        self._refresh()

    def _kind_choice(self, first: str | None) -> Choice:
        choice = Choice([], self._refresh)
        choice.setMaxVisibleItems(len(EXPORTS))
        for name, export in EXPORTS.items():
            if export.needs_run and not self._model.results:
                continue
            if name == "imported" and not self._model.campaign.imported:
                continue
            choice.addItem(export.title, name)
        _choose(choice, first)
        return choice

    def _spectrum_names(self) -> list[str]:
        """Name the spectrum of the whole campaign, and then the one that is shown if that is another."""
        results = self._model.results
        if not results:
            return []
        names = [spectrum_name(results, None)]
        if self._model.windows:
            names.append(spectrum_name(results, self._model.windows))
        return names

    def _make_dataset_page(self) -> CampaignPage:
        page = CampaignPage(self._model)
        settings = [Setting(f"dataset.{name}", name.capitalize(), text) for name, text in _DATASET_EXAMPLES.items()]
        self.dataset = page.form("The dataset, as the file's header names it", *settings)
        self.dataset.setMaximumWidth(_ANY_WIDTH)
        self.dataset.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.dataset.setFixedHeight(sure(self.dataset.widget()).sizeHint().height())
        page.setLayout(row(self.dataset))
        return page

    # Showing only what suits the chosen export

    def _refresh(self) -> None:
        kind = self.kind.currentData()
        offer(self.ions, self._ion_titles())
        offer(self.value, self._value_titles())
        for option, (_, widget) in self._rows.items():
            self._form.setRowVisible(widget, self._takes(option))
        self.times["utc"].setEnabled(self._has_timezone())
        self._dataset_page.setVisible(kind in _KINDS_WITH_DATASET)
        self._dataset_page.refresh()
        lines = self._missing()
        self.confirm.setEnabled(not lines)
        self.confirm.setText(f"Save as {_FORMAT_TITLES[EXPORTS[kind].suffix]}…")
        if set(self._model.changes) - {"edits"}:  # the edits are brought in before the export
            lines.append(_STALE)
        self.problem.setText("\n".join(lines))
        self.problem.setVisible(bool(lines))

    def _ion_titles(self) -> dict[str, str]:
        kind = self.kind.currentData()
        results = self._model.results
        titles = {}
        if kind != "single":
            is_of_run = results and kind != "imported"
            titles["all"] = f"All {len(sure(results).mass_list):,} in the mass list" if is_of_run else "All"
        if self._model.plotted_mz:
            titles["selected"] = f"The {len(self._model.plotted_mz):,} selected under Time series or Results"
        if self._traces and "traces" in EXPORTS[kind].options:
            titles["traces"] = f"The {len(self._traces)} drawn from outside the mass list"
        return titles

    def _value_titles(self) -> dict[str, str]:
        names = list(EXPORTS[self.kind.currentData()].values)
        if self.ions.currentData() == "traces":
            names = [name for name in names if name not in _DERIVED_VALUES]
        if not self._model.results:
            names = [name for name in names if name in _IMPORTED_VALUES]
        return {name: VALUE_TITLES[name] for name in names}

    def _has_timezone(self) -> bool:
        results = self._model.results
        return bool(results.clock.timezone if results else self._model.recipe.windows.timezone)

    def _missing(self) -> list[str]:
        """Return what the user must do before the chosen export can be written."""
        kind = self.kind.currentData()
        settings = self._model.recipe.results
        lines = []
        if kind == "icartt" and not self._has_timezone():
            lines.append("ICARTT's times are UTC. Give the time zone under Files, and Run.")
        if kind == "single" and len(self._model.plotted_mz) != 1:
            lines.append("Select exactly one ion under Time series first.")
        if self._takes("reference") and not self.reference.table and self.reference.value is None:
            lines.append("Select one ion under Results first, or choose a file.")
        wants_concentration = self._takes("value") and self.value.currentData() == "concentration"
        if wants_concentration and not (settings.factor or settings.factors):
            lines.append("Give your calibration factor under Results first.")
        return lines

    def _takes(self, option: str) -> bool:
        """Return whether this option has an effect on the chosen export."""
        if option not in EXPORTS[self.kind.currentData()].options:
            return False
        if option == "keep_marked":  # the time series of raw values hold every window in any case
            return self.value.currentData() in _DERIVED_VALUES and bool(self._model.recipe.results.marks)
        if option == "windows":
            return self._model.has_results
        return True

    # Writing

    def _options(self) -> dict[str, Any]:
        """Return the fields of the export's `Request`."""
        options = {
            "value": self.value.currentData(),
            "times": [name for name, box in self.times.items() if box.isChecked()],
            "traces": self._traces if self.ions.currentData() == "traces" else (),
            "windows": self._model.windows if self.spectrum.currentIndex() > 0 else None,
            "keep_marked": self.keep_marked.isChecked(),
            "by": GROUPINGS[self.by.currentIndex()],
            "style": STYLE if self.styled.isChecked() else "",
            "reference": self.reference.value,
            "reference_column": None,
        }
        if self.reference.table:
            options["reference"], options["reference_column"] = self.reference.table
        return {name: value for name, value in options.items() if self._takes(name)}

    def _save(self) -> None:
        self.dataset.finish_typing()
        if self.dataset.problem.isVisible():
            return
        model = self._model
        kind = self.kind.currentData()
        options = self._options()
        ion_mz = model.plotted_mz if self._takes("ions") and self.ions.currentData() == "selected" else None
        suffix = EXPORTS[kind].suffix
        name = _suggested_name(kind, options.get("value", "height"))
        path = ask_save(self, name, f"{_FORMAT_TITLES[suffix]} (*{suffix})")
        if not path:
            return

        def done(written: Written) -> None:
            feedback.say(f"Wrote {' and '.join(map(str, written.paths))}")
            tell_about_file(model, path, written.notices)

        model.follow_edits()  # the export waits behind this job, and so holds the latest edits
        arguments = (model.path, kind, path, options, ion_mz)
        model.workers.runner.submit(Job(tasks.export, arguments, done=done, title="Writing", is_monitored=True))
        self.accept()


def _suggested_name(kind: str, value: str) -> str:
    suffix = EXPORTS[kind].suffix
    stem = "timeseries" if suffix == f".{kind}" else kind  # and not "xlsx.xlsx"
    if value != "height":
        stem += f" {value}"
    return stem + suffix


def _choose(choice: Choice, name: str | None) -> None:
    """Choose the item of this name, or else the first."""
    choice.setCurrentIndex(max(choice.findData(name), 0))


def offer(choice: Choice, titles: Mapping[str, str]) -> None:
    """Replace the items by these titles, each under its name. Keep the chosen item if it is among them."""
    chosen = choice.currentData()
    choice.clear()
    for name, title in titles.items():
        choice.addItem(title, name)
    _choose(choice, chosen)


def tell_about_file(model: CampaignModel, path: Path, notices: list[Notice]) -> None:
    """Show the notices about a file that was just written."""
    with_name = [replace(notice, what=f"{path.name}: {notice.what}") for notice in notices]
    model.told.emit(f"About {path.name}", with_name)
