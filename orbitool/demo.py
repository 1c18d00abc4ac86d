"""The demo: a simulated campaign and a simulated study, which are processed as real ones would be."""

from pathlib import Path

from orbitool.api.campaign import run
from orbitool.api.study import run_study
from orbitool.campaign.project import Campaign
from orbitool.runtime.atomic import unwritable
from orbitool.runtime.workers import Monitor
from orbitool.simulation.campaign import simulate_campaign
from orbitool.simulation.study import BLANK, simulate_study

SERIES = "timeseries.csv"
STUDY = "study"


def make_demo_study(folder: Path, monitor: Monitor) -> Path:
    """Simulate and process the study, and return its folder."""
    study = run_study(
        simulate_study(folder / "simulated-samples").files,
        folder / STUDY,
        scheme="dimasp",
        polarity="negative",
        blanks=BLANK,
        progress=lambda step, done, total: monitor.report("simulation", done, total),
        cancel=monitor.cancel,
    )
    return study.path


def make_demo(folder: Path, monitor: Monitor) -> Campaign:
    """Make the study and the campaign, export the campaign's time series, and return the campaign."""
    make_demo_study(folder, monitor)
    files = folder / "simulated"
    try:
        truth = simulate_campaign(files, on_file=lambda done, total: monitor.report("simulation", done, total))
    except OSError as error:
        raise unwritable(files, error) from error
    project = run(truth.files, folder / "project", progress=monitor.progress, cancel=monitor.cancel)
    project.export("timeseries", folder / SERIES)
    return Campaign.open(project.path)
