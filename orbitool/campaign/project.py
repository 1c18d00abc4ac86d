"""A campaign's project: the one way to read it and to change it."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from orbitool.campaign import pipeline
from orbitool.campaign.compiling import ensure_compiled
from orbitool.campaign.editing.edits import Edit, read_edits, write_edits
from orbitool.campaign.inputs.file_changes import change_notices, irreplaceable, newly_damaged, with_mended
from orbitool.campaign.inputs.files import InputFile, load_file_list, save_file_list, update_file_list
from orbitool.campaign.results import Results
from orbitool.campaign.runner import Run
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import read_recipe, recipe_text
from orbitool.campaign.settings.staleness import changes_since
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.access import unreadable
from orbitool.runtime.atomic import WriteError, patiently, writing
from orbitool.runtime.cluster import cluster_workers
from orbitool.runtime.workers import Monitor, Workers
from orbitool.store.folder import EDITS, MANIFEST, RECIPE
from orbitool.store.hdf5 import Damaged
from orbitool.store.lock import lock_notices
from orbitool.store.project import ProjectFolder


class Campaign(ProjectFolder[Recipe]):
    kind = "campaign"
    noun = "project"

    def __init__(self, path: str | Path) -> None:
        super().__init__(path)
        self._results: Results | None = None

    def _default_recipe(self) -> Recipe:
        return Recipe()

    def _read_recipe(self, path: Path) -> Recipe:
        return read_recipe(path)

    def recipe_text(self, recipe: Recipe) -> str:
        return recipe_text(recipe)

    def edits(self) -> tuple[Edit, ...]:
        return read_edits(self.path / EDITS)

    def paths(self) -> list[Path]:
        return [Path(path) for path in self.folder.manifest(self.kind).get("files", [])]

    @property
    def files_key(self) -> str | None:
        """Where the list of files is stored, as they were last indexed."""
        return self.folder.manifest(self.kind).get("catalogue")

    def input_files(self) -> list[InputFile]:
        """Return the files as they were last indexed."""
        key = self.files_key
        return load_file_list(self.folder, key)[0] if key else []

    @property
    def has_results(self) -> bool:
        return "results" in self.folder.manifest(self.kind)

    @property
    def imported(self) -> str | None:
        """The key of what an Orbitool 2 workspace brought, if the project was made from one."""
        return self.folder.manifest(self.kind).get("imported")

    def results(self) -> Results:
        """Return the last finished run."""
        key = self.folder.manifest(self.kind).get("results")
        if key:
            return self.results_at(key)
        if self.imported:
            cause = "this needs a run, and the project holds only what was imported from Orbitool 2"
            remedy = "Run it on the folder with its RAW files."
            raise InputError(self.path, cause, remedy, code="project.only_imported", settings=("run.files",))
        raise InputError(self.path, "no run of this project has finished", "Run it again.", code="project.not_run")

    def results_at(self, key: str) -> Results:
        """Return a stored run, which the manifest need not name yet. The last one asked for is not read again."""
        if self._results is None or self._results.key != key:
            self._results = Results(self.folder, key)
        return self._results

    def changes(self) -> list[str]:
        """Name what has changed since the last run."""
        return changes_since(self.results(), self.recipe(), self.edits(), self.files_key)

    @contextmanager
    def writing(self) -> Iterator["Writer"]:
        """Take the project's lock. A program that edits for a long time may hold it all the while."""
        with self.folder.lock():
            yield Writer(self)


