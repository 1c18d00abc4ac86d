"""The jobs that make a project for the main window to open.

They run in a worker's process, and import the engine only there, so that the window starts quickly.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from orbitool.notices import Notice

if TYPE_CHECKING:
    from orbitool.runtime.workers import Monitor


def new_project(paths: list[Path], fallback: Path, *, is_study: bool) -> Path:
    """Make a project beside these data, or else in `fallback`. Peak lists and centroids always make a study.

    If there are no data, raise InputError and make nothing.
    """
    from orbitool.campaign.inputs.default_location import project_for
    from orbitool.readers.instruments.files import find_inputs
    from orbitool.study.default_location import hold_only_centroids, study_for, study_inputs

    files = study_inputs(paths)
    if is_study or hold_only_centroids(files):
        return study_for(paths, fallback).path
    find_inputs(paths)  # raises if there is no file that a campaign can use
    return project_for(paths, fallback).path


def live_project(folder: Path, fallback: Path) -> Path:
    """Make a project for the folder that an instrument writes to. The folder may still be empty."""
    from orbitool.campaign.inputs.default_location import project_for

    return project_for([folder], fallback).path


def demo_campaign(folder: Path, monitor: "Monitor") -> Path:
    """Make the demo. One that was finished before is opened as the user left it."""
    from orbitool.campaign.project import Campaign
    from orbitool.demo import make_demo

    campaign = Campaign(folder / "project")
    if campaign.folder.is_project and campaign.has_results:
        return campaign.path
    return make_demo(folder, monitor).path


def demo_study(folder: Path, monitor: "Monitor") -> Path:
    """Make the demo study. One that was finished before is opened as the user left it."""
    from orbitool.demo import STUDY, make_demo_study
    from orbitool.study.project import StudyFolder

    study = StudyFolder(folder / STUDY)
    if study.folder.is_project and study.last_run():
        return study.path
    return make_demo_study(folder, monitor)


def import_orbitool2(file: Path, fallback: Path, monitor: "Monitor") -> tuple[Path, list[Notice]]:
    """Make a project beside the file, or in `fallback` if that place is read-only. Return it with the notices."""
    from orbitool.migration.importing import import_workspace
    from orbitool.runtime.atomic import WriteError

    def import_into(home: Path) -> tuple[Path, list[Notice]]:
        folder = _unused_path(home, f"{file.stem} project")
        return folder, import_workspace(file, folder, monitor)

    try:
        return import_into(file.absolute().parent)
    except WriteError:
        return import_into(fallback)


def _unused_path(home: Path, name: str) -> Path:
    """Return a path with this name, with a number added if the name is taken."""
    path = home / name
    number = 1
    while os.path.lexists(path):
        number += 1
        path = home / f"{name} {number}"
    return path
