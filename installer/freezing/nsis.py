"""Compiles orbitool.nsi around a folder. The uninstaller gets that folder's files by name, and deletes no others."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from environment import ROOT, SetupError, say


def compiler() -> str:
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS")
    if found := shutil.which("makensis") or shutil.which("makensis", path=usual):
        return found
    raise SetupError("NSIS 3 is not installed. Get it from https://nsis.sourceforge.io, or on Debian: apt install nsis")


def compile_installer(program: Path, setup: Path, version: str, icon: Path, is_trial: bool = False) -> None:
    """A trial is packed quickly, and as a 64-bit program, which Wine runs without a 32-bit system."""
    values = {
        "VERSION": version,
        "NUMERIC_VERSION": ".".join([*re.findall(r"\d+", version)[:3], "0", "0", "0"][:4]),
        "SIZE_KB": sum(path.stat().st_size for path in program.rglob("*") if path.is_file()) // 1024,
        "SETUP": setup,
        "ICON": icon,
        **({"TRIAL": 1} if is_trial else {}),
    }
    say("Packing the installer.")
    with TemporaryDirectory() as scratch:
        header = Path(scratch, "build.nsh")
        lines = [*(f'!define {name} "{value}"' for name, value in values.items()), *macros(program)]
        header.write_text("\n".join(lines) + "\n", encoding="utf-8-sig")
        command = [compiler(), "-V2", "-WX", f"-DBUILD={header}", str(ROOT / "installer" / "orbitool.nsi")]
        locale = {} if os.name == "nt" else {"LC_ALL": "C.UTF-8"}  # or makensis finds no file with an accent
        if subprocess.run(command, env={**os.environ, **locale}).returncode:
            raise SetupError("makensis could not build the installer; the reason is above.")


def macros(program: Path) -> list[str]:
    def installed(path: Path) -> str:
        inner = "".join(f"\\{part}" for part in path.relative_to(program).parts)
        return f'"$INSTDIR{inner.replace("$", "$$")}"'

    install: list[str] = []
    delete: list[str] = []
    prune: list[str] = []
    for folder in [program, *sorted(path for path in program.rglob("*") if path.is_dir())]:
        files = sorted(path for path in folder.iterdir() if path.is_file())
        install += [f"SetOutPath {installed(folder)}", *(f'File "{path}"' for path in files)]
        delete += [f"Delete {installed(path)}" for path in files]
        prune.insert(0, f"RMDir {installed(folder)}")  # which leaves a folder that holds anything
    bodies = {"InstallFiles": install, "DeleteFiles": delete, "RemoveEmptyFolders": prune}
    return [line for name, body in bodies.items() for line in (f"!macro {name}", *body, "!macroend")]
