"""Finding instrument files, and opening each with the reader that suits it."""

import glob
import hashlib
import os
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
FINGERPRINT_BYTES = 256 * 1024  # of each end: a RAW file's head holds its start time, and its tail the scans' table
_WINDOWS_FOLDERS = ("$recycle.bin", "system volume information", "__macosx")
_HIDDEN_ATTRIBUTE = 2
_MANY_FILES, _MANY_BYTES = 150, 300e6


class NoFiles(InputError):
    """A folder or a pattern holds no instrument file."""


def open_scans(
    path: str | Path, reader: ReaderChoice = "auto", thermo_dir: Path | None = None, known: ScanIndex | None = None
) -> ScanSource:
    """Open a RAW file, an mzML file or a spectrum as text. `reader` and `thermo_dir` matter for RAW files only.

    `known` is the index of this very file, which then need not be built again.
    """
    path = Path(path).absolute()
    with reading(path) as file:
        head = file.read(1024)
        if head.startswith(raw.SIGNATURE):
            if known and known.reader == "open":
                return raw.OpenSource(path, known)
            return _open_raw(path, reader, thermo_dir)
        if head.startswith(b"\x1f\x8b"):
            raise InputError(path, "the file is compressed with gzip", "Unpack it first.")
        if path.suffix.lower() == ".raw":
            if raw.SIGNATURE.startswith(head):
                raise InputError(path, raw.CUT_SHORT, COPY_AGAIN)
            if not any(head):
                raise InputError(path, "the file begins with zeros only, as after a failed copy", COPY_AGAIN)
            raise InputError(path, "this is not a Thermo RAW file", "Convert other makers' files to profile mzML.")
        if path.suffix.lower() == ".mzml" or b"<mzML" in head or b"<indexedmzML" in head:
            return MzmlSource(path)
        return TextSource(path)


def _open_raw(path: Path, reader: ReaderChoice, thermo_dir: Path | None) -> ScanSource:
    if reader != "thermo":
        try:
            return raw.OpenSource(path)
        except raw.Undecodable as error:
            if reader == "open":
                raise
            if problem := thermo_problem(thermo_dir):
                if error.cause == raw.CUT_SHORT:
                    raise
                raise InputError(path, error.cause, f"Thermo's reader is not available: {problem}") from error
    return ThermoSource(path, thermo_dir)


def find_inputs(inputs: Iterable[str | Path]) -> list[Path]:
    """Expand files, folders and patterns into sorted absolute paths. A file that two inputs name is there twice."""
    return sorted(path for given in inputs for path in _expand(str(given)))


def is_much(paths: Sequence[Path]) -> bool:
    """Whether reading these files is worth starting processes for."""
    if len(paths) > _MANY_FILES:
        return True
    size = 0
    for path in paths:
        with suppress(OSError):
            size += path.stat().st_size
    return size > _MANY_BYTES


def _expand(given: str) -> list[Path]:
    if not given.strip():
        raise InputError('""', "the name is empty", "Name a file, a folder or a pattern.")
    name = os.path.expanduser(given)  # noqa: PTH111 (pathlib's raises on a name such as "~lock.raw")
    path = _absolute(name)
    try:
        if _exists(path) or not any(mark in name for mark in "*?["):
            path.stat()
            found = list(_walk(path)) if path.is_dir() else [path]
            cause = "the folder and its subfolders hold no RAW or mzML file"
        else:
            found = _matches(name)
            cause = "no file has this name or matches it as a pattern"
    except OSError as error:
        raise unreadable(error.filename or given, error) from error
    if not found:
        raise NoFiles(given, cause, "Check the name. A spectrum as text must be named itself, not by its folder.")
    return found


def _absolute(name: str) -> Path:
    return Path(os.path.abspath(name))  # noqa: PTH100 (`resolve` would turn a mapped drive into a server's name)


def _exists(path: Path) -> bool:
    return os.path.lexists(path)  # unlike Path.exists, never raises


def _matches(pattern: str) -> list[Path]:
    """Match in any letter case, as Windows does. Leading folders that exist are taken literally, brackets and all."""
    path = _absolute(pattern)
    root = next((parent for parent in path.parents if _exists(parent)), Path(path.anchor))
    rest = str(path.relative_to(root))
    if "[" not in rest:
        rest = "".join(f"[{c.lower()}{c.upper()}]" if c.isascii() and c.isalpha() else c for c in rest)
    found: set[Path] = set()
    for name in glob.glob(rest, root_dir=root, recursive=True):  # noqa: PTH207 (Path.glob takes hidden files)
        match = root / name
        if not _is_hidden(match):
            found.update(_walk(match) if match.is_dir() else [match])
    return list(found)


def _is_hidden(path: Path) -> bool:
    if path.name.startswith(".") or path.name.lower() in _WINDOWS_FOLDERS:
        return True
    return bool(getattr(path.lstat(), "st_file_attributes", 0) & _HIDDEN_ATTRIBUTE)


def _walk(top: Path) -> Iterator[Path]:
    """Links to folders are followed, each folder once. An unreadable folder is an error, never a silent gap."""
    folders, seen = [top], set()
    while folders:
        folder = folders.pop()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        for path in sorted(folder.iterdir(), reverse=True):
            if _is_hidden(path):
                continue
            if path.is_dir():
                folders.append(path)
            elif path.suffix.lower() in INSTRUMENT_SUFFIXES:
                yield path


def fingerprint(path: str | Path) -> str:
    """Identify a file by its size and both its ends, whatever its name and date."""
    with reading(Path(path)) as file:
        digest = hashlib.sha256(file.read(FINGERPRINT_BYTES))
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - FINGERPRINT_BYTES))
        digest.update(file.read(FINGERPRINT_BYTES))
    return f"{size}-{digest.hexdigest()[:32]}"
