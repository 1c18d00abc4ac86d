"""A project's list of input files, each with the index of its scans or the reason why it cannot be used."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.campaign.compiling import load_kernels
from orbitool.campaign.settings.recipe import ReadingSettings
from orbitool.errors import InputError
from orbitool.readers.access import unreadable
from orbitool.readers.instruments.file_notes import note_from_json
from orbitool.readers.instruments.files import fingerprint, is_worth_processes, open_scans
from orbitool.readers.instruments.raw import open_ahead
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource
from orbitool.runtime.workers import WorkerDied, Workers
from orbitool.store.folder import Folder, key_of
from orbitool.store.hdf5 import Damaged

_DUPLICATE_CODE = "files.duplicate"
_DUPLICATE_IN_FORMAT_1 = "it is a duplicate of"  # how the cause began when lists stored no codes
_DAY_S = 86400
# The columns of an index, and the types that they are stored as.
_SCAN_COLUMNS = {"number": "i4", "seconds": "f8", "kind": "i4", "filter": "i4", "tic": "f8", "injection_ms": "f4"}


@dataclass(frozen=True, eq=False)
class InputFile:
    path: Path
    stamp: tuple[int, int] = (0, 0)  # size and modification time when it was indexed
    identity: str = ""  # its fingerprint; a part after "+" tells apart states of the file with the same fingerprint
    index: ScanIndex | None = None
    is_missing: bool = False  # it was indexed, and is no longer there or readable
    # Why it cannot be used, as in an InputError. All four are empty for a usable file.
    cause: str = ""
    remedy: str = ""
    code: str = ""
    settings: tuple[str, ...] = ()

    @property
    def content(self) -> str:
        return content_of(self.identity)

    @property
    def modified_ns(self) -> int:
        return self.stamp[1]

    @property
    def is_duplicate(self) -> bool:
        return self.code == _DUPLICATE_CODE

    @property
    def error(self) -> InputError:
        return InputError(self.path, self.cause, self.remedy, code=self.code, settings=self.settings)

    def failed(self, error: InputError) -> "InputFile":
        """Return this file, marked as unusable because of `error`."""
        return replace(self, cause=error.cause, remedy=error.remedy, code=error.code, settings=error.settings)

    def without_error(self) -> "InputFile":
        return replace(self, cause="", remedy="", code="", settings=())


def content_of(identity: str) -> str:
    """Return the fingerprint alone, without the part that tells apart the states of one file."""
    return identity.partition("+")[0]


def open_source(path: Path, reading: ReadingSettings, known: ScanIndex | None = None) -> ScanSource:
    """Open a file with the reader that the recipe asks for."""
    reader = "thermo" if reading.averaging == "thermo" else reading.reader
    thermo_dir = Path(reading.thermo_dir) if reading.thermo_dir else None
    return open_scans(path, reader, thermo_dir, known)


def stamp_of(path: Path) -> tuple[int, int]:
    """Return the file's size, and its modification time in nanoseconds."""
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    return status.st_size, status.st_mtime_ns


def reader_crashed(path: Path) -> InputError:
    cause = "the process that read it died twice"
    remedy = "Try the other reader, or close other programs."
    return InputError(path, cause, remedy, code="files.reader_crashed", settings=("reading.reader",))


def update_file_list(
    paths: Sequence[Path], known: Sequence[InputFile], reading: ReadingSettings, workers: Workers
) -> list[InputFile]:
    """Return the list of files for these paths. Only the files that are new or have changed are indexed."""
    before = {file.path: file.without_error() for file in known if file.index}
    files = {}
    to_index = []
    for path in paths:
        file = before.get(path, InputFile(path))
        try:
            stamp = stamp_of(path)
        except InputError as error:
            files[path] = replace(file, is_missing=True) if file.index else file.failed(error)
            continue
        files[path] = replace(file, is_missing=False)
        if stamp != file.stamp:
            to_index.append(path)
    for file in _index_all(to_index, reading, workers):
        files[file.path] = _after_change(before[file.path], file) if file.path in before else file
    return _with_duplicates_marked(_without_moved(list(files.values())))


