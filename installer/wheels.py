"""Checks that each dependency has a wheel for 64-bit Windows, for each supported Python. Nothing is installed."""

import json
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterable
from tempfile import TemporaryDirectory
from typing import Any

from environment import ROOT, SetupError
from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_WINDOWS = {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"}


def resolve(wanted: Iterable[str], python: str) -> list[str]:
    """pip reads markers for the computer that it runs on, so what only Windows needs is added until none is left."""
    asked = on_windows(wanted, python)
    while True:
        chosen = _ask_pip(asked, python)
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
            return sorted(f"{_key(package['name'])} {package['version']}" for package in chosen)
        asked |= needed


def on_windows(requirements: Iterable[str], python: str, extras: Iterable[str] = ()) -> set[str]:
    """Those that hold on Windows with this Python, without their markers."""
    machine = {**_WINDOWS, "python_version": python, "python_full_version": f"{python}.0"}
    holding = set()
    for requirement in map(Requirement, requirements):
        marker, requirement.marker = requirement.marker, None
        if not marker or any(marker.evaluate({**machine, "extra": extra}) for extra in ("", *extras)):
            holding.add(str(requirement))
    return holding


def _key(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _ask_pip(requirements: Iterable[str], python: str) -> list[dict[str, Any]]:
    """pip's report and its errors hold addresses, which may hold passwords. Only names and versions are passed on."""
    with TemporaryDirectory() as unused:
        command = [sys.executable, "-X", "utf8", "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        target = ["--platform", "win_amd64", "--python-version", python, "--only-binary", ":all:", "--target", unused]
        done = subprocess.run(
            [*command, *target, "--ignore-installed", *sorted(requirements)], capture_output=True, encoding="utf-8"
        )
    if done.returncode:
        lacking = re.search(r"No matching distribution found for ([\w.-]+)", done.stderr)
        raise SetupError(f"no wheel of {lacking[1]}" if lacking else "pip found no set of wheels that fit together")
    return [entry["metadata"] for entry in json.loads(done.stdout)["install"]]


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + [name for extra in project["optional-dependencies"].values() for name in extra]
    status = 0
    for python in PYTHONS:
        try:
            found = resolve(wanted, python)
            print(
                f"Python {python}: all {len(found)} packages have a wheel for Windows: {', '.join(found)}", flush=True
            )
        except SetupError as error:
            print(f"Python {python}: FAILED: {error}", flush=True)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
