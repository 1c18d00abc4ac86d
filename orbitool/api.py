"""The public Python API. Its names and arguments keep working in every later release."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from .campaign.options import as_time, mz_range, recipe_with
from .campaign.project import Campaign
from .campaign.series import Trace
from .errors import InputError
from .export.kinds import Request, campaign_table
from .export.table import write_csv
from .jobs import Monitor
from .readers.files import find_inputs
from .store.hdf5 import Damaged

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
        """What the last run warned of, such as files that it skipped."""
        return [notice.text for notice in self._campaign.results().notices if notice.is_warning]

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
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> Path:
        """Write one table as CSV, as `orbitool export` does, and return its path."""
        results, path = self._campaign.results(), Path(file)
        self._campaign.refuse_overwriting(path)
        request = Request(
            None if at is None else [results.window_at(as_time(at))],
            value,
            [
                name.strip().lower()
                for names in ([time] if isinstance(time, str) else time)
                for name in names.split(",")
            ],
            [*(Trace.around(centre, ppm) for centre in mz), *(Trace(*mz_range(edges), True) for edges in ranges)],
            _monitor(progress, cancel),
        )
        try:
            write_csv(path, campaign_table(results, kind, request))
        except Damaged:
            if self._campaign.results().key == results.key:
                raise
            # A run has finished meanwhile, and has cleared away what was being read.
            return self.export(kind, file, at=at, value=value, time=time, mz=mz, ppm=ppm, ranges=ranges, cancel=cancel)
        return path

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


def _monitor(progress: Progress | None, cancel: threading.Event | None) -> Monitor:
    return Monitor(progress or Monitor().progress, cancel or threading.Event())
