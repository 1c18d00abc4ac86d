"""Where a new project goes when the user has only named its files."""

import os
from collections.abc import Sequence
from pathlib import Path

from orbitool.campaign.project import Campaign


def project_for(inputs: Sequence[Path], fallback: Path) -> Campaign:
    """Make a project beside the data, or in `fallback` where that is read-only.

    If these data already have a project there, return that one, with its edits.
    """
    first = Path(os.path.abspath(inputs[0]))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    if first.is_dir():
        name = first.name
        homes = [first.parent, first, fallback]
    else:
        name = first.stem
        homes = [first.parent, fallback]
    return Campaign.for_data(first, name or "orbitool", homes)  # the top of a drive has no name
