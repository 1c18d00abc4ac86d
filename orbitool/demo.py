"""The demo: a simulated campaign and a simulated study, processed as any other."""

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
    return run_study(
        simulate_study(folder / "simulated-samples").files,
        folder / STUDY,
        scheme="dimasp",
        polarity="negative",
        blanks=BLANK,
        progress=lambda step, done, total: monitor.report("simulation", done, total),
        cancel=monitor.cancel,
    ).path


def make_demo(folder: Path, monitor: Monitor) -> Campaign:
    make_demo_study(folder, monitor)
    files = folder / "simulated"
    try:
        truth = simulate_campaign(files, on_file=lambda done, total: monitor.report("simulation", done, total))
    except OSError as error:
        raise unwritable(files, error) from error
    project = run(truth.files, folder / "project", progress=monitor.progress, cancel=monitor.cancel)
    project.export("timeseries", folder / SERIES)
    return Campaign.open(project.path)
