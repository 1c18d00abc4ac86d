"""A study's folder: the one way to read it and to change it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orbitool.errors import Cancelled, InputError
from orbitool.notices import Notice, sentences
from orbitool.runtime.workers import Monitor
from orbitool.store.folder import key_of
from orbitool.store.lock import lock_notices
from orbitool.store.project import ProjectFolder
from orbitool.study.analysis import Analysis, analyse
from orbitool.study.analysis import versions as analysis_versions
from orbitool.study.filters.chain import Outcome, refilter
from orbitool.study.input_files import StudyFile, StudyInputs, notices_of_copies, read_inputs, skipped_notice
from orbitool.study.recipe import StudyRecipe, checked_recipe, read_recipe, recipe_text

_MOST_SKIPPED_FILES = 3  # that one error names; more would hide the error itself


class StudyRun(NamedTuple):
    """All that an outcome depends on."""

    key: str  # of the stored candidates
    recipe: StudyRecipe


class _Search(NamedTuple):
    key: str
    analysis: Analysis
    is_stored: bool


class StudyFolder(ProjectFolder[StudyRecipe]):
    """Each file's peaks and the candidates are stored. The filters are quick, so they run when the study is read."""

    kind = "study"
    noun = "study"
    removed_after = (InputError, Cancelled)

    def __init__(self, path: str | Path) -> None:
        super().__init__(path)
        # Only the latest of each is kept in memory.
        self._analyses: dict[str, Analysis] = {}
        self._outcome: Outcome | None = None
        self._run_of_outcome: StudyRun | None = None

    # A run

    def run(
        self,
        add: Sequence[Path] = (),
        remove: Sequence[Path] = (),
        *,
        recipe: StudyRecipe | None = None,
        monitor: Monitor | None = None,
    ) -> Outcome:
        """Read new files, search again if needed, filter, and save the recipe. A run that fails changes nothing."""
        wanted = recipe or self.recipe()
        with self.created_if_successful(), self.folder.lock():
            return self.run_locked(add, remove, wanted, monitor or Monitor())

    def run_locked(self, add: Sequence[Path], remove: Sequence[Path], recipe: StudyRecipe, monitor: Monitor) -> Outcome:
        """Do the same as `run`, for a program that already holds the lock."""
        inputs = self._read_peaks(add, remove, recipe, monitor)
        search = self._search_formulas(inputs, recipe, monitor)
        outcome = _apply_filters(search.analysis, recipe, inputs)
        self._save_run(inputs, search, outcome)
        return outcome

    def _read_peaks(
        self, add: Sequence[Path], remove: Sequence[Path], recipe: StudyRecipe, monitor: Monitor
    ) -> StudyInputs:
        known = self._listed_files()
        listed = [file.path for file in known] + list(add)
        paths = [path for path in dict.fromkeys(listed) if path not in remove]
        inputs = read_inputs(self.folder, paths, known, recipe.input, monitor)
        if inputs.used:
            return inputs
        if inputs.errors:
            raise inputs.errors[0]
        raise InputError(self.path, "the study has no files", "Add peak lists or RAW files.", code="study.no_files")

    def _search_formulas(self, inputs: StudyInputs, recipe: StudyRecipe, monitor: Monitor) -> _Search:
        """Take the stored candidates if they are from the same peaks and settings. Otherwise search for them."""
        spectra = inputs.spectra
        samples = [origin.sample for origin, _ in spectra]
        key = key_of("analysis", analysis_versions(), inputs.keys, samples, recipe.for_search)
        try:
            return _Search(key, self._stored_analysis(key), is_stored=self.folder.has(key))
        except InputError:
            return _Search(key, analyse(spectra, recipe, monitor), is_stored=False)

    def _save_run(self, inputs: StudyInputs, search: _Search, outcome: Outcome) -> None:
        notices = inputs.notices + list(lock_notices(self.path)) + notices_of_copies(inputs.used)
        if not search.is_stored:
            self.folder.write(search.key, *search.analysis.stored())
        self.save_recipe(outcome.recipe)
        self.folder.save_manifest(
            {
                "kind": self.kind,
                "files": [file.as_json() for file in inputs.files],
                "analysis": search.key,
                "recipe": outcome.recipe.model_dump(mode="json"),
                "notices": [notice.as_json() for notice in notices],
            }
        )
        self.folder.keep_only({search.key, *inputs.keys})
        self._analyses = {search.key: search.analysis}
        self._outcome = outcome
        self._run_of_outcome = StudyRun(search.key, outcome.recipe)

    # Results

    def last_run(self) -> StudyRun | None:
        """Return the key of the stored candidates and the recipe that exports follow, if a run has finished."""
        manifest = self.folder.manifest(self.kind)
        if "analysis" not in manifest:
            return None
        return StudyRun(manifest["analysis"], checked_recipe(manifest["recipe"], str(self.path)))

    def outcome(self, filters: StudyRecipe | None = None) -> Outcome:
        """Return the last finished run, or its candidates under the sample table and filters of another recipe."""
        run = self.last_run()
        if run is None:
            raise InputError(self.path, "no run of this study has finished", "Run it again.", code="study.not_run")
        if filters:
            run = StudyRun(run.key, filters.searching_as(run.recipe))
        if self._outcome is None or self._run_of_outcome != run:
            self._outcome = refilter(self._stored_analysis(run.key), run.recipe)
            self._run_of_outcome = run
        return self._outcome

    def notices(self, filters: StudyRecipe | None = None) -> list[Notice]:
        """Return the notices of the files, of the search and of the filters."""
        outcome = self.outcome(filters)
        of_files = [Notice.from_json(notice) for notice in self.folder.manifest(self.kind)["notices"]]
        return [*of_files, *outcome.analysis.notices, *outcome.notices]

    def _stored_analysis(self, key: str) -> Analysis:
        if key not in self._analyses:
            self._analyses = {key: Analysis.restored(*self.folder.read(key))}
        return self._analyses[key]

    # The files

    def paths(self) -> list[Path]:
        return list(self.files())

    def files(self) -> dict[Path, str]:
        """Return each file with the checksum that it had when it was read, or "" if it has not been read."""
        if not self.folder.is_project:
            return {}
        return {file.path: file.checksum for file in self._listed_files()}

    def sources(self) -> dict[str, Path]:
        """Return the file that each sample of the last run came from, by the name that the sample has there."""
        return {name: file.path for file in self._listed_files() for name in file.samples}

    def list_files(self, add: Sequence[Path], remove: Sequence[Path] = ()) -> None:
        """Name files for the next run, or take back files that no run has read. Needs the lock."""
        files = [file for file in self._listed_files() if file.key or file.path not in remove]
        listed = {file.path for file in files}
        files += [StudyFile(str(path)) for path in dict.fromkeys(add) if path not in listed]
        self.folder.save_manifest(self.folder.manifest(self.kind) | {"files": [file.as_json() for file in files]})

    def _listed_files(self) -> list[StudyFile]:
        return [StudyFile.from_json(file) for file in self.folder.manifest(self.kind).get("files", [])]

    # The recipe

    def changes(self) -> list[str]:
        """Name the sections of recipe.toml that have changed since the last run."""
        of_last_run = dict(self.outcome().recipe)
        return [name for name, section in self.recipe() if section != of_last_run[name]]

    def keep_filters(self, recipe: StudyRecipe) -> None:
        """Make exports follow this recipe's sample table and filters, with no new search. Needs the lock."""
        run = self.last_run()
        if run is None:
            return
        wanted = recipe.searching_as(run.recipe)
        if wanted != run.recipe:
            self.folder.save_manifest(self.folder.manifest(self.kind) | {"recipe": wanted.model_dump(mode="json")})

    def recipe_text(self, recipe: StudyRecipe) -> str:
        return recipe_text(recipe)

    def _default_recipe(self) -> StudyRecipe:
        return StudyRecipe()

    def _read_recipe(self, path: Path) -> StudyRecipe:
        return read_recipe(path)


def _apply_filters(analysis: Analysis, recipe: StudyRecipe, inputs: StudyInputs) -> Outcome:
    try:
        return refilter(analysis, recipe)
    except InputError as error:
        # A blank that the recipe names is missing. The reason may be that its file was skipped.
        remedy = error.remedy
        for skipped in map(skipped_notice, inputs.errors[:_MOST_SKIPPED_FILES]):
            remedy = sentences(remedy, skipped.what, skipped.remedy)
        raise InputError(
            error.source, error.cause, remedy, code=error.code, settings=error.settings, facts=error.facts
        ) from None
