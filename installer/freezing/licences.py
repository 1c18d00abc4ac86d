"""Traces each file of the frozen program to its owner, and gathers the owners' licences."""

import platform
import re
import shutil
import sys
import sysconfig
from collections.abc import Iterable
from importlib.metadata import Distribution, distributions
from pathlib import Path

from environment import ROOT, SetupError

_LICENCE = re.compile(r"(licen[cs]e|copying|notice)(?!.*\.pyc?$)", re.IGNORECASE)
# Python's licence covers these wherever they lie: for Windows, it has the terms of Microsoft's C runtime.
_WITH_PYTHON = re.compile(r"libpython3.*|(vcruntime|msvcp|vcomp|concrt)140.*\.dll", re.IGNORECASE)
_PREFACE = """\
orbitool is free software under the GNU General Public License, version 3 or later. It holds the software below.
Each folder here has the licences that came with one of them. Their source code is at python.org, pypi.org and, for
Qt (PyQt6-Qt6), download.qt.io. Qt lists the code of others within it at doc.qt.io/qt-6/licenses-used-in-qt.html.
It holds nothing of Thermo Fisher Scientific's.
"""


def packages_of(sources: Iterable[Path], ours: Path) -> list[Distribution]:
    """The installed packages that these files come from. Any other file must be Python's or lie under `ours`."""
    owners = {Path(file.locate()).resolve(): package for package in distributions() for file in package.files or ()}
    base = Path(sys.base_prefix)
    python = [Path(sysconfig.get_path("stdlib")), *([base] if sys.platform == "win32" else [])]
    packages, strays = {}, []
    for source in map(Path.resolve, sources):
        if source.is_relative_to(ours.resolve()):
            continue
        if package := owners.get(source):
            packages[package.name.lower()] = package
        elif not _WITH_PYTHON.fullmatch(source.name) and (
            "site-packages" in source.parts or not any(source.is_relative_to(folder.resolve()) for folder in python)
        ):
            strays.append(str(source))
    if strays:
        raise SetupError("No licence is known for these files. Leave them out in contents.py:\n" + "\n".join(strays))
    return [packages[name] for name in sorted(packages)]


def write(packages: Iterable[Distribution], folder: Path) -> None:
    python = [Path(place, "LICENSE.txt") for place in (sys.base_prefix, sysconfig.get_path("stdlib"))]
    texts = {
        "orbitool": {"LICENSE": ROOT / "LICENSE"},
        f"Python {platform.python_version()}": {path.name: path for path in python if path.is_file()},
        **{f"{package.name} {package.version}": _texts_of(package) for package in packages},
    }
    if missing := [owner for owner, files in texts.items() if not files]:
        raise SetupError(f"No licence text came with {', '.join(missing)}, so it cannot be shipped.")
    for owner, files in texts.items():
        (folder / owner).mkdir(parents=True)
        for name, source in files.items():
            shutil.copyfile(source, folder / owner / name)
    (folder / "README.txt").write_text("\n".join([_PREFACE, *list(texts)[1:], ""]), encoding="utf-8")


def _texts_of(package: Distribution) -> dict[str, Path]:
    """By flat names, as Windows limits the length of a path."""
    texts = {}
    for file in package.files or ():
        is_declared = file.parts[0].endswith(".dist-info") and file.parts[1] == "licenses"
        if (is_declared or _LICENCE.match(file.name)) and (path := Path(file.locate())).is_file():
            texts["-".join(file.parts[2 if is_declared else 1 :] or file.parts)] = path
    return texts
