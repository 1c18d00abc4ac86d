"""File > Join exported time series: the same file as `orbitool join` writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFormLayout, QWidget

from orbitool.errors import InputError
from orbitool.export.orbitool2 import STYLE
from orbitool.notices import counted

from ..common.jobs import Job
from ..widgets.basics import Choice, check, field, label
from ..widgets.dialogs import TABLES, Dialog, ask_files, ask_save
from ..widgets.values import read_number
from . import tasks
from .export import STYLE_TITLE, offer, tell_about_file
from .model import CampaignModel

_USUAL_PPM = 2
_MOST_PPM = 1000  # a larger tolerance can only be a typing error


def join_files(parent: QWidget, model: CampaignModel) -> None:
    if paths := ask_files(parent, "Time series to join", TABLES):
        JoinDialog(parent, model, paths).open()


class JoinDialog(Dialog):
    def __init__(self, parent: QWidget, model: CampaignModel, paths: Sequence[Path]) -> None:
        super().__init__(parent, "Join time series")
        self._model = model
        self._paths = paths
        self.ppm = field(help_text="An m/z matches the nearest m/z or formula that is at most this far away.")
        self.ppm.setText(str(_USUAL_PPM))
        self.dates = Choice(
            [], help_text="For files that have only Excel's times. Orbitool 2 writes those a day early."
        )
        offer(self.dates, {"auto": "tell from the file", "correct": "correct", STYLE: "a day early"})
        self.styled = check(STYLE_TITLE, lambda: None)
        self.problem = label(role="problem", wrap=True)
        form = QFormLayout()
        form.addRow("Match m/z within (ppm)", self.ppm)
        form.addRow("Excel dates", self.dates)
        form.addRow("", self.styled)
        about = label(f"{counted(len(paths), 'file')}. Where they overlap, {paths[0].name} comes first.", wrap=True)
        self.lay_out(about, form, self.problem, confirm=("Save as CSV…", self._save))

    def _tolerance_ppm(self) -> float:
        ppm = read_number(self.ppm.text())
        if not 0 <= ppm <= _MOST_PPM:
            cause = f"the tolerance must be from 0 to {_MOST_PPM:,}"
            raise InputError(f"{ppm:g} ppm", cause, "Correct it.", code="window.bad_tolerance")
        return ppm

    def _save(self) -> None:
        try:
            ppm = self._tolerance_ppm()
        except InputError as error:
            self.problem.setText(self._model.in_window(error))
            return
        path = ask_save(self, "joined.csv")
        if not path:
            return
        options = {
            "ppm": ppm,
            "style": STYLE if self.styled.isChecked() else "",
            "excel_dates": self.dates.currentData(),
        }
        done = partial(tell_about_file, self._model, path)
        self._model.workers.runner.submit(Job(tasks.join, (self._paths, path, options), done=done, title="Joining"))
        self.accept()
