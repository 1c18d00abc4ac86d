"""From weeks of online Orbitrap mass spectrometry to time series.

The names in `__all__` are the public API. Every module in this package is internal, and may change.
"""

from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError

if TYPE_CHECKING:
    from .api import Project, open_project, run

__version__ = "3.0.0"
__all__ = ["Cancelled", "InputError", "Project", "__version__", "open_project", "run"]


def __getattr__(name: str) -> Any:
    """Import the engine only when it is used, so that `orbitool --help` answers at once."""
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module 'orbitool' has no attribute {name!r}")
