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
    """Open a file that must not be empty. The system's errors, within the block too, become InputError.

    `may_be_replaced` is for a file that another orbitool may be saving just now. Windows denies access meanwhile.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
            raise InputError(path, f"this is {what}, not a file", "Name a file.")
        if not status.st_size:
            raise InputError(path, "the file is empty (0 bytes)", "Copy or save it again, or leave it out.")
        with patiently(lambda: path.open("rb")) if may_be_replaced else path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from error


def unreadable(path: str | Path, error: OSError) -> InputError:
    if cause := long_paths.why_too_long(path):
        return InputError(path, cause, long_paths.REMEDY)
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return InputError(path, "there is no such file or folder", "Check the name, and that the drive is connected.")
    if isinstance(error, PermissionError):
        cause = "permission to read it is denied, or another program has locked it"
        return InputError(path, cause, "Close that program or wait for the acquisition to end; check your access.")
    return InputError(path, f"it cannot be read ({error.strerror or error})", "Check the drive, then try again.")
