"""From weeks of online Orbitrap mass spectrometry to time series.

The names in `__all__` are the public API. Every module in this package is internal, and may change.
"""

from typing import TYPE_CHECKING, Any

from orbitool.errors import Cancelled, InputError
from orbitool.version import __version__

if TYPE_CHECKING:
    from orbitool.api.campaign import Project, import_workspace, join, open_project, run
    from orbitool.api.study import Study, open_study, recalibrate, run_study

__all__ = [
    "Cancelled",
    "InputError",
    "Project",
    "Study",
    "__version__",
    "import_workspace",
    "join",
    "open_project",
    "open_study",
    "recalibrate",
    "run",
    "run_study",
]


def __getattr__(name: str) -> Any:
    """Import the engine only when it is used, so that `orbitool --help` answers at once."""
    if name in ("Study", "open_study", "recalibrate", "run_study"):
        from orbitool.api import study

        return getattr(study, name)
    if name in __all__:
        from orbitool.api import campaign

        return getattr(campaign, name)
    raise AttributeError(f"module 'orbitool' has no attribute {name!r}")
