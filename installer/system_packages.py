"""What pip cannot bring on Linux: Qt's system libraries, a font, Mono for Thermo's reader, and build tools."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

from environment import say

# The libraries that Qt and its offscreen and xcb platforms link to, by the Debian package that holds each.
QT_LIBRARIES = {
    "libdbus-1-3": "libdbus-1.so.3",
    "libegl1": "libEGL.so.1",
    "libfontconfig1": "libfontconfig.so.1",
    "libgl1": "libGL.so.1",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libx11-xcb1": "libX11-xcb.so.1",
    "libxcb-cursor0": "libxcb-cursor.so.0",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-sync1": "libxcb-sync.so.1",
    "libxcb-xfixes0": "libxcb-xfixes.so.0",
    "libxcb-xkb1": "libxcb-xkb.so.1",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
}
PROGRAMS = {"makensis": "nsis", "objdump": "binutils", "xdotool": "xdotool"}
FONTS = Path("/usr/share/fonts")


def missing_for_qt() -> list[str]:
    missing = [package for package, library in QT_LIBRARIES.items() if not _loads(library)]
    return missing if any(FONTS.rglob("*.[ot]tf")) else [*missing, "fonts-dejavu-core"]


def missing_for_thermo() -> list[str]:
    """On Debian the `mono` program alone is not enough: Thermo's reader needs the class libraries too."""
    if shutil.which("dpkg-query"):
        return missing_packages("mono-complete")
    return [] if shutil.which("mono") else ["mono-complete"]


def missing_packages(*names: str) -> list[str]:
    """Those of these Debian packages that are not installed. On another kind of Linux, that is all of them."""
    if not shutil.which("dpkg-query"):
        return list(names)
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}"]
    return [name for name in names if subprocess.run([*query, name], capture_output=True).stdout != b"installed"]


def missing_programs(*names: str) -> list[str]:
    return [PROGRAMS[name] for name in names if not shutil.which(name)]


def install(packages: list[str]) -> bool:
    """Install with apt where that needs no password. Return whether it worked."""
    if not shutil.which("apt-get"):
        return False
    if _is_root():
        as_root = []
    elif shutil.which("sudo") and subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0:
        as_root = ["sudo", "-n"]
    else:
        return False

    say(f"Installing system packages: {' '.join(packages)}")
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-q"]
    subprocess.run([*apt, "update"], stdout=sys.stderr)  # one dead source fails this, yet the others may do
    done = subprocess.run([*apt, "install", "--yes", "--no-install-recommends", *packages], stdout=sys.stderr)
    return done.returncode == 0


def advise(packages: list[str], purpose: str) -> None:
    say(
        f"Some system packages are missing for {purpose}. On Debian or Ubuntu, run:\n"
        f"    sudo apt-get update && sudo apt-get install {' '.join(packages)}"
    )


def _is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
