"""`orbitool export`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ..errors import InputError
from .options import text_option
from .report import progress_bar, say


def export(
    project: Annotated[Path, Argument(metavar="PROJECT", help="The project's folder.")],
    kind: Annotated[str, Argument(metavar="KIND", help="See above.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")],
    at: Annotated[str | None, text_option("The window at this time, instead of the campaign spectrum.", "TIME")] = None,
    value: Annotated[
        Literal["height", "area", "ppm", "uncertainty", "flags"], Option(case_sensitive=False, help="Of a time series.")
    ] = "height",
    time: Annotated[
        list[str] | None, text_option("Further time columns; repeat, or join with commas.", "iso|igor|matlab|excel|utc")
    ] = None,
    mz: Annotated[
        list[float] | None, text_option("The series of the peak at this m/z, instead of the list's.", "MZ")
    ] = None,
    ppm: Annotated[float, Option(min=0.001, max=1e4, metavar="X", help="The tolerance of --mz.")] = 2.0,
    ranges: Annotated[
        list[str] | None, Option("--range", metavar="LOW-HIGH", help="The sum of all peaks there.")
    ] = None,
) -> None:
    """Write a project's results as CSV.

    KIND is timeseries, masslist, peaks, isotopes, massdefect, spectrum, noise, shape, calibration or windows.
    """
    from .. import api
    from ..store.folder import Folder

    kind = kind.lower()
    if Folder(project).manifest().get("kind") == "study":
        from .samples import export_study

        export_study(project, kind, output)
        return
    opened = api.open_project(project)
    with progress_bar() as progress:
        opened.export(
            kind,
            output,
            at=at,
            value=value,
            time=time or (),
            mz=mz or (),
            ppm=ppm,
            ranges=ranges or (),
            progress=progress,
        )
    try:
        if stale := opened._campaign.changes():
            say(f"Warning: this is the last run's result. Changed since: {', '.join(stale)}. Run the project again.")
    except InputError as error:
        say(f"Warning: this is the last run's result. {error}")
    say(f"Wrote {output}")


COMMANDS = {"export": export}
