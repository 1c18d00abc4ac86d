"""The options of `export`, as people type them, turned into a request."""

import os
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.options import as_time, mz_range
from orbitool.campaign.views.traces import Trace
from orbitool.export.campaign.files import Written, write_export
from orbitool.export.campaign.kinds import Request
from orbitool.export.times import time_formats
from orbitool.quantities.source import source_of
from orbitool.runtime.workers import Monitor
from orbitool.store.hdf5 import Damaged


def export_as_typed(
    campaign: Campaign,
    kind: str,
    path: Path,
    monitor: Monitor,
    *,
    at: str | datetime | None = None,
    value: str = "height",
    time: str | Sequence[str] = (),
    mz: Sequence[float] = (),
    ppm: float = 2.0,
    ranges: Sequence[str | tuple[float, float]] = (),
    ions: str | Sequence[str | float] = (),
    keep_marked: bool = False,
    reference: str | float | os.PathLike[str] | None = None,
    column: str | None = None,
    by: str = "family",
    style: str | None = None,
) -> Written:
    names = [str(ion) for ion in ([ions] if isinstance(ions, str) else ions)]
    is_file = isinstance(reference, os.PathLike) or (
        isinstance(reference, str)
        and (os.path.lexists(reference) or re.search(r"\.(csv|txt|tsv|xlsx)$", reference, re.I))
    )
    while True:
        run = campaign.folder.manifest().get("results")
        try:
            source = source_of(campaign) if names or (reference is not None and not is_file) else None
            with_column = (
                source.column(str(reference), ppm) if source and reference is not None and not is_file else None
            )
            request = Request(
                None if at is None else [campaign.results().window_at(as_time(at))],
                value,
                time_formats(time),
                [*(Trace.around(centre, ppm) for centre in mz), *(Trace(*mz_range(edges), True) for edges in ranges)],
                monitor,
                list(dict.fromkeys(source.column(name, ppm) for name in names)) if source and names else None,
                keep_marked,
                Path(str(reference)) if is_file else with_column,
                column,
                by,
                style or "",
            )
            return write_export(campaign, kind, path, request)
        except Damaged:
            # A run that has finished meanwhile has cleared away what was being read, and the new one is taken.
            if campaign.folder.manifest().get("results") == run:
                raise
