"""`orbitool export`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Context, Option

from orbitool.cli.options import number_option, text_option
from orbitool.cli.report import progress_bar, say, show_notices
from orbitool.errors import InputError

Style = Annotated[
    Literal["orbitool2"] | None, Option(case_sensitive=False, help="Orbitool 2's headers and spelling of formulas.")
]
Times = Annotated[
    list[str] | None, text_option("Further time columns; repeat, or join with commas.", "iso|igor|matlab|excel|utc")
]


def export(
    context: Context,
    project: Annotated[Path, Argument(metavar="PROJECT", help="The project's folder.")],
    kind: Annotated[str, Argument(metavar="KIND", help="See above.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    at: Annotated[str | None, text_option("The window at this time, instead of the campaign spectrum.", "TIME")] = None,
    value: Annotated[
        Literal["height", "signal", "normalised", "concentration", "area", "ppm", "uncertainty", "flags"],
        Option(case_sensitive=False, help="The height is raw. The next three follow `orbitool set`."),
    ] = "height",
    time: Times = None,
    mz: Annotated[
        list[float] | None, number_option("The series of the peak at this m/z, instead of the list's.", "MZ", 1, 2e4)
    ] = None,
    ppm: Annotated[float, number_option("The tolerance of an m/z.", "X", 0.001, 1e4)] = 2.0,
    ranges: Annotated[
        list[str] | None, Option("--range", metavar="LOW-HIGH", help="The sum of all peaks there.")
    ] = None,
    ion: Annotated[list[str] | None, text_option("Only this ion of the list; repeat for more.", "FORMULA|MZ")] = None,
    keep_marked: Annotated[bool, Option("--keep-marked", help="Keep zero and calibration periods.")] = False,
    reference: Annotated[str | None, text_option("What to correlate with.", "ION|FILE")] = None,
    column: Annotated[str | None, text_option("The column of that file.", "NAME")] = None,
    by: Annotated[
        Literal["family", "volatility"], Option(case_sensitive=False, help="What families adds up.")
    ] = "family",
    style: Style = None,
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
    kind, time = kind.lower(), [*(time or ()), *context.args]  # as in --time igor matlab
    if Folder(project).manifest().get("kind") == "study":
        from orbitool.cli.commands.study import export_study

        for option in context.command.params:
            given = context.params.get(option.name or "")
            if option.name not in ("project", "kind", "output") and given and given != option.default:
                raise InputError(f"Export {kind}", f"{option.opts[0]} is only for campaigns", "Leave it out.")
        export_study(project, kind, output)
        return
    with progress_bar() as progress:
        written = export_as_typed(
            Campaign.open(project),
            kind,
            output,
            Monitor(progress),
            at=at,
            value=value,
            time=time,
            mz=mz or (),
            ppm=ppm,
            ranges=ranges or (),
            ions=ion or (),
            keep_marked=keep_marked,
            reference=reference,
            column=column,
            by=by,
            style=style,
        )
    show_notices(written.notices)
    say(f"Wrote {' and '.join(map(str, written.paths))}")


COMMANDS = {"export": export}
