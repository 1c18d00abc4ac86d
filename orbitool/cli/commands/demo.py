"""`orbitool demo`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orbitool.cli.commands.window import screen_problem, start
from orbitool.cli.report import progress_bar, say, show_run


def demo(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where the demo goes.")] = Path("orbitool-demo"),
    no_window: Annotated[bool, Option("--no-window", help="Do not open the window afterwards.")] = False,
) -> None:
    """Simulate and process a small campaign and a direct-infusion study, and open the campaign in the window."""
    from orbitool.demo import SERIES, STUDY, make_demo
    from orbitool.runtime.workers import Monitor

    with progress_bar() as progress:
        campaign = make_demo(folder, Monitor(progress))
    show_run(
        campaign.results(),
        f"The data are simulated. Their time series are in {folder / SERIES}",
        f'A simulated direct-infusion study is there too: orbitool open "{folder / STUDY}"',
    )
    if no_window:
        return
    problem = screen_problem()
    if not problem and os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        problem = "no screen is shown"
    if problem:
        say(f'The window is not opened, because {problem}. On a desktop: orbitool open "{campaign.path}"')
    else:
        start(campaign.path)


COMMANDS = {"demo": demo}
