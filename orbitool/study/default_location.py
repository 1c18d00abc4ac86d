"""Whether dropped files make a study, and where it goes."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES, NoFiles, find_inputs, open_scans
from orbitool.readers.tables.peak_lists import read_peak_table
from orbitool.study.project import StudyFolder
from orbitool.study.reading import is_profile

_TABLES = ("csv", "tsv", "txt", "xlsx")
_TRIED_FILES = 5


def study_inputs(paths: Sequence[str | Path]) -> list[Path]:
    """A folder stands for its instrument files; if it has none, for its tables."""
    found = []
    for path in paths:
        try:
            found += find_inputs([path])
        except NoFiles:
            tables = [
                each for each in Path(path).glob("[!.~]*") if each.suffix[1:].lower() in _TABLES and each.is_file()
            ]
            if not tables:
                raise
            found += find_inputs(tables)
    return found


def hold_centroids(files: Sequence[Path]) -> bool:
    """Whether the first few that can be read hold peak lists or centroids only, which no campaign can use."""
    verdicts = []
    for path in files[:_TRIED_FILES]:
        with suppress(InputError):
            if path.suffix.lower() in INSTRUMENT_SUFFIXES:
                with open_scans(path) as source:
                    kinds = [kind for kind in source.index.kinds if kind.ms_level == 1 and kind.analyser != "ITMS"]
                verdicts += [not kind.is_profile for kind in kinds]
            else:
                table = read_peak_table(path)
                verdicts += [not is_profile(table.mz[rows]) for rows in table.spectra.values()]
        if not all(verdicts):
            return False
    return bool(verdicts)


def study_for(inputs: Sequence[Path], fallback: Path) -> StudyFolder:
    """Make a study beside the data, or in `fallback` where that is read-only. Data that have one lead to it."""
    first = Path(os.path.abspath(inputs[0]))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    stem = (first.name if first.is_dir() else first.stem if len(inputs) == 1 else first.parent.name) or "orbitool"
    return StudyFolder.for_data(first, stem, [first.parent, fallback])
