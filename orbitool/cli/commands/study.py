"""`orbitool samples` and `orbitool recalibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from orbitool.cli.options import number_option, read_settings, text_option
from orbitool.cli.report import progress_bar, say, show_notices, show_verdict
from orbitool.errors import InputError
from orbitool.notices import counted

if TYPE_CHECKING:
    from orbitool.study.project import StudyFolder


_Polarity = Annotated[
    Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Needed unless the files say it.")
]


def samples(
    output: Annotated[Path, Option("--output", "-o", metavar="STUDY", help="The study's folder.")],
    inputs: Annotated[
        list[str] | None, Argument(metavar="TABLE...", help="Peak lists, RAW or mzML files, folders or patterns.")
    ] = None,
    scheme: Annotated[
        Literal["ume", "dimasp"] | None, Option(case_sensitive=False, help="UltraMassExplorer (default) or DIMaSP.")
    ] = None,
    polarity: _Polarity = None,
    ppm: Annotated[
        float | None, number_option("The largest mass error. Default: 1 for ume, 6 for dimasp.", "X", least=0, most=1e3)
    ] = None,
    blank: Annotated[
        list[str] | None, text_option("A sample or file that is a blank; repeat for more.", "NAME")
    ] = None,
    sample_table: Annotated[Path | None, text_option("A table with the columns sample, blank, group.", "FILE")] = None,
    reference_ions: Annotated[Path | None, text_option("Ions that measure the mass shift.", "FILE")] = None,
    known: Annotated[Path | None, text_option("Keep only these neutral formulas.", "FILE")] = None,
    unwanted: Annotated[Path | None, text_option("Remove these neutral formulas.", "FILE")] = None,
    recipe: Annotated[Path | None, text_option("Start from these settings, such as a study's report.", "FILE")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help='Any setting of the recipe, as in "search.elements.N=[0,2]".'),
    ] = None,
) -> None:
    """Assign and filter direct-infusion samples.

    Run it again to add files or change settings; options are kept in the study's recipe.toml. `orbitool export`
    then writes: candidates, formulas, stages, spectra, averages, similarity, differences, report or vankrevelen.
    """
    from orbitool.api.study import run_study
    from orbitool.store.folder import Folder
    from orbitool.study.default_location import study_inputs

    if not inputs and not Folder(output).is_project:
        raise typer.BadParameter("name the peak lists or files to process.", param_hint="TABLE")
    with progress_bar() as progress:
        study = run_study(
            study_inputs(inputs or []),
            output,
            scheme=scheme,
            polarity=polarity,
            ppm=ppm,
            blanks=blank or (),
            sample_table=sample_table,
            reference_ions=reference_ions,
            known=known,
            unwanted=unwanted,
            recipe=recipe,
            settings=read_settings(settings),
            progress=progress,
        )
    show_study(study._folder)
    say(f'Next: orbitool export "{output}" formulas -o formulas.csv')
    show_verdict(study._folder.notices())


def show_study(study: "StudyFolder") -> None:
    """Summarise a study's last run: its notices, its size, and what is left after each filter."""
    show_notices(study.notices())
    outcome = study.outcome()
    search = outcome.recipe.search
    sample_count = counted(int(outcome.design.is_sample.sum()), "sample")
    blank_count = counted(int(outcome.design.is_blank.sum()), "blank")
    peak_count = counted(len(outcome.analysis.peaks), "peak")
    say(f"{sample_count} and {blank_count}, {peak_count}; library {search.library} at {search.ppm:g} ppm.")
    for stage in outcome.stages:
        say(f"  {stage.title:<26}{stage.left.sum():>10,}")


def recalibrate(
    peak_list: Annotated[Path, Argument(metavar="PEAKLIST", help="A table of m/z and intensity.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")],
    polarity: _Polarity = None,
) -> None:
    """Calibrate a peak list without calibrants.

    Its own mass differences are used. The list is written again with the column mz_calibrated added.
    """
    from orbitool.api.study import write_recalibrated

    show_notices(write_recalibrated(peak_list, output, polarity))
    say(f"Wrote {output}")


def export_study(project: Path, kind: str, output: Path) -> None:
    """Do the work of `orbitool export` for a study."""
    from orbitool.api.study import open_study

    study = open_study(project)
    study.export(kind, output)
    try:
        changed = study._folder.changes()
        if changed:
            say(f"Warning: this is the last run's result. Changed since: {', '.join(changed)}. Run the study again.")
    except InputError as error:  # the recipe cannot be read, but the export did not need it
        say(f"Warning: this is the last run's result. {error}")
    say(f"Wrote {output}")


COMMANDS = {"samples": samples, "recalibrate": recalibrate}
