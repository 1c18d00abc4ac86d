"""Turn the options of an export, as people type them, into a request, and write that export."""

import os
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

_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx")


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
    """Write an export. The keywords are those of `Project.export`."""
    while True:
        run_at_start = campaign.folder.manifest().get("results")
        try:
            request = Request(
                reference=_reference(campaign, reference, ppm),
                reference_column=column,
                windows=None if at is None else [campaign.results().window_at(as_time(at))],
                value=value,
                times=time_formats(time),
                traces=_traces(mz, ranges, ppm),
                ions=_columns(campaign, ions, ppm),
                keep_marked=keep_marked,
                by=by,
                style=style or "",
                monitor=monitor,
            )
            return write_export(campaign, kind, path, request)
        except Damaged:
            # If another run has finished meanwhile, it has deleted what was being read. Then export the new results.
            if campaign.folder.manifest().get("results") == run_at_start:
                raise


def _reference(campaign: Campaign, reference: str | float | os.PathLike[str] | None, ppm: float) -> int | Path | None:
    """Return the file to correlate with, or the column of the ion to correlate with."""
    if reference is None:
        return None
    text = str(reference)
    if isinstance(reference, os.PathLike):
        return Path(text)
    if isinstance(reference, str) and (os.path.lexists(text) or text.lower().endswith(_TABLE_SUFFIXES)):
        return Path(text)
    return source_of(campaign).column(text, ppm)


def _traces(mz: Sequence[float], ranges: Sequence[str | tuple[float, float]], ppm: float) -> list[Trace]:
    traces = [Trace.around(centre, ppm) for centre in mz]
    for edges in ranges:
        low, high = mz_range(edges)
        traces.append(Trace(low, high, is_sum=True))
    return traces


def _columns(campaign: Campaign, ions: str | Sequence[str | float], ppm: float) -> list[int] | None:
    """Find ions in the time series, by name, formula or m/z. None stands for all ions."""
    names = [ions] if isinstance(ions, str) else [str(ion) for ion in ions]
    if not names:
        return None
    source = source_of(campaign)
    return list(dict.fromkeys(source.column(name, ppm) for name in names))
