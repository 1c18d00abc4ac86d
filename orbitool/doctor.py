"""What is installed where, and a short test that all steps together give the right numbers on this computer."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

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

# The simulated campaign of the self-test is small, so that the test is quick.
_WINDOW_MINUTES = 10  # also the length of each of its two files
_COMPOUNDS = 80
# What the self-test demands. Only strong ions count, so that noise cannot make it fail.
_STRONG_HEIGHT = 2000
_LEAST_FOUND_SHARE = 0.9
_LARGEST_MEDIAN_ERROR = 0.02


@dataclass(frozen=True)
class Report:
    text: str
    passed: bool


class _SelfTest(NamedTuple):
    passed: bool
    details: str

    @property
    def text(self) -> str:
        return f"{'passed' if self.passed else 'FAILED'}: {self.details}"


def report(monitor: Monitor, raw_file: Path | None = None) -> Report:
    """Describe the installation, and test it.

    Thermo's reader is optional. It counts for `passed` only if there is a `raw_file` to try it on.
    """
    thermo = try_reader(None, raw_file, monitor)
    thermo_text = thermo.text
    if thermo.is_usable and not thermo.has_read:
        thermo_text += " To prove that it reads, run: orbitool doctor FILE.raw"
    tests = {"Worker process": _attempt(_worker, monitor), "Simulated run": _attempt(_simulated_run, monitor)}
    sections = [
        _section("Versions", _versions()),
        _section("Readers", {"Open reader": "built in, with mzML and text", "Thermo's reader": thermo_text}),
        _section("Folders", _folders()),
        _section("Self-test", {name: test.text for name, test in tests.items()}),
    ]
    passed = all(test.passed for test in tests.values())
    if raw_file and not thermo.has_read:
        passed = False
    return Report(text="\n\n".join(sections), passed=passed)


def _section(title: str, rows: dict[str, str]) -> str:
    lines = [f"  {name:<17}{value}" for name, value in rows.items()]
    return "\n".join([title, *lines])


def _versions() -> dict[str, str]:
    build = "installed program" if is_frozen() else "Python package"
    versions = {
        "orbitool": f"{__version__} ({build})",
        "Python": platform.python_version(),
        "System": f"{platform.platform()}, {default_workers()} workers by default",
    }
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def _folders() -> dict[str, str]:
    return {
        "Program": str(program_folder()),
        "Compiled code": ", ".join(map(str, cache_paths())),
        "Cache": str(cache_folder()),
        "Thermo's DLLs": str(library_folder(None) or thermo_folder()),
        "Log": str(log_folder()),
    }


def _attempt(test: Callable[[Monitor], tuple[bool, str]], monitor: Monitor) -> _SelfTest:
    """Run one test, which returns whether it passed and what it saw. A test that raises an error has failed."""
    try:
        passed, details = test(monitor)
    except Cancelled:
        raise
    except Exception as error:
        return _SelfTest(passed=False, details=f"{type(error).__name__}: {error}")
    return _SelfTest(passed, details)


def _worker(monitor: Monitor) -> tuple[bool, str]:
    """Start another process, and let it work out abs(-1)."""
    with Workers(None, monitor, [ProcessLane()]) as workers:
        answers = list(workers.map("self-test", abs, [-1]))
    if answers == [1]:
        return True, "it started and answered"
    return False, "it stopped without an answer; a virus scanner may be blocking it"


def _simulated_run(monitor: Monitor) -> tuple[bool, str]:
    """Process a simulated campaign, and compare the heights in its first window with the true ones."""
    with TemporaryDirectory(prefix="orbitool µ ") as scratch:  # the name also tests spaces and other alphabets
        truth = simulate_campaign(
            Path(scratch, "files"), hours=2 * _WINDOW_MINUTES / 60, file_minutes=_WINDOW_MINUTES, compounds=_COMPOUNDS
        )
        project = run(
            truth.files,
            Path(scratch, "project"),
            window=f"{_WINDOW_MINUTES}min",
            progress=monitor.progress,
            cancel=monitor.cancel,
        )
        results = Campaign.open(project.path).results()
        start = results.clock.wall(results.windows.start[0])
        found_heights = dict(zip(results.mass_list.ions(), results.series().height[0], strict=True))

    true_heights = truth.mean_heights(start, start + timedelta(minutes=_WINDOW_MINUTES))
    errors = []  # relative; NaN for an ion that was not found
    for formula, true_height in zip(truth.formulas, true_heights, strict=True):
        if true_height > _STRONG_HEIGHT:
            found_height = found_heights.get(Formula.parse(formula), np.nan)
            errors.append(abs(found_height / true_height - 1))
    found_share = np.isfinite(errors).mean()
    median_error = np.median(np.nan_to_num(errors, nan=1))
    details = (
        f"{found_share:.0%} of {len(errors)} strong ions got their formula, "
        f"with a median height error of {median_error:.1%}"
    )
    return bool(found_share >= _LEAST_FOUND_SHARE and median_error <= _LARGEST_MEDIAN_ERROR), details
