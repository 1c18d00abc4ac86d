"""Times campaigns: python benchmarks/campaign_speed.py FOLDER.

FOLDER holds a simulated day, a tenth of one and a day in one file (4 GB), or gets them. Exits 1 if a target is missed.
"""

import argparse
import shutil
import tempfile
import time
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from common import Cost, Report, orbitool, simulated

from orbitool.campaign.editing.edits import SetGroup
from orbitool.campaign.inputs.clock import EPOCH
from orbitool.campaign.project import Campaign
from orbitool.readers.instruments.files import open_scans
from orbitool.readers.instruments.thermo.reader import ThermoSource

WINDOW_S = 1800
ROUNDS = 15  # on a shared machine, the median of five still scatters by more than the targets' margins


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


def one_round(day: Path, single: Path, tenth: Path, scratch: Path) -> dict[str, Cost]:
    def first(folder: Path, workers: int) -> Cost:
        project = scratch / f"{folder.name}-{workers}"
        shutil.rmtree(project, ignore_errors=True)
        return orbitool("run", folder, "-o", project, "--workers", workers, *with_list(folder))

    costs = {f"{folder.name} {workers}": first(folder, workers) for folder in (single, day) for workers in (1, 2)}
    lines = (day / "truth" / "negative_ions.csv").read_text(encoding="utf-8").splitlines()
    (scratch / "half.csv").write_text("\n".join(lines[::2]), encoding="utf-8")
    changes = {
        "nothing": (),
        "a noise setting": ("--set", "noise.sigmas=4"),
        "a calibration setting": ("--set", "calibration.degree=3"),
        "half of the mass list": ("--mass-list", scratch / "half.csv"),
    }
    for workers in (2, 1):
        shutil.rmtree(scratch / "again", ignore_errors=True)
        again = shutil.copytree(scratch / "day-2", scratch / "again")
        for name, change in changes.items():
            costs[f"rerun {name} {workers}"] = orbitool("run", "-o", again, "--workers", workers, *change)
    return costs | {"tenth": first(tenth, 2), "help": orbitool("--help")}


def exports_differ(scratch: Path, name: str) -> bool:
    for workers in (1, 2):
        orbitool("export", scratch / f"{name}-{workers}", "timeseries", "-o", scratch / f"{workers}.csv")
    return (scratch / "1.csv").read_bytes() != (scratch / "2.csv").read_bytes()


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


def rerun_seconds(project: Path) -> float:
    """The longest rerun after a new noise or calibration setting, in a program that is running, as the window is."""
    campaign, seconds = Campaign.open(project), []
    with campaign.writing() as writer:
        for change in ({"noise.sigmas": 5}, {"noise.sigmas": 4}, {"calibration.degree": 3}):
            start = time.perf_counter()
            writer.run(recipe=campaign.recipe().changed(change, "Benchmark"), workers=2)
            seconds.append(time.perf_counter() - start)
    return max(seconds[1:])


def stolen_share(before: Any) -> float:
    """More than a few percent means that two workers did not have two cores. Only Linux tells."""
    now = psutil.cpu_times()
    return float((getattr(now, "steal", 0) - getattr(before, "steal", 0)) / (sum(now) - sum(before)))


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
        before = psutil.cpu_times()
        rounds = [one_round(day, single, tenth, scratch) for _ in range(ROUNDS)]
        report.show("Share of the cores' time that a virtual machine's host took", stolen_share(before))
        usual = {key: Cost(*np.median([astuple(costs[key]) for costs in rounds], axis=0)) for key in rounds[0]}
        first, project = usual["day 2"], scratch / "day-2"

        def compare(name: str, above: str, below: str, measure: str, **target: float) -> None:
            """A shared machine's speed drifts, so only runs of one round are compared, and the median counts."""
            ratios = [getattr(costs[above], measure) / getattr(costs[below], measure) for costs in rounds]
            report.show(name, float(np.median(ratios)), **target)
            print("    by round:", *(f"{ratio:.3f}" for ratio in ratios))

        report.show("orbitool --help, seconds", usual["help"].wall_s, most=0.3)
        report.show("A day with two workers, seconds", first.wall_s)
        report.show("A day with two workers, CPU seconds", first.cpu_s)
        for key, title in (("day", "A day"), ("single", "A day in one file")):
            compare(f"{title}: speed of two workers / one", f"{key} 1", f"{key} 2", "wall_s", least=1.7)
            report.show(f"{title}: their exports differ", exports_differ(scratch, key), most=0)
        report.show("Project / RAW files, bytes", size_of(project, "*") / size_of(day, "*.raw"), most=0.05)
        compare("Ten times the length: time", "day 2", "tenth", "wall_s", most=11)
        compare("Ten times the length: peak memory", "day 2", "tenth", "peak_mb", most=1.25)
        peak_mb = max(cost.peak_mb for costs in rounds for cost in costs.values())
        report.show("Peak memory of the largest process, MB", peak_mb, most=1000)
        for key in dict.fromkeys(key[:-2] for key in usual if key.startswith("rerun")):
            compare(f"Rerun / first run, CPU time, changing{key[5:]}", f"{key} 2", "day 2", "cpu_s", most=0.1)
            compare("  the same in elapsed time, with one worker", f"{key} 1", "day 1", "wall_s", most=0.1)
            compare("  the same in elapsed time, with two workers", f"{key} 2", "day 2", "wall_s")
        report.show("Rerun in a running program / first run, elapsed", rerun_seconds(project) / first.wall_s, most=0.1)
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