def _index_all(paths: list[Path], reading: ReadingSettings, workers: Workers) -> list[InputFile]:
    if is_worth_processes(paths):
        only_file = paths[0] if len(paths) == 1 else None
        workers.start_processes(partial(_prepare_worker, reading, only_file))
    results = workers.map_small("files", partial(_index, reading), paths)
    return [
        InputFile(path).failed(reader_crashed(path)) if isinstance(result, WorkerDied) else result
        for path, result in zip(paths, results, strict=True)
    ]


def _prepare_worker(reading: ReadingSettings, only_file: Path | None) -> None:
    """Load the compiled code. If there is only one file, open it too, while another worker indexes it."""
    load_kernels()
    if only_file and "thermo" not in (reading.reader, reading.averaging):
        open_ahead(only_file)


def _index(reading: ReadingSettings, path: Path) -> InputFile:
    file = InputFile(path)
    try:
        file = replace(file, stamp=stamp_of(path))
        identity = fingerprint(path)
        with open_source(path, reading) as source:
            return replace(file, identity=identity, index=source.index)
    except InputError as error:
        return file.failed(error)


def _after_change(old: InputFile, new: InputFile) -> InputFile:
    """Return what to list for a file that has changed. If it can no longer be read, its stored averages are used."""
    if not new.index:
        return replace(old, is_missing=True)
    if new.content == old.content:  # the fingerprint does not see a change in the middle of a file
        return replace(new, identity=f"{new.identity}+{new.modified_ns}")
    return new


def _without_moved(files: list[InputFile]) -> list[InputFile]:
    """Drop each missing file whose content has turned up under another name."""
    present = {file.content for file in files if not file.is_missing}
    return [file for file in files if not (file.is_missing and file.content in present)]


def _with_duplicates_marked(files: list[InputFile]) -> list[InputFile]:
    """Of copies, and of one acquisition in two formats, only the RAW file with the shortest name stays usable."""
    first_with_content: dict[str, InputFile] = {}
    first_with_scans: dict[str, InputFile] = {}
    originals = {}  # by the path of the duplicate
    for file in sorted(files, key=_raw_and_short_names_first):
        if not file.index:
            continue
        same_content = first_with_content.setdefault(file.content, file)
        same_scans = first_with_scans.setdefault(_summary_of_scans(file.index), file)
        if same_content is not file:
            originals[file.path] = same_content
        elif same_scans is not file and _is_same_acquisition(file, same_scans):
            originals[file.path] = same_scans
    return [_as_duplicate(file, originals[file.path]) if file.path in originals else file for file in files]


def _raw_and_short_names_first(file: InputFile) -> tuple[bool, int, Path]:
    return file.path.suffix.lower() != ".raw", len(str(file.path)), file.path


def _summary_of_scans(index: ScanIndex) -> str:
    """Describe a file's scans so roughly that converting the file does not change the description."""
    return f"{len(index.number)} {index.seconds[-1]:.1f} {index.tic[0]:.4e} {index.tic[-1]:.4e}"


def _is_same_acquisition(file: InputFile, other: InputFile) -> bool:
    """Decide for two files whose scans have the same summary. A spectrum as text tells too little for that."""
    if not file.index or not other.index or file.index.reader == "text":
        return False
    shift_s = (file.index.start - other.index.start).total_seconds()
    if file.path.suffix.lower() == other.path.suffix.lower():
        return shift_s == 0
    return abs(shift_s) < _DAY_S  # converters may shift the start by a time zone


def _as_duplicate(file: InputFile, original: InputFile) -> InputFile:
    cause = f"it is a duplicate of {original.path}"
    return replace(file, cause=cause, remedy="Its scans are used only once.", code=_DUPLICATE_CODE)


def file_list_keys(key: str) -> tuple[str, str]:
    """Return the keys of the list of files and of its spare copy.

    It is stored twice because, without it, the averages of every file that is gone would be of no use.
    """
    return key, f"{key}copy"


