"""Finding instrument files, and opening each with the reader that suits it."""

import glob
import hashlib
import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.access import reading, unreadable
from orbitool.readers.instruments import raw
from orbitool.readers.instruments.indexing import COPY_AGAIN
from orbitool.readers.instruments.mzml import MzmlSource
from orbitool.readers.instruments.scans import ReaderChoice, ScanIndex, ScanSource
from orbitool.readers.instruments.text_spectrum import TextSource
from orbitool.readers.instruments.thermo.reader import ThermoSource, thermo_problem

INSTRUMENT_SUFFIXES = (".raw", ".mzml")
FINGERPRINT_BYTES = 256 * 1024  # of each end: a RAW file begins with its start time, and ends with its table of scans
_FINGERPRINT_DIGITS = 32  # of the hash; stored projects know their files by these
_HEAD_BYTES = 1024  # enough to tell a file's format
_GZIP_SIGNATURE = b"\x1f\x8b"
_SYSTEM_FOLDERS = ("$recycle.bin", "system volume information", "__macosx")
# Processes take time to start, which pays only for more files or more bytes than these.
_MANY_FILES = 150
_MANY_BYTES = 300e6


class NoFiles(InputError):
    """A folder or a pattern holds no instrument file."""


def open_scans(
    path: str | Path, reader: ReaderChoice = "auto", thermo_dir: Path | None = None, known: ScanIndex | None = None
) -> ScanSource:
    """Open a RAW file, an mzML file or a spectrum as text. `reader` and `thermo_dir` matter for RAW files only.

    `known` is the index of this very file, which then need not be built again.
    """
    path = Path(path).absolute()
    suffix = path.suffix.lower()
    with reading(path) as file:
        head = file.read(_HEAD_BYTES)
        if head.startswith(raw.SIGNATURE):
            if known and known.reader == "open":
                return raw.OpenSource(path, known)
            return _open_raw(path, reader, thermo_dir)
        if head.startswith(_GZIP_SIGNATURE):
            raise InputError(path, "the file is compressed with gzip", "Unpack it first.", code="file.compressed")
        if suffix == ".raw":
            raise _not_raw(path, head)
        if suffix == ".mzml" or b"<mzML" in head or b"<indexedmzML" in head:
            return MzmlSource(path)
        return TextSource(path)


def _not_raw(path: Path, head: bytes) -> InputError:
    """Return the error for a file that is named .raw, but does not begin as a RAW file does."""
    if raw.SIGNATURE.startswith(head):
        return raw.cut_short(path)
    if not any(head):
        cause = "the file begins with zeros only, as after a failed copy"
        return InputError(path, cause, COPY_AGAIN, code="raw.only_zeros")
    remedy = "Convert other makers' files to profile mzML."
    return InputError(path, "this is not a Thermo RAW file", remedy, code="raw.not_a_raw_file")


def _open_raw(path: Path, reader: ReaderChoice, thermo_dir: Path | None) -> ScanSource:
    if reader == "thermo":
        return ThermoSource(path, thermo_dir)
    try:
        return raw.OpenSource(path)
    except raw.Undecodable as error:
        if reader == "open":
            raise
        if problem := thermo_problem(thermo_dir):
            if error.code == raw.CUT_SHORT_CODE:  # installing Thermo's reader would not help
                raise
            remedy = f"Thermo's reader is not available: {problem}"
            raise InputError(path, error.cause, remedy, code="raw.needs_thermo", settings=("doctor.thermo",)) from error
    return ThermoSource(path, thermo_dir)


def find_inputs(inputs: Iterable[str | Path]) -> list[Path]:
    """Expand files, folders and patterns into sorted absolute paths. A file that two inputs name is there twice."""
    paths = []
    for given in inputs:
        paths += _expand(str(given))
    return sorted(paths)


def is_worth_processes(paths: Sequence[Path]) -> bool:
    """Say whether reading these files is worth starting processes for."""
    if len(paths) > _MANY_FILES:
        return True
    size = 0
    for path in paths:
        with suppress(OSError):
            size += path.stat().st_size
    return size > _MANY_BYTES


def _expand(given: str) -> list[Path]:
    """Return the files that one name of a file, a folder or a pattern stands for."""
    if not given.strip():
        raise InputError('""', "the name is empty", "Name a file, a folder or a pattern.", code="files.empty_name")
    name = os.path.expanduser(given)  # noqa: PTH111 (Path.expanduser fails on a name such as "~lock.raw")
    path = _absolute(name)
    is_pattern = any(mark in name for mark in "*?[") and not _exists(path)
    try:
        if is_pattern:
            found = _matching_files(name)
            cause = "no file has this name or matches it as a pattern"
        else:
            path.stat()  # raises the true cause if it cannot be reached
            found = list(_files_in(path)) if path.is_dir() else [path]
            cause = "the folder and its subfolders hold no RAW or mzML file"
    except OSError as error:
        raise unreadable(error.filename or given, error) from error
    if not found:
        remedy = "Check the name. For a spectrum as text, name the file itself and not its folder."
        raise NoFiles(given, cause, remedy, code="files.none_found")
    return found


def _absolute(name: str) -> Path:
    return Path(os.path.abspath(name))  # noqa: PTH100 (`resolve` would turn a mapped drive into a server's name)


def _exists(path: Path) -> bool:
    return os.path.lexists(path)  # unlike Path.exists, this never raises


def _matching_files(pattern: str) -> list[Path]:
    """Match in any letter case, as Windows does. Folders that exist are taken as they are, even with [ in a name."""
    path = _absolute(pattern)
    existing = next((parent for parent in path.parents if _exists(parent)), Path(path.anchor))
    rest = str(path.relative_to(existing))
    if "[" not in rest:
        rest = "".join(map(_in_either_case, rest))
    found: set[Path] = set()
    for name in glob.glob(rest, root_dir=existing, recursive=True):  # noqa: PTH207 (Path.glob takes hidden files)
        match = existing / name
        if _is_hidden(match):
            continue
        if match.is_dir():
            found.update(_files_in(match))
        else:
            found.add(match)
    return list(found)


def _in_either_case(character: str) -> str:
    if character.isascii() and character.isalpha():
        return f"[{character.lower()}{character.upper()}]"
    return character


def _is_hidden(path: Path) -> bool:
    if path.name.startswith(".") or path.name.lower() in _SYSTEM_FOLDERS:
        return True
    windows_attributes = getattr(path.lstat(), "st_file_attributes", 0)
    return bool(windows_attributes & stat.FILE_ATTRIBUTE_HIDDEN)


def _files_in(top: Path) -> Iterator[Path]:
    """Yield the instrument files in a folder and its subfolders. Links are followed, but no folder is read twice.

    A folder that cannot be read raises OSError, so that no files are left out unnoticed.
    """
    waiting = [top]
    seen = set()
    while waiting:
        folder = waiting.pop()
        real_path = os.path.realpath(folder)
        if real_path in seen:
            continue
        seen.add(real_path)
        for path in sorted(folder.iterdir(), reverse=True):
            if _is_hidden(path):
                continue
            if path.is_dir():
                waiting.append(path)
            elif path.suffix.lower() in INSTRUMENT_SUFFIXES:
                yield path


def fingerprint(path: str | Path) -> str:
    """Identify a file by its size and both its ends, whatever its name and date."""
    with reading(Path(path)) as file:
        digest = hashlib.sha256(file.read(FINGERPRINT_BYTES))
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - FINGERPRINT_BYTES))
        digest.update(file.read(FINGERPRINT_BYTES))
    return f"{size}-{digest.hexdigest()[:_FINGERPRINT_DIGITS]}"
