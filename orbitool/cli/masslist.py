"""`orbitool masslist`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .report import say, show_notices


def masslist(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Mass lists; where they disagree, the first wins.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The mass list to write.")],
    ppm: Annotated[
        float, Option(min=0, max=1e3, metavar="X", help="An m/z this close to another ion is that ion.")
    ] = 1.0,
    add: Annotated[str | None, Option(metavar="GROUP", help="Add a group, such as HNO3, to every ion.")] = None,
    subtract: Annotated[str | None, Option(metavar="GROUP", help="Take a group off every ion.")] = None,
) -> None:
    """Merge mass lists, or shift one by a group."""
    from ..campaign.masslist import MassList, from_rows, merged, read_rows, shifted
    from ..campaign.notices import counted
    from ..export.peaks import mass_list_table
    from ..export.table import write_csv

    ions = MassList.of([], [])
    for file in files:
        more, notices = from_rows(read_rows(file), None)
        show_notices(notices)
        ions = merged(ions, more, ppm)
    before = len(ions)
    for group, times in ((add, 1), (subtract, -1)):
        ions = shifted(ions, group, times) if group else ions
    if len(ions) < before:
        say(f"Warning: {counted(before - len(ions), 'ion')} without {subtract} left out.")
    write_csv(output, mass_list_table(ions))
    say(f"Wrote {counted(len(ions), 'ion')} to {output}")


COMMANDS = {"masslist": masslist}
