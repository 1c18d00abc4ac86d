"""`orbitool doctor`."""

from typer import Exit

from .report import progress_bar


def doctor() -> None:
    """Show versions, readers and folders, and run a self-test."""
    from ..doctor import report
    from ..jobs import Monitor

    with progress_bar() as progress:
        found = report(Monitor(progress))
    print(found.text)
    raise Exit(0 if found.passed else 1)


COMMANDS = {"doctor": doctor}
