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

_HEARTBEAT_MS = 300  # Python notices Ctrl+C only while Python code runs, so a timer makes some run this often


def application() -> QApplication:
    app: Any = QApplication.instance() or QApplication(["orbitool"])
    app.setOrganizationName("orbitool")
    app.setApplicationName("orbitool")
    app.setWindowIcon(icon("orbitool"))
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    return app


def catch_exceptions() -> None:
    """Show every exception as a problem. Without this, PyQt would end the program on an exception in a slot."""

    def hook(kind: Any, error: BaseException, trace: Any) -> None:
        feedback.report(error)

    sys.excepthook = hook
    threading.excepthook = lambda caught: feedback.report(caught.exc_value or RuntimeError())


def main(project: Path | None = None) -> int:
    app = application()
    workers = WindowWorkers()
    try:
        workers.warm_up(project)  # the engine loads in its process while the window loads in this one
        from .shell import MainWindow

        feedback.log_to(log_folder())
        window = MainWindow(workers)
        catch_exceptions()
        window.show()
        if project:
            app.processEvents()
            # Inside Qt's event loop, an exception is shown as a problem and does not end the program.
            QTimer.singleShot(0, lambda: window.open_paths([project]))
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: QTimer.singleShot(0, window.close))
        heartbeat = QTimer()
        heartbeat.timeout.connect(lambda: None)
        heartbeat.start(_HEARTBEAT_MS)
        return app.exec()
    finally:
        workers.close()
