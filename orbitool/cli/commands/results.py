"""`orbitool set`."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

from typer import Option

from orbitool.cli.options import ProjectArgument, SetOption, read_settings, text_option
from orbitool.cli.report import say
from orbitool.notices import counted

if TYPE_CHECKING:
    from orbitool.campaign.settings.recipe import ResultSettings


def configure(
    project: ProjectArgument,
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
        Option(
            "--correct-threshold/--no-correct-threshold",
            help="Correct weak ions, which read low near the instrument's threshold.",
        ),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Say how heights become results.

    These settings are kept in the project's recipe.toml, and need no run. `orbitool export --value` applies them.
    """
    from orbitool.api.campaign import open_project

    opened = open_project(project)
    opened.configure(
        normalise=normalise,
        factor=factor,
        unit=unit,
        transmission=transmission,
        marks=marks,
        correct_threshold=correct_threshold,
        settings=read_settings(settings),
    )
    campaign = opened._campaign
    _show_settings(campaign.recipe().results)
    changed = campaign.changes() if campaign.has_results else []
    if changed:
        say(f"Warning: changed since the last run: {', '.join(changed)}. Run the project again.")


def _show_settings(settings: "ResultSettings") -> None:
    marks_by_kind = Counter(kind for _, _, kind in settings.marks)
    marks = ", ".join(f"{count:,} {kind}" for kind, count in sorted(marks_by_kind.items()))
    say(f"Correction of weak ions: {'on' if settings.correct_threshold else 'off'}")
    say(f"Normalised to: {_divisor_words(settings)}")
    say(f"Marked periods: {marks or 'none'}")
    say(f"Calibration factor: {_factor_words(settings)}; unit: {settings.unit or 'none'}")
    say(f"Transmission curve: {counted(len(settings.transmission), 'point') if settings.transmission else 'none'}")


def _divisor_words(settings: "ResultSettings") -> str:
    if settings.normalise == "reagent":
        return " + ".join(settings.reagent_ions) or "the preset's reagent ions"
    if settings.normalise == "tic":
        return "the total ion current"
    return "nothing"


def _factor_words(settings: "ResultSettings") -> str:
    if settings.factor:
        return f"{settings.factor:g}"
    if settings.factors:
        return f"given at {counted(len(settings.factors), 'time')}"
    return "none"


COMMANDS = {"set": configure}
