"""The public Python API for direct-infusion studies. Its names and arguments keep working in every later release."""

import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from orbitool.errors import InputError
from orbitool.export.sidecar import with_sidecars, write_sidecar
from orbitool.export.study.files import write_export
from orbitool.export.table import OutputTable, write_csv
from orbitool.notices import Notice
from orbitool.readers.instruments.files import find_inputs
from orbitool.readers.tables.study_lists import read_formulas, read_sample_table
from orbitool.runtime.workers import Monitor
from orbitool.study.project import StudyFolder
from orbitool.study.recalibration import recalibrate_list
from orbitool.study.recipe import checked_recipe, read_recipe

AnyPath = str | PathLike[str]


class Study:
    """A study's folder. Get one from `run_study` or `open_study`."""

    def __init__(self, folder: StudyFolder) -> None:
        self._folder = folder

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def samples(self) -> list[str]:
        """The names of the samples and blanks."""
        return list(self._folder.outcome().design.names)

    @property
    def warnings(self) -> list[str]:
        """What the last run warned of, such as files that it skipped."""
        return [notice.text for notice in self._folder.notices() if notice.is_warning]

    def export(self, kind: str, file: AnyPath) -> Path:
        """Write one file, as `orbitool export` does, and return its path."""
        write_export(self._folder, kind, Path(file))
        return Path(file)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"


def open_study(path: AnyPath) -> Study:
    """Open a study that was run before. Its peak lists and instrument files are not needed."""
    return Study(StudyFolder.open(Path(path)))


def run_study(
    inputs: AnyPath | Iterable[AnyPath],
    study: AnyPath,
    *,
    scheme: str | None = None,
    polarity: str | None = None,
    ppm: float | None = None,
    blanks: str | Sequence[str] = (),
    sample_table: AnyPath | None = None,
    reference_ions: AnyPath | None = None,
    known: AnyPath | None = None,
    unwanted: AnyPath | None = None,
    recipe: AnyPath | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    cancel: threading.Event | None = None,
) -> Study:
    """Process peak lists, RAW or mzML files into a study, as `orbitool samples` does; again, only what is stale or new.

    `settings` changes any part of the recipe by dotted name, as in {"search.elements.N": [0, 2]}. `progress` is
    called with a step's name, the work done and the total. Setting `cancel` raises Cancelled; bad input, InputError.
    """
    names = [blanks] if isinstance(blanks, str) else [str(name) for name in blanks]
    given = [inputs] if isinstance(inputs, str | PathLike) else list(inputs)
    paths = find_inputs(map(str, given))
    # A blank that is named by its file need not be named twice.
    files = find_inputs(name for name in names if Path(name).suffix and os.path.isfile(name))  # noqa: PTH113 (never raises)
    options = {"scheme": scheme and scheme.lower(), "polarity": polarity and polarity.lower(), "search.ppm": ppm}
    changes: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if sample_table:
        changes |= {f"samples.{name}": value for name, value in read_sample_table(Path(sample_table)).items()}
    if names:
        changes["samples.blanks"] = list(dict.fromkeys([*changes.get("samples.blanks", []), *names]))
    for name, file in (("references.ions", reference_ions), ("lists.known", known), ("lists.unwanted", unwanted)):
        if file:
            changes[name] = read_formulas(Path(file))
            checked_recipe({}).changed({name: changes[name]}, str(file))
    folder = StudyFolder(Path(study))
    base = read_recipe(Path(recipe)) if recipe else folder.recipe()
    monitor = Monitor(progress or Monitor().progress, cancel or threading.Event())
    folder.run([*paths, *files], recipe=base.changed(changes | dict(settings or {}), "Options"), monitor=monitor)
    return Study(folder)


def recalibrate(peak_list: AnyPath, output: AnyPath, *, polarity: str | None = None) -> list[str]:
    """Write a peak list as CSV with the column mz_calibrated added, as `orbitool recalibrate` does.

    Returns the warnings. Where a spectrum holds too few series, one says so, and the column repeats its masses.
    """
    return [notice.text for notice in write_recalibrated(Path(peak_list), Path(output), polarity) if notice.is_warning]


def write_recalibrated(peak_list: Path, output: Path, polarity: str | None) -> list[Notice]:
    if output.suffix.lower() in (".xlsx", ".xls", ".raw", ".mzml"):
        raise InputError(output, "the recalibrated list is written as CSV", "Give a name that ends in .csv.")
    if os.path.normcase(os.path.realpath(output)) == os.path.normcase(os.path.realpath(peak_list)):
        raise InputError(output, "this would replace the measured list", "Choose another name.")
    result = recalibrate_list(
        peak_list, checked_recipe({"polarity": polarity and polarity.lower()}, "Options").polarity
    )
    with with_sidecars(output):
        write_csv(output, OutputTable(result.header, result.rows))
        write_sidecar(output, "recalibrated", {"mz_calibrated": "Th"}, {"polarity": polarity}, result.notices)
    return result.notices
