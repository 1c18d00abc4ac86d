"""Tries a frozen program as a new user would: with no Python on the path, an empty cache, and an awkward folder."""

import argparse
import csv
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from freezing import desktop
from frozen_cache import BASELINE, PROCESSOR_VARIABLE, SHIPPED_FOLDER

from orbitool.simulation.campaign import simulate_campaign

PLACE = "Hyytiälä µ 上海"
LIMIT_S = 900
_KEPT = ("SYSTEMROOT", "WINDIR", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "TEMP", "TMP", "DISPLAY", "XAUTHORITY")
_COMPILING = "Compiling the numerical code"


def expect(holds: object, claim: str, evidence: object = "") -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}\n{evidence}")
    print(f"ok: {claim}", flush=True)


def stamps(folder: Path) -> dict[Path, int]:
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def rows(table: Path) -> list[list[str]]:
    return list(csv.reader(table.read_text(encoding="utf-8-sig").splitlines()))


def workers_of(process: psutil.Process) -> set[int]:
    with suppress(*desktop.PROCESS_GONE):
        return {child.pid for child in process.children() if "--multiprocessing-fork" in child.cmdline()}
    return set()


def compiled_anew(program: Path, cache: Path) -> list[str]:
    """The files in the cache of compiled code that the program did not bring with it."""
    shipped = {(path.name, path.read_bytes()) for path in (program / "_internal" / SHIPPED_FOLDER).glob("*/*")}
    return [path.name for path in cache.glob("compiled/*/*") if (path.name, path.read_bytes()) not in shipped]


