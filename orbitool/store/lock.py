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
# The errors by which a drive says that it has no locks. Windows gives the last.
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL}
_NAME_DIGITS = 20  # of a hash; enough that two projects never share a lock by chance


@contextmanager
def locked(project: Path) -> Iterator[None]:
    """Hold the project's lock, or raise InputError if another program holds it.

    Some network drives have no locks. The lock then lies on this computer, and holds for this computer only.
    """
    from filelock import FileLock, Timeout

    path = project / LOCK if _drive_has_locks(project) else _local_lock(project)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=_WAIT_S)
    except Timeout:
        remedy = "Close the window that has it open, or let the other run end, and try again."
        raise InputError(
            project, "another orbitool is writing to this project", remedy, code="project.locked"
        ) from None
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        yield
    finally:
        lock.release()


def lock_notices(project: Path) -> list[Notice]:
    if _drive_has_locks(project):
        return []
    what = "The project's drive has no file locks."
    remedy = "Do not change the project from two computers at the same time."
    return [Notice(what, remedy, code="project.drive_without_locks", severity=Severity.NOTE)]


def _local_lock(project: Path) -> Path:
    """Return a file on this computer that stands for this user and this project."""
    owner_and_project = f"{Path.home()} {os.path.normcase(os.path.realpath(project))}"
    name = hashlib.sha256(os.fsencode(owner_and_project)).hexdigest()[:_NAME_DIGITS]
    return Path(tempfile.gettempdir(), f"orbitool-{name}.lock")


def _drive_has_locks(project: Path) -> bool:
    """Ask the system itself. Without locks, `filelock` would use a plain file, which a killed program leaves behind."""
    try:
        with (project / LOCK).open("ab") as file:
            return _can_be_locked(file.fileno())
    except OSError:  # taking the lock will fail too, and report the cause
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
