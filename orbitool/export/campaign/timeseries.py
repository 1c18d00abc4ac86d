"""The time series: a row per window, a column per ion."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.results import Results
from orbitool.campaign.views.traces import Trace, trace_series
from orbitool.errors import InputError
from orbitool.export.table import OutputTable
from orbitool.export.times import time_columns
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.listed_fit import Heights

VALUES = ("height", "area", "ppm", "uncertainty", "flags")


def timeseries_table(
    results: Results,
    value: str = "height",
    times: Sequence[str] = (),
    traces: Sequence[Trace] = (),
    monitor: Monitor | None = None,
    ions: Sequence[int] | None = None,
) -> OutputTable:
    """With `traces`, these are the columns instead of the mass list's ions; `ions` chooses among those."""
    columns = slice(None) if ions is None else np.array(ions, int)
    if value not in VALUES:
        raise InputError(f'Value "{value}"', "there is none such", f"Choose from: {', '.join(VALUES)}.")
    monitor = monitor or Monitor()
    leading = time_columns(results.windows.start, results.clock, times)
    stamps = list(zip(*leading.values(), strict=True))

    def blocks() -> Iterator[tuple[slice, Floats]]:
        if traces:
            with Workers(None, monitor) as workers:
                heights, areas = trace_series(results.layout, results.shape, list(traces), workers)
            yield slice(0, len(stamps)), areas if value == "area" else _values(heights, value)
            return
        for windows, heights in results.series_blocks():
            monitor.report("export", windows.start, len(stamps))
            values = results.areas(windows, heights.height) if value == "area" else _values(heights, value)
            yield windows, values[:, columns]

    def rows() -> Iterator[Sequence[Any]]:
        for windows, values in blocks():
            for stamp, row in zip(stamps[windows], values, strict=True):
                yield (*stamp, row)

    names = [trace.name for trace in traces] if traces else results.mass_list.name[columns].tolist()
    return OutputTable([*leading, *names], rows())


def _values(heights: Heights, value: str) -> Floats:
    return np.where(np.isnan(heights.height), np.nan, getattr(heights, value))
