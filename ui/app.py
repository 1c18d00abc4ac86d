"""Start the program."""

import signal
import sys
import threading
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, QTimer
from PyQt6.QtWidgets import QApplication

from orbitool.runtime.folders import log_folder

from .common.feedback import feedback
from .common.jobs import WindowWorkers
from .common.theme import icon


def application() -> QApplication:
    app: Any = QApplication.instance() or QApplication(["orbitool"])
    app.setOrganizationName("orbitool")
    app.setApplicationName("orbitool")
    app.setWindowIcon(icon("orbitool"))
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    return app


def catch_exceptions() -> None:
    """PyQt ends the program on an exception in a slot, unless there is a hook."""

    def hook(kind: Any, error: BaseException, trace: Any) -> None:
        feedback.report(error)

    sys.excepthook = hook
    threading.excepthook = lambda caught: feedback.report(caught.exc_value or RuntimeError())


def main(project: Path | None = None) -> int:
    app, workers = application(), WindowWorkers()
    try:
        workers.warm_up(project)  # the engine loads in its process while the window loads in this one
        from .shell import MainWindow

        feedback.log_to(log_folder())
        window = MainWindow(workers)
        catch_exceptions()
        window.show()
        if project:
            app.processEvents()
            QTimer.singleShot(0, lambda: window.open_paths([project]))  # within the loop, no fault is fatal
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: QTimer.singleShot(0, window.close))
        heartbeat = QTimer()  # Python sees a signal only when it runs
        heartbeat.timeout.connect(lambda: None)
        heartbeat.start(300)
        return app.exec()
    finally:
        workers.close()