class Writer:
    """Changes a project whose lock is held."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._folder = campaign.folder

    def save_edits(self, edits: Sequence[Edit]) -> None:
        write_edits(self._campaign.path / EDITS, edits)

    def index_files(
        self,
        add: Sequence[Path] = (),
        remove: Sequence[Path] = (),
        workers: int | None = None,
        monitor: Monitor | None = None,
    ) -> list[InputFile]:
        """Change the project's files and index them, without running anything."""
        recipe = self._campaign.recipe()
        with Workers(workers, monitor or Monitor()) as pool:
            files = self._index(add, remove, recipe, pool)
        self._save_files(files, recipe)
        return files

    def run(
        self,
        add: Sequence[Path] = (),
        *,
        recipe: Recipe | None = None,
        rebuild: bool = False,
        recompute: bool = False,
        verify: bool = True,
        workers: int | None = None,
        scheduler: str | None = None,
        monitor: Monitor | None = None,
    ) -> Results:
        """Compute what is stale or new. Until this has finished, the project shows the run before.

        `verify` checks the checksum of every stored file first. Without it, only the time series are checked first,
        and the other files when they are read.
        """
        campaign = self._campaign
        monitor = monitor or Monitor()
        settings = recipe or campaign.recipe()
        edits = campaign.edits()
        ensure_compiled(monitor)
        damaged_results = self._drop_damaged(monitor, stage="*" if verify else "series")
        may_change = (RECIPE, MANIFEST) if recipe else (MANIFEST,)  # the window may save a newer recipe meanwhile

        with self._undone_if_refused(may_change), self._workers(workers, scheduler, add, monitor) as pool:
            if recipe:
                campaign.save_recipe(recipe)
            files = self._index(add, (), settings, pool)
            previous = self._previous()
            if verify or add:
                files = with_mended(files, previous, settings.reading)

            def process(files: Sequence[InputFile]) -> Results:
                files_key = self._save_files(files, settings)
                record = previous.record if previous else None
                run = Run(self._folder, pool, record, pipeline.versions(), rebuild=rebuild, recompute=recompute)
                run.notices += _repeat_notices(add)
                return campaign.results_at(pipeline.process(run, files, files_key, settings, edits).save(self._folder))

            try:
                results = process(files)
            except Damaged:
                damaged_results += self._drop_damaged(monitor, stage="*")
                results = process(files)

            # A file that has lost scans since it was averaged goes back to its stored averages.
            earlier_identity = newly_damaged(previous, results)
            spoilt_files = [file.path for file in files if file.identity in earlier_identity]
            if spoilt_files:
                files = [replace(file, identity=earlier_identity.get(file.identity, file.identity)) for file in files]
                results = process(files)

        self._update_manifest(files, results=results.key)
        self._folder.keep_only(results.keys | irreplaceable(files, previous, results) | {campaign.imported or ""})
        results.incidents = [
            *_damage_notices(damaged_results, spoilt_files),
            *change_notices(files, previous, results),
            *lock_notices(campaign.path),
        ]
        if pool.deaths:
            text = "A worker died, perhaps for lack of memory. Its work was done again."
            results.incidents.append(Notice(text, code="worker.died", settings=("run.workers",)))
        return results

    def _drop_damaged(self, monitor: Monitor, stage: str) -> list[Path]:
        return self._folder.drop_damaged(lambda done, total: monitor.report("files", done, total), stage)

    def _workers(
        self, count: int | None, scheduler: str | None, add: Sequence[Path], monitor: Monitor
    ) -> AbstractContextManager[Workers]:
        if scheduler:
            data_folders = sorted({path.parent for path in add})
            return cluster_workers(scheduler, [self._campaign.path, *data_folders], monitor)
        return Workers(count, monitor)

    @contextmanager
    def _undone_if_refused(self, names: Sequence[str]) -> Iterator[None]:
        """Put these files back if the run is refused, so that a mistyped option does not stay in the project.

        A run that is only interrupted keeps its recipe and its files, to resume from.
        """
        paths = [self._campaign.path / name for name in names]
        before = {path: _content(path) for path in paths}
        try:
            yield
        except WriteError:
            raise
        except InputError:
            for path, content in before.items():
                if content is None:
                    with suppress(OSError):  # the refusal is what the user needs to hear
                        patiently(partial(path.unlink, missing_ok=True))
                elif content != _content(path):
                    with writing(path) as file:
                        file.write(content)
            raise

    def _previous(self) -> Results | None:
        try:
            return self._campaign.results() if self._campaign.has_results else None
        except Damaged:
            return None

    def _index(self, add: Sequence[Path], remove: Sequence[Path], recipe: Recipe, pool: Workers) -> list[InputFile]:
        known: list[InputFile] = []
        if key := self._campaign.files_key:
            with suppress(Damaged):
                known, reading = load_file_list(self._folder, key)
                if reading != recipe.reading:  # another reader indexes all files again, but for those that are gone
                    known = [file for file in known if not file.path.exists()]
        paths = {*self._campaign.paths(), *add} - set(remove)

        # A file that could never be used is forgotten once it is gone.
        paths -= {file.path for file in known if not file.index and file.path not in add and not file.path.exists()}
        # So is a file that was only named, as by an imported workspace, once it has been found elsewhere.
        never_read = paths - set(add) - {file.path for file in known if file.index}
        added_names = {path.name.lower() for path in add}
        paths -= {path for path in never_read if path.name.lower() in added_names and not os.path.lexists(path)}
        return update_file_list(sorted(paths), known, recipe.reading, pool)

    def _save_files(self, files: Sequence[InputFile], recipe: Recipe) -> str:
        key = save_file_list(self._folder, files, recipe.reading)
        self._update_manifest(files, catalogue=key)
        return key

    def _update_manifest(self, files: Sequence[InputFile], **keys: str) -> None:
        manifest = self._folder.manifest(Campaign.kind)
        changed = {**manifest, **keys, "files": [str(file.path) for file in files]}
        if changed != manifest:
            self._folder.save_manifest(changed)


def _repeat_notices(paths: Sequence[Path]) -> list[Notice]:
    return [
        Notice(f"{path} was named {count} times: a duplicate, used once.", code="file.named_twice")
        for path, count in Counter(paths).items()
        if count > 1
    ]


def _damage_notices(damaged_results: Sequence[Path], spoilt_files: Sequence[Path]) -> list[Notice]:
    notices = []
    for path in damaged_results:
        fate = "recomputed" if path.exists() else "removed"
        notices.append(Notice(f"{path} was damaged, and has been {fate}.", code="store.mended"))
    for path in spoilt_files:
        text = f"{path} has changed, and has damaged scans now. Its stored averages are kept."
        notices.append(Notice(text, code="file.newly_damaged"))
    return notices


def _content(path: Path) -> bytes | None:
    try:
        return patiently(path.read_bytes)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise unreadable(path, error) from error
