"""A setting that is a list of ions, as several pages have one."""

from pathlib import Path

from orbitool.readers.tables.lists import read_calibrants

from ...widgets.form import Setting
from ...widgets.list_editor import Rows
from ..page import one_per_row


def _read_ions(path: Path) -> Rows:
    return one_per_row(read_calibrants(path))


def ion_setting(name: str, title: str, empty: str = "") -> Setting:
    """The user can type the ions, or import them from a file. `empty` says what an empty list means."""
    return Setting(name, title, empty=empty, columns=("Ion",), read=_read_ions)
