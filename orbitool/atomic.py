"""Write a file so that it is either whole or as it was, and say plainly why writing failed."""

import errno
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

PARTIAL_SUFFIX = ".partial"
_RENAME_WAITS_S = (0.05, 0.2, 0.5)  # on Windows a virus scanner or a reader holds a file for a moment


class WriteError(InputError):
    """The disk or the folder is at fault, not the data."""


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that is flushed and renamed to `path` on success."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        for wait in _RENAME_WAITS_S:
            with suppress(PermissionError):
                partial.replace(path)
                return
            time.sleep(wait)
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode("utf-8"))


def unwritable(path: Path, error: OSError) -> WriteError:
    if error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", None), errno.EFBIG):
        return WriteError(path, "the disk is full", "Free some space and try again; what was finished is kept.")
    if os.path.isdir(path) and error.errno in (errno.EISDIR, errno.EACCES):  # noqa: PTH112 (never raises)
        return WriteError(path, "this is a folder", "Name a file.")
    if isinstance(error, PermissionError) and error.filename2:
        remedy = "Close it there and try again; it has not been changed."
        return WriteError(path, "the file is open in another program, such as Excel, or is write-protected", remedy)
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return WriteError(path, "the folder is read-only", "Choose a folder that you may write to.")
    if isinstance(error, FileExistsError | NotADirectoryError):
        return WriteError(path, "a part of this path is a file, not a folder", "Choose another name.")
    return WriteError(path, f"it cannot be written ({error.strerror or error})", "Check the name and the drive.")
