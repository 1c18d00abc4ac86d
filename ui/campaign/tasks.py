"""The jobs that change a campaign or write files. They run in another process, under the window's lock."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from orbitool.campaign.joining import join_series
from orbitool.campaign.project import Campaign, Writer
from orbitool.campaign.results import Results
from orbitool.campaign.series_view import listed_columns
from orbitool.export.kinds import Request, campaign_table
from orbitool.export.table import Table, write_csv
from orbitool.export.times import iso_times
from orbitool.jobs import Monitor
from orbitool.readers.files import find_inputs


def index(path: Path, add: Sequence[Path], remove: Sequence[Path], monitor: Monitor) -> None:
    Writer(Campaign(path)).index_files(find_inputs(add), remove, monitor=monitor)


def run(path: Path, rebuild: bool, verify: bool, monitor: Monitor) -> Results:
    """The results come with what the window shows at once, so that it need not stop to read them."""
    results = Writer(Campaign(path)).run(rebuild=rebuild, verify=verify, monitor=monitor)
    _ = results.file_fits, results.edits
    return results


def export(
    path: Path, kind: str, file: Path, options: dict, ion_mz: Sequence[float] | None, monitor: Monitor
) -> list[str]:
    """Write what `orbitool export` would, or only the series of some ions. Return what has changed since the run."""
    campaign = Campaign(path)
    results = campaign.results()
    table = campaign_table(results, kind, Request(**options, monitor=monitor))
    if ion_mz is not None:
        columns, leading = listed_columns(results, ion_mz), len(table.header) - len(results.mass_list)
        header = [*table.header[:leading], *results.mass_list.name[columns]]
        table = replace(table, header=header, rows=((*row[:-1], row[-1][columns]) for row in table.rows))
    write_csv(file, table)
    return campaign.changes()


def join(paths: Sequence[Path], file: Path) -> None:
    time, names, values = join_series(paths)
    write_csv(file, Table(["iso time", *names], zip(iso_times(time), values, strict=True)))
