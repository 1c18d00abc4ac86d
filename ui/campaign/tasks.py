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
    """Add the folder's files that have the names of the missing ones. Return how many are no longer missing."""
    missing_names = {_file_name(old_path) for old_path in missing}
    found = [file for file in find_inputs([folder]) if file.name.lower() in missing_names]
    if not found:
        remedy = "Choose another folder. If the files were renamed, add their folder: a file is known by its content."
        raise InputError(folder, "it holds none of the missing files", remedy, code="window.no_missing_file_found")
    found_names = {file.name.lower() for file in found}
    # These are named again, because the project would otherwise forget a missing file that it has never read.
    still_missing = [Path(old_path) for old_path in missing if _file_name(old_path) not in found_names]
    entries = Writer(Campaign(path)).index_files(found + still_missing, monitor=monitor)
    missing_now = {str(entry.path) for entry in entries if not entry.path.exists()}
    return len(set(missing) - missing_now)


def _file_name(path: str) -> str:
    """Return a file's name in lower case. The path may be from another system, so both kinds of slash count."""
    return PureWindowsPath(path).name.lower()


def run(
    path: Path, monitor: Monitor, *, rebuild: bool = False, recompute: bool = False, verify: bool = True
) -> Results:
    return Writer(Campaign(path)).run(rebuild=rebuild, recompute=recompute, verify=verify, monitor=monitor)


class _CampaignAsLastRun(Campaign):
    """A campaign that gives the settings of its last run, whatever recipe.toml says now."""

    def recipe(self) -> Recipe:
        return self.results().recipe if self.has_results else super().recipe()


def take_in(path: Path, files: Sequence[Path], monitor: Monitor) -> Results:
    """Process new files with the last run's settings: those that the user is only trying must not reach the CSV."""
    return Writer(_CampaignAsLastRun(path)).run(files, verify=False, monitor=monitor)


@dataclass(frozen=True)
class FolderStatus:
    """What one look at the instrument's folder has found."""

    complete: list[Path] | None  # every finished file, if one of them is new or has changed
    waiting: list[Path]  # files that are still being written
    checks: list[Check]


@lru_cache(maxsize=1)
def _watch(path: Path, folder: Path, started: float) -> tuple[Watch, list[list[Path]]]:
    """Return a watch, and the list to which it adds the files of each run that is due.

    The window makes those runs itself, in turn with its other jobs. The watch is kept from one look to the next,
    until following begins again and `started` is another time.
    """
    due: list[list[Path]] = []
    return Watch(Campaign(path), Acquisition([folder]), due.append), due


def look(path: Path, monitor: Monitor, *, folder: Path, started: float, csv: Path | None, value: str) -> FolderStatus:
    """Look at the instrument's folder once, and bring the CSV file up to date."""
    watch, due = _watch(path, folder, started)
    watch.csv = csv
    watch.value = value
    status = watch.round(monitor)
    return FolderStatus(complete=due.pop() if due else None, waiting=status.waiting, checks=status.checks)


def last_day(scope: Scope) -> Trends:
    return trends(scope.results)


def export(
    path: Path, kind: str, file: Path, options: dict[str, Any], ion_mz: Sequence[float] | None, monitor: Monitor
) -> Written:
    """Write what `orbitool export` would. Ions are given by m/z, as an edit may have moved their columns meanwhile."""
    campaign = Campaign(path)
    request = Request(**options, monitor=monitor)
    if ion_mz is not None or isinstance(request.reference, float):
        source = imported_source(campaign) if kind == "imported" else source_of(campaign)
        if ion_mz is not None:
            request = replace(request, ions=columns_at(source, ion_mz))
        if isinstance(request.reference, float):
            request = replace(request, reference=column_at(source, request.reference))
    return write_export(campaign, kind, file, request)


def join(paths: Sequence[Path], file: Path, options: dict[str, Any]) -> list[Notice]:
    return write_joined(paths, file, **options)
