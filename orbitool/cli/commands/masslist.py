"""`orbitool masslist`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orbitool.cli.options import StyleOption, number_option
from orbitool.cli.report import say, show_notices


def masslist(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Mass lists; where they disagree, the first wins.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The mass list to write.")],
    ppm: Annotated[float, number_option("An m/z this close to another ion is that ion.", "X", least=0, most=1e3)] = 1.0,
    add: Annotated[str | None, Option(metavar="GROUP", help="Add a group, such as HNO3, to every ion.")] = None,
    subtract: Annotated[str | None, Option(metavar="GROUP", help="Take a group off every ion.")] = None,
    elements: Annotated[bool, Option("--elements", help="Add a column for each element's count.")] = False,
    style: StyleOption = None,
) -> None:
    """Merge mass lists, or add a group of atoms to every ion or take it off."""
    from orbitool.campaign.mass_list import MassList, from_rows, merged, read_rows, shifted
    from orbitool.export import orbitool2
    from orbitool.export.campaign.peaks import mass_list_table
    from orbitool.export.sidecar import with_sidecars, write_sidecar
    from orbitool.export.table import check_suffix, write_csv
    from orbitool.notices import counted

    check_suffix(output)
    ions = MassList.of(mz=[], formulas=[])
    for file in files:
        more, notices = from_rows(read_rows(file), polarity=None)
        show_notices(notices)
        ions = merged(ions, more, ppm)

    n_merged = len(ions)
    if add:
        ions = shifted(ions, add, times=1)
    if subtract:
        ions = shifted(ions, subtract, times=-1)
    if len(ions) < n_merged:
        say(f"Warning: left out {counted(n_merged - len(ions), 'ion')} without {subtract}.")

    table = orbitool2.mass_list_table(ions) if style else mass_list_table(ions)
    if elements:
        table = orbitool2.with_elements(table)
    settings = {"ppm": ppm, "add": add, "subtract": subtract}
    with with_sidecars(output):
        write_csv(output, table)
        write_sidecar(output, "masslist", {"position": "m/z"}, settings, inputs=[file.name for file in files])
    say(f"Wrote {counted(len(ions), 'ion')} to {output}")


COMMANDS = {"masslist": masslist}
