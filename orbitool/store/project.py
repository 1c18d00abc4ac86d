"""What the folder of a campaign and the folder of a study have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import ClassVar, Generic, Self, TypeVar

from orbitool.errors import InputError
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES
from orbitool.records import Settings
from orbitool.runtime.atomic import WriteError, write_text
from orbitool.store.folder import EDITS, MANIFEST, RECIPE, STORE, Folder
from orbitool.store.lock import LOCK

AnyRecipe = TypeVar("AnyRecipe", bound=Settings)


class ProjectFolder(ABC, Generic[AnyRecipe]):
    """The folder is the state. Every method reads what is there now, and saves what it changes at once."""

    kind: ClassVar[str]  # as the manifest names it
    noun: ClassVar[str]  # as users call it
    # If the first run ends with one of these, the new folder is taken away again.
    removed_after: ClassVar[tuple[type[Exception], ...]] = (InputError,)

    def __init__(self, path: str | Path) -> None:
        self.path = Path(os.path.abspath(path))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
        self.folder = Folder(self.path)

    @abstractmethod
    def paths(self) -> list[Path]:
        """Return the input files."""

    @abstractmethod
    def _default_recipe(self) -> AnyRecipe: ...

    @abstractmethod
    def _read_recipe(self, path: Path) -> AnyRecipe: ...

    @abstractmethod
    def recipe_text(self, recipe: AnyRecipe) -> str:
        """Return what recipe.toml would hold."""

    @classmethod
    def open(cls, path: str | Path) -> Self:
        project = cls(path)
        project.folder.manifest(cls.kind)
        return project

    @classmethod
    def for_data(cls, data: Path, name: str, homes: Sequence[Path]) -> Self:
        """Make a project in the first of `homes` that can be written to, or return the one that `data` has there."""
        for home in homes[:-1]:
            with suppress(WriteError):
                return cls._found_or_made(data, home / f"{name} {cls.noun}")
        return cls._found_or_made(data, homes[-1] / f"{name} {cls.noun}")

    @classmethod
    def _found_or_made(cls, data: Path, wanted: Path) -> Self:
        """If the wanted name is taken by something else, try it with 2, 3 and so on after it."""
        path = wanted
        numbers = count(2)
        while os.path.lexists(path):
            with suppress(InputError):
                project = cls.open(path)
                inputs = project.paths()
                if not inputs or any(file.is_relative_to(data) for file in inputs):
                    return project
            path = wanted.with_name(f"{wanted.name} {next(numbers)}")
        project = cls(path)
        project.folder.create(cls.kind)
        return project

    @contextmanager
    def created_if_successful(self) -> Iterator[None]:
        """Make the project if it is not there, and take it away again if its first input cannot be used."""
        is_new = not self.folder.is_project
        had_folder = os.path.lexists(self.path)
        if is_new:
            self.folder.create(self.kind)
        self.folder.manifest(self.kind)
        try:
            yield
        except self.removed_after:
            if is_new:
                self.folder.remove_if_unused(with_folder=not had_folder)
            raise

    def recipe(self) -> AnyRecipe:
        """Return the settings as recipe.toml has them now. The last run may have had others."""
        if self.folder.is_project:
            self.folder.manifest(self.kind)  # the recipe of another kind of project would give a misleading error
        path = self.path / RECIPE
        return self._read_recipe(path) if os.path.lexists(path) else self._default_recipe()

    def save_recipe(self, recipe: AnyRecipe) -> None:
        """Needs the lock. An unchanged recipe is left as it is, with the user's own comments."""
        path = self.path / RECIPE
        with suppress(InputError):
            if self._read_recipe(path) == recipe:
                return
        write_text(path, self.recipe_text(recipe))

    def refuse_overwriting(self, path: Path) -> None:
        """Keep an export from replacing measured data, or from taking the place of a part of the project."""
        target = _real(path)
        if self._is_own_file(target) or (os.path.lexists(target) and self._is_input(target)):
            cause = f"the export would replace measured data or a part of the {self.noun}"
            raise InputError(path, cause, "Choose another name.", code="export.would_overwrite")

    def _is_own_file(self, target: Path) -> bool:
        home = _real(self.path)
        own_files = [home / name for name in (MANIFEST, RECIPE, EDITS, LOCK)]
        return target in own_files or target.is_relative_to(home / STORE)

    def _is_input(self, target: Path) -> bool:
        if target.suffix.lower() in INSTRUMENT_SUFFIXES:
            return True
        # Following a path to a network drive is slow, so the thousands of instrument files are not followed.
        others = [file for file in self.paths() if file.suffix.lower() not in INSTRUMENT_SUFFIXES]
        return target in map(_real, others)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
