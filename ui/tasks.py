"""What the main window has its workers do. These run in other processes, and import the engine only there."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orbitool.runtime.workers import Monitor


def new_project(paths: list[Path], fallback: Path) -> Path:
    """Raise InputError, with nothing made, if these hold no data."""
    from orbitool.campaign.inputs.default_location import project_for
    from orbitool.readers.instruments.files import find_inputs

    find_inputs(paths)
    return project_for(paths, fallback).path


def live_project(folder: Path, fallback: Path) -> Path:
    """The folder may still be empty."""
    from orbitool.campaign.inputs.default_location import project_for

    return project_for([folder], fallback).path


def absent(paths: list[str]) -> set[str]:
    return {path for path in paths if not os.path.lexists(path)}


def demo(folder: Path, monitor: "Monitor") -> Path:
    """A demo that was finished before is opened as the user left it."""
    from orbitool.campaign.project import Campaign
    from orbitool.demo import make_demo

    campaign = Campaign(folder / "project")
    return campaign.path if campaign.folder.is_project and campaign.has_results else make_demo(folder, monitor).path
