"""Checks that each dependency has a wheel for 64-bit Windows, for each supported Python. Nothing is installed."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from environment import CONSTRAINTS, SetupError, all_extras, requirements
from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_WINDOWS = {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"}


def resolve(wanted: Iterable[str], python: str, constraints: Path | None = None) -> list[str]:
    """Return NAME==VERSION for each package that Windows needs.

    pip reads markers for the computer that it runs on, so what only Windows needs is added until none is left.
    """
    asked = on_windows(wanted, python)
    while True:
        chosen = _ask_pip(asked, python, constraints)
        extras: dict[str, set[str]] = {}
        for requirement in map(Requirement, asked):
            extras.setdefault(_key(requirement.name), set()).update(requirement.extras)
        needed = {
            requirement
            for package in chosen
            for requirement in on_windows(
                package.get("requires_dist", ()), python, extras.get(_key(package["name"]), ())
            )
        }
        if needed <= asked:
            return sorted(f"{_key(package['name'])}=={package['version']}" for package in chosen)
        asked |= needed


def on_windows(wanted: Iterable[str], python: str, extras: Iterable[str] = ()) -> set[str]:
    """Those that hold on Windows with this Python, without their markers."""
    machine = {**_WINDOWS, "python_version": python, "python_full_version": f"{python}.0"}
    holding = set()
    for requirement in map(Requirement, wanted):
        marker, requirement.marker = requirement.marker, None
        if not marker or any(marker.evaluate({**machine, "extra": extra}) for extra in ("", *extras)):
            holding.add(str(requirement))
    return holding


def pip_options(python: str) -> list[str]:
    """With these, pip chooses wheels for Windows and this Python, wherever it runs."""
    return ["--platform", "win_amd64", "--python-version", python, "--only-binary", ":all:"]


def _key(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _ask_pip(wanted: Iterable[str], python: str, constraints: Path | None) -> list[dict[str, Any]]:
    """pip's report and its errors hold addresses, which may hold passwords. Only names and versions are passed on."""
    with TemporaryDirectory() as unused:
        command = [sys.executable, "-X", "utf8", "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        command += [*pip_options(python), "--target", unused, "--ignore-installed"]
        if constraints:
            command += ["--constraint", str(constraints)]
        done = subprocess.run([*command, *sorted(wanted)], capture_output=True, encoding="utf-8")
    if done.returncode:
        lacking = re.search(r"No matching distribution found for ([\w.-]+)", done.stderr)
        raise SetupError(f"no wheel of {lacking[1]}" if lacking else "pip found no set of wheels that fit together")
    return [entry["metadata"] for entry in json.loads(done.stdout)["install"]]


def pin() -> None:
    """The newest versions for the oldest Python: later Pythons can take those too."""
    pins = resolve(requirements("package"), PYTHONS[0])
    heading = "# The versions that go into the installer. `python installer/run.py wheels --pin` writes this file."
    CONSTRAINTS.write_text("\n".join([heading, *pins, ""]), encoding="utf-8", newline="\n")


def check(python: str) -> bool:
    try:
        newest = resolve(requirements(*all_extras()), python)
        print(f"Python {python}: all {len(newest)} packages have a wheel for Windows: {', '.join(newest)}", flush=True)
        pinned = resolve(requirements("package"), python, CONSTRAINTS)
        if unpinned := set(pinned) - set(CONSTRAINTS.read_text(encoding="utf-8").splitlines()):
            raise SetupError(f"{CONSTRAINTS.name} lacks {', '.join(sorted(unpinned))}")
        print(f"Python {python}: so have the {len(pinned)} versions in {CONSTRAINTS.name}", flush=True)
    except SetupError as error:
        print(f"Python {python}: FAILED: {error}", flush=True)
        return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.py wheels", description=__doc__)
    parser.add_argument("--pin", action="store_true", help=f"first write the newest versions into {CONSTRAINTS.name}")
    if parser.parse_args().pin:
        try:
            pin()
        except SetupError as error:
            sys.exit(f"{CONSTRAINTS.name} was not written: {error}")
    passed = [check(python) for python in PYTHONS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
