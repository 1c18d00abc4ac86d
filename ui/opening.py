"""The jobs by which the main window makes a project of what it is given. They import the engine only where they run."""

import os
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from . import tasks

if TYPE_CHECKING:
    from orbitool.runtime.workers import Monitor


def new_project(paths: list[Path], fallback: Path, is_study: bool) -> Path:
    """Peak lists and centroids make a study in any case. Raise InputError, with nothing made, if there are no data."""
    from orbitool.study.default_location import hold_centroids, study_for, study_inputs

    files = study_inputs(paths)
    return study_for(paths, fallback).path if is_study or hold_centroids(files) else tasks.new_project(paths, fallback)


def demo_study(folder: Path, monitor: "Monitor") -> Path:
    """A demo that was finished before is opened as the user left it."""
    from orbitool.demo import STUDY, make_demo_study
    from orbitool.study.project import StudyFolder

    study = StudyFolder(folder / STUDY)
    return study.path if study.folder.is_project and study.last_run() else make_demo_study(folder, monitor)


def import_orbitool2(file: Path, fallback: Path, monitor: "Monitor") -> tuple[Path, list[str]]:
    """Make a new project beside the file, or in `fallback` where that is read-only. Return it, and what was said."""
    from orbitool.migration.importing import import_workspace
    from orbitool.runtime.atomic import WriteError

    def into(home: Path) -> tuple[Path, list[str]]:
        names = (home / f"{file.stem} project{f' {number}' * (number > 1)}" for number in count(1))
        folder = next(name for name in names if not os.path.lexists(name))
        return folder, [notice.text for notice in import_workspace(file, folder, monitor)]

    try:
        return into(file.absolute().parent)
    except WriteError:
        return into(fallback)


def self_test(monitor: "Monitor") -> tuple[str, bool]:
    from orbitool.doctor import report

    found = report(monitor)
    return found.text, found.passed
