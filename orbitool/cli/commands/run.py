"""`orbitool run` and `orbitool watch`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from orbitool.cli.options import setting, text_option
from orbitool.cli.report import progress_bar, say, show_notices, show_run
from orbitool.errors import InputError

if TYPE_CHECKING:
    from orbitool.watching import Status


def _checked_window(text: str | None) -> str | None:
    if text is not None:
        from orbitool.campaign.settings.recipe import window_size

        try:
            window_size(text)
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None
    return text


_PRESETS = "nitrate, nitrate-15n, iodide, bromide, ammonium, proton-transfer, sodium, esi-negative, esi-positive"
Output = Annotated[Path, Option("--output", "-o", metavar="PROJECT", help="The project's folder.")]
Window = Annotated[
    str | None,
    Option(metavar="LENGTH", help="30min (default), 2h5m, 200scans, scan, file or all.", callback=_checked_window),
]
Periods = Annotated[Path | None, text_option("A table of windows: start time, end time.", "FILE")]
Start = Annotated[str | None, text_option("Leave out earlier scans, as in 2026-03-28T22:00.", "TIME")]
End = Annotated[str | None, text_option("Leave out scans from this time on.", "TIME")]
Polarity = Annotated[
    Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Default: the commonest.")
]
ScanRange = Annotated[str | None, text_option("Default: the commonest.", "LOW-HIGH")]
Preset = Annotated[str | None, text_option(f"{_PRESETS}, or auto (default).", "NAME")]
Recipe = Annotated[Path | None, text_option("Start from these settings, such as another project's.", "FILE")]
MassList = Annotated[str | None, text_option("Your own ions; none builds a list from the data.", "FILE|none")]
Calibrants = Annotated[str | None, text_option("Ions to calibrate on; none skips it.", "ION,ION...|FILE|preset|none")]
Reader = Annotated[Literal["auto", "open", "thermo"] | None, Option(case_sensitive=False, help="For RAW files.")]
Timezone = Annotated[str | None, text_option("Of the instrument's clock, as in Europe/Helsinki.", "ZONE")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Any setting of the recipe, as in noise.sigmas=4.")
]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="Default: one per core, up to 8.")]
Scheduler = Annotated[str | None, text_option("Do the work on this Dask cluster.", "ADDRESS")]


def _options(context: typer.Context) -> dict[str, Any]:
    """The command's options, under the names that the Python API has for them too."""
    given = {name: value for name, value in context.params.items() if name not in ("inputs", "output")}
    return given | {"settings": dict(map(setting, given["settings"] or []))}


def run(
    context: typer.Context,
    output: Output,
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="RAW or mzML files, folders, patterns, or a text spectrum.")
    ] = None,
    window: Window = None,
    periods: Periods = None,
    start: Start = None,
    end: End = None,
    polarity: Polarity = None,
    scan_range: ScanRange = None,
    preset: Preset = None,
    recipe: Recipe = None,
    mass_list: MassList = None,
    calibrants: Calibrants = None,
    reader: Reader = None,
    timezone: Timezone = None,
    settings: Settings = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Build the mass list and peak shape anew from all files.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Process instrument files into a project.

    Run it again to compute only what is stale or new. Options are kept in the project's recipe.toml.
    """
    from orbitool.readers.instruments.files import find_inputs, is_much
    from orbitool.runtime.workers import head_start
    from orbitool.store.folder import Folder

    is_new = not Folder(output).is_project
    if is_new and not inputs:
        raise typer.BadParameter("name the files or the folder to process.", param_hint="INPUT")
    for given in inputs or []:
        if given.lower().endswith(".orbitool") and Path(given).is_file():
            remedy = f'Import it first: orbitool import "{given}" -o "{output}"'
            raise InputError(given, "this is a workspace of Orbitool 2", remedy)
    is_long = is_new and not scheduler and is_much(find_inputs(inputs or []))
    with head_start(workers if is_long else 1, "orbitool.api.campaign"), progress_bar() as progress:
        from orbitool.api import campaign as api

        project = api.run(inputs or [], output, progress=progress, **_options(context))
    show_run(project._campaign.results())
    say(f'Next: orbitool export "{output}" timeseries -o timeseries.csv')


def watch(
    context: typer.Context,
    inputs: Annotated[list[str], Argument(metavar="FOLDER...", help="Where the instrument writes; or patterns.")],
    output: Output,
    csv: Annotated[Path | None, text_option("Keep the time series up to date in this file.", "FILE")] = None,
    window: Window = None,
    periods: Periods = None,
    start: Start = None,
    end: End = None,
    polarity: Polarity = None,
    scan_range: ScanRange = None,
    preset: Preset = None,
    recipe: Recipe = None,
    mass_list: MassList = None,
    calibrants: Calibrants = None,
    reader: Reader = None,
    timezone: Timezone = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """As run, and then follow the acquisition.

    Each file is processed once it is complete. Stop with Ctrl+C.
    """
    from orbitool.campaign.live import acquisition as live
    from orbitool.campaign.project import Campaign
    from orbitool.campaign.settings.options import recipe_with
    from orbitool.export.table import check_suffix
    from orbitool.readers.instruments.files import NoFiles, find_inputs
    from orbitool.runtime.workers import Monitor
    from orbitool.watching import Watch

    for given in inputs:
        with suppress(NoFiles):  # an empty folder is waited on, but a mistyped one is an error
            find_inputs([given])
    campaign = Campaign(output)
    wanted = recipe_with(campaign, _options(context))
    with campaign.created_if_successful(), campaign.writing() as writer, suppress(KeyboardInterrupt):
        if csv:
            campaign.refuse_overwriting(csv)
            check_suffix(csv)
        campaign.save_recipe(wanted)

        def process(paths: list[Path]) -> None:
            with progress_bar() as progress:
                writer.run(paths, verify=False, workers=workers, scheduler=scheduler, monitor=Monitor(progress))

        follower, told = Watch(campaign, live.Acquisition(inputs), process, csv), set[object]()
        say(f"Following {', '.join(inputs)}. Stop with Ctrl+C.")
        while True:
            told = _show_status(follower.round(), told)
            time.sleep(live.POLL_S)


def _show_status(status: "Status", told: set[object]) -> set[object]:
    """Say each thing once, and the checks after every run. Return what has been said and still holds."""
    now, results = time.strftime("%H:%M:%S"), status.results
    if status.is_new and results:
        show_notices(notice for notice in results.notices if notice not in told or notice in results.incidents)
        last = results.clock.wall(results.files.end.max())
        say(f"{now} Up to {last:%Y-%m-%d %H:%M:%S}. Files: {len(results.files):,}, windows: {len(results.windows):,}.")
    for path in status.waiting:
        if path not in told and told:
            say(f"{now} Waiting for {path.name} to be complete.")
    for check in status.checks:
        if status.is_new or (check.is_warning and check.name not in told):
            say(f"{now} {'Warning: ' * check.is_warning}{check.name}: {check.text}")
    said = results.notices if results and (status.is_new or "run" in told) else []
    warned = [check.name for check in status.checks if check.is_warning]
    return {"round", *["run"] * (status.is_new or "run" in told), *said, *status.waiting, *warned}


COMMANDS = {"run": run, "watch": watch}
