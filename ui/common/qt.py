"""Two things that PyQt's type stubs get wrong."""

from typing import Any, TypeVar

from PyQt6.QtCore import pyqtSignal

T = TypeVar("T")
Signal: Any = pyqtSignal  # the stub demands an argument that is optional


def sure(value: T | None) -> T:
    """For what the stubs call optional, but is always there."""
    assert value is not None
    return value
