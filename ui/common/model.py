"""What the model of a campaign and the model of a study share. A model holds an open project, and has no widgets."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Generic, TypeVar

from PyQt6.QtCore import QObject

from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.records import Settings
from orbitool.store.project import ProjectFolder

from .feedback import feedback
from .history import History, HistoryEntry, Snapshot
from .jobs import Query, WindowWorkers
from .qt import Signal
from .remedies import in_window
from .serving import Problem
from .step import StepState

AnyRecipe = TypeVar("AnyRecipe", bound=Settings)

RUN_CHANNEL = "run"  # of the jobs that make the button Run say "Running…"
TYPED_CHANGES = "the changes made in recipe.toml"  # as Undo names them


class ProjectModel(QObject, Generic[AnyRecipe]):
    """Holds the project's lock, saves each change at once, and can undo it. A subclass calls `unlock` to begin."""

    changed = Signal()
    recipe: AnyRecipe

    def __init__(self, project: ProjectFolder[AnyRecipe], workers: WindowWorkers) -> None:
        super().__init__()
        self.project = project
        self.path = project.path
        self.workers = workers
        self.history = History()
        self.read_only = ""  # why the project cannot be changed; empty if it can
        self._lock = ExitStack()

    # Opening and closing

    def unlock(self) -> None:
        """Take the lock if it is free, and read the project again."""
        with ExitStack() as lock:  # if the project cannot be read, this gives the lock back
            why_read_only = ""
            try:
                lock.enter_context(self.project.folder.lock())
            except InputError as error:
                why_read_only = error.cause
            self._read_settings(is_read_only=bool(why_read_only))
            self.read_only = why_read_only
            self._reload()
            self._lock.push(lock.pop_all())

    def close(self) -> None:
        self._lock.close()

    def refuse_if_read_only(self) -> None:
        if self.read_only:
            cause = f"it is open for viewing only, as {self.read_only}"
            raise InputError(self.path.name, cause, "Nothing was changed.", code="window.read_only")

    # Changes

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.recipe)

    def change(self, name: str, changes: Mapping[str, Any]) -> None:
        """Change settings, given by their dotted names. `name` follows the word "Undo"."""
        self.replace_recipe(name, self.snapshot.recipe.changed(changes))

    def replace_recipe(self, name: str, recipe: AnyRecipe) -> None:
        self._make_change(name, self.snapshot._replace(recipe=recipe))

    def _make_change(self, name: str, wanted: Snapshot) -> None:
        """Make one change that can be undone."""
        before = self.snapshot
        if wanted != before:
            self.refuse_if_read_only()
            self._save(wanted)
            self.history.record(name, before)
            self._announce()

    def undo(self) -> None:
        self._move_in_history(self.history.past, self.history.future, "Undone")

    def redo(self) -> None:
        self._move_in_history(self.history.future, self.history.past, "Redone")

    def _move_in_history(self, source: list[HistoryEntry], target: list[HistoryEntry], verb: str) -> None:
        if not source:
            return
        self.refuse_if_read_only()
        before = self.snapshot
        self._save(source[-1].snapshot)
        name = source.pop().name
        target.append(HistoryEntry(name, before))
        feedback.say(f"{verb}: {name}")
        self._announce()

    # What is looked at

    def in_window(self, message: Notice | InputError) -> str:
        """Return a message with the window's words for this kind of project."""
        return in_window(message, self.project.kind)

    def query(self, show: Callable[[Any], object], clear: Callable[[str], object] | None = None) -> Query:
        """Return a query whose answers go to `show`. If there is no answer, `clear` is given the reason."""

        def failed(problem: Problem) -> None:
            if self._has_newer_run():  # it has just replaced what was being read
                query.forget()
                self._reload()
                return
            if clear:
                clear(self.in_window(problem))
            self._on_query_failed(query, problem, is_on_page=clear is not None)

        query = Query(self.workers.viewer, show, failed)
        return query

    def _on_query_failed(self, query: Query, problem: Problem, is_on_page: bool) -> None:
        feedback.report(problem)

    @property
    def is_running(self) -> bool:
        """Whether a run is going on or waiting. Small updates that follow an edit do not count."""
        return any(job.channel == RUN_CHANNEL for job in self.workers.runner.jobs)

    @property
    def is_settled(self) -> bool:
        """Whether all work that was asked for is done."""
        return not self.workers.is_busy

    # What each kind of project does in its own way

    def _read_settings(self, is_read_only: bool) -> None:
        """Read `recipe` and all else that a snapshot holds, and begin a new `history`."""
        raise NotImplementedError

    def _reload(self) -> None:
        """Read the list of files and the last run, and then call `_announce`."""
        raise NotImplementedError

    def _announce(self) -> None:
        """Work out what follows from a change, and emit `changed`."""
        raise NotImplementedError

    def _save(self, wanted: Snapshot) -> None:
        """Write a snapshot to the project, and make it the model's. What cannot be written is not changed."""
        raise NotImplementedError

    def _has_newer_run(self) -> bool:
        """Return whether the folder holds another run than the one that is shown."""
        raise NotImplementedError

    def load_settings(self, path: Path) -> None:
        """Take the settings from a recipe file, as one change that can be undone."""
        raise NotImplementedError

    def run(self) -> None:
        """Do what the button Run stands for."""
        raise NotImplementedError

    def state_of(self, step: str) -> StepState:
        raise NotImplementedError

    @property
    def notices(self) -> list[Notice]:
        """The warnings and notes about what is shown, with the most harmful first."""
        raise NotImplementedError

    @property
    def has_results(self) -> bool:
        raise NotImplementedError

    @property
    def has_files(self) -> bool:
        raise NotImplementedError

    @property
    def can_export(self) -> bool:
        raise NotImplementedError
