"""From weeks of online Orbitrap mass spectrometry to time series.

The names in `__all__` are the public API. Every module in this package is internal, and may change.
"""

from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError
from .version import __version__

if TYPE_CHECKING:
    from .api import Project, import_workspace, join, open_project, run
    from .study_api import Study, open_study, recalibrate, run_study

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
        from . import study_api

        return getattr(study_api, name)
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module 'orbitool' has no attribute {name!r}")
