"""Times campaigns: python benchmarks/campaign_speed.py FOLDER.

FOLDER holds a simulated day, a tenth of one and a day in one file (4 GB), or gets them. Exits 1 if a target is missed.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from common import Cost, Report, orbitool, simulated

from orbitool.campaign.clock import EPOCH
from orbitool.campaign.edits import SetGroup
from orbitool.campaign.project import Campaign
from orbitool.readers.files import open_scans
from orbitool.readers.thermo import ThermoSource

WINDOW_S = 1800


def average_scans_cpu_s(files: list[Path]) -> float:
    """Only the calls themselves count: not starting .NET, nor opening the files."""
    total = 0.0
    for file in files:
        with ThermoSource(file) as source:
            index = source.index
            window = ((index.start - EPOCH).total_seconds() + index.seconds) // WINDOW_S
            source.average_scans(index.number[:2].tolist())
            start = time.process_time()
            for step in np.unique(window):
                source.average_scans(index.number[window == step].tolist())
            total += time.process_time() - start
    return total


def floors_cpu_s(files: list[Path]) -> tuple[float, float]:
    """Return the time to read the files' bytes, and to decode every scan with the open reader."""
    start = time.process_time()
    for file in files:
        file.read_bytes()
    middle = time.process_time()
    for file in files:
        with open_scans(file, "open") as source:
            for number in source.index.number.tolist():
                source.profile(number)
    return middle - start, time.process_time() - middle


def with_list(folder: Path) -> tuple[object, ...]:
    return "--window", "30min", "--preset", "nitrate", "--mass-list", folder / "truth" / "negative_ions.csv"


def first_runs(report: Report, folder: Path, scratch: Path, name: str, rounds: int) -> Cost:
    """Run with one worker and with two in turn, and return the best cost with two."""
    costs: dict[int, list[Cost]] = {1: [], 2: []}
    for workers in (1, 2) * rounds:
        project = scratch / f"{folder.name}-{workers}"
        shutil.rmtree(project, ignore_errors=True)
        costs[workers].append(orbitool("run", folder, "-o", project, "--workers", workers, *with_list(folder)))
        orbitool("export", project, "timeseries", "-o", scratch / f"{workers}.csv")
    one, two = (min(costs[workers], key=lambda cost: cost.wall_s) for workers in (1, 2))
    report.show(f"{name}: seconds with two workers", two.wall_s)
    report.show(f"{name}: speed of two workers / one", one.wall_s / two.wall_s, least=1.7)
    report.show(
        f"{name}: their exports differ", (scratch / "1.csv").read_bytes() != (scratch / "2.csv").read_bytes(), most=0
    )
    return two


def reruns(report: Report, folder: Path, project: Path, first: Cost, scratch: Path) -> None:
    lines = (folder / "truth" / "negative_ions.csv").read_text(encoding="utf-8").splitlines()
    (scratch / "half.csv").write_text("\n".join(lines[::2]), encoding="utf-8")
    changes = {  # each there and back; as for a first run, the better of the two counts
        "noise setting": [("--set", f"noise.sigmas={sigmas}") for sigmas in (4, 3)],
        "calibration setting": [("--set", f"calibration.degree={degree}") for degree in (3, 2)],
        "half of the mass list": [
            ("--mass-list", path) for path in (scratch / "half.csv", folder / "truth" / "negative_ions.csv")
        ],
    }
    for name, both in changes.items():
        cpu_s = min(orbitool("run", "-o", project, *change).cpu_s for change in both)
        report.show(f"Rerun / first run, CPU time: {name}", cpu_s / first.cpu_s, most=0.1)
    report.show("The same with nothing changed, which is start-up", orbitool("run", "-o", project).cpu_s / first.cpu_s)


def edit_seconds(project: Path) -> float:
    """From saving a refit to holding its time series, in a program that is running, as the window is."""
    campaign, seconds = Campaign.open(project), []
    with campaign.writing() as writer:
        for mz in campaign.results().mass_list.mz[[500, 1500, 2500, 3500]].tolist():
            start = time.perf_counter()
            group = SetGroup(low_mz=mz - 0.002, high_mz=mz + 0.002, components=((mz - 0.001, ""), (mz + 0.001, "")))
            writer.save_edits([*campaign.edits(), group])
            results = writer.run(verify=False)
            results.series([int(np.searchsorted(results.mass_list.mz, mz))])
            seconds.append(time.perf_counter() - start)
    return max(seconds[1:])


def size_of(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.rglob(pattern) if path.is_file())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, report = parser.parse_args().folder, Report()
    day, tenth = simulated(folder / "day", "--hours", 24), simulated(folder / "tenth", "--hours", 2.4)
    single = simulated(folder / "single", "--hours", 24, "--file-minutes", 1440)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        orbitool("run", tenth, "-o", scratch / "compiled")
        report.show("orbitool --help, seconds", min(orbitool("--help").wall_s for _ in range(3)), most=0.3)
        short = orbitool("run", tenth, "-o", scratch / "tenth", "--workers", 2, *with_list(tenth))
        first, project = first_runs(report, day, scratch, "A day", 2), scratch / "day-2"
        first_runs(report, single, scratch, "A day in one file", 1)
        report.show("Project / RAW files, bytes", size_of(project, "*") / size_of(day, "*.raw"), most=0.05)
        report.show("Ten times the length: time", first.wall_s / short.wall_s, most=11)
        report.show("Ten times the length: peak memory", first.peak_mb / short.peak_mb, most=1.25)
        report.show("Peak memory of the largest process, MB", first.peak_mb, most=1000)
        reruns(report, day, project, first, scratch)
        report.show("An edit reaches its time series, seconds", edit_seconds(project), most=1)
    files = sorted(day.glob("*.raw"))
    thermo, (reading, decoding) = average_scans_cpu_s(files), floors_cpu_s(files)
    report.show("AverageScans alone, CPU seconds", thermo)
    report.show("Whole run / AverageScans, CPU time", first.cpu_s / thermo, most=0.4)
    report.show("Decoding the scans / AverageScans", decoding / thermo)
    report.show("Reading the bytes / AverageScans", reading / thermo)
    return bool(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
