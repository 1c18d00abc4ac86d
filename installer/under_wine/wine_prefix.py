"""Where our Wine prefix, the imitated Windows, lies, and how a program is run in it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from environment import SetupError

FOLDER = Path(os.environ.get("ORBITOOL_WINE_DIR") or platformdirs.user_cache_path("orbitool-wine")).resolve()
PREFIX = FOLDER / "prefix"
DRIVE_C = PREFIX / "drive_c"
PYTHON = DRIVE_C / "python" / "python.exe"

# For each DLL: "n" is the file that we put there, "b" is Wine's built-in one, and nothing switches it off.
_DLL_CHOICES = [
    "ucrtbase,mscms=n,b",
    "msvcp140,msvcp140_1,msvcp140_2,vcomp140=n",  # like a new Windows, the prefix has no Visual C++ runtime
    "mscoree,mshtml=",  # or Wine offers to download .NET and a browser
    "winemenubuilder.exe=",  # or Wine writes into the menus of the Linux desktop
    "winedbg.exe=",  # or a program that crashes waits for a click
]


def windows_path(path: Path) -> str:
    """Wine shows the files of Linux as the drive Z:."""
    if path.is_relative_to(DRIVE_C):
        return "C:\\" + "\\".join(path.relative_to(DRIVE_C).parts)
    return "Z:" + str(path).replace("/", "\\")


def run(program: Path | str, *arguments: str, folder: Path | None = None) -> int:
    """Run a Windows program inside `running()`, pass on what it prints, and return its exit status."""
    # Windows Python cannot start if its output is a file of Linux. A pipe always works.
    with subprocess.Popen(
        ["wine", str(program), *arguments],
        cwd=folder,
        env=_variables(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout
        while printed := os.read(process.stdout.fileno(), 4096):
            sys.stdout.buffer.write(printed)
            sys.stdout.buffer.flush()
    return process.returncode


@contextmanager
def running() -> Iterator[None]:
    """Start Wine's services. At the end, stop them and every other program in this prefix."""
    PREFIX.mkdir(parents=True, exist_ok=True)
    stop()  # what an interrupted command has left
    try:
        # They would take over the pipe of the first program and never close it, so they are started apart.
        _quietly("wineserver", "--persistent")
        if _quietly("wine", "wineboot"):
            raise SetupError(f"Wine did not start. Delete {FOLDER} and run this command again.")
        yield
    finally:
        stop()


def stop() -> None:
    _quietly("wineserver", "--kill")
    _quietly("wineserver", "--wait")


def _quietly(*command: str) -> int:
    nowhere = subprocess.DEVNULL
    return subprocess.run(command, env=_variables(), stdin=nowhere, stdout=nowhere, stderr=nowhere).returncode


def _variables() -> dict[str, str]:
    # Settings for the Python and the pip of Linux do not hold for those of Windows.
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PIP_"))}
    variables.pop("CI", None)  # with it, the tests insist on Thermo's reader, which needs .NET
    return variables | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": ";".join(_DLL_CHOICES),
        "LC_ALL": "C.UTF-8",  # for file names with accents
        "NUMBA_CACHE_DIR": r"C:\numba",  # apart from the code that is compiled for Linux
    }
