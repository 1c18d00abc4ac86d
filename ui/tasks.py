"""Small jobs that need no project. They run in a worker's process, and import the engine only if they need it."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orbitool.runtime.workers import Monitor


def absent(paths: list[str]) -> set[str]:
    """Return those of the paths where there is no file."""
    return {path for path in paths if not os.path.lexists(path)}


def self_test(monitor: "Monitor") -> tuple[str, bool]:
    """Return the text of `orbitool doctor`, and whether the test passed."""
    from orbitool.doctor import report

    found = report(monitor)
    return found.text, found.passed
