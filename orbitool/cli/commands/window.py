"""`orbitool` and `orbitool open`."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from orbitool.errors import InputError

# The installed program has no Python behind it, and runs this one line in its place.
QT_PROBE = "from PyQt6.QtGui import QGuiApplication; QGuiApplication([])"
_REMEDY = "Start it on a desktop, or use the commands that `orbitool --help` lists."


def screen_problem() -> str:
    """Say why no window can open, or return "". Qt would abort instead, so on Linux it is tried in another process."""
    if sys.platform in ("win32", "darwin"):
        return ""
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "there is no screen"
    probe = subprocess.run(
        [sys.executable, "-c", QT_PROBE], capture_output=True, text=True, errors="replace", check=False
    )
    said = next((line for line in probe.stderr.splitlines() if line and not line.startswith(("Traceback", " "))), "")
    return f"Qt cannot use the screen ({said})" if probe.returncode else ""


def start(project: Path | None = None) -> None:
    """Open the window, on a project or on its start page."""
    if problem := screen_problem():
        raise InputError("The window", problem, _REMEDY)
    # The engine does not depend on the window, so it is found by name.
    raise Exit(import_module("orbitool_ui.app").main(project))


def open_project(
    project: Annotated[Path, Argument(metavar="PROJECT", help="A project, a study, or a .Orbitool file.")],
) -> None:
    """Open a project or a study in the window. A workspace of Orbitool 2 is imported as a new project beside it."""
    from orbitool.store.folder import MANIFEST, Folder

    project = project.parent if project.name == MANIFEST else project
    if not (project.suffix.lower() == ".orbitool" and project.is_file()):
        Folder(project).manifest()
    start(project)


COMMANDS = {"open": open_project}
