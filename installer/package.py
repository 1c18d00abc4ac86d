"""Builds the frozen program and the Windows installer around it. Start it with `python installer/run.py package`."""

import argparse
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import contents
import nsis
from environment import ROOT, SetupError, say
from frozen_cache import BUILD_FILE
from icon import write_icon

from orbitool.version import __version__

PACKAGES = {"orbitool": "orbitool", "orbitool_ui": "ui", "orbitool_resources": "resources"}


def build(output: Path) -> None:
    nsis.compiler()  # before the minutes that freezing takes
    work, program = output / "work", output / "orbitool"
    stage = _stage(work / "stage")
    _freeze(stage, work, output)
    shutil.copytree(stage / "licences", program / "licences")
    contents.refuse_thermo(str(path.relative_to(program)) for path in program.rglob("*"))

    # Elsewhere than on Windows the installer is only a trial of its script: its programs are not for Windows.
    is_trial = sys.platform != "win32"
    setup = output / f"orbitool-{__version__}-{f'{sys.platform}-trial' if is_trial else 'setup'}.exe"
    nsis.compile_installer(program, setup, __version__, stage / "orbitool.ico", is_trial)
    size = sum(path.lstat().st_size for path in program.rglob("*") if path.is_file())
    say(f"The program, {size / 1e6:.0f} MB: {program}\nThe installer, {setup.stat().st_size / 1e6:.0f} MB: {setup}")


def _stage(stage: Path) -> Path:
    """Lay our packages out under the names by which they are imported: PyInstaller cannot follow an editable one."""
    shutil.rmtree(stage, ignore_errors=True)
    for package, folder in PACKAGES.items():
        shutil.copytree(ROOT / folder, stage / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("frozen_start.py", "frozen_cache.py"):
        shutil.copy(ROOT / "installer" / name, stage)
    (stage / BUILD_FILE).write_text(f"{__version__}-{uuid.uuid4().hex[:8]}", encoding="utf-8")
    write_icon(ROOT / "resources" / "icons" / "orbitool.svg", stage / "orbitool.ico")
    return stage


def _freeze(stage: Path, work: Path, output: Path) -> None:
    variables = dict(os.environ)
    if sys.platform == "win32":  # or PyInstaller takes DLLs from whatever other programs are on the path
        variables["PATH"] = os.pathsep.join([sys.base_prefix, str(Path(os.environ["SYSTEMROOT"], "System32"))])
    options = ["--noconfirm", "--log-level", "WARN", "--distpath", str(output), "--workpath", str(work)]
    command = [sys.executable, "-m", "PyInstaller", *options, str(ROOT / "installer" / "orbitool.spec")]
    say("Freezing the program. This takes a few minutes.")
    if subprocess.run([*command, "--", str(stage)], cwd=stage, env=variables).returncode:
        raise SetupError("PyInstaller could not build the program; the reason is above.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py package", description="Build the program and its installer.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist", help="where they go (default: dist)")
    output = parser.parse_args().folder.resolve()
    try:
        if (output / "orbitool").exists() and not (output / "work" / "stage" / BUILD_FILE).exists():
            raise SetupError(
                f"{output / 'orbitool'} is not from an earlier build, and would be lost. Name another folder."
            )
        build(output)
    except SetupError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
