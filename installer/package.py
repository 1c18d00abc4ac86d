"""Builds the frozen program and the Windows installer around it. Start it with `python installer/run.py package`."""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

from environment import ROOT, SetupError, say
from freezing import contents, nsis
from freezing.icon import write_icon
from frozen_cache import AVX2, BUILD_FILE, PROCESSOR_VARIABLE, SHIPPED_FOLDER, usable_processors

from orbitool.runtime.folders import CACHE_VARIABLE
from orbitool.version import __version__

PACKAGES = {"orbitool": "orbitool", "orbitool_ui": "ui", "orbitool_resources": "resources"}


def build_program(output: Path) -> None:
    work = output / "work"
    program = output / "orbitool"
    stage = _stage(work / "stage")
    _freeze(stage, work, output)
    _compile_kernels(program)
    shutil.copytree(stage / "licences", program / "licences")
    contents.refuse_thermo(str(path.relative_to(program)) for path in program.rglob("*"))
    size = sum(path.lstat().st_size for path in program.rglob("*") if path.is_file())
    say(f"The program, {size / 1e6:.0f} MB: {program}")


def build_installer(output: Path) -> None:
    # Elsewhere than on Windows the installer is only a trial of its script: its programs are not for Windows.
    is_trial = sys.platform != "win32"
    setup = output / f"orbitool-{__version__}-{f'{sys.platform}-trial' if is_trial else 'setup'}.exe"
    icon = output / "work" / "stage" / "orbitool.ico"
    nsis.compile_installer(output / "orbitool", setup, __version__, icon, is_trial)
    say(f"The installer, {setup.stat().st_size / 1e6:.0f} MB: {setup}")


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
        cpp_runtime = sysconfig.get_path("scripts")  # where the package msvc-runtime puts it
        system = str(Path(os.environ["SYSTEMROOT"], "System32"))
        variables["PATH"] = os.pathsep.join([cpp_runtime, sys.base_prefix, system])
    options = ["--noconfirm", "--log-level", "WARN", "--distpath", str(output), "--workpath", str(work)]
    command = [sys.executable, "-m", "PyInstaller", *options, str(ROOT / "installer" / "orbitool.spec")]
    say("Freezing the program. This takes a few minutes.")
    if subprocess.run([*command, "--", str(stage)], cwd=stage, env=variables).returncode:
        raise SetupError("PyInstaller could not build the program; the reason is above.")


def _compile_kernels(program: Path) -> None:
    """Let the frozen program compile its numerical code in its self-test, and put that code into its folder."""
    processors = usable_processors()
    if AVX2 not in processors:
        say("This computer has no AVX2, so the program gets only the slower code that runs on every processor.")
    for processor in processors:
        say(f"Compiling the numerical code for {processor}. This takes a minute or two.")
        with TemporaryDirectory() as cache:
            variables = {**os.environ, CACHE_VARIABLE: cache, PROCESSOR_VARIABLE: processor}
            done = subprocess.run([program / "orbitool", "doctor"], env=variables, capture_output=True)
            if done.returncode:
                said = (done.stdout + done.stderr).decode(errors="replace")
                raise SetupError(f"The frozen program failed its self-test:\n{said}")
            (compiled,) = Path(cache, "compiled").iterdir()
            shutil.copytree(compiled, program / "_internal" / SHIPPED_FOLDER / processor)


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py package", description="Build the program and its installer.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist", help="where they go (default: dist)")
    parser.add_argument("--no-installer", action="store_true", help="build only the program's folder")
    given = parser.parse_args()
    output = given.folder.resolve()
    try:
        if (output / "orbitool").exists() and not (output / "work" / "stage" / BUILD_FILE).exists():
            raise SetupError(
                f"{output / 'orbitool'} is not from an earlier build, and would be lost. Name another folder."
            )
        if given.no_installer:
            build_program(output)
        else:
            nsis.compiler()  # if it is missing, say so before the minutes that freezing takes
            build_program(output)
            build_installer(output)
    except SetupError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
