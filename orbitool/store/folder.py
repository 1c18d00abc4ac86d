"""A project's folder: its manifest, its lock, and results filed under a key made from their inputs."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.errors import InputError
from orbitool.runtime.atomic import PARTIAL_SUFFIX, WriteError, patiently, refuse_too_long, write_text
from orbitool.store import hdf5
from orbitool.store.lock import LOCK, locked

FORMAT = 2
MANIFEST = "project.json"
RECIPE = "recipe.toml"
EDITS = "edits.json"
STORE = "store"
_KEY_DIGITS = 20  # of a hash; enough never to repeat by chance, and few because Windows limits the length of a path
# What a project adds to its folder's path, at most: the spare copy of the list of files.
LONGEST_INNER_PATH = len(f"/{STORE}/files/{'0' * _KEY_DIGITS}copy.h5")


def key_of(stage: str, *inputs: Any) -> str:
    """Name a result after everything that it depends on: arrays, settings and what JSON can hold."""
    text = json.dumps(inputs, default=_as_json, sort_keys=True)
    return f"{stage}/{_hash(text.encode())[:_KEY_DIGITS]}"


def _as_json(value: Any) -> Any:
    """Return what stands in a key for a value that JSON cannot hold."""
    if isinstance(value, np.ndarray):
        return _hash(np.ascontiguousarray(value).tobytes())
    if hasattr(value, "model_dump"):  # settings
        return value.model_dump(mode="json")
    return repr(value)


def _hash(data: bytes) -> str:
    return hashlib.sha1(data, usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class Folder:
    """A key such as "pieces/8729a3" names the file store/pieces/8729a3.h5. Its first part is the stage."""

    path: Path

    @property
    def is_project(self) -> bool:
        return os.path.isfile(self.path / MANIFEST)  # noqa: PTH113 (never raises)

    def create(self, kind: str) -> None:
        """Start a project here. A folder with other files is fine, unless they have the names that we use."""
        refuse_too_long(self.path, room=LONGEST_INNER_PATH)
        for name in (STORE, EDITS):
            if os.path.lexists(self.path / name):
                cause = f'this folder is not a project, and already holds "{name}"'
                raise InputError(self.path, cause, "Name a new folder for the project.", code="project.name_in_use")
        self.save_manifest({"kind": kind})

    def remove_if_unused(self, *, with_folder: bool) -> None:
        """Undo `create`, unless scans have been averaged: the next run can go on from those."""
        if any(self.path.glob(f"{STORE}/pieces/*.h5")):
            return
        shutil.rmtree(self.path / STORE, ignore_errors=True)
        with suppress(OSError):
            for name in (LOCK, MANIFEST):
                (self.path / name).unlink(missing_ok=True)
            if with_folder:
                self.path.rmdir()

    def manifest(self, kind: str | None = None) -> dict[str, Any]:
        """Read project.json. Raise InputError if this is no project that we can read, or not one of this `kind`."""
        refuse_too_long(self.path, room=LONGEST_INNER_PATH)  # otherwise its results would seem to be missing
        if not self.is_project:
            cause = "this is not a project" if os.path.lexists(self.path) else "there is no such project"
            remedy = f"Name the folder of a project. It holds the file {MANIFEST}."
            raise InputError(self.path, cause, remedy, code="project.not_found")
        path = self.path / MANIFEST
        manifest = read_json(path, "Restore it from a backup, or copy recipe.toml and edits.json to a new project.")
        if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
            cause = "this file does not describe an orbitool project"
            raise InputError(path, cause, "Name another folder.", code="project.foreign_manifest")
        if manifest["format"] > FORMAT:
            cause = f"the project has format {manifest['format']}, and this version reads formats up to {FORMAT}"
            raise InputError(self.path, cause, "Install a newer orbitool.", code="project.newer_format")
        if kind and manifest.get("kind") != kind:
            cause = f"this is a {manifest.get('kind')}, not a {kind}"
            raise InputError(self.path, cause, "Name another folder.", code="project.other_kind")
        return manifest

    def save_manifest(self, manifest: Mapping[str, Any]) -> None:
        write_text(self.path / MANIFEST, json.dumps({**manifest, "format": FORMAT}, indent=1))

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep out a second writer."""
        with locked(self.path):
            self._remove_half_written_settings()
            yield

    def _remove_half_written_settings(self) -> None:
        """Call this right after taking the lock. Later, such a file may be edits that the window is saving."""
        for suffix in ("json", "toml"):
            for path in self.path.glob(f".*.{suffix}{PARTIAL_SUFFIX}"):
                with suppress(OSError):
                    path.unlink()

    def file(self, key: str) -> Path:
        """Return the path of a result. A key that could lead out of the folder is refused."""
        stage, _, name = key.partition("/")
        if not (stage.isalnum() and name.isalnum()):
            raise hdf5.Damaged(self.path / MANIFEST, "it names a result that cannot exist", code="store.impossible_key")
        return self.path / STORE / stage / f"{name}.h5"

    def has(self, key: str) -> bool:
        return self.file(key).is_file()

    def keys(self, stage: str) -> set[str]:
        return {f"{stage}/{path.stem}" for path in self.path.glob(f"{STORE}/{stage}/*.h5")}

    def write(self, key: str, arrays: Mapping[str, Any], meta: Any = None) -> None:
        hdf5.write(self.file(key), arrays, meta)

    def read(self, key: str) -> tuple[dict[str, Any], Any]:
        return hdf5.read(self.file(key))

    def drop_damaged(self, report: Callable[[int, int], None], stage: str = "*") -> list[Path]:
        """Delete the results that fail their checksum, so that they are made anew. Needs the lock."""
        paths = list(self.path.glob(f"{STORE}/{stage}/*.h5"))
        damaged = []
        for done, path in enumerate(paths):
            report(done, len(paths))
            try:
                hdf5.verified(path)
            except hdf5.Damaged:
                _delete_damaged(path)
                damaged.append(path)
        return damaged

    def keep_only(self, keys: Set[str]) -> None:
        """Delete results that nothing refers to, and what a killed run left half written. Needs the lock."""
        for path in list(self.path.glob(f"{STORE}/*/*")):
            is_unused = path.suffix == ".h5" and f"{path.parent.name}/{path.stem}" not in keys
            if is_unused or path.suffix == PARTIAL_SUFFIX:
                with suppress(OSError):  # a reader has it open, so it is deleted the next time
                    path.unlink()


def _delete_damaged(path: Path) -> None:
    try:
        patiently(lambda: path.unlink(missing_ok=True))
    except OSError as error:
        cause = "this part of the project is damaged, and cannot be replaced: it is open elsewhere, or write-protected"
        remedy = "Close the program that has it open, and run the project again."
        raise WriteError(path, cause, remedy, code="store.damaged_and_locked") from error


def read_json(path: Path, remedy: str) -> Any:
    """Read a JSON file of the project. `remedy` is what to advise if it is damaged."""
    try:
        return json.loads(patiently(path.read_bytes))
    except OSError as error:
        raise hdf5.cannot_be_read(path, error) from error
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"the file is damaged ({error})", remedy, code="project.damaged_json") from None
