"""Write files so that they are either whole or as they were, and say plainly why writing failed."""

import errno
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeVar

from orbitool.errors import InputError
from orbitool.runtime import long_paths

Result = TypeVar("Result")

PARTIAL_SUFFIX = ".partial"
# On Windows, a reader or a virus scanner holds a file for a moment. These waits add up to one second.
_WAITS_S = (0.002,) * 25 + (0.01,) * 25 + (0.1,) * 7
_RANDOM_DIGITS = 12  # in the name of a temporary file; enough that two writers never choose the same

# The files of the present `together` block, each with its temporary file once that is complete.
_group: ContextVar[dict[Path, Path | None] | None] = ContextVar("group", default=None)


class WriteError(InputError):
    """The disk or the folder is at fault, not the data."""


def patiently(action: Callable[[], Result]) -> Result:
    """Repeat an action on a file while Windows denies it. The last denial is raised."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            return action()
        time.sleep(wait_s)
    return action()


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:_RANDOM_DIGITS]}{path.suffix}{PARTIAL_SUFFIX}")


def refuse_too_long(path: Path, room: int = 0) -> None:
    """Raise an error if Windows would refuse this path once `room` more characters are added to it."""
    if cause := long_paths.why_too_long(path, room):
        raise WriteError(path, cause, long_paths.REMEDY, code="write.path_too_long")


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that is flushed and renamed to `path` on success."""
    partial = temporary_name(path)
    refuse_too_long(path, room=max(len(partial.name) - len(path.name), 0))
    group = _group.get() or {}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path in group:  # `together` renames it later
            group[path] = partial
        else:
            patiently(lambda: partial.replace(path))
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        if group.get(path) != partial:
            _discard([partial])


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode("utf-8"))


@contextmanager
def together(paths: Iterable[Path]) -> Iterator[None]:
    """Replace all of these files, or none. Write them with `writing` inside the block; they appear at its end."""
    group: dict[Path, Path | None] = dict.fromkeys(paths)
    for path in group:
        refuse_too_long(path)
    token = _group.set(group)
    try:
        yield
        partials = {path: partial for path, partial in group.items() if partial}
        try:
            patiently(lambda: _replace_all(partials))
        except OSError as error:
            raise unwritable(_path_named_in(error, list(partials)), error) from error
    finally:
        _group.reset(token)
        _discard(partial for partial in group.values() if partial)


def _path_named_in(error: OSError, paths: list[Path]) -> Path:
    """Return the path that the error is about, or the first if it names none of them."""
    for path in paths:
        if str(path) in (str(error.filename), str(error.filename2)):
            return path
    return paths[0]


def _replace_all(partials: Mapping[Path, Path]) -> None:
    """First move all old files aside, which Windows refuses for one that is open. Then move the new ones in.

    Old and new files never stand side by side, even if the program is killed.
    """
    aside = {path: temporary_name(path) for path in partials if os.path.lexists(path)}
    for path, spare in aside.items():
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "Is a directory", str(path))
        if sys.platform == "win32" and not os.access(path, os.W_OK):  # Windows would let a protected file be moved
            raise PermissionError(errno.EACCES, "Access is denied", str(path), None, str(spare))
    moves = list(aside.items())
    moves += [(partial, path) for path, partial in partials.items()]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            _move_back(target, source)
        raise
    _discard(aside.values())


def _move_back(target: Path, source: Path) -> None:
    patiently(lambda: target.replace(source))


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def unwritable(path: Path, error: OSError) -> WriteError:
    """Turn the system's error into one that gives the cause and the remedy."""
    if error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", None), errno.EFBIG):
        remedy = "Free some space and try again; what was finished is kept."
        return WriteError(path, "the disk is full", remedy, code="write.disk_full")
    if os.path.isdir(path) and error.errno in (errno.EISDIR, errno.EACCES):  # noqa: PTH112 (never raises)
        return WriteError(path, "this is a folder", "Name a file.", code="write.is_folder")
    if isinstance(error, PermissionError) and error.filename2:  # only the renaming was refused
        cause = "the file is open in another program, such as Excel, or is write-protected"
        remedy = "Close it there and try again; it has not been changed."
        return WriteError(path, cause, remedy, code="write.file_in_use")
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        remedy = "Choose a folder that you may write to."
        return WriteError(path, "the folder is read-only", remedy, code="write.read_only")
    if isinstance(error, FileExistsError | NotADirectoryError):
        cause = "a part of this path is a file, not a folder"
        return WriteError(path, cause, "Choose another name.", code="write.not_a_folder")
    cause = f"it cannot be written ({error.strerror or error})"
    return WriteError(path, cause, "Check the name and the drive.", code="write.failed")
