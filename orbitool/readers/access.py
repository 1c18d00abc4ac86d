"""Opening a user's file, with the true cause when that fails."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from orbitool.errors import InputError
from orbitool.runtime import long_paths
from orbitool.runtime.atomic import patiently


@contextmanager
def reading(path: Path, *, may_be_replaced: bool = False) -> Iterator[BinaryIO]:
    """Open a file that must not be empty. Errors of the system become InputError, also inside the `with` block.

    `may_be_replaced` is for a file that another orbitool may be saving just now. Windows denies access meanwhile.
    """
    try:
        _check_is_filled_file(path)
        file = patiently(lambda: path.open("rb")) if may_be_replaced else path.open("rb")
        with file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from error


def _check_is_filled_file(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
        raise InputError(path, f"this is {what}, not a file", "Name a file.", code="file.not_a_file")
    if status.st_size == 0:
        remedy = "Copy or save it again, or leave it out."
        raise InputError(path, "the file is empty (0 bytes)", remedy, code="file.empty")


def unreadable(path: str | Path, error: OSError) -> InputError:
    """Put an error of the system into words that a user can act on."""
    if cause := long_paths.why_too_long(path):
        return InputError(path, cause, long_paths.REMEDY, code="file.path_too_long")
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        remedy = "Check the name, and that the drive is connected."
        return InputError(path, "there is no such file or folder", remedy, code="file.not_found")
    if isinstance(error, PermissionError):
        cause = "permission to read it is denied, or another program has locked it"
        remedy = "Close that program, or wait until the acquisition has ended. Check that you may read the file."
        return InputError(path, cause, remedy, code="file.denied")
    cause = f"it cannot be read ({error.strerror or error})"
    return InputError(path, cause, "Check the drive, then try again.", code="file.unreadable")
