"""How the smoke test sees and closes the window, on Windows and under X."""

import ctypes
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from PyQt6.QtGui import QGuiApplication

from orbitool.runtime.folders import log_folder

# Asked about a process that is just ending, psutil raises an error of its own, or on Windows a plain OSError.
PROCESS_GONE = (psutil.Error, OSError)

_PATIENCE_S = 120
_WM_CLOSE = 0x10


def wait_for_window(process: psutil.Popen, title: str) -> bool:
    deadline = time.monotonic() + _PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline:
        if sys.platform == "win32":
            found = bool(ctypes.windll.user32.FindWindowW(None, title))
        else:  # xdotool matches only ASCII reliably
            pattern = "".join(letter if letter.isascii() else ".*" for letter in title)
            search = ["xdotool", "search", "--all", "--onlyvisible", "--pid", str(process.pid), "--name", pattern]
            found = subprocess.run(search, capture_output=True).returncode == 0
        if found:
            return True
        time.sleep(0.5)
    return False


def wait_until_idle(process: psutil.Popen) -> list[psutil.Process]:
    """Return its child processes."""
    before, children = -1.0, []
    for _ in range(_PATIENCE_S // 2):
        with suppress(*PROCESS_GONE):
            children = process.children(recursive=True)
            used = sum(sum(member.cpu_times()[:2]) for member in [process, *children])
            if abs(used - before) < 0.1:
                break
            before = used
        time.sleep(2)
    return children


def still_running(processes: list[psutil.Process]) -> list[psutil.Process]:
    """Those that do not end soon."""
    left = []
    for process in processes:
        with suppress(*PROCESS_GONE):
            _, alive = psutil.wait_procs([process], timeout=10)
            if alive and process.status() != psutil.STATUS_ZOMBIE:
                left.append(process)
    return left


def save_screenshot(path: Path) -> None:
    app = QGuiApplication([])
    screen = app.primaryScreen()
    if not (screen and screen.grabWindow().save(str(path))):
        sys.exit(f"No screenshot could be saved as {path}")


def close_window(process: psutil.Popen, title: str) -> None:
    if sys.platform == "win32":
        ctypes.windll.user32.PostMessageW(ctypes.windll.user32.FindWindowW(None, title), _WM_CLOSE, 0, 0)
    else:
        process.terminate()  # the window takes this as a request to close


def logged_faults(home: Path, since: float) -> list[str]:
    """Windows keeps the log in the user's own folder, whatever the variables say, so older lines may be there."""
    log = log_folder() / "orbitool.log" if sys.platform == "win32" else next(home.rglob("orbitool.log"))
    start = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(since))
    return [line for line in log.read_text(encoding="utf-8").splitlines() if " ERROR " in line and line >= start]
