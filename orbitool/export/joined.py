"""Join several exported time series into one file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError
from orbitool.export.orbitool2 import STYLE, TIMES, check_style, series_name
from orbitool.export.sidecar import read_sidecar, with_sidecars, write_sidecar
from orbitool.export.table import OutputTable, check_suffix, rows_with_all_digits, write_csv
from orbitool.export.times import time_columns, utc_times
from orbitool.migration.joining import Joined, join_series
from orbitool.notices import Notice, Severity, counted
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES


class _StatedValue(NamedTuple):
    """What the sidecar of a time series says about its numbers."""

    value: Any  # such as "height" or "concentration"
    unit: str

    def __str__(self) -> str:
        return f"{self.value} in {self.unit}"


def write_joined(
    files: Sequence[Path],
    path: Path,
    ppm: float = 2.0,
    times: Sequence[str] = (),
    style: str = "",
    excel_dates: str = "auto",
) -> list[Notice]:
    """Write the table and its sidecar, and return what the user should know."""
    check_style(style)
    _refuse_overwriting(path, files)
    check_suffix(path)
    stated = _stated_values(files)
    joined = join_series(files, ppm, excel_dates, {file: str(value) for file, value in stated.items()})
    table = _joined_table(joined, times, style)

    notices = list(joined.notices)
    value = "as in the inputs"
    units = {}
    if stated:
        first_file, first = next(iter(stated.items()))
        value = first.value
        units["ions"] = first.unit
        # Files without a sidecar usually hold heights.
        if len(stated) < len(set(files)) and first.value != "height":
            what = f"{first_file.name} holds {first}."
            notices.append(Notice(what, "Check that the other files do too.", code="join.unknown_units"))

    with with_sidecars(path):
        write_csv(path, table)
        settings = {"ppm": ppm, "excel_dates": excel_dates}
        write_sidecar(path, "joined", units, settings, notices, value=value, inputs=[file.name for file in files])
    summary = f"Joined {counted(len(joined.seconds), 'time')} and {counted(len(joined.names), 'ion')}."
    return [*notices, Notice(summary, code="join.summary", severity=Severity.NOTE)]


def _refuse_overwriting(path: Path, files: Sequence[Path]) -> None:
    if path.suffix.lower() in INSTRUMENT_SUFFIXES or path.resolve() in {file.resolve() for file in files}:
        cause = "the result would replace measured data or one of the inputs"
        raise InputError(path, cause, "Choose another name.", code="export.would_overwrite")


def _stated_values(files: Sequence[Path]) -> dict[Path, _StatedValue]:
    """Read the sidecars of the files that have one."""
    stated = {}
    for file in files:
        about = read_sidecar(file)
        units = about.get("units")
        if isinstance(units, dict) and "ions" in units:
            stated[file] = _StatedValue(value=about.get("value"), unit=str(units["ions"]))
    return stated


def _joined_table(joined: Joined, times: Sequence[str], style: str) -> OutputTable:
    if "utc" in times and joined.utc is None:
        raise InputError(
            "UTC",
            "not every file has the column utc time",
            "Export each file again, with UTC among its times.",
            code="join.no_utc",
            settings=("export.time",),
        )
    names = joined.names
    if style == STYLE:
        times = times or TIMES
        names = [series_name(name) for name in names]
    leading = time_columns(joined.seconds, Clock(), [name for name in times if name != "utc"])
    if joined.utc is not None:
        leading["utc time"] = utc_times(joined.utc)
    return OutputTable([*leading, *names], rows_with_all_digits(leading, joined.values))
