"""A project's files, each with the index of its scans or the reason why it cannot be used."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from orbitool.campaign.compiling import load_kernels
from orbitool.campaign.settings.recipe import ReadingSettings
from orbitool.errors import InputError
from orbitool.readers.access import unreadable
from orbitool.readers.instruments.files import fingerprint, is_much, open_scans
from orbitool.readers.instruments.raw import open_ahead
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource
from orbitool.runtime.workers import WorkerDied, Workers
from orbitool.store.folder import Folder, key_of
from orbitool.store.hdf5 import Damaged

_DUPLICATE = "it is a duplicate of"
_SCAN_COLUMNS = {"number": "i4", "seconds": "f8", "kind": "i4", "filter": "i4", "tic": "f8", "injection_ms": "f4"}


@dataclass(frozen=True, eq=False)
class InputFile:
    path: Path
    stamp: tuple[int, int] = (0, 0)  # size and modification time when it was indexed
    identity: str = ""  # of its content
    index: ScanIndex | None = None
    cause: str = ""  # why it cannot be used
    remedy: str = ""
    is_missing: bool = False  # it was indexed, and is no longer there or readable

    @property
    def content(self) -> str:
        return content_of(self.identity)

    @property
    def is_duplicate(self) -> bool:
        return self.cause.startswith(_DUPLICATE)

    @property
    def error(self) -> InputError:
        return InputError(self.path, self.cause, self.remedy)

    def failed(self, error: InputError) -> "InputFile":
        return replace(self, cause=error.cause, remedy=error.remedy)


def content_of(identity: str) -> str:
    """Return the fingerprint, without what tells apart the states of one file."""
    return identity.partition("+")[0]


def open_source(path: Path, reading: ReadingSettings, known: ScanIndex | None = None) -> ScanSource:
    reader = "thermo" if reading.averaging == "thermo" else reading.reader
    return open_scans(path, reader, Path(reading.thermo_dir) if reading.thermo_dir else None, known)


def stamp_of(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    return status.st_size, status.st_mtime_ns


def reader_crashed(path: Path) -> InputError:
    return InputError(path, "the process that read it died twice", "Try the other reader, or close other programs.")


def update_catalogue(
    paths: Sequence[Path], known: Sequence[InputFile], reading: ReadingSettings, workers: Workers
) -> list[InputFile]:
    """Index the files that are new or changed. A known file that turns up under another name has moved."""
    before = {entry.path: replace(entry, cause="", remedy="") for entry in known if entry.index}
    entries, new = {}, []
    for path in paths:
        entry = before.get(path, InputFile(path))
        try:
            stamp = stamp_of(path)
        except InputError as error:
            entries[path] = replace(entry, is_missing=True) if entry.index else entry.failed(error)
            continue
        entries[path] = replace(entry, is_missing=False)
        if stamp != entry.stamp:
            new.append(path)
    if is_much(new):
        workers.start_processes(partial(_prepare, reading, new[0] if len(new) == 1 else None))
    for path, result in zip(new, workers.map_small("files", partial(_index, reading), new), strict=True):
        entry = InputFile(path).failed(reader_crashed(path)) if isinstance(result, WorkerDied) else result
        entries[path] = _succeeding(before[path], entry) if path in before else entry
    present = {entry.content for entry in entries.values() if not entry.is_missing}
    kept = [entry for entry in entries.values() if not (entry.is_missing and entry.content in present)]
    return _without_duplicates(kept)


def _prepare(reading: ReadingSettings, only_file: Path | None) -> None:
    """While one worker indexes a lone file, the others get ready to read it."""
    load_kernels()
    if only_file and "thermo" not in (reading.reader, reading.averaging):
        open_ahead(only_file)


def _succeeding(old: InputFile, new: InputFile) -> InputFile:
    """A file has changed under its name. If it is spoilt now, what was read of it stands."""
    if not new.index:
        return replace(old, is_missing=True)
    # The fingerprint does not see a change in the middle of a file.
    return replace(new, identity=f"{new.identity}+{new.stamp[1]}") if new.content == old.content else new


def _index(reading: ReadingSettings, path: Path) -> InputFile:
    entry = InputFile(path)
    try:
        entry = InputFile(path, stamp_of(path))
        identity = fingerprint(path)
        with open_source(path, reading) as source:
            return replace(entry, identity=identity, index=source.index)
    except InputError as error:
        return entry.failed(error)


def _without_duplicates(entries: list[InputFile]) -> list[InputFile]:
    """Of copies, and of one acquisition in two formats, the RAW file with the shortest name is used."""
    first: dict[object, InputFile] = {}
    checked = {}
    for entry in sorted(entries, key=lambda e: (e.path.suffix.lower() != ".raw", len(str(e.path)), e.path)):
        checked[entry.path] = entry
        if not (index := entry.index):
            continue
        scans = (len(index.number), f"{index.seconds[-1]:.1f} {index.tic[0]:.4e} {index.tic[-1]:.4e}")
        same, twin = first.setdefault(entry.content, entry), first.setdefault(scans, entry)
        # Converters shift the start by whole time zones, but keep its minutes and seconds.
        shift_s = (index.start - twin.index.start).total_seconds() if twin.index else 0.0
        converted = twin.path.suffix.lower() != entry.path.suffix.lower() and abs(shift_s) < 86400
        original = same if same is not entry else twin if converted or shift_s == 0 else entry
        if original is not entry and (same is not entry or index.reader != "text"):
            checked[entry.path] = replace(entry, cause=f"{_DUPLICATE} {original.path}", remedy="It is used once.")
    return [checked[entry.path] for entry in entries]


def copies(key: str) -> tuple[str, str]:
    """The catalogue is stored twice: without it, the averages of every file that is gone would be of no use."""
    return key, f"{key}copy"


def save_catalogue(folder: Folder, entries: Sequence[InputFile], reading: ReadingSettings) -> str:
    facts = [[str(e.path), e.stamp, e.identity, e.cause, e.remedy, e.is_missing] for e in entries]
    key = key_of("files", facts, reading)
    if lacking := [copy for copy in copies(key) if not folder.has(copy)]:
        indexes = [entry.index for entry in entries if entry.index]
        arrays = {
            name: np.concatenate([np.empty(0, kind), *(getattr(index, name) for index in indexes)]).astype(kind)
            for name, kind in _SCAN_COLUMNS.items()
        }
        headers = [
            e.index
            and {
                "scans": len(e.index.number),
                "start": e.index.start.isoformat(),
                "kinds": [astuple(kind) for kind in e.index.kinds],
                **{
                    name: getattr(e.index, name)
                    for name in ("reader", "instrument", "utc_offset_s", "filters", "notes")
                },
            }
            for e in entries
        ]
        for copy in lacking:
            folder.write(copy, arrays, {"files": facts, "headers": headers, "reading": reading.model_dump()})
    return key


def load_catalogue(folder: Folder, key: str) -> tuple[list[InputFile], ReadingSettings]:
    try:
        arrays, meta = folder.read(key)
    except Damaged:
        if not folder.has(spare := copies(key)[1]):
            raise
        arrays, meta = folder.read(spare)
    entries, first = [], 0
    for (path, stamp, identity, *state), header in zip(meta["files"], meta["headers"], strict=True):
        index = None
        if header:
            scans = slice(first, first := first + header["scans"])
            index = ScanIndex(
                header["reader"],
                header["instrument"],
                datetime.fromisoformat(header["start"]),
                header["utc_offset_s"],
                tuple(ScanKind(*kind) for kind in header["kinds"]),
                tuple(header["filters"]),
                notes=tuple(header["notes"]),
                **{name: arrays[name][scans] for name in _SCAN_COLUMNS},
            )
        entries.append(InputFile(Path(path), (stamp[0], stamp[1]), identity, index, *state))
    return entries, ReadingSettings(**meta["reading"])
