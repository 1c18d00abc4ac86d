"""What the campaign benchmarks share: simulated RAW files, and the cost of a command."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

SIMULATOR = Path(__file__).resolve().parents[2] / "shared" / "campaign" / "make_campaign.py"


@dataclass(frozen=True)
class Cost:
    cpu_s: float  # of the command and all its workers
    wall_s: float
    peak_mb: float  # of the largest process


def simulated(folder: Path, *options: object) -> Path:
    """Return a folder of simulated RAW files, which is made if it is not there."""
    if not (folder / "truth").is_dir():
        if not SIMULATOR.is_file():
            sys.exit(f"This benchmark needs the RAW simulator {SIMULATOR}.")
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(folder.parent / "numba")}
        subprocess.run([sys.executable, SIMULATOR, folder, *map(str, options)], check=True, env=environment)
    return folder


def orbitool(*arguments: object) -> Cost:
    """Run the command line, start-up included. Only POSIX systems count the CPU time of its workers."""
    before, start, peak = sum(os.times()[2:4]), time.perf_counter(), 0
    command = [sys.executable, "-m", "orbitool", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        family: list[psutil.Process] = []
        for tick in count():
            try:
                said = process.communicate(timeout=0.1)[1]
                break
            except subprocess.TimeoutExpired:
                with suppress(psutil.Error):
                    if tick % 10 == 0:  # at every tick, this search would take 2% of a core from the workers
                        main = psutil.Process(process.pid)
                        family = [main, *main.children(recursive=True)]
                for each in family:
                    with suppress(psutil.Error):
                        peak = max(peak, each.memory_info().rss)
    if process.returncode:
        sys.exit(said.decode(errors="replace"))
    return Cost(sum(os.times()[2:4]) - before, time.perf_counter() - start, peak / 1e6)


class Report:
    def __init__(self) -> None:
        self.missed = 0

    def show(self, name: str, value: float, *, most: float | None = None, least: float | None = None) -> None:
        is_missed = bool((most is not None and not value <= most) or (least is not None and not value >= least))
        target = f"at most {most:g}" if most is not None else f"at least {least:g}" if least is not None else ""
        print(f"{name:<62}{value:>9.3f}  {target}{'  MISSED' * is_missed}", flush=True)
        self.missed += is_missed
