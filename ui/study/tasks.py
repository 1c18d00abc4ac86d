"""The jobs that change a study or write files. They run in another process, under the window's lock."""

from collections.abc import Sequence
from pathlib import Path

from orbitool.arrays import Ints
from orbitool.export.study import write_export
from orbitool.export.study_rows import write_assignments
from orbitool.jobs import Monitor
from orbitool.samples.previews import Scope
from orbitool.samples.project import StudyFolder
from orbitool.samples.recipe import StudyRecipe


def run(path: Path, remove: Sequence[Path], recipe: StudyRecipe, monitor: Monitor) -> None:
    StudyFolder(path).run_locked((), remove, recipe, monitor)


def export(path: Path, kind: str, file: Path, monitor: Monitor) -> None:
    write_export(StudyFolder.open(path), kind, file)


def export_rows(scope: Scope, rows: Ints, file: Path) -> None:
    outcome = scope.outcome()
    write_assignments(file, outcome, outcome.candidates.rows(rows))
