"""A new project for a folder that the instrument has only begun to fill, or has yet to."""

from pathlib import Path
from typing import Any

from .. import shell, tasks
from ..feedback import feedback
from ..jobs import Job
from ..widgets.dialogs import ask_folder

ASK_FOLDER = "The folder that the instrument writes to"


def follow_new_folder(window: Any) -> None:
    """`window` is the main window."""

    def start(project: Path) -> None:
        window.open_project(project).follow(folder)
        feedback.say(f"The project is in {project}")

    if folder := ask_folder(window, ASK_FOLDER):
        window.workers.viewer.submit(Job(tasks.live_project, (folder, shell.documents()), start))
