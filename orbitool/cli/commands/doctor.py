"""`orbitool doctor`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from orbitool.cli.report import progress_bar


def doctor(
    raw_file: Annotated[Path | None, Argument(metavar="[FILE]", help="A RAW file to try Thermo's reader on.")] = None,
) -> None:
    """Show versions, readers and folders, and run a self-test."""
    from orbitool.doctor import report
    from orbitool.runtime.workers import Monitor

    with progress_bar() as progress:
        found = report(Monitor(progress), raw_file)
    print(found.text)
    raise Exit(0 if found.passed else 1)


COMMANDS = {"doctor": doctor}
