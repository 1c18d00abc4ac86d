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
MOST_MEMBERS = 20_000  # files in a package; a limit, so that a wrong choice is refused quickly
_SKIPPED_FOLDERS = ("temp", "winsxs", "windowsapps", "node_modules", "$recycle.bin")  # large, or not programs
_TAKE_PUBLISHED = f"The DLLs are at {PUBLISHED}."


@dataclass(frozen=True)
class DllCopy:
    """One copy of the reader's DLL. `read` gives the content of a DLL that came with it, by name, or None."""

    origin: str
    read: Callable[[str], bytes | None]


@dataclass(frozen=True)
class FoundDlls:
    candidates: list[DllCopy]
    ran_out_of_time: bool = False


def program_folders() -> list[Path]:
    """Return where programs that bring the DLLs are installed or unpacked, the likeliest first."""
    variables_and_subfolders = [
        ("ProgramFiles", "Thermo"),
        ("ProgramFiles(x86)", "Thermo"),
        ("SystemDrive", "Xcalibur"),
        ("SystemDrive", "Thermo"),
        ("SystemRoot", "Microsoft.NET/assembly/GAC_MSIL"),
        ("ProgramFiles", ""),
        ("ProgramFiles(x86)", ""),
        ("LOCALAPPDATA", ""),
    ]
    folders = []
    for variable, subfolder in variables_and_subfolders:
        if top := os.environ.get(variable):
            folders.append(Path(top + os.sep, subfolder))  # without the separator, "C:" is not the top of its drive
    return [*folders, Path.home() / "Desktop", Path.home() / "Documents"]


def search_folders(tops: Sequence[Path], monitor: Monitor) -> FoundDlls:
    """Search level by level, so that one huge folder cannot use up the time. Unreadable folders are skipped."""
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
    candidates = [DllCopy(str(reader.parent), partial(_read_beside, reader)) for reader in readers]
    return FoundDlls(sorted(candidates, key=_order_of_trying), ran_out_of_time=bool(waiting))


def search_choice(path: Path, monitor: Monitor) -> FoundDlls:
    """Look in what the user chose: a folder, a package, or one of the DLLs."""
    if path.is_dir():
        return search_folders([path], monitor)
    with reading(path):
        pass  # raises the true cause if the file cannot be read
    if path.suffix.lower() == ".dll":
        return search_folders([path.parent], monitor)
    return FoundDlls(sorted(_in_package(path), key=_order_of_trying))


def _is_searched(entry: os.DirEntry[str]) -> bool:
    return entry.is_dir(follow_symlinks=False) and entry.name.lower() not in _SKIPPED_FOLDERS


def _order_of_trying(candidate: DllCopy) -> int:
    """Builds for .NET Framework come first, and those for .NET Core, which cannot work here, last."""
    origin = candidate.origin.lower()
    if "net471" in origin:
        return 0
    if re.search(r"netcore|net[5-9]", origin):
        return 2
    return 1


def _read_beside(reader: Path, name: str) -> bytes | None:
    """Return the content of the DLL with this name that lies beside the reader's DLL, or None.

    In .NET's assembly cache and in unpacked packages, each DLL has a folder of its own that is named after it.
    """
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
        raise InputError(source, cause, _TAKE_PUBLISHED, code="thermo.dll_too_large")
    return content


@dataclass(frozen=True)
class _PackedDll:
    """A file in a package. Its name is only compared and shown, and never used as a path."""

    package: Path
    name: str

    @property
    def folder(self) -> str:
        return self.name.replace("\\", "/").rpartition("/")[0]

    def is_named(self, file_name: str) -> bool:
        return self.name.replace("\\", "/").rpartition("/")[2].lower() == file_name.lower()


def _in_package(path: Path) -> list[DllCopy]:
    members = _members(path)
    if path.suffix.lower() == ".nupkg":  # each holds one DLL, so the others are in the packages beside it
        for other in sorted(path.parent.iterdir()):
            if other != path and other.suffix.lower() == ".nupkg":
                with suppress(InputError):
                    members += _members(other)
    readers = [member for member in members if member.is_named(READER_DLL)]
    return [
        DllCopy(origin=f"{reader.package} ({reader.name})", read=partial(_read_member, reader, members))
        for reader in readers
    ]


def _members(path: Path) -> list[_PackedDll]:
    with _opened_package(path) as package:
        return [_PackedDll(path, name) for name in package.namelist() if name.lower().endswith(".dll")]


def _read_member(reader: _PackedDll, members: list[_PackedDll], name: str) -> bytes | None:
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
            cause = f"the package is larger than {MOST_PACKAGE_BYTES >> 20} MB"
            raise InputError(path, cause, unpack, code="thermo.package_too_large")
        try:
            with zipfile.ZipFile(file) as package:
                if len(package.infolist()) > MOST_MEMBERS:
                    cause = f"the package holds more than {MOST_MEMBERS:,} files"
                    raise InputError(path, cause, unpack, code="thermo.package_too_large")
                yield package
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            remedy = "Choose a .nupkg, .zip or .whl file, or one of the DLLs. If it was downloaded, download it again."
            cause = f"this is not a whole ZIP package ({error})"
            raise InputError(path, cause, remedy, code="thermo.package_damaged") from error
        except RuntimeError as error:
            cause = "the package has a password, or an unknown compression"
            raise InputError(path, cause, unpack, code="thermo.package_protected") from error
