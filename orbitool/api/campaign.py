"""The public Python API. Its names and arguments keep working in every later release.

The code for exports and imports is loaded only by the functions that need it, so that a run starts sooner.
"""

import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from orbitool.api.arguments import AnyPath, Progress, as_list, as_monitor
from orbitool.campaign.checks.run_notices import run_notices
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.options import recipe_with
from orbitool.errors import InputError
from orbitool.notices import Notice, by_harm
from orbitool.quantities.source import import_notices
from orbitool.readers.instruments.files import find_inputs


class Project:
    """A campaign's project folder. Get one from `run` or `open_project`."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign

    @property
    def path(self) -> Path:
        return self._campaign.path

    @property
    def warnings(self) -> list[str]:
        """What the last run warned of, with the most harmful first. Before any run, what an import warned of."""
        campaign = self._campaign
        is_only_imported = campaign.imported and not campaign.has_results
        notices = by_harm(import_notices(campaign)) if is_only_imported else run_notices(campaign.results())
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
        options = dict(locals())  # every argument by its name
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
        options = dict(locals())  # every argument by its name
        for name in ("self", "kind", "file", "progress", "cancel"):
            del options[name]
        from orbitool.export.campaign.request import export_as_typed

        written = export_as_typed(self._campaign, kind, Path(file), as_monitor(progress, cancel), **options)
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
    recompute: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Project:
    """Process files, folders or patterns into a project, as `orbitool run` does.

    When a project is run again, only what is stale or new is computed. With `recompute`, every step after averaging
    is computed again. `settings` changes any part of the recipe by dotted name, as in {"noise.sigmas": 4}.

    `progress` is called with a step's name, the work done and the total. Setting `cancel` raises Cancelled.
    Input that cannot be used raises InputError.
    """
    options = dict(locals())  # every argument by its name; `recipe_with` takes those that change the recipe
    if workers is not None and workers < 1:
        raise InputError(
            f"{workers} workers",
            "at least one worker is needed",
            "Give 1 or more.",
            code="options.no_workers",
            settings=("run.workers",),
        )
    paths = find_inputs(map(str, as_list(inputs)))
    campaign = Campaign(Path(project))
    wanted = recipe_with(campaign, options)
    with campaign.created_if_successful(), campaign.writing() as writer:
        writer.run(
            paths,
            recipe=wanted,
            rebuild=rebuild,
            recompute=recompute,
            workers=workers,
            scheduler=scheduler,
            monitor=as_monitor(progress, cancel),
        )
    return Project(campaign)


def import_workspace(file: AnyPath, project: AnyPath) -> Project:
    """Make a project from an Orbitool 2 workspace, as `orbitool import` does. Its `warnings` say what is left out."""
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
    from orbitool.export.joined import write_joined
    from orbitool.export.times import time_formats

    paths = [Path(file) for file in as_list(files)]
    _warn(write_joined(paths, Path(output), ppm, time_formats(time), style or "", excel_dates))
    return Path(output)


def _warn(notices: Iterable[Notice]) -> None:
    for notice in by_harm(notices):
        if notice.is_warning:
            warnings.warn(notice.text, stacklevel=3)  # the warning names the line of the user's script
