"""`orbitool export`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Context, Option

from orbitool.cli.commands.study import export_study
from orbitool.cli.options import ProjectArgument, StyleOption, TimeOption, number_option, text_option
from orbitool.cli.report import progress_bar, say, show_notices
from orbitool.errors import InputError

_NOT_OPTIONS = ("project", "kind", "output")  # every other parameter is passed on by name to `export_as_typed`


def export(
    context: Context,
    project: ProjectArgument,
    kind: Annotated[str, Argument(metavar="KIND", help="See above.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    at: Annotated[str | None, text_option("The window at this time, instead of the campaign spectrum.", "TIME")] = None,
    value: Annotated[
        Literal["height", "signal", "normalised", "concentration", "area", "ppm", "uncertainty", "flags"],
        Option(
            case_sensitive=False,
            help="height is as fitted. signal, normalised and concentration follow `orbitool set`.",
        ),
    ] = "height",
    time: TimeOption = None,
    mz: Annotated[
        list[float] | None,
        number_option("The series of the peak at this m/z, instead of the mass list's.", "MZ", least=1, most=2e4),
    ] = None,
    ppm: Annotated[float, number_option("The tolerance of an m/z.", "X", least=0.001, most=1e4)] = 2.0,
    ranges: Annotated[
        list[str] | None, Option("--range", metavar="LOW-HIGH", help="The sum of all peaks in this m/z range.")
    ] = None,
    ions: Annotated[
        list[str] | None, Option("--ion", metavar="FORMULA|MZ", help="Only this ion of the mass list; repeat for more.")
    ] = None,
    keep_marked: Annotated[bool, Option("--keep-marked", help="Keep zero and calibration periods.")] = False,
    reference: Annotated[str | None, text_option("What to correlate with.", "ION|FILE")] = None,
    column: Annotated[str | None, text_option("The column of that file.", "NAME")] = None,
    by: Annotated[
        Literal["family", "volatility"], Option(case_sensitive=False, help="How the export families groups the ions.")
    ] = "family",
    style: StyleOption = None,
) -> None:
    """Write a project's results to a file.

    \b
    KIND is one of these. FILE.about.json, beside the file, gives units, settings and version.
      Series:      timeseries, long, xlsx, hdf5, icartt, pmf, single, imported
      Statistics:  daily, correlation, families, ions, report
      A spectrum:  masslist, peaks, isotopes, massdefect, spectrum, noise, shape
      The run:     calibration, windows, calibrants, periods, marks
      A study:     candidates, formulas, stages, and others that its manual page lists
    """
    from orbitool.campaign.project import Campaign
    from orbitool.export.campaign.request import export_as_typed
    from orbitool.runtime.workers import Monitor
    from orbitool.store.folder import Folder

    if context.args and not time:
        raise BadParameter(f"{' '.join(context.args)} is more than a project and a kind.")
    kind = kind.lower()
    options = {name: given for name, given in context.params.items() if name not in _NOT_OPTIONS and given is not None}
    if Folder(project).manifest().get("kind") == "study":
        _refuse_campaign_options(context, kind)
        export_study(project, kind, output)
        return
    options["time"] = [*(time or ()), *context.args]  # as in --time igor matlab
    with progress_bar() as progress:
        written = export_as_typed(Campaign.open(project), kind, output, Monitor(progress), **options)
    show_notices(written.notices)
    say(f"Wrote {' and '.join(map(str, written.paths))}")


def _refuse_campaign_options(context: Context, kind: str) -> None:
    """A study's exports take no options."""
    for option in context.command.params:
        given = context.params.get(option.name or "")
        if option.name not in _NOT_OPTIONS and given and given != option.default:
            cause = f"{option.opts[0]} is only for campaigns"
            raise InputError(f"Export {kind}", cause, "Leave it out.", code="options.only_for_campaigns")


COMMANDS = {"export": export}
