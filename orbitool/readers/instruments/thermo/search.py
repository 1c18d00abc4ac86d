"""Finding copies of Thermo's DLLs: on this computer, in a folder, or in a package. Nothing is loaded here."""

import os
import re
import time
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.readers.instruments.thermo.reader import PUBLISHED, READER_DLL
from orbitool.runtime.workers import Monitor

SEARCH_SECONDS = 60  # a user waits for the search
MOST_DEPTH = 6  # Program Files/Thermo/<product>/<version>/bin is 4 deep
MOST_DLL_BYTES = 32 << 20  # Thermo's have about 1 MB
MOST_PACKAGE_BYTES = 500 << 20  # leaves room for a ZIP file of a whole program
MOST_MEMBERS = 20_000
_SKIPPED_FOLDERS = ("temp", "winsxs", "windowsapps", "node_modules", "$recycle.bin")  # large, or not programs
_TAKE_PUBLISHED = f"The DLLs are at {PUBLISHED}."


@dataclass(frozen=True)
class Candidate:
    """One copy of the reader's DLL. `read` gives the content of a DLL that came with it, by name, or None."""

    origin: str
    read: Callable[[str], bytes | None]


@dataclass(frozen=True)
class Found:
    candidates: list[Candidate]
    ran_out_of_time: bool = False


def program_places() -> list[Path]:
    """Where programs that bring the DLLs are installed or unpacked, the likeliest first."""
    below_variables = [
        ("ProgramFiles", "Thermo"),
        ("ProgramFiles(x86)", "Thermo"),
        ("SystemDrive", "Xcalibur"),
        ("SystemDrive", "Thermo"),
        ("SystemRoot", "Microsoft.NET/assembly/GAC_MSIL"),
        ("ProgramFiles", ""),
        ("ProgramFiles(x86)", ""),
        ("LOCALAPPDATA", ""),
    ]
    places = [Path(os.environ[name] + os.sep, below) for name, below in below_variables if os.environ.get(name)]
    return [*places, Path.home() / "Desktop", Path.home() / "Documents"]


def search_folders(tops: Sequence[Path], monitor: Monitor) -> Found:
    """Look level by level, so that one huge folder cannot use up the time. Unreadable folders are passed over."""
    deadline = time.monotonic() + SEARCH_SECONDS
    waiting = deque((top, 0) for top in tops)
    seen = set(tops)
    readers = []
    while waiting and time.monotonic() < deadline:
        folder, depth = waiting.popleft()
        monitor.report("Looking for Thermo's DLLs", depth, MOST_DEPTH + 1)
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                path = Path(entry.path)
                if entry.name.lower() == READER_DLL.lower():
                    readers.append(path)
                elif depth < MOST_DEPTH and _is_searched(entry) and path not in seen:
                    seen.add(path)
                    waiting.append((path, depth + 1))
    candidates = [Candidate(str(reader.parent), partial(_read_beside, reader)) for reader in readers]
    return Found(sorted(candidates, key=_rank), ran_out_of_time=bool(waiting))


def search_choice(path: Path, monitor: Monitor) -> Found:
    """Look in what the user chose: a folder, a package, or one of the DLLs."""
    if path.is_dir():
        return search_folders([path], monitor)
    with reading(path):
        pass  # says why a file cannot be read
    if path.suffix.lower() == ".dll":
        return search_folders([path.parent], monitor)
    return Found(sorted(_in_package(path), key=_rank))


def _is_searched(entry: os.DirEntry[str]) -> bool:
    return entry.is_dir(follow_symlinks=False) and entry.name.lower() not in _SKIPPED_FOLDERS


def _rank(candidate: Candidate) -> int:
    """Builds for .NET Framework come first, and those for .NET Core, which cannot work here, last."""
    origin = candidate.origin.lower()
    if "net471" in origin:
        return 0
    if re.search(r"netcore|net[5-9]", origin):
        return 2
    return 1


def _read_beside(reader: Path, name: str) -> bytes | None:
    """In .NET's assembly cache and in unpacked packages, each DLL has a folder that is named after it."""
    own_folder = re.sub(re.escape(reader.stem), Path(name).stem, str(reader.parent), flags=re.IGNORECASE)
    for folder in (reader.parent, Path(own_folder)):
        if not folder.is_dir():
            continue
        for path in folder.iterdir():
            if path.name.lower() == name.lower():
                with reading(path) as file:
                    return _not_too_large(path, file.read(MOST_DLL_BYTES + 1))
    return None


def _not_too_large(source: Path, content: bytes) -> bytes:
    if len(content) > MOST_DLL_BYTES:
        cause = f"a DLL of more than {MOST_DLL_BYTES >> 20} MB cannot be part of Thermo's reader"
        raise InputError(source, cause, _TAKE_PUBLISHED)
    return content


@dataclass(frozen=True)
class _Member:
    """A file in a package. Its name is only compared and shown, and never used as a path."""

    package: Path
    name: str

    @property
    def folder(self) -> str:
        return self.name.replace("\\", "/").rpartition("/")[0]

    def is_named(self, file_name: str) -> bool:
        return self.name.replace("\\", "/").rpartition("/")[2].lower() == file_name.lower()


def _in_package(path: Path) -> list[Candidate]:
    members = _members(path)
    if path.suffix.lower() == ".nupkg":  # each holds one DLL, so the others are in the packages beside it
        for other in sorted(path.parent.iterdir()):
            if other != path and other.suffix.lower() == ".nupkg":
                with suppress(InputError):
                    members += _members(other)
    readers = [member for member in members if member.is_named(READER_DLL)]
    return [Candidate(f"{each.package} ({each.name})", partial(_read_member, each, members)) for each in readers]


def _members(path: Path) -> list[_Member]:
    with _opened_package(path) as package:
        return [_Member(path, name) for name in package.namelist() if name.lower().endswith(".dll")]


def _read_member(reader: _Member, members: list[_Member], name: str) -> bytes | None:
    """Of several DLLs of that name, take the one nearest to the reader's."""
    named = [member for member in members if member.is_named(name)]
    if not named:
        return None
    nearest = max(named, key=lambda each: (each.folder == reader.folder, each.package == reader.package))
    with _opened_package(nearest.package) as package, package.open(nearest.name) as file:
        return _not_too_large(nearest.package, file.read(MOST_DLL_BYTES + 1))


@contextmanager
def _opened_package(path: Path) -> Iterator[zipfile.ZipFile]:
    unpack = "Unpack it, and choose the folder."
    with reading(path) as file:
        if path.stat().st_size > MOST_PACKAGE_BYTES:
            raise InputError(path, f"the package is larger than {MOST_PACKAGE_BYTES >> 20} MB", unpack)
        try:
            with zipfile.ZipFile(file) as package:
                if len(package.infolist()) > MOST_MEMBERS:
                    raise InputError(path, f"the package holds more than {MOST_MEMBERS:,} files", unpack)
                yield package
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            remedy = "Choose a .nupkg, .zip or .whl file, or one of the DLLs. If it was downloaded, download it again."
            raise InputError(path, f"this is not a whole ZIP package ({error})", remedy) from error
        except RuntimeError as error:
            raise InputError(path, "the package has a password, or an unknown compression", unpack) from error
