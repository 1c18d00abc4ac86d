"""Where a new project goes when the user has only named its files."""

import os
from collections.abc import Sequence
from pathlib import Path

from orbitool.campaign.project import Campaign


def project_for(inputs: Sequence[Path], fallback: Path) -> Campaign:
    """Make a project beside the data, or in `fallback` where that is read-only.

    Data that were dropped before lead to the project that they have, with its edits.
    """
    first = Path(os.path.abspath(inputs[0]))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    stem = (first.name if first.is_dir() else first.stem) or "orbitool"
    homes = [first.parent, first] if first.is_dir() else [first.parent]
    return Campaign.for_data(first, stem, [*homes, fallback])
