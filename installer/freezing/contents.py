"""What the frozen program holds beyond its imports, what it does without, and what it must never hold."""

import re
from collections.abc import Iterable

from environment import SetupError

HIDDEN_MODULES = ["clr", "tzdata"]
# Our dependencies import these if they happen to be installed.
UNUSED_MODULES = [
    *("fisher_py", "dask", "distributed", "matplotlib", "pandas", "xarray", "PIL", "lxml", "yaml", "jinja2", "psutil"),
    *("pytest", "_pytest", "hypothesis", "mypy", "pydantic.mypy", "setuptools", "pkg_resources"),
    *("_distutils_hack", "numba.tests", "numba.testing", "h5py.tests", "tkinter"),
    *("readline", "sqlite3", "pyqtgraph.examples", "pyqtgraph.opengl", "PyQt6.QtNetwork"),
]
_UNUSED_FILES = re.compile(
    r"""
    Qt6/translations/
    | Qt6/plugins/(generic|tls|networkinformation|egldeviceintegrations|platformthemes)/
    | Qt6/plugins/imageformats/(?!(lib)?q(svg|ico)\.)
    | Qt6/plugins/platforms/(lib)?q(eglfs|linuxfb|minimal|vnc|vkkhrdisplay)
    | Qt6(Pdf|Network|Qml|Quick|VirtualKeyboard|EglFS) | virtualkeyboard | opengl32sw\.dll
    | (^|/)(api-ms-win-.*|ucrtbase)\.dll$  # part of Windows 10
    | \.dist-info/  # installers leave the build machine's paths and addresses there
    """,
    re.VERBOSE | re.IGNORECASE,
)
_THERMO = re.compile("thermofisher|fisher_py", re.IGNORECASE)


def is_needed(file: str) -> bool:
    return not _UNUSED_FILES.search(file.replace("\\", "/"))


def refuse_thermo(names: Iterable[str]) -> None:
    if found := sorted(filter(_THERMO.search, names)):
        raise SetupError(f"Thermo's licence forbids shipping its files, and the build holds {', '.join(found[:5])}.")
