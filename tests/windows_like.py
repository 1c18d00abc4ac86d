"""What Windows does to files. On Windows these are the real thing, and elsewhere an imitation."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def held_open(held):
    """Another program has this file open, so it can be neither renamed, replaced nor deleted."""
    real_replace = Path.replace
    real_unlink = Path.unlink

    def replace(source, target):
        if held in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        return real_replace(source, target)

    def unlink(path, missing_ok=False):
        if path == held:
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        return real_unlink(path, missing_ok)

    with held.open("rb"), pytest.MonkeyPatch.context() as patch:
        if os.name != "nt":
            patch.setattr(Path, "replace", replace)
            patch.setattr(Path, "unlink", unlink)
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
