"""Runs orbitool on Python for Windows, under Wine on Debian. The first command installs all that this needs.

python installer/run.py wine setup                 only that installation
python installer/run.py wine orbitool ARGUMENT...  any orbitool command, such as doctor
python installer/run.py wine python ARGUMENT...    Python for Windows
python installer/run.py wine test [ARGUMENT...]    the tests; arguments go to pytest
python installer/run.py wine package               the frozen program and an installer, into dist/wine
python installer/run.py wine smoke [ARGUMENT...]   run that installer, try what it has installed, and uninstall it

Wine is not Windows, and what is built here is only for trying. A release is built on Windows.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from environment import ROOT, SetupError, say
from filelock import FileLock, Timeout
from freezing import nsis
from launch import with_test_processes
from under_wine import wine_prefix, wine_setup
from under_wine.wine_prefix import DRIVE_C, PYTHON, run, windows_path

from orbitool.version import __version__

OUTPUT = ROOT / "dist" / "wine"
SETUP = OUTPUT / f"orbitool-{__version__}-wine-trial.exe"
INSTALLED = DRIVE_C / "Hyytiälä µ 上海"


def setup(arguments: list[str]) -> int:
    return python(["-c", "import sys, orbitool.runtime.compiled, PyQt6.QtWidgets; print('Ready: Python', sys.version)"])


def orbitool(arguments: list[str]) -> int:
    return run(PYTHON.parent / "Scripts" / "orbitool.exe", *arguments)


def python(arguments: list[str]) -> int:
    return run(PYTHON, *arguments)


def test(arguments: list[str]) -> int:
    return run(PYTHON, "-m", "pytest", *with_test_processes(arguments), folder=ROOT)


def package(arguments: list[str]) -> int:
    """PyInstaller runs under Wine, and NSIS on Linux."""
    SETUP.unlink(missing_ok=True)
    status = python([windows_path(ROOT / "installer" / "package.py"), windows_path(OUTPUT), "--no-installer"])
    if status == 0:
        icon = OUTPUT / "work" / "stage" / "orbitool.ico"
        nsis.compile_installer(OUTPUT / "orbitool", SETUP, __version__, icon, is_trial=True)
    return status


def smoke(arguments: list[str]) -> int:
    if not SETUP.exists():
        raise SetupError(f"There is no {SETUP}. Build it first: python installer/run.py wine package")
    shutil.rmtree(INSTALLED, ignore_errors=True)
    folder = windows_path(INSTALLED)
    # NSIS takes a folder without quotes, and Wine would put quotes around an argument with spaces.
    if status := run(SETUP, "/S", *f"/D={folder}".split()):
        raise SetupError(f"The installer ended with the status {status}.")
    say(f"Installed in {INSTALLED}")

    if status := python(["-X", "utf8", windows_path(ROOT / "installer" / "smoke.py"), folder, *arguments]):
        return status

    uninstaller = INSTALLED / "uninstall-orbitool.exe"
    run(uninstaller, "/S", *f"_?={folder}".split())  # with _?= it ends only when it is done, but cannot delete itself
    if left := [path.name for path in INSTALLED.iterdir() if path != uninstaller]:
        raise SetupError(f"The uninstaller has left {', '.join(left)} in {INSTALLED}.")
    say("Uninstalled.")
    return 0


WITH_ARGUMENTS = {"orbitool": orbitool, "python": python, "test": test, "smoke": smoke}
COMMANDS: dict[str, Callable[[list[str]], int]] = {"setup": setup, "package": package, **WITH_ARGUMENTS}


@contextmanager
def screen() -> Iterator[None]:
    """Wine needs a screen even where it shows nothing. If there is none, this starts an invisible one."""
    if os.environ.get("DISPLAY"):
        yield
        return
    # Xvfb finds a free number, and prints it when it is ready.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as xvfb:
        try:
            assert xvfb.stdout
            number = xvfb.stdout.readline().strip()
            if not number:
                raise SetupError("Xvfb, the invisible screen, did not start.")
            os.environ["DISPLAY"] = f":{number}"
            yield
        finally:
            xvfb.terminate()


@contextmanager
def only_user() -> Iterator[None]:
    """Each command stops all programs in the prefix when it ends, so two commands cannot share it."""
    wine_prefix.FOLDER.mkdir(parents=True, exist_ok=True)
    lock = FileLock(wine_prefix.FOLDER / "in-use.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say(f"Waiting for another command that uses {wine_prefix.FOLDER}. ORBITOOL_WINE_DIR names another folder.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def main(name: str = "", *arguments: str) -> int:
    if name not in COMMANDS or (arguments and name not in WITH_ARGUMENTS):
        say(__doc__)
        return 2
    try:
        if sys.platform != "linux":
            raise SetupError("These commands are for Linux. On Windows, leave out the word `wine`.")
        with only_user():
            wine_setup.provide_debian_packages()
            with screen():
                wine_setup.prepare()
                with wine_prefix.running():
                    return COMMANDS[name](list(arguments))
    except SetupError as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
