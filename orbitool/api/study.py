"""The public Python API for direct-infusion studies. Its names and arguments keep working in every later release."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from orbitool.api.arguments import AnyPath, Progress, as_list, as_monitor
from orbitool.errors import InputError
from orbitool.export.sidecar import with_sidecars, write_sidecar
from orbitool.export.study.files import write_export
from orbitool.export.table import OutputTable, write_csv
from orbitool.notices import Notice, by_harm
from orbitool.readers.instruments.files import find_inputs
from orbitool.readers.tables.study_lists import read_formulas, read_sample_table
from orbitool.study.project import StudyFolder
from orbitool.study.recalibration import recalibrate_list
from orbitool.study.recipe import checked_recipe, read_recipe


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
        return [notice.text for notice in by_harm(self._folder.notices()) if notice.is_warning]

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
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Study:
    """Process peak lists, RAW or mzML files into a study, as `orbitool samples` does.

    When a study is run again, only what is stale or new is computed. `settings` changes any part of the recipe by
    dotted name, as in {"search.elements.N": [0, 2]}.

    `progress` is called with a step's name, the work done and the total. Setting `cancel` raises Cancelled.
    Input that cannot be used raises InputError.
    """
    blank_names = [blanks] if isinstance(blanks, str) else [str(name) for name in blanks]
    paths = find_inputs(map(str, as_list(inputs)))
    # A blank that is named by its file need not be among the inputs too.
    blank_files = find_inputs(name for name in blank_names if _names_a_file(name))

    options = {"scheme": _lower_case(scheme), "polarity": _lower_case(polarity), "search.ppm": ppm}
    changes: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    changes |= _sample_changes(sample_table, blank_names)
    changes |= _formulas_from("references.ions", reference_ions)
    changes |= _formulas_from("lists.known", known)
    changes |= _formulas_from("lists.unwanted", unwanted)
    changes |= dict(settings or {})

    folder = StudyFolder(Path(study))
    base = read_recipe(Path(recipe)) if recipe else folder.recipe()
    folder.run([*paths, *blank_files], recipe=base.changed(changes, "Options"), monitor=as_monitor(progress, cancel))
    return Study(folder)


def _lower_case(word: str | None) -> str | None:
    return None if word is None else word.lower()


def _names_a_file(name: str) -> bool:
    return bool(Path(name).suffix) and os.path.isfile(name)  # noqa: PTH113 (Path.is_file may raise on an odd name)


def _sample_changes(sample_table: AnyPath | None, blank_names: list[str]) -> dict[str, Any]:
    """Return the settings from a sample table, with these further blanks."""
    changes: dict[str, Any] = {}
    if sample_table:
        changes = {f"samples.{name}": value for name, value in read_sample_table(Path(sample_table)).items()}
    if blank_names:
        all_blanks = [*changes.get("samples.blanks", []), *blank_names]
        changes["samples.blanks"] = list(dict.fromkeys(all_blanks))  # each name once, in order
    return changes


def _formulas_from(setting: str, file: AnyPath | None) -> dict[str, Any]:
    """Return the change that gives a setting the formulas in a file."""
    if not file:
        return {}
    change = {setting: read_formulas(Path(file))}
    checked_recipe({}).changed(change, str(file))  # tried alone first, so that an error names this file
    return change


def recalibrate(peak_list: AnyPath, output: AnyPath, *, polarity: str | None = None) -> list[str]:
    """Write a peak list as CSV with the column mz_calibrated added, as `orbitool recalibrate` does.

    Return the warnings. If a spectrum holds too few series, a warning says so, and the column repeats its masses.
    """
    notices = write_recalibrated(Path(peak_list), Path(output), polarity)
    return [notice.text for notice in notices if notice.is_warning]


def write_recalibrated(peak_list: Path, output: Path, polarity: str | None) -> list[Notice]:
    """Do the work of `recalibrate`, and return all notices. This is not part of the public API."""
    if output.suffix.lower() in (".xlsx", ".xls", ".raw", ".mzml"):
        cause = "the recalibrated list is written as CSV"
        raise InputError(output, cause, "Give a name that ends in .csv.", code="export.wrong_suffix")
    if os.path.normcase(os.path.realpath(output)) == os.path.normcase(os.path.realpath(peak_list)):
        cause = "this would replace the measured list"
        raise InputError(output, cause, "Choose another name.", code="export.would_replace_input")
    checked_polarity = checked_recipe({"polarity": _lower_case(polarity)}, "Options").polarity
    result = recalibrate_list(peak_list, checked_polarity)
    with with_sidecars(output):
        write_csv(output, OutputTable(result.header, result.rows))
        write_sidecar(output, "recalibrated", {"mz_calibrated": "Th"}, {"polarity": polarity}, result.notices)
    return result.notices
