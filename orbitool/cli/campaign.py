"""`orbitool run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from .options import setting, text_option
from .report import progress_bar, say, show_run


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
    periods: Annotated[Path | None, text_option("A table of windows: start time, end time.", "FILE")] = None,
    start: Annotated[str | None, text_option("Leave out earlier scans, as in 2026-03-28T22:00.", "TIME")] = None,
    end: Annotated[str | None, text_option("Leave out scans from this time on.", "TIME")] = None,
    polarity: Annotated[
        Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Default: the commonest.")
    ] = None,
    scan_range: Annotated[str | None, text_option("Default: the commonest.", "LOW-HIGH")] = None,
    preset: Annotated[
        str | None,
        text_option(
            "nitrate, nitrate-15n, iodide, bromide, ammonium, proton-transfer, sodium, esi-negative, "
            "esi-positive, or auto (default).",
            "NAME",
        ),
    ] = None,
    recipe: Annotated[Path | None, text_option("Start from these settings, such as another project's.", "FILE")] = None,
    mass_list: Annotated[
        str | None, text_option("Your own ions; none builds a list from the data.", "FILE|none")
    ] = None,
    calibrants: Annotated[
        str | None, text_option("Ions to calibrate on; none skips it.", "ION,ION...|FILE|preset|none")
    ] = None,
    reader: Annotated[
        Literal["auto", "open", "thermo"] | None, Option(case_sensitive=False, help="For RAW files.")
    ] = None,
    timezone: Annotated[str | None, text_option("Of the instrument's clock, as in Europe/Helsinki.", "ZONE")] = None,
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
            settings=dict(map(setting, settings or [])),
            rebuild=rebuild,
            workers=workers,
            progress=progress,
        )
    show_run(project._campaign.results())
    say(f'Next: orbitool export "{output}" timeseries -o timeseries.csv')


COMMANDS = {"run": run}
