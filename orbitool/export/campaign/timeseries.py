"""The raw time series: a row for each window, and a column for each ion."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.results import Results
from orbitool.campaign.views.traces import trace_series
from orbitool.export.campaign.kinds import Request
from orbitool.export.table import OutputTable
from orbitool.export.times import time_columns
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.listed_fit import Heights

# A campaign may not fit in memory, so its values come in blocks: some windows, and their values (windows x columns).
_Blocks = Iterable[tuple[slice, Floats]]


def timeseries_table(results: Results, request: Request) -> OutputTable:
    """The columns are the request's traces, or else its ions, or else all ions of the mass list."""
    times = time_columns(results.windows.start, results.clock, request.times)
    if request.traces:
        names = [trace.name for trace in request.traces]
        return series_table(times, names, _blocks_of_traces(results, request))
    columns = slice(None) if request.ions is None else np.array(request.ions, int)
    names = results.mass_list.name[columns].tolist()
    blocks = ((windows, values[:, columns]) for windows, values in _blocks_of_ions(results, request))
    return series_table(times, names, blocks)


def series_table(times: dict[str, list[Any]], names: Iterable[str], blocks: _Blocks) -> OutputTable:
    """Put columns of times in front of blocks of values. A block is computed only when its rows are written."""
    time_cells = list(zip(*times.values(), strict=True))

    def rows() -> Iterator[Sequence[Any]]:
        for windows, values in blocks:
            for cells, row in zip(time_cells[windows], values, strict=True):
                yield (*cells, row)

    return OutputTable([*times, *names], rows())


def _blocks_of_ions(results: Results, request: Request) -> _Blocks:
    for windows, heights in results.series_blocks():
        request.monitor.report("export", windows.start, len(results.windows))
        if request.value == "area":
            yield windows, results.areas(windows, heights.height)
        else:
            yield windows, _values(heights, request.value)


def _blocks_of_traces(results: Results, request: Request) -> _Blocks:
    with Workers(None, request.monitor) as workers:
        heights, areas = trace_series(results.window_spectra, results.shape, list(request.traces), workers)
    all_windows = slice(0, len(results.windows))
    if request.value == "area":
        yield all_windows, areas
    else:
        yield all_windows, _values(heights, request.value)


def _values(heights: Heights, value: str) -> Floats:
    """Where there is no height, there is no other value either."""
    return np.where(np.isnan(heights.height), np.nan, getattr(heights, value))
