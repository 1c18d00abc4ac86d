"""`orbitool import` and `orbitool join`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from orbitool.cli.options import ProjectOutput, StyleOption, TimeOption, number_option
from orbitool.cli.report import say, show_notices


def import_(
    workspace: Annotated[Path, Argument(metavar="FILE.Orbitool", help="A workspace of Orbitool 2.4 or 2.5.")],
    output: ProjectOutput,
) -> None:
    """Make a project from an Orbitool 2 workspace.

    It takes the lists, the settings and the time series, and says what it leaves out. No RAW file is needed.
    """
    from orbitool.migration.importing import import_workspace

    show_notices(import_workspace(workspace, output))
    say(f'Next: orbitool export "{output}" timeseries -o timeseries.csv, or orbitool run RAW_FOLDER -o "{output}"')


def join(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Time series; where they disagree, the first wins.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")],
    ppm: Annotated[float, number_option("An m/z this close to another ion is that ion.", "X", least=0, most=1e3)] = 2.0,
    time: TimeOption = None,
    style: StyleOption = None,
    excel_dates: Annotated[
        Literal["auto", "correct", "orbitool2"],
        Option(case_sensitive=False, help="For files with only Excel times; Orbitool 2's are a day early."),
    ] = "auto",
) -> None:
    """Join time series, ours or Orbitool 2's.

    Ions are matched by composition, or else by m/z.
    """
    from orbitool.export.joined import write_joined
    from orbitool.export.times import time_formats
    from orbitool.readers.instruments.files import find_inputs

    paths = []
    for file in files:
        if file.exists():
            paths.append(file)
        else:  # it may be a pattern such as *.csv, which Windows passes on as it was typed
            paths += find_inputs([str(file)])
    show_notices(write_joined(paths, output, ppm, time_formats(time or ()), style or "", excel_dates))
    say(f"Wrote {output}")


COMMANDS = {"import": import_, "join": join}
