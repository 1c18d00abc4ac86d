"""The lock that keeps a second writer out of a project. The system frees it when its process dies."""

import errno
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orbitool.errors import InputError
from orbitool.notices import Notice, Severity
from orbitool.runtime.atomic import unwritable

LOCK = "writer.lock"
_WAIT_S = 0.3  # for a writer that is just ending
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL}  # the last is how Windows says it


@contextmanager
def locked(project: Path) -> Iterator[None]:
    """Some network drives have no locks. The lock then lies on this computer, and holds for this computer only."""
    from filelock import FileLock, Timeout

    path = project / LOCK if _drive_has_locks(project) else _local_lock(project)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=_WAIT_S)
    except Timeout:
        remedy = "Close the window that has it open, or let the other run end, and try again."
        raise InputError(project, "another orbitool is writing to this project", remedy) from None
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        yield
    finally:
        lock.release()


def lock_notices(project: Path) -> list[Notice]:
    if _drive_has_locks(project):
        return []
    text = "The project's drive has no file locks. Do not change the project from two computers at the same time."
    return [Notice(text, severity=Severity.NOTE)]


def _local_lock(project: Path) -> Path:
    owner_and_project = f"{Path.home()} {os.path.normcase(os.path.realpath(project))}"
    name = hashlib.sha256(os.fsencode(owner_and_project)).hexdigest()[:20]
    return Path(tempfile.gettempdir(), f"orbitool-{name}.lock")


def _drive_has_locks(project: Path) -> bool:
    """Ask the system itself. The lock library would fall back on a mere file, which outlives a killed program."""
    try:
        with (project / LOCK).open("ab") as file:
            return _can_be_locked(file.fileno())
    except OSError:  # taking the lock tells the cause
        return True


def _can_be_locked(descriptor: int) -> bool:
    try:
        _lock_briefly(descriptor)
    except OSError as error:
        return error.errno not in _NO_LOCKS  # any other error says that somebody holds the lock
    return True


def _lock_briefly(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_UN)
