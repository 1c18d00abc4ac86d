"""`orbitool` and `orbitool open`."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from orbitool.errors import InputError

# Another process runs this line to find out whether Qt can start. The installed program has no python.exe, so it
# recognises this exact line and runs it itself.
QT_PROBE = "from PyQt6.QtGui import QGuiApplication; QGuiApplication([])"
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def screen_problem() -> str:
    """Say why no window can open, or return "".

    Without a usable screen, Qt ends the whole process. So on Linux it is first tried in another one.
    """
    if sys.platform in ("win32", "darwin"):
        return ""
    if not any(os.environ.get(name) for name in _SCREEN_VARIABLES):
        return "there is no screen"
    probe = subprocess.run(
        [sys.executable, "-c", QT_PROBE], capture_output=True, text=True, errors="replace", check=False
    )
    if probe.returncode == 0:
        return ""
    messages = [line for line in probe.stderr.splitlines() if line and not line.startswith(("Traceback", " "))]
    first_message = messages[0] if messages else ""
    return f"Qt cannot use the screen ({first_message})"


def start(project: Path | None = None) -> None:
    """Open the window, on a project or on its start page."""
    if problem := screen_problem():
        remedy = "Start it on a desktop, or use the commands that `orbitool --help` lists."
        raise InputError("The window", problem, remedy, code="window.no_screen")
    # The engine does not depend on the window, so it is found by name.
    raise Exit(import_module("orbitool_ui.app").main(project))


def open_project(
    project: Annotated[Path, Argument(metavar="PROJECT", help="A project, a study, or a .Orbitool file.")],
) -> None:
    """Open a project or a study in the window. A workspace of Orbitool 2 is imported as a new project beside it."""
    from orbitool.store.folder import MANIFEST, Folder

    if project.name == MANIFEST:
        project = project.parent
    is_workspace = project.suffix.lower() == ".orbitool" and project.is_file()
    if not is_workspace:
        Folder(project).manifest()  # raises InputError if this is not a project, before any window opens
    start(project)


COMMANDS = {"open": open_project}
