"""The jobs that change a study or write files. They run in another process, under the window's lock."""

from collections.abc import Sequence
from pathlib import Path

from orbitool.arrays import Ints
from orbitool.export.study.files import write_export
from orbitool.export.study.rows import write_assignments
from orbitool.runtime.workers import Monitor
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import StudyRecipe
from orbitool.study.views.previews import StudyScope


def run(path: Path, remove: Sequence[Path], recipe: StudyRecipe, monitor: Monitor) -> None:
    StudyFolder(path).run_locked(add=(), remove=remove, recipe=recipe, monitor=monitor)


def export(path: Path, kind: str, file: Path, monitor: Monitor) -> None:
    write_export(StudyFolder.open(path), kind, file)


def export_rows(scope: StudyScope, rows: Ints, file: Path) -> None:
    outcome = scope.outcome()
    write_assignments(file, outcome, outcome.candidates.rows(rows))
