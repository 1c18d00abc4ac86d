"""A campaign's project: the one way to read it and to change it."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from orbitool.campaign.compiling import ensure_compiled
from orbitool.campaign.editing.edits import Edit, read_edits, write_edits
from orbitool.campaign.inputs.file_changes import change_notices, irreplaceable, newly_damaged, with_mended
from orbitool.campaign.inputs.files import InputFile, load_catalogue, save_catalogue, update_catalogue
from orbitool.campaign.pipeline import Run
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import read_recipe, recipe_text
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
        return [Path(path) for path in self.folder.manifest(Campaign.kind).get("files", [])]

    def catalogue(self) -> list[InputFile]:
        """Return the files as they were last indexed."""
        key = self.folder.manifest(Campaign.kind).get("catalogue")
        return load_catalogue(self.folder, key)[0] if key else []

    @property
    def has_results(self) -> bool:
        return "results" in self.folder.manifest(Campaign.kind)

    @property
    def imported(self) -> str | None:
        """The key of what an Orbitool 2 workspace brought, if the project was made from one."""
        return self.folder.manifest(Campaign.kind).get("imported")

    def results(self) -> Results:
        """Return the last finished run."""
        if not (key := self.folder.manifest(Campaign.kind).get("results")):
            if self.imported:
                cause = "this needs a run, and the project holds only what was imported from Orbitool 2"
                raise InputError(self.path, cause, "Run it on the folder with its RAW files.")
            raise InputError(self.path, "no run of this project has finished", "Run it again.")
        return self.results_at(key)

    def results_at(self, key: str) -> Results:
        """Return a stored run, which need not be committed yet. The last one asked for is not read again."""
        if self._results is None or self._results.key != key:
            self._results = Results(self.folder, key)
        return self._results

    def changes(self) -> list[str]:
        """Name what has changed since the last run: sections of the recipe, "files" and "edits"."""
        results = self.results()
        now, then = self.recipe().of_run(), results.recipe.of_run()
        changed = [section for section in now if now[section] != then[section]]
        changed += ["files"] * (self.folder.manifest(Campaign.kind).get("catalogue") != results.record.files_key)
        return changed + ["edits"] * (self.edits() != results.edits)

    @contextmanager
    def writing(self) -> Iterator["Writer"]:
        """Take the project's lock. A program that edits for a long time may hold it all the while."""
        with self.folder.lock():
            yield Writer(self)


class Writer:
    """Changes a project whose lock is held."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._folder = campaign, campaign.folder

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
        with Workers(workers, monitor or Monitor()) as pool:
            entries = self._index(add, remove, recipe := self._campaign.recipe(), pool)
        self._save_catalogue(entries, recipe)
        return entries

    def run(
        self,
        add: Sequence[Path] = (),
        *,
        recipe: Recipe | None = None,
        rebuild: bool = False,
        verify: bool = True,
        workers: int | None = None,
        scheduler: str | None = None,
        monitor: Monitor | None = None,
    ) -> Results:
        """Compute what is stale or new. Until it has finished, the project shows the run before.

        `verify` checks every stored file's checksum first; without it, the time series, and others as they are read.
        """
        campaign, monitor = self._campaign, monitor or Monitor()
        settings, edits = recipe or campaign.recipe(), campaign.edits()
        repeats = {path: n for path, n in Counter(add).items() if n > 1}
        notices = [Notice(f"{path} was named {n} times: a duplicate, used once.") for path, n in repeats.items()]
        ensure_compiled(monitor)
        damaged = self._drop_damaged(monitor, "*" if verify else "series")
        changed = (RECIPE, MANIFEST) if recipe else (MANIFEST,)  # the window may save a newer recipe meanwhile
        with self._undone_if_refused(changed), self._workers(workers, scheduler, add, monitor) as pool:
            if recipe:
                campaign.save_recipe(recipe)
            entries, previous = self._index(add, (), settings, pool), self._previous()
            if verify or add:
                entries = with_mended(entries, previous, settings.reading)

            def execute() -> Results:
                catalogue_key = self._save_catalogue(entries, settings)
                run = Run(self._folder, settings, edits, self._previous(), pool, rebuild, list(notices))
                return campaign.results_at(run.execute(entries, catalogue_key))

            try:
                results = execute()
            except Damaged:
                damaged += self._drop_damaged(monitor)
                results = execute()
            earlier = newly_damaged(previous, results)
            if spoilt := [entry.path for entry in entries if entry.identity in earlier]:
                entries = [replace(entry, identity=earlier.get(entry.identity, entry.identity)) for entry in entries]
                results = execute()
        self._commit(entries, {"results": results.key})
        self._folder.keep_only(results.keys | irreplaceable(entries, previous, results) | {campaign.imported or ""})
        results.incidents = [
            *(Notice(f"{p} was damaged, and has been {'recomputed' if p.exists() else 'removed'}.") for p in damaged),
            *(Notice(f"{p} has changed, and has damaged scans now. Its stored averages are kept.") for p in spoilt),
            *change_notices(entries, previous, results),
            *lock_notices(campaign.path),
        ]
        if pool.deaths:
            results.incidents.append(Notice("A worker died, perhaps for lack of memory. Its work was done again."))
        return results

    def _drop_damaged(self, monitor: Monitor, stage: str = "*") -> list[Path]:
        return self._folder.drop_damaged(lambda done, total: monitor.report("files", done, total), stage)

    def _workers(
        self, count: int | None, scheduler: str | None, add: Sequence[Path], monitor: Monitor
    ) -> AbstractContextManager[Workers]:
        if scheduler:
            return cluster_workers(scheduler, [self._campaign.path, *sorted({path.parent for path in add})], monitor)
        return Workers(count, monitor)

    @contextmanager
    def _undone_if_refused(self, names: Sequence[str]) -> Iterator[None]:
        """An interrupted run keeps its recipe and files, to resume from. A mistyped option must not stick."""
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
        if key := self._folder.manifest(Campaign.kind).get("catalogue"):
            with suppress(Damaged):
                known, reading = load_catalogue(self._folder, key)
                # Another reader indexes the files afresh, but one that is gone keeps what is known of it.
                known = [entry for entry in known if reading == recipe.reading or not entry.path.exists()]
        paths = {*self._campaign.paths(), *add} - set(remove)
        # A file that could never be used is forgotten once it is gone.
        paths -= {
            entry.path for entry in known if not entry.index and entry.path not in add and not entry.path.exists()
        }
        # So is one that was only named, as by an imported workspace, once it has been found elsewhere.
        unread = paths - {*add, *(entry.path for entry in known if entry.index)}
        added = {path.name.lower() for path in add}
        paths -= {path for path in unread if path.name.lower() in added and not os.path.lexists(path)}
        return update_catalogue(sorted(paths), known, recipe.reading, pool)

    def _save_catalogue(self, entries: Sequence[InputFile], recipe: Recipe) -> str:
        self._commit(entries, {"catalogue": (key := save_catalogue(self._folder, entries, recipe.reading))})
        return key

    def _commit(self, entries: Sequence[InputFile], keys: Mapping[str, Any]) -> None:
        manifest = self._folder.manifest(Campaign.kind)
        changed = {**manifest, **keys, "files": [str(entry.path) for entry in entries]}
        if changed != manifest:
            self._folder.save_manifest(changed)


def _content(path: Path) -> bytes | None:
    try:
        return patiently(path.read_bytes)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise unreadable(path, error) from error