def save_file_list(folder: Folder, files: Sequence[InputFile], reading: ReadingSettings) -> str:
    """Store the list of files, unless it is stored already. Return its key."""
    rows = [[str(file.path), file.stamp, file.identity, file.cause, file.remedy, file.is_missing] for file in files]
    errors = {str(file.path): {"code": file.code, "settings": file.settings} for file in files if file.cause}
    # A list without errors has the same key as in format 1, so that an older project's results stay up to date.
    key = key_of("files", rows, reading, errors) if errors else key_of("files", rows, reading)
    not_stored = [copy for copy in file_list_keys(key) if not folder.has(copy)]
    if not_stored:
        meta = {
            "files": rows,
            "errors": errors,
            "headers": [_header_as_json(file.index) if file.index else None for file in files],
            "reading": reading.model_dump(),
        }
        arrays = _scans_of_all([file.index for file in files if file.index])
        for copy in not_stored:
            folder.write(copy, arrays, meta)
    return key


def _scans_of_all(indexes: list[ScanIndex]) -> dict[str, Any]:
    """Join the columns of all indexes, one file after another."""
    arrays = {}
    for name, dtype in _SCAN_COLUMNS.items():
        parts = [getattr(index, name) for index in indexes]
        arrays[name] = np.concatenate(parts).astype(dtype) if parts else np.empty(0, dtype)
    return arrays


def _header_as_json(index: ScanIndex) -> dict[str, Any]:
    return {
        "scans": len(index.number),
        "start": index.start.isoformat(),
        "kinds": [astuple(kind) for kind in index.kinds],
        "reader": index.reader,
        "instrument": index.instrument,
        "utc_offset_s": index.utc_offset_s,
        "filters": index.filters,
        "notes": [note.as_json() for note in index.notes],
    }


def load_file_list(folder: Folder, key: str) -> tuple[list[InputFile], ReadingSettings]:
    """Return a stored list of files, and the settings that they were indexed with."""
    arrays, meta = _read_either_copy(folder, key)
    files = []
    first_scan = 0
    for row, header in zip(meta["files"], meta["headers"], strict=True):
        index = None
        if header:
            scans = slice(first_scan, first_scan + header["scans"])
            index = _index_from_json(header, {name: arrays[name][scans] for name in _SCAN_COLUMNS})
            first_scan = scans.stop
        path, (size, modified_ns), identity, cause, remedy, is_missing = row
        file = InputFile(Path(path), stamp=(size, modified_ns), identity=identity, index=index, is_missing=is_missing)
        if cause:
            error = meta["errors"][path] if "errors" in meta else _error_of_format_1(cause)
            file = replace(file, cause=cause, remedy=remedy, code=error["code"], settings=tuple(error["settings"]))
        files.append(file)
    return files, ReadingSettings(**meta["reading"])


def _read_either_copy(folder: Folder, key: str) -> tuple[dict[str, Any], Any]:
    _, spare = file_list_keys(key)
    try:
        return folder.read(key)
    except Damaged:
        if not folder.has(spare):
            raise
        return folder.read(spare)


def _error_of_format_1(cause: str) -> dict[str, Any]:
    """Format 1 stored only the words of an error. Only a duplicate needs its code back."""
    code = _DUPLICATE_CODE if cause.startswith(_DUPLICATE_IN_FORMAT_1) else "stored_as_text"
    return {"code": code, "settings": ()}


def _index_from_json(header: dict[str, Any], columns: dict[str, Any]) -> ScanIndex:
    return ScanIndex(
        reader=header["reader"],
        instrument=header["instrument"],
        start=datetime.fromisoformat(header["start"]),
        utc_offset_s=header["utc_offset_s"],
        kinds=tuple(ScanKind(*kind) for kind in header["kinds"]),
        filters=tuple(header["filters"]),
        notes=tuple(note_from_json(note) for note in header["notes"]),
        **columns,
    )
