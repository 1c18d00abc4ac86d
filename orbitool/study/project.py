"""A study's folder: the one way to read it and to change it."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from orbitool.errors import Cancelled, InputError
from orbitool.notices import Notice, some
from orbitool.runtime.atomic import WriteError
from orbitool.runtime.workers import Monitor
from orbitool.store.folder import key_of
from orbitool.store.lock import lock_notices
from orbitool.store.project import ProjectFolder
from orbitool.store.tables import from_arrays, to_arrays
from orbitool.study.analysis import Analysis, analyse
from orbitool.study.filters.chain import Outcome, refilter
from orbitool.study.reading import ListedPeaks, Origin, Spectra, identity, read_spectra
from orbitool.study.recipe import StudyRecipe, checked_recipe, read_recipe, recipe_text

_METHOD = 1  # part of every key: raise it when reading or searching changes, and the next run does them anew


class StudyFolder(ProjectFolder[StudyRecipe]):
    """Each file's peaks and the candidates are stored. The filters are quick, so they run when the study is read."""

    kind = "study"
    noun = "study"
    removed_after = (InputError, Cancelled)

    def __init__(self, path: str | Path) -> None:
        super().__init__(path)
        self._analysis: tuple[str, Analysis] | None = None
        self._outcome: tuple[Any, Outcome] | None = None

    def _default_recipe(self) -> StudyRecipe:
        return StudyRecipe()

    def _read_recipe(self, path: Path) -> StudyRecipe:
        return read_recipe(path)

    def recipe_text(self, recipe: StudyRecipe) -> str:
        return recipe_text(recipe)

    def paths(self) -> list[Path]:
        return list(self.files())

    def files(self) -> dict[Path, str]:
        """Each file with the checksum that it had when read, or "" if it could not be."""
        known = self.folder.manifest(self.kind).get("files", []) if self.folder.is_project else []
        return {Path(file["path"]): file["identity"] for file in known}

    def sources(self) -> dict[str, Path]:
        """The file that each sample of the last run came from, by the name that it has there."""
        files = self.folder.manifest(self.kind).get("files", [])
        return {name: Path(file["path"]) for file in files for name in file.get("samples", ())}

    def last_run(self) -> tuple[str, StudyRecipe] | None:
        """The key of the stored candidates, and the recipe of what is exported."""
        manifest = self.folder.manifest(self.kind)
        if "analysis" not in manifest:
            return None
        return manifest["analysis"], checked_recipe(manifest["recipe"], str(self.path))

    def outcome(self, filters: StudyRecipe | None = None) -> Outcome:
        """Return the last finished run, or its candidates under the sample table and filters of another recipe."""
        if not (last := self.last_run()):
            raise InputError(self.path, "no run of this study has finished", "Run it again.")
        state = last[0], filters.searching_as(last[1]) if filters else last[1]
        if self._outcome is None or self._outcome[0] != state:
            self._outcome = state, refilter(self._stored_analysis(state[0]), state[1])
        return self._outcome[1]

    def notices(self, filters: StudyRecipe | None = None) -> list[Notice]:
        outcome = self.outcome(filters)
        of_files = [Notice.from_json(notice) for notice in self.folder.manifest(self.kind)["notices"]]
        return [*of_files, *outcome.analysis.notices, *outcome.notices]

    def changes(self) -> list[str]:
        """Name the sections of recipe.toml that have changed since the last run."""
        then = dict(self.outcome().recipe)
        return [name for name, section in self.recipe() if section != then[name]]

    def run(
        self,
        add: Sequence[Path] = (),
        remove: Sequence[Path] = (),
        *,
        recipe: StudyRecipe | None = None,
        monitor: Monitor | None = None,
    ) -> Outcome:
        """Read what is new, search if that is stale, filter, and save the recipe. A run that fails changes nothing."""
        wanted = recipe or self.recipe()
        with self.created_if_successful(), self.folder.lock():
            return self.run_locked(add, remove, wanted, monitor or Monitor())

    def keep_filters(self, recipe: StudyRecipe) -> None:
        """Have exports follow this sample table and these filters, with no new search. Needs the lock."""
        if (last := self.last_run()) and (wanted := recipe.searching_as(last[1])) != last[1]:
            self.folder.save_manifest(self.folder.manifest(self.kind) | {"recipe": wanted.model_dump(mode="json")})

    def list_files(self, add: Sequence[Path], remove: Sequence[Path] = ()) -> None:
        """Name files for the next run, or take back some that no run has read. Needs the lock."""
        manifest = self.folder.manifest(self.kind)
        files = [file for file in manifest.get("files", []) if file["key"] or Path(file["path"]) not in remove]
        new = [path for path in dict.fromkeys(add) if path not in {Path(file["path"]) for file in files}]
        self.folder.save_manifest(manifest | {"files": [*files, *map(_unread, new)]})

    def run_locked(self, add: Sequence[Path], remove: Sequence[Path], recipe: StudyRecipe, monitor: Monitor) -> Outcome:
        """As `run`, for a program that holds the lock."""
        known = {Path(file["path"]): file for file in self.folder.manifest(self.kind).get("files", [])}
        paths = [path for path in dict.fromkeys([*known, *add]) if path not in remove]
        files, read, errors, notices = [], {}, [], []
        for done, path in enumerate(paths):
            monitor.report("files", done, len(paths))
            is_gone = path in known and not os.path.lexists(path)
            try:
                file = known[path] if is_gone else self._describe(path, recipe)
                if file["key"]:
                    spectra, said = self._spectra(path, file["key"], recipe, monitor)
                    read[path] = file, spectra
                    notices += [Notice(f"{path.name}: {notice.text}.", severity=notice.severity) for notice in said]
            except WriteError:
                raise
            except InputError as error:
                errors.append(error)
                files += [_unread(path)] * os.path.lexists(path)
        present = {file["identity"] for path, (file, _) in read.items() if os.path.lexists(path)}
        read = {
            path: both for path, both in read.items() if os.path.lexists(path) or both[0]["identity"] not in present
        }
        if not read:
            raise (
                errors[0]
                if errors
                else InputError(self.path, "the study has no files", "Name peak lists or RAW files.")
            )
        notices += [Notice(f"Skipped {error}") for error in errors]
        notices += lock_notices(self.path)
        for checksum, count in Counter(file["identity"] for file, _ in read.values()).items():
            if count > 1:
                copies = [path.name for path, (file, _) in read.items() if file["identity"] == checksum]
                notices.append(Notice(f"{some(copies)}: these files are identical, and each is used."))
        by_file = _named({path: spectra for path, (_, spectra) in read.items()})
        named = [spectrum for spectra in by_file.values() for spectrum in spectra]
        keys = [file["key"] for file, _ in read.values()]
        key = key_of("analysis", _METHOD, keys, [origin.sample for origin, _ in named], recipe.for_search)
        try:
            analysis = self._stored_analysis(key)
            is_stored = self.folder.has(key)
        except InputError:
            analysis, is_stored = analyse(named, recipe, monitor), False
        try:
            outcome = refilter(analysis, recipe)
        except InputError as error:  # a sample that the recipe names is missing: a skipped file may be why
            raise InputError(
                error.source, error.cause, " Skipped ".join([error.remedy, *map(str, errors[:3])])
            ) from None
        if not is_stored:
            self.folder.write(key, *analysis.stored())
        self.save_recipe(recipe)
        samples = {path: list(dict.fromkeys(origin.sample for origin, _ in each)) for path, each in by_file.items()}
        files = [file | {"samples": samples[path]} for path, (file, _) in read.items()] + files
        manifest = {"kind": self.kind, "files": files, "analysis": key, "recipe": recipe.model_dump(mode="json")}
        self.folder.save_manifest(manifest | {"notices": [notice.as_json() for notice in notices]})
        self.folder.keep_only({key, *keys})
        self._analysis, self._outcome = (key, analysis), ((key, recipe), outcome)
        return outcome

    def _describe(self, path: Path, recipe: StudyRecipe) -> dict[str, Any]:
        checksum = identity(path)
        key = key_of("peaks", _METHOD, checksum, recipe.input.reader, recipe.input.centroid_ppm)
        return {"path": str(path), "identity": checksum, "key": key}

    def _spectra(self, path: Path, key: str, recipe: StudyRecipe, monitor: Monitor) -> tuple[Spectra, list[Notice]]:
        with suppress(InputError):
            arrays, meta = self.folder.read(key)
            spectra = [
                (Origin(**each), from_arrays(ListedPeaks, str(k), arrays)) for k, each in enumerate(meta["origins"])
            ]
            return spectra, [Notice.from_json(notice) for notice in meta["notices"]]
        spectra, notices = read_spectra(path, recipe.input, monitor)
        arrays = to_arrays(**{str(k): peaks for k, (_, peaks) in enumerate(spectra)})
        self.folder.write(
            key,
            arrays,
            {"origins": [asdict(origin) for origin, _ in spectra], "notices": [notice.as_json() for notice in notices]},
        )
        return spectra, notices

    def _stored_analysis(self, key: str) -> Analysis:
        if self._analysis is None or self._analysis[0] != key:
            self._analysis = key, Analysis.restored(*self.folder.read(key))
        return self._analysis[1]


def _unread(path: Path) -> dict[str, Any]:
    return {"path": str(path), "identity": "", "key": ""}


def _named(files: dict[Path, Spectra]) -> dict[Path, Spectra]:
    """Give every sample a name of its own: a later namesake gets that of its file, or of its folder, in front."""
    named = {}
    taken: set[str] = set()
    for path, spectra in files.items():
        names = {}
        for sample in dict.fromkeys(origin.sample for origin, _ in spectra):
            tail = f"/{sample}" * bool(sample)
            options = (
                sample or " ".join(path.stem.split()),
                path.name + tail,
                f"{path.parent.name}/{path.stem}{tail}",
                f"{path}{tail}",
            )
            names[sample] = next((name for name in options if name not in taken), options[-1])
            taken.add(names[sample])
        named[path] = [(replace(origin, sample=names[origin.sample]), peaks) for origin, peaks in spectra]
    return named
