"""`orbitool run` and `orbitool export`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from ..errors import InputError
from .report import progress_bar, say, show_run

Kind = Literal[
    "timeseries", "masslist", "peaks", "isotopes", "massdefect", "spectrum", "noise", "shape", "calibration", "windows"
]


def _text(help_text: str, metavar: str) -> Any:
    return Option(help=help_text, metavar=metavar, show_default=False)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f'"{text}" is not NAME=VALUE, as in noise.sigmas=4.', param_hint="--set")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), value or None


def _checked_window(text: str | None) -> str | None:
    if text is not None:
        from ..campaign.recipe import window_size

        try:
            window_size(text)
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None
    return text


def run(
    output: Annotated[Path, Option("--output", "-o", metavar="PROJECT", help="The project's folder.")],
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="RAW or mzML files, folders, patterns, or a text spectrum.")
    ] = None,
    window: Annotated[
        str | None,
        Option(metavar="LENGTH", help="30min (default), 2h5m, 200scans, scan, file or all.", callback=_checked_window),
    ] = None,
    periods: Annotated[Path | None, _text("A table of windows: start time, end time.", "FILE")] = None,
    start: Annotated[str | None, _text("Leave out earlier scans, as in 2026-03-28T22:00.", "TIME")] = None,
    end: Annotated[str | None, _text("Leave out scans from this time on.", "TIME")] = None,
    polarity: Annotated[
        Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Default: the commonest.")
    ] = None,
    scan_range: Annotated[str | None, _text("Default: the commonest.", "LOW-HIGH")] = None,
    preset: Annotated[
        str | None,
        _text(
            "nitrate, nitrate-15n, iodide, bromide, ammonium, proton-transfer, sodium, esi-negative, "
            "esi-positive, or auto (default).",
            "NAME",
        ),
    ] = None,
    recipe: Annotated[Path | None, _text("Start from these settings, such as another project's.", "FILE")] = None,
    mass_list: Annotated[str | None, _text("Your own ions; none builds a list from the data.", "FILE|none")] = None,
    calibrants: Annotated[
        str | None, _text("Ions to calibrate on; none skips it.", "ION,ION...|FILE|preset|none")
    ] = None,
    reader: Annotated[
        Literal["auto", "open", "thermo"] | None, Option(case_sensitive=False, help="For RAW files.")
    ] = None,
    timezone: Annotated[str | None, _text("Of the instrument's clock, as in Europe/Helsinki.", "ZONE")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Any setting of the recipe, as in noise.sigmas=4.")
    ] = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Build the mass list and peak shape anew from all files.")
    ] = False,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Default: one per core, up to 8.")] = None,
) -> None:
    """Process instrument files into a project.

    Run it again to compute only what is stale or new. Options are kept in the project's recipe.toml.
    """
    from .. import api
    from ..campaign.project import Campaign

    if not inputs and not Campaign(output).folder.is_project:
        raise typer.BadParameter("name the files or the folder to process.", param_hint="INPUT")
    with progress_bar() as progress:
        project = api.run(
            inputs or [],
            output,
            window=window,
            periods=periods,
            start=start,
            end=end,
            polarity=polarity,
            scan_range=scan_range,
            preset=preset,
            recipe=recipe,
            mass_list=mass_list,
            calibrants=calibrants,
            reader=reader,
            timezone=timezone,
            settings=dict(map(_setting, settings or [])),
            rebuild=rebuild,
            workers=workers,
            progress=progress,
        )
    show_run(project._campaign.results())
    say(f'Next: orbitool export "{output}" timeseries -o timeseries.csv')


def export(
    project: Annotated[Path, Argument(metavar="PROJECT", help="The project's folder.")],
    kind: Annotated[Kind, Argument(metavar="KIND", case_sensitive=False, help="See above.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")],
    at: Annotated[str | None, _text("The window at this time, instead of the campaign spectrum.", "TIME")] = None,
    value: Annotated[
        Literal["height", "area", "ppm", "uncertainty", "flags"], Option(case_sensitive=False, help="Of a time series.")
    ] = "height",
    time: Annotated[
        list[str] | None, _text("Further time columns; repeat, or join with commas.", "iso|igor|matlab|excel|utc")
    ] = None,
    mz: Annotated[list[float] | None, _text("The series of the peak at this m/z, instead of the list's.", "MZ")] = None,
    ppm: Annotated[float, Option(min=0.001, max=1e4, metavar="X", help="The tolerance of --mz.")] = 2.0,
    ranges: Annotated[
        list[str] | None, Option("--range", metavar="LOW-HIGH", help="The sum of all peaks there.")
    ] = None,
) -> None:
    """Write a project's results as CSV.

    KIND is timeseries, masslist, peaks, isotopes, massdefect, spectrum, noise, shape, calibration or windows.
    """
    from .. import api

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
