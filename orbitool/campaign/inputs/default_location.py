"""Where a new project goes when the user has only named its files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from orbitool.campaign.project import KIND, Campaign
from orbitool.errors import InputError
from orbitool.runtime.atomic import WriteError

SUFFIX = " project"


def project_for(inputs: Sequence[Path], fallback: Path) -> Campaign:
    """Make a project beside the data, or in `fallback` where that is read-only.

    Data that were dropped before lead to the project that they have, with its edits.
    """
    first = Path(os.path.abspath(inputs[0]))  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    stem = (first.name if first.is_dir() else first.stem) or "orbitool"
    homes = [first.parent, first] if first.is_dir() else [first.parent]
    for home in homes:
        with suppress(WriteError):
            return _found_or_made(home, stem, first)
    return _found_or_made(fallback, stem, first)


def _found_or_made(home: Path, stem: str, first: Path) -> Campaign:
    numbers = count(2)
    campaign = Campaign(home / f"{stem}{SUFFIX}")
    while os.path.lexists(campaign.path):
        with suppress(InputError):
            paths = campaign.paths()
            if not paths or any(path.is_relative_to(first) for path in paths):
                return campaign
        campaign = Campaign(home / f"{stem}{SUFFIX} {next(numbers)}")
    campaign.folder.create(KIND)
    return campaign
