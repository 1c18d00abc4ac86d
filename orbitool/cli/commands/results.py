"""`orbitool set`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orbitool.cli.commands.run import Settings
from orbitool.cli.options import setting, text_option
from orbitool.cli.report import say


def configure(
    project: Annotated[Path, Argument(metavar="PROJECT", help="The project's folder.")],
    normalise: Annotated[
        str | None, text_option("What to divide by. Default: the preset's reagent ions.", "ION,ION...|reagent|tic|none")
    ] = None,
    factor: Annotated[
        str | None, text_option("Your calibration factor, or a table of time and factor.", "X|FILE|none")
    ] = None,
    unit: Annotated[str | None, text_option("The unit that the factor gives, as in cm-3 or pptv.", "TEXT")] = None,
    transmission: Annotated[str | None, text_option("A table of mz and transmission.", "FILE|none")] = None,
    marks: Annotated[
        str | None, text_option("A table of start time, end time and kind: zero, calibration or bad.", "FILE|none")
    ] = None,
    correct_threshold: Annotated[
        bool | None,
        Option("--correct-threshold/--no-correct-threshold", help="Undo the low reading near the threshold."),
    ] = None,
    settings: Settings = None,
) -> None:
    """Say how heights become results.

    These settings are kept in the project's recipe.toml, and need no run. `orbitool export --value` applies them.
    """
    from orbitool.api.campaign import open_project
    from orbitool.notices import counted

    opened = open_project(project)
    opened.configure(
        normalise=normalise,
        factor=factor,
        unit=unit,
        transmission=transmission,
        marks=marks,
        correct_threshold=correct_threshold,
        settings=dict(map(setting, settings or [])),
    )
    campaign = opened._campaign
    now = campaign.recipe().results
    divisors = {"reagent": " + ".join(now.reagent_ions) or "the preset's reagent ions", "tic": "the total ion current"}
    factors = f"{now.factor:g}" if now.factor else f"given at {counted(len(now.factors), 'time')}"
    kinds = [kind for *_, kind in now.marks]
    say(f"Correction near the threshold: {'on' if now.correct_threshold else 'off'}")
    say(f"Normalised to: {divisors.get(now.normalise, 'nothing')}")
    say(f"Marked periods: {', '.join(f'{kinds.count(kind):,} {kind}' for kind in sorted(set(kinds))) or 'none'}")
    say(f"Calibration factor: {factors if now.factor or now.factors else 'none'}; unit: {now.unit or 'none'}")
    say(f"Transmission curve: {counted(len(now.transmission), 'point') if now.transmission else 'none'}")
    if campaign.has_results and (stale := campaign.changes()):
        say(f"Warning: changed since the last run: {', '.join(stale)}. Run the project again.")


COMMANDS = {"set": configure}
