"""Decide whether dropped files make a study, and where that study is saved."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES, NoFiles, find_inputs, open_scans
from orbitool.readers.tables.peak_lists import read_peak_table
from orbitool.study.project import StudyFolder
from orbitool.study.reading import is_high_resolution_ms1, is_profile

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_FILES_TO_TRY = 5  # opening all files would keep the user waiting


def study_inputs(paths: Sequence[str | Path]) -> list[Path]:
    """Return the files that are meant. A folder stands for its instrument files, or for its tables if it has none."""
    found = []
    for path in paths:
        try:
            found += find_inputs([path])
        except NoFiles:
            tables = _tables_in(Path(path))
            if not tables:
                raise
            found += find_inputs(tables)
    return found


def _tables_in(folder: Path) -> list[Path]:
    visible = folder.glob("[!.~]*")  # not hidden files, and not the lock files of Excel
    return [path for path in visible if path.suffix.lower() in _TABLE_SUFFIXES and path.is_file()]


def hold_only_centroids(files: Sequence[Path]) -> bool:
    """Say whether the first few files hold only peak lists or centroids. A campaign cannot use those."""
    are_profiles: list[bool] = []
    for path in files[:_FILES_TO_TRY]:
        with suppress(InputError):
            are_profiles += _are_profiles(path)
        if any(are_profiles):
            return False
    return len(are_profiles) > 0


def _are_profiles(path: Path) -> list[bool]:
    """Say for each spectrum of a file whether it is a profile."""
    if path.suffix.lower() in INSTRUMENT_SUFFIXES:
        with open_scans(path) as source:
            return [kind.is_profile for kind in source.index.kinds if is_high_resolution_ms1(kind)]
    table = read_peak_table(path)
    return [is_profile(table.mz[rows]) for rows in table.spectra.values()]


def study_for(inputs: Sequence[Path], fallback: Path) -> StudyFolder:
    """Open the study that these data already have. Or make one beside them, or in `fallback` if that is read-only."""
    first = Path(os.path.abspath(inputs[0]))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    if first.is_dir():
        name = first.name
    elif len(inputs) == 1:
        name = first.stem
    else:
        name = first.parent.name
    return StudyFolder.for_data(first, name or "orbitool", [first.parent, fallback])
