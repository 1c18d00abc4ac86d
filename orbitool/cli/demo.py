"""`orbitool demo`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .report import progress_bar, say, show_run
from .window import screen_problem, start


def demo(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where the demo goes.")] = Path("orbitool-demo"),
    no_window: Annotated[bool, Option("--no-window", help="Do not open the window afterwards.")] = False,
) -> None:
    """Simulate a small campaign, process it, write its time series, and open it in the window."""
    from ..demo import SERIES, make_demo
    from ..jobs import Monitor

    with progress_bar() as progress:
        campaign = make_demo(folder, Monitor(progress))
    show_run(campaign.results())
    say(f"The data are simulated. Their time series are in {folder / SERIES}")
    if no_window:
        return
    if problem := screen_problem() or "no screen is shown" * (os.environ.get("QT_QPA_PLATFORM") == "offscreen"):
        say(f'The window stays shut, as {problem}. On a desktop: orbitool open "{campaign.path}"')
    else:
        start(campaign.path)


COMMANDS = {"demo": demo}
