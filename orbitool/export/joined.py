"""Several exported time series as one."""

from collections.abc import Sequence
from pathlib import Path

from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError
from orbitool.export.orbitool2 import STYLE, TIMES, check_style, series_name
from orbitool.export.sidecar import read_sidecar, with_sidecars, write_sidecar
from orbitool.export.table import OutputTable, check_suffix, write_csv
from orbitool.export.times import iso_times, time_columns
from orbitool.migration.joining import join_series
from orbitool.notices import Notice, Severity, counted
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES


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
    if path.suffix.lower() in INSTRUMENT_SUFFIXES or path.resolve() in {file.resolve() for file in files}:
        raise InputError(path, "the result would replace measured data or one of the inputs", "Choose another name.")
    check_suffix(path)
    about = {file: said for file in files if isinstance((said := read_sidecar(file)).get("units"), dict)}
    units = {file: str(said["units"]["ions"]) for file, said in about.items() if "ions" in said["units"]}
    values = {file: f"{about[file].get('value')} in {unit}" for file, unit in units.items()}
    joined = join_series(files, ppm, excel_dates, values)
    if "utc" in times and joined.utc is None:
        raise InputError("UTC", "not every file has the column utc time", "Export each with --time utc.")
    wanted = [name for name in (times or (TIMES if style == STYLE else ())) if name != "utc"]
    leading = time_columns(joined.seconds, Clock(), wanted)
    if joined.utc is not None:
        leading["utc time"] = [f"{text}Z" for text in iso_times(joined.utc)]
    names = [series_name(name) for name in joined.names] if style == STYLE else joined.names
    rows = ((*stamp, *row.tolist()) for *stamp, row in zip(*leading.values(), joined.values, strict=True))
    first = next(iter(units), None)
    if first and len(units) < len(set(files)) and about[first].get("value") != "height":
        joined.notices.append(Notice(f"{first.name} holds {values[first]}. Check that the other files do too."))
    with with_sidecars(path):
        write_csv(path, OutputTable([*leading, *names], rows))
        write_sidecar(
            path,
            "joined",
            {"ions": units[first]} if first else {},
            {"ppm": ppm, "excel_dates": excel_dates},
            joined.notices,
            value=about[first].get("value") if first else "as in the inputs",
            inputs=[file.name for file in files],
        )
    summary = f"Joined {counted(len(joined.seconds), 'time')} and {counted(len(names), 'ion')}."
    return [*joined.notices, Notice(summary, severity=Severity.NOTE)]
