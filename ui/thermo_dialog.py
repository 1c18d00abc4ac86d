"""Help > Thermo's reader: the state of Thermo's DLLs, and the ways to get them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtWidgets import QPlainTextEdit, QWidget

from .common.jobs import Job, WindowWorkers, Worker
from .common.remedies import in_window
from .common.serving import Problem
from .widgets.basics import button, label, row
from .widgets.dialogs import Dialog, ask_file, ask_folder

if TYPE_CHECKING:
    from orbitool.readers.instruments.thermo.setup import SetupOutcome
    from orbitool.runtime.workers import Monitor

_ABOUT = (
    "The built-in reader opens most RAW files. The others need two DLLs of Thermo's, which do not come with orbitool. "
    "Programs such as Xcalibur, FreeStyle, ProteoWizard and Orbitool 2 may have brought them to this computer. "
    "DLLs are programs: choose only those that you trust."
)
_PACKAGES = "Packages and DLLs (*.nupkg *.zip *.whl *.dll);;All files (*)"
_RAW_FILES = "RAW files (*.raw *.RAW);;All files (*)"
_RESTART = "Work that is running may have loaded other DLLs. Restart orbitool when it has ended."


# These three jobs import the engine only where they run.
def _present_state(raw_file: Path | None, monitor: "Monitor") -> "SetupOutcome":
    from orbitool.readers.instruments.thermo.setup import present_state

    return present_state(raw_file, monitor)


def _adopt_from_computer(raw_file: Path | None, monitor: "Monitor") -> "SetupOutcome":
    from orbitool.readers.instruments.thermo.setup import adopt_from_computer

    return adopt_from_computer(raw_file, monitor)


def _adopt_from(path: Path, raw_file: Path | None, monitor: "Monitor") -> "SetupOutcome":
    from orbitool.readers.instruments.thermo.setup import adopt_from

    return adopt_from(path, raw_file, monitor)


class ThermoDialog(Dialog):
    """It has a worker of its own, so that it never waits behind a run, and Stop ends nothing else."""

    def __init__(self, parent: QWidget, workers: WindowWorkers) -> None:
        super().__init__(parent, "Thermo's reader")
        self._workers = workers
        self._raw_file: Path | None = None  # once the user has chosen one, new DLLs must read it
        self.worker = Worker(in_background=False)
        self.state = _text_box()
        self.report = _text_box()
        self.activity = label(role="muted")
        self.search = button("Search this computer", self._search)
        self.choose_folder = button("Choose a folder…", self._choose_folder)
        self.choose_package = button("Choose a package…", self._choose_package, "A .nupkg, .zip, .whl or DLL file")
        self.try_file = button("Try on a RAW file…", self._try_file)
        self.stop = button("Stop", self.worker.cancel)
        self._starters = (self.search, self.choose_folder, self.choose_package, self.try_file)
        self.lay_out(
            label(_ABOUT, wrap=True),
            label("Present state", "heading"),
            (self.state, 1),
            row(*self._starters, None),
            (self.report, 1),
            extra=(self.stop, self.activity),
        )
        self.resize(720, 480)
        self.worker.changed.connect(self._show_activity)
        self.finished.connect(self.worker.close)
        self._start("Checking", _present_state)

    def _search(self) -> None:
        self._start("Searching", _adopt_from_computer)

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "Choose a folder that holds Thermo's DLLs"):
            self._start("Trying the folder", _adopt_from, folder)

    def _choose_package(self) -> None:
        if package := ask_file(self, "Choose a package that holds Thermo's DLLs", _PACKAGES):
            self._start("Trying the package", _adopt_from, package)

    def _try_file(self) -> None:
        def done(outcome: "SetupOutcome") -> None:
            self._raw_file = raw_file
            self._show(outcome)

        if raw_file := ask_file(self, "Choose a RAW file", _RAW_FILES):
            self._submit("Reading", _present_state, (raw_file,), done)

    def _start(self, title: str, function: Callable[..., "SetupOutcome"], *arguments: Path) -> None:
        self._submit(title, function, (*arguments, self._raw_file), self._show)

    def _submit(
        self, title: str, function: Callable[..., "SetupOutcome"], arguments: tuple[Any, ...], done: Callable[..., None]
    ) -> None:
        self.report.clear()
        job = Job(
            function,
            arguments,
            done=done,
            failed=self._show_problem,
            cancelled=self._show_stopped,
            title=title,
            is_monitored=True,
        )
        self.worker.submit(job)

    def _show(self, outcome: "SetupOutcome") -> None:
        self.state.setPlainText(f"Thermo's reader {outcome.state.text}")
        self.report.setPlainText(outcome.report)
        if outcome.is_adopted:
            self._renew_workers()

    def _renew_workers(self) -> None:
        """A process keeps the DLLs that it has loaded. A closed worker starts a new process for its next job."""
        workers = self._workers.all
        for worker in workers:
            if not worker.is_busy:
                worker.close()
        if any(worker.is_busy for worker in workers):
            self.report.appendPlainText(f"\n{_RESTART}")

    def _show_problem(self, problem: Problem) -> None:
        self.report.setPlainText(in_window(problem))
        if problem.is_ours:
            self.report.appendPlainText(f"\n{problem.details}")

    def _show_stopped(self) -> None:
        self.report.setPlainText("Stopped.")

    def _show_activity(self) -> None:
        job = self.worker.current
        for starter in self._starters:
            starter.setEnabled(job is None)
        self.stop.setEnabled(job is not None)
        self.activity.setText(f"{job.progress.step or job.title}…" if job else "")


def _text_box() -> QPlainTextEdit:
    """Return a box for text. Unlike a label, it wraps a long path, and lets the user copy an address."""
    box = QPlainTextEdit()
    box.setReadOnly(True)
    return box
