"""Makes the pictures of window.md from the simulated demo: python docs/screenshots.py. It needs no screen."""

import os
import tempfile
from pathlib import Path
from typing import Any

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
from orbitool_ui.app import application
from orbitool_ui.common.jobs import WindowWorkers
from orbitool_ui.common.theme import apply_theme
from orbitool_ui.shell import MainWindow
from PyQt6.QtCore import QEventLoop, QSettings, QTimer
from PyQt6.QtGui import QImage

from orbitool.demo import make_demo
from orbitool.runtime.workers import Monitor

IMAGES = Path(__file__).parent / "images"


def with_few_colours(image: QImage) -> QImage:
    """Keep the commonest shade of each of the 256 commonest regions of colour, for a third of the bytes."""
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    bits: Any = image.constBits()
    shades, counts = np.unique(np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint32), return_counts=True)
    shades = shades[np.argsort(-counts, kind="stable")]
    firsts = np.sort(np.unique(shades & 0xF0F0F0, return_index=True)[1])
    palette = list(dict.fromkeys([*shades[:24].tolist(), *shades[firsts].tolist()]))[:256]
    return image.convertToFormat(QImage.Format.Format_Indexed8, palette)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        project = make_demo(Path(scratch), Monitor()).path.rename(Path(scratch, "demo"))
        app, workers = application(), WindowWorkers()
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, scratch)
        window = MainWindow(workers)
        apply_theme("light")
        window.resize(1280, 720)
        window.show()
        QTimer(window).start(20)  # so that waiting for events always ends

        def settle() -> None:
            for _ in range(5):
                app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
                while not getattr(window.workspace, "is_settled", True):
                    app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

        def shoot(name: str) -> None:
            settle()
            with_few_colours(window.grab().toImage()).save(str(IMAGES / f"{name}.png"), "PNG", 0)

        shoot("start")
        workspace: Any = window.open_project(project)
        model = workspace.model
        for step in workspace.buttons:
            if step == "defect":
                apply_theme("dark")
            workspace.show_step(step)
            settle()
            if step == "files":  # the last column names this computer's folders
                table = workspace.pages[step].files
                table.setColumnHidden(table.model().columnCount() - 1, True)
            if step == "series":
                workspace.dock_actions["Formula calculator"].trigger()
                workspace.docks["Formula calculator"].widget().entry.setText("325.0651")
                workspace.pages[step].log.click()
            if step == "results":
                windows, wall = model.results.windows, model.results.clock.wall
                bad = (wall(windows.start[6]), wall(windows.end[6]), "bad")
                settings = {"marks": [bad], "factor": 1e9, "factor_percent": 10, "unit": "cm-3"}
                model.change("settings", {f"results.{name}": value for name, value in settings.items()})
            shoot(step)
            apply_theme("light")
            workspace.docks["Formula calculator"].hide()
        workspace.pages["results"].bar.setCurrentIndex(4)
        shoot("volatility")
        workspace.show_step("series")
        workspace.follow(Path(model.results.files.path[0]).parent)
        while workspace.live.waiting or not workspace.live.checks:
            settle()
        shoot("live")
        window.close()
        workers.close()


if __name__ == "__main__":
    main()
