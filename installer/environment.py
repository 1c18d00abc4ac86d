"""Keeps the virtual environment in the clone working and up to date."""

import hashlib
import json
import os
import subprocess
import sys
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PYPROJECT = ROOT / "pyproject.toml"
CONSTRAINTS = ROOT / "installer" / "constraints.txt"  # the versions that go into the installer
VENV = ROOT / ".venv"
RECORD = VENV / "orbitool-setup.json"  # where the environment was made, from which pyproject.toml, with which extras


class SetupError(Exception):
    """Set-up cannot go on. The message gives the cause and the remedy."""


def say(message: str) -> None:
    """Standard output is left to the command that the user asked for."""
    print(message, file=sys.stderr, flush=True)


def program(name: str) -> Path:
    return VENV / "Scripts" / f"{name}.exe" if os.name == "nt" else VENV / "bin" / name


def requirements(*extras: str) -> list[str]:
    """What pyproject.toml asks for: the dependencies, and those of these extras."""
    project = _project()
    return project["dependencies"] + [name for extra in extras for name in project["optional-dependencies"][extra]]


def all_extras() -> list[str]:
    return list(_project()["optional-dependencies"])


def prepare(extras: Collection[str] = (), *, pinned: bool = False) -> None:
    """Make sure that the environment holds the project and these extras. Extras installed earlier are kept.

    If `pinned`, the libraries get the versions in constraints.txt.
    """
    record = _read_record()
    moved = record.get("root", str(ROOT)) != str(ROOT)  # its programs name the old place
    if moved or not _python_works():
        _create()
        record = {}

    installed = set(record.get("extras", ()))
    sources = {"pyproject": _digest(PYPROJECT)}
    if pinned:
        sources["constraints"] = _digest(CONSTRAINTS)
    is_current = all(record.get(name) == digest for name, digest in sources.items())
    if is_current and installed >= set(extras) and program("orbitool").exists():
        return

    # Until pip has finished, the record names no pyproject.toml, so an interrupted install is taken up again.
    _write_record(extras=sorted(installed))
    wanted = sorted(installed.union(extras))
    _install(wanted, pinned=pinned)
    _write_record(extras=wanted, **sources)


def _project() -> dict[str, Any]:
    return tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_record() -> dict[str, Any]:
    try:
        return json.loads(RECORD.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _write_record(**facts: object) -> None:
    RECORD.write_text(json.dumps({"root": str(ROOT), **facts}), encoding="utf-8")


def _python_works() -> bool:
    """False if the environment is absent or half made, or if the Python that it was made from has gone."""
    probe = "import pip, sys; sys.exit(sys.prefix == sys.base_prefix or sys.version_info < (3, 11))"
    try:
        done = subprocess.run([program("python"), "-I", "-c", probe], capture_output=True)
    except OSError:
        return False
    return done.returncode == 0 and program("pip").exists()  # pip's program is the last thing that venv writes


def _create() -> None:
    say(f"Making a Python environment in {VENV}")
    if subprocess.run([sys.executable, "-m", "venv", "--clear", VENV], stdout=sys.stderr).returncode:
        raise SetupError(
            f"{VENV} could not be made; the reason is above. Close any program that uses that folder, and check "
            "that you may write there. On Debian and Ubuntu, Python also needs: sudo apt-get install python3-venv"
        )


def _install(extras: list[str], *, pinned: bool) -> None:
    say("Installing orbitool and the libraries that it needs. The first time, this takes a few minutes.")
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [str(program("python")), "-m", "pip", "install", "--disable-pip-version-check", "--editable", target]
    if pinned:
        pip += ["--constraint", str(CONSTRAINTS)]
    if subprocess.run(pip, cwd=ROOT, stdout=sys.stderr).returncode:
        raise SetupError(
            "pip could not install orbitool; its reason is above. Check the internet connection and the free disk "
            "space, close any running orbitool, and run this command again."
        )
