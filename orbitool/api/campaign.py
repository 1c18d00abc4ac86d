"""The public Python API. Its names and arguments keep working in every later release."""

import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.options import recipe_with
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.quantities.source import import_notices
from orbitool.readers.instruments.files import find_inputs
from orbitool.runtime.workers import Monitor

AnyPath = str | PathLike[str]
Progress = Callable[[str, int, int], None]


class Project:
    """A campaign's project folder. Get one from `run` or `open_project`."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign

    @property
    def path(self) -> Path:
        return self._campaign.path

    @property
    def warnings(self) -> list[str]:
        """What the last run warned of, such as files that it skipped; before any, what an import did."""
        campaign = self._campaign
        is_imported = campaign.imported and not campaign.has_results
        notices = import_notices(campaign) if is_imported else campaign.results().notices
        return [notice.text for notice in notices if notice.is_warning]

    def configure(
        self,
        *,
        normalise: str | Sequence[str] | None = None,
        factor: float | AnyPath | None = None,
        unit: str | None = None,
        transmission: AnyPath | None = None,
        marks: AnyPath | None = None,
        correct_threshold: bool | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Change the recipe without running, as `orbitool set` does. The next export follows it."""
        options = {
            "normalise": normalise,
            "factor": factor,
            "unit": unit,
            "transmission": transmission,
            "marks": marks,
            "correct_threshold": correct_threshold,
            "settings": settings,
        }
        with self._campaign.writing():
            self._campaign.save_recipe(recipe_with(self._campaign, options))

    def export(
        self,
        kind: str,
        file: AnyPath,
        *,
        at: str | datetime | None = None,
        value: str = "height",
        time: str | Sequence[str] = (),
        mz: Sequence[float] = (),
        ppm: float = 2.0,
        ranges: Sequence[str | tuple[float, float]] = (),
        ions: str | Sequence[str | float] = (),
        keep_marked: bool = False,
        reference: float | AnyPath | None = None,
        column: str | None = None,
        by: str = "family",
        style: str | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> Path:
        """Write one export, as `orbitool export` does, and return its path. Its warnings come as UserWarning."""
        from orbitool.export.campaign.request import (
            export_as_typed,  # as in the other functions here: a run starts sooner without
        )

        written = export_as_typed(
            self._campaign,
            kind,
            Path(file),
            _monitor(progress, cancel),
            at=at,
            value=value,
            time=time,
            mz=mz,
            ppm=ppm,
            ranges=ranges,
            ions=ions,
            keep_marked=keep_marked,
            reference=reference,
            column=column,
            by=by,
            style=style,
        )
        _warn(written.notices)
        return written.paths[0]

    def __repr__(self) -> str:
        return f"Project({str(self.path)!r})"


def open_project(path: AnyPath) -> Project:
    """Open a project that was run before. Its instrument files are not needed."""
    return Project(Campaign.open(Path(path)))


def run(
    inputs: AnyPath | Iterable[AnyPath],
    project: AnyPath,
    *,
    window: str | None = None,
    periods: AnyPath | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    polarity: str | None = None,
    scan_range: str | tuple[float, float] | None = None,
    preset: str | None = None,
    recipe: AnyPath | None = None,
    mass_list: AnyPath | None = None,
    calibrants: AnyPath | Sequence[str] | None = None,
    reader: str | None = None,
    timezone: str | None = None,
    settings: Mapping[str, Any] | None = None,
    rebuild: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Project:
    """Process files, folders or patterns into a project, as `orbitool run` does; again, only what is stale or new.

    `settings` changes any part of the recipe by dotted name, as in {"noise.sigmas": 4}. `progress` is called
    with a step's name, the work done and the total. Setting `cancel` raises Cancelled; bad input raises InputError.
    """
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers", "at least one is needed", "Give 1 or more.")
    paths = find_inputs(map(str, [inputs] if isinstance(inputs, str | PathLike) else inputs))
    options = {
        "window": window,
        "periods": periods,
        "start": start,
        "end": end,
        "polarity": polarity,
        "scan_range": scan_range,
        "preset": preset,
        "recipe": recipe,
        "mass_list": mass_list,
        "calibrants": calibrants,
        "reader": reader,
        "timezone": timezone,
        "settings": settings,
    }
    campaign = Campaign(Path(project))
    wanted = recipe_with(campaign, options)
    with campaign.created_if_successful(), campaign.writing() as writer:
        writer.run(
            paths,
            recipe=wanted,
            rebuild=rebuild,
            workers=workers,
            scheduler=scheduler,
            monitor=_monitor(progress, cancel),
        )
    return Project(campaign)


def import_workspace(file: AnyPath, project: AnyPath) -> Project:
    """Make a project from an Orbitool 2 workspace, as `orbitool import` does. Its `warnings` say what was left."""
    from orbitool.migration import importing

    importing.import_workspace(Path(file), Path(project))
    return open_project(project)


def join(
    files: Iterable[AnyPath],
    output: AnyPath,
    *,
    ppm: float = 2.0,
    time: str | Sequence[str] = (),
    style: str | None = None,
    excel_dates: str = "auto",
) -> Path:
    """Join exported time series, as `orbitool join` does, and return the path of the result."""
    paths = [Path(file) for file in ([files] if isinstance(files, str | PathLike) else files)]
    from orbitool.export.joined import write_joined
    from orbitool.export.times import time_formats

    _warn(write_joined(paths, Path(output), ppm, time_formats(time), style or "", excel_dates))
    return Path(output)


def _warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        if notice.is_warning:
            warnings.warn(notice.text, stacklevel=3)


def _monitor(progress: Progress | None, cancel: threading.Event | None) -> Monitor:
    return Monitor(progress or Monitor().progress, cancel or threading.Event())
