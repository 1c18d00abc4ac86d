"""Times a whole run against Thermo's AverageScans: python benchmarks/campaign_speed.py FOLDER [--hours 6].

FOLDER holds the simulated RAW files, or gets them. Exits 1 if a target is missed.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from common import Report, orbitool, simulated

from orbitool.campaign.clock import EPOCH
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=float, default=6)
    options = parser.parse_args()
    folder, report = simulated(options.folder, "--hours", options.hours), Report()
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".raw")
    settings = ("--window", "30min", "--preset", "nitrate", "--mass-list", folder / "truth" / "negative_ions.csv")
    with tempfile.TemporaryDirectory() as scratch:
        orbitool("run", files[0], "-o", Path(scratch, "compiled"), *settings)
        run = orbitool("run", folder, "-o", Path(scratch, "project"), *settings)
    thermo, (reading, decoding) = average_scans_cpu_s(files), floors_cpu_s(files)
    report.show("AverageScans alone, CPU seconds", thermo)
    report.show("Whole run / AverageScans, CPU time", run.cpu_s / thermo, most=1)
    report.show("Decoding the scans / AverageScans", decoding / thermo)
    report.show("Reading the bytes / AverageScans", reading / thermo)
    return bool(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
