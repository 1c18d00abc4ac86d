"""The jobs that change a campaign or write files. They run in another process, under the window's lock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

from orbitool.campaign.live.acquisition import Acquisition
from orbitool.campaign.live.health import Check, Trends, trends
from orbitool.campaign.project import Campaign, Writer
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.views.preview import Scope
from orbitool.errors import InputError
from orbitool.export.campaign.files import Written, write_export
from orbitool.export.campaign.kinds import Request
from orbitool.export.joined import write_joined
from orbitool.notices import Notice
from orbitool.quantities.source import imported_source, source_of
from orbitool.quantities.view import column_at, columns_at
from orbitool.readers.instruments.files import find_inputs
from orbitool.runtime.workers import Monitor
from orbitool.watching import Watch


def index(path: Path, add: Sequence[Path], remove: Sequence[Path], monitor: Monitor) -> None:
    Writer(Campaign(path)).index_files(find_inputs(add), remove, monitor=monitor)


def relink(path: Path, folder: Path, missing: Sequence[str], monitor: Monitor) -> int:
    """Take the files that have the missing ones' names, and no others. Return how many are no longer missing."""
    names = {name: PureWindowsPath(name).name.lower() for name in missing}
    wanted = set(names.values())
    if not (found := [file for file in find_inputs([folder]) if file.name.lower() in wanted]):
        remedy = "Choose another. If they were renamed, add their folder: a file is known by its content."
        raise InputError(folder, "it holds none of the missing files", remedy)
    wanted -= {file.name.lower() for file in found}
    elsewhere = [Path(name) for name in missing if names[name] in wanted]  # or one that was never read is forgotten
    entries = Writer(Campaign(path)).index_files(found + elsewhere, monitor=monitor)
    return len(set(missing) - {str(entry.path) for entry in entries if not entry.path.exists()})


def run(path: Path, rebuild: bool, verify: bool, monitor: Monitor) -> Results:
    return Writer(Campaign(path)).run(rebuild=rebuild, verify=verify, monitor=monitor)


class _AsLastRun(Campaign):
    def recipe(self) -> Recipe:
        return self.results().recipe if self.has_results else super().recipe()


def take_in(path: Path, files: Sequence[Path], monitor: Monitor) -> Results:
    """Process new files with the last run's settings: those that the user is only trying must not reach the CSV."""
    return Writer(_AsLastRun(path)).run(files, verify=False, monitor=monitor)


@dataclass(frozen=True)
class Look:
    complete: list[Path] | None  # every finished file, if one of them is new or has changed
    waiting: list[Path]
    checks: list[Check]


@lru_cache(maxsize=1)
def _watch(path: Path, folder: Path, started: float) -> tuple[Watch, list[list[Path]]]:
    """The window makes the runs itself, in turn with its other jobs, so this watch only notes what is due."""
    due: list[list[Path]] = []
    return Watch(Campaign(path), Acquisition([folder]), due.append), due


def look(path: Path, folder: Path, started: float, csv: Path | None, value: str, monitor: Monitor) -> Look:
    watch, due = _watch(path, folder, started)
    watch.csv, watch.value = csv, value
    status = watch.round(monitor)
    return Look(due.pop() if due else None, status.waiting, status.checks)


def last_day(scope: Scope) -> Trends:
    return trends(scope.results)


def export(
    path: Path, kind: str, file: Path, options: dict[str, Any], ion_mz: Sequence[float] | None, monitor: Monitor
) -> Written:
    """Write what `orbitool export` would. Ions come by m/z, as an edit may have moved their columns meanwhile."""
    campaign, request = Campaign(path), Request(**options, monitor=monitor)
    if ion_mz is not None or isinstance(request.reference, float):
        source = imported_source(campaign) if kind == "imported" else source_of(campaign)
        if ion_mz is not None:
            request = replace(request, ions=columns_at(source, ion_mz))
        if isinstance(request.reference, float):
            request = replace(request, reference=column_at(source, request.reference))
    return write_export(campaign, kind, file, request)


def join(paths: Sequence[Path], file: Path, options: dict[str, Any]) -> list[Notice]:
    return write_joined(paths, file, **options)
