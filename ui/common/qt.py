"""Two things that PyQt's type stubs get wrong."""

from typing import Any, TypeVar

from PyQt6.QtCore import pyqtSignal

T = TypeVar("T")
Signal: Any = pyqtSignal  # the stub demands an argument that is optional


def sure(value: T | None) -> T:
    """Return a value that the type checker takes for optional, but that is always there."""
    assert value is not None
    return value