class Trial:
    def __init__(self, program: Path, home: Path) -> None:
        self.program, self.home = program, home
        self.variables = {name: os.environ[name] for name in _KEPT if name in os.environ}
        self.variables |= {"PATH": str(home), "HOME": str(home), "ORBITOOL_CACHE_DIR": str(home / "cache")}
        self.workers: set[int] = set()  # of the last command

    def command(self, name: str, *arguments: object) -> list[str]:
        return [str(self.program / (f"{name}.exe" if os.name == "nt" else name)), *map(str, arguments)]

    def run(self, *arguments: object, **variables: str) -> str:
        """Each command starts in a new folder, since no cache may depend on that."""
        self.workers, deadline = set(), time.monotonic() + LIMIT_S
        with (
            TemporaryDirectory(dir=self.home, ignore_cleanup_errors=True) as folder,
            (self.home / "said.txt").open("w+b") as said,
        ):
            command = self.command("orbitool", *arguments)
            process = psutil.Popen(command, cwd=folder, env=self.variables | variables, stdout=said, stderr=said)
            while process.poll() is None:
                self.workers |= workers_of(process)
                if time.monotonic() > deadline:
                    process.kill()
                time.sleep(0.1)
            said.seek(0)
            text = said.read().decode("utf-8", errors="replace")
        if process.returncode != 0 or "Traceback" in text:
            sys.exit(f"FAILED: {command} ended with {process.returncode}\n{text}")
        return text

    def export(self, project: str, kind: str) -> list[list[str]]:
        self.run("export", self.home / project, kind, "-o", self.home / f"{project} {kind}.csv")
        return rows(self.home / f"{project} {kind}.csv")

    def doctor(self) -> None:
        said = self.run("doctor")
        expect("(installed program)" in said and said.count("passed:") == 2, "the self-test passes", said)
        expect(_COMPILING not in said, "the first start does not compile", said)
        expect(
            said.count("not installed\n") + said.count("not installed\r") == 1, "versions are known but Dask's", said
        )
        said = self.run("doctor", ORBITOOL_THERMO_DIR=str(self.home))
        expect("github.com/thermofisherlsms" in said and "pip " not in said, "it says where Thermo's DLLs are", said)
        said = self.run("doctor", **{PROCESSOR_VARIABLE: BASELINE})
        expect(said.count("passed:") == 2, "the self-test passes with the code for old processors", said)

    def demo(self) -> None:
        self.run("demo", self.home / "demo", "--no-window")
        series = rows(self.home / "demo" / "timeseries.csv")
        expect(len(series) > 2 and len(series[0]) > 50, f"the demo gives {len(series[0]) - 1} time series")
        for kind, name in [("xlsx", "a.xlsx"), ("hdf5", "a.h5"), ("report", "a.html")]:
            self.run("export", self.home / "demo" / "project", kind, "-o", self.home / name)
        expect(
            "61.988" in self.run("formula", "NO3-"), "it exports to Excel, HDF5 and HTML, and knows the mass of nitrate"
        )

    def campaign(self, files: Path | None) -> None:
        if not files:  # so many files that a run starts processes
            files = self.home / "many"
            simulate_campaign(files, hours=2.7, file_minutes=1, compounds=80)
        self.run("run", files, "-o", self.home / "two", "--workers", 2, "--timezone", "Europe/Helsinki")
        expect(self.workers, "a large run starts a worker process")
        self.run("run", files, "-o", self.home / "one", "--workers", 1, "--timezone", "Europe/Helsinki")
        one, two = self.export("one", "timeseries"), self.export("two", "timeseries")
        expect(one == two and len(one) > 2, f"one worker and two give the same {len(one[0]) - 1} time series")

    def raw(self, file: Path, dlls: Path | None) -> None:
        file = Path(shutil.copy(file, self.home))
        options = ["--workers", "2", "--window", "all", "--calibrants", "none"]
        self.run("run", file, "-o", self.home / "open", "--reader", "open", *options)
        mz, height = self._tallest("open")
        expect(height > 0, f"{file.name} is read with two workers; its tallest peak is at m/z {mz:.5f}")
        if dlls:
            named = str(shutil.copytree(dlls, self.home / "Thermo's DLLs"))
            self.run("run", file, "-o", self.home / "thermo", "--reader", "thermo", *options, ORBITOOL_THERMO_DIR=named)
            other = self._tallest("thermo")
            agrees = abs(other[0] / mz - 1) < 1e-7 and abs(other[1] / height - 1) < 1e-3
            expect(agrees, "Thermo's reader, from a named folder, gives the same peak", other)

    def _tallest(self, project: str) -> tuple[float, float]:
        return max(((float(row[0]), float(row[1])) for row in self.export(project, "peaks")[1:]), key=lambda p: p[1])

    def workspace(self, file: Path) -> None:
        self.run("import", file, "-o", self.home / "imported")
        expect(
            len(ions := self.export("imported", "masslist")) > 1, f"{file.name} is imported with {len(ions) - 1} ions"
        )

    def window(self, name: str, *arguments: object, screenshot: Path | None = None) -> None:
        process = psutil.Popen(self.command(name, *arguments), cwd=self.home, env=self.variables)
        try:
            title = "project – orbitool"
            expect(desktop.wait_for_window(process, title), f"{name} opens the demo's project in the window")
            workers = desktop.wait_until_idle(process)
            if screenshot:
                desktop.save_screenshot(screenshot)
            desktop.close_window(process, title)
            expect(process.wait(60) == 0, "the window closes in good order")
            left = desktop.still_running(workers)
            expect(workers and not left, "it had workers, and leaves none behind", left)
        finally:
            with suppress(*desktop.PROCESS_GONE):
                process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py smoke", description=__doc__)
    parser.add_argument("program", type=Path, help="the folder with the two programs")
    for flag, text in {
        "--campaign": "a folder of more than 300 MB or 150 files, in place of a simulated one",
        "--raw": "a RAW file",
        "--thermo": "a folder with Thermo's DLLs, to read that file with",
        "--workspace": "a workspace of Orbitool 2",
        "--screenshot": "where a picture of the window goes",
    }.items():
        parser.add_argument(flag, type=lambda text: Path(text).resolve(), help=text)
    given = parser.parse_args()
    program = given.program.resolve()
    if not shutil.which("orbitool-window", path=program):
        parser.error(f"{program} does not hold the frozen program")
    installed, began = stamps(program), time.time()
    with TemporaryDirectory(prefix=f"{PLACE} ", ignore_cleanup_errors=True) as scratch:
        trial = Trial(program, Path(scratch))
        trial.doctor()
        trial.demo()
        trial.campaign(given.campaign)
        if given.raw:
            trial.raw(given.raw, given.thermo)
        if given.workspace:
            trial.workspace(given.workspace)
        project = trial.home / "demo" / "project"
        trial.window("orbitool-window", project, screenshot=given.screenshot)
        trial.window("orbitool", "open", project)
        faults = desktop.logged_faults(trial.home, began)
        expect(not faults, "the window logged no fault", faults)
        cache = trial.home / "cache"
        expect(any(cache.glob("compiled/*/*.nbc")), "the compiled code is in the user's cache")
        anew = compiled_anew(program, cache)
        expect(not anew, "no command, worker or window compiled anything", anew)
    expect(stamps(program) == installed, "nothing was written into the program's folder")


if __name__ == "__main__":
    main()
