"""`orbitool demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .report import progress_bar, say, show_run


def demo(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where the demo goes.")] = Path("orbitool-demo"),
    no_window: Annotated[bool, Option("--no-window", help="Do not open the window afterwards.")] = False,
) -> None:
    """Simulate a small campaign, process it, and write its time series."""
    from ..demo import SERIES, make_demo
    from ..jobs import Monitor

    with progress_bar() as progress:
        campaign = make_demo(folder, Monitor(progress))
    show_run(campaign.results())
    say(f"The data are simulated. Their time series are in {folder / SERIES}")


COMMANDS = {"demo": demo}
