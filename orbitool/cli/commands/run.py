"""`orbitool run`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from orbitool.cli.options import ProjectOutput, read_settings
from orbitool.cli.report import progress_bar, show_run
from orbitool.cli.run_options import with_run_options
from orbitool.errors import InputError


@with_run_options
def run(
    output: ProjectOutput,
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="RAW or mzML files, folders, patterns, or a text spectrum.")
    ] = None,
    *,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Build the mass list and peak shape again from all files.")
    ] = False,
    recompute: Annotated[bool, Option("--recompute", help="Compute every step after averaging again.")] = False,
    **options: Any,
) -> None:
    """Process instrument files into a project.

    Run it again to compute only what is stale or new. Options are kept in the project's recipe.toml.
    """
    from orbitool.readers.instruments.files import find_inputs, is_worth_processes
    from orbitool.runtime.workers import head_start
    from orbitool.store.folder import Folder

    inputs = inputs or []
    is_new = not Folder(output).is_project
    if is_new and not inputs:
        raise BadParameter("name the files or the folder to process.", param_hint="INPUT")
    _refuse_workspaces(inputs, output)
    options["settings"] = read_settings(options["settings"])

    # For a long run, the worker processes start now, and load the engine while this process does.
    is_long = is_new and not options["scheduler"] and is_worth_processes(find_inputs(inputs))
    early_workers = options["workers"] if is_long else 1
    with head_start(early_workers, "orbitool.api.campaign"), progress_bar() as progress:
        from orbitool.api import campaign as api

        project = api.run(inputs, output, rebuild=rebuild, recompute=recompute, progress=progress, **options)
    show_run(project._campaign.results(), f'Next: orbitool export "{output}" timeseries -o timeseries.csv')


def _refuse_workspaces(inputs: list[str], output: Path) -> None:
    for given in inputs:
        if given.lower().endswith(".orbitool") and Path(given).is_file():
            remedy = f'Import it first: orbitool import "{given}" -o "{output}"'
            raise InputError(given, "this is a workspace of Orbitool 2", remedy, code="options.workspace_as_input")


COMMANDS = {"run": run}
