"""The demo: a simulated campaign, processed as any other."""

from pathlib import Path

from . import api
from .atomic import unwritable
from .campaign.project import Campaign
from .jobs import Monitor
from .simulation.campaign import simulate_campaign

SERIES = "timeseries.csv"


def make_demo(folder: Path, monitor: Monitor) -> Campaign:
    files = folder / "simulated"
    try:
        truth = simulate_campaign(files, on_file=lambda done, total: monitor.report("simulation", done, total))
    except OSError as error:
        raise unwritable(files, error) from error
    project = api.run(truth.files, folder / "project", progress=monitor.progress, cancel=monitor.cancel)
    project.export("timeseries", folder / SERIES)
    return Campaign.open(project.path)
