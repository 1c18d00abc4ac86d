"""What is installed where, and a short test that the whole chain gives right numbers on this computer."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from orbitool.api.campaign import run
from orbitool.campaign.compiling import cache_paths
from orbitool.campaign.project import Campaign
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import Cancelled
from orbitool.readers.instruments.thermo.reader import library_folder
from orbitool.readers.instruments.thermo.trial import try_reader
from orbitool.runtime.folders import cache_folder, is_frozen, log_folder, program_folder, thermo_folder
from orbitool.runtime.workers import Monitor, ProcessLane, Workers, default_workers
from orbitool.simulation.campaign import simulate_campaign
from orbitool.version import __version__

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "h5py",
    "opentfraw",
    "pydantic",
    "PyQt6",
    "pyqtgraph",
    "pythonnet",
    "distributed",
)
_WINDOW = timedelta(minutes=10)
_STRONG, _MOST_ERROR, _LEAST_FOUND = 2000, 0.02, 0.9


@dataclass(frozen=True)
class Report:
    text: str
    passed: bool


def report(monitor: Monitor, raw_file: Path | None = None) -> Report:
    """Thermo's reader is optional. It counts for `passed` only if there is a `raw_file` to try it on."""
    build = "installed program" if is_frozen() else "Python package"
    thermo = try_reader(None, raw_file, monitor)
    thermo_text = thermo.text
    if thermo.is_usable and not thermo.has_read:
        thermo_text += " To prove that it reads, run: orbitool doctor FILE.raw"
    sections: dict[str, dict[str, str]] = {
        "Versions": {
            "orbitool": f"{__version__} ({build})",
            "Python": platform.python_version(),
            "System": f"{platform.platform()}, {default_workers()} workers by default",
            **{name: _version(name) for name in _PACKAGES},
        },
        "Readers": {
            "Open reader": "built in, with mzML and text",
            "Thermo's reader": thermo_text,
        },
        "Folders": {
            "Program": str(program_folder()),
            "Compiled code": ", ".join(map(str, cache_paths())),
            "Cache": str(cache_folder()),
            "Thermo's DLLs": str(library_folder(None) or thermo_folder()),
            "Log": str(log_folder()),
        },
    }
    tests = {"Worker process": _worker, "Simulated run": _simulated_run}
    outcomes = {name: _outcome(test, monitor) for name, test in tests.items()}
    sections["Self-test"] = {name: f"{'passed' if ok else 'FAILED'}: {text}" for name, (ok, text) in outcomes.items()}
    blocks = [[title, *(f"  {name:<17}{value}" for name, value in rows.items())] for title, rows in sections.items()]
    passed = all(ok for ok, _ in outcomes.values())
    if raw_file and not thermo.has_read:
        passed = False
    return Report("\n\n".join(map("\n".join, blocks)), passed)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _outcome(test: Callable[[Monitor], tuple[bool, str]], monitor: Monitor) -> tuple[bool, str]:
    try:
        return test(monitor)
    except Cancelled:
        raise
    except Exception as error:
        return False, f"{type(error).__name__}: {error}"


def _worker(monitor: Monitor) -> tuple[bool, str]:
    with Workers(None, monitor, [ProcessLane()]) as workers:
        answered = list(workers.map("self-test", abs, [-1])) == [1]
    return answered, "it started and answered" if answered else "it died; a virus scanner may be blocking it"


def _simulated_run(monitor: Monitor) -> tuple[bool, str]:
    with TemporaryDirectory(prefix="orbitool µ ") as scratch:
        truth = simulate_campaign(Path(scratch, "files"), hours=1 / 3, file_minutes=10, compounds=80)
        project = run(
            truth.files, Path(scratch, "project"), window="10min", progress=monitor.progress, cancel=monitor.cancel
        )
        results = Campaign.open(project.path).results()
        start = results.clock.wall(results.windows.start[0])
        found = dict(zip(results.mass_list.ions(), results.series().height[0], strict=True))
    true = zip(map(Formula.parse, truth.formulas), truth.mean_heights(start, start + _WINDOW), strict=True)
    ratios = np.array([found.get(ion, np.nan) / height for ion, height in true if height > _STRONG])
    share, error = np.isfinite(ratios).mean(), np.median(np.nan_to_num(abs(ratios - 1), nan=1))
    text = f"{share:.0%} of {len(ratios)} strong ions got their formula, with a median height error of {error:.1%}"
    return bool(share >= _LEAST_FOUND and error <= _MOST_ERROR), text
