"""Tables of a quantity: its time series, the properties and statistics of its ions, and matrices for PMF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.errors import InputError
from orbitool.export.campaign.timeseries import series_table
from orbitool.export.table import (
    BOM,
    LINE_END,
    MZ_DECIMALS,
    NUMBER_FORMAT,
    OutputTable,
    csv_cells,
    csv_line,
    significant,
    table_of,
)
from orbitool.export.times import iso_times, time_columns
from orbitool.notices import Notice, Severity, counted, some
from orbitool.quantities.marks import Quality
from orbitool.quantities.properties import NON_ANALYTE_ROLES, properties_of
from orbitool.quantities.quantity import Quantity, Values
from orbitool.quantities.statistics import daily_cycle, group_sums, overall, ranking
from orbitool.runtime.atomic import writing

UNCERTAINTY_FORMAT = "%.4g"  # an uncertainty is itself not known to more digits
# The numbers in each row of the long table, with their formats. They are in the order of the fields of `Values`.
_LONG_NUMBERS = {
    "value": NUMBER_FORMAT,
    "uncertainty": UNCERTAINTY_FORMAT,
    "background": NUMBER_FORMAT,
    "detection limit": UNCERTAINTY_FORMAT,
    "flags": "%d",
}
_HOURS_PER_DAY = 24
_BELOW_LIMIT_ERROR = 5 / 6  # of the detection limit, as in the EPA's guide to PMF


def _start_times(quantity: Quantity, formats: Sequence[str]) -> dict[str, list[Any]]:
    return time_columns(quantity.source.windows.start, quantity.source.clock, formats)


# Time series


def wide_table(quantity: Quantity, times: Sequence[str] = ()) -> OutputTable:
    """Make a table with a row for each window, and a column for each ion."""
    blocks = ((windows, block.value) for windows, block in quantity.blocks())
    return series_table(_start_times(quantity, times), quantity.ions.name, blocks)


def write_long(path: Path, quantity: Quantity, times: Sequence[str] = ()) -> None:
    """Write a row for each window and ion. A month has millions, so all numbers of a window are formatted at once."""
    time_table = table_of(_long_time_columns(quantity, times))
    time_texts = [csv_cells(row) for row in time_table.rows]
    ion_table = table_of({"ion": quantity.ions.name, "mz": quantity.ions.mz.round(MZ_DECIMALS)})
    ion_texts = [csv_cells(row) for row in ion_table.rows]
    window_format = (",".join(_LONG_NUMBERS.values()) + "\n") * len(ion_texts)
    with writing(path) as file:
        if not "".join(ion_texts).isascii():
            file.write(BOM)
        file.write(csv_line([*time_table.header, *ion_table.header, *_LONG_NUMBERS]).encode())
        for windows, block in quantity.blocks():
            numbers = np.dstack(list(block.columns().values()))  # windows x ions x fields
            for time, of_window in zip(time_texts[windows], numbers, strict=True):
                number_texts = (window_format % tuple(of_window.ravel().tolist())).replace("nan", "").split()
                lines = [f"{time},{ion},{text}{LINE_END}" for ion, text in zip(ion_texts, number_texts, strict=True)]
                file.write("".join(lines).encode("utf-8", "replace"))


def _long_time_columns(quantity: Quantity, formats: Sequence[str]) -> dict[str, list[Any]]:
    source = quantity.source
    columns: dict[str, list[Any]] = {
        "start time": iso_times(source.clock.wall_seconds(source.windows.start)),
        "middle time": iso_times(source.clock.wall_seconds(source.middle)),
        "end time": iso_times(source.clock.wall_seconds(source.windows.end)),
    }
    for name, column in _start_times(quantity, formats).items():
        if name != "iso time":
            columns[f"start {name}"] = column
    return columns


# The ions, and their statistics


def ion_columns(quantity: Quantity) -> dict[str, Any]:
    """Return what each ion's formula says."""
    of_all_ions = properties_of(quantity.source)
    ions = [of_all_ions[column] for column in quantity.columns]
    return {
        "ion": quantity.ions.name,
        "mz": quantity.ions.mz.round(MZ_DECIMALS),
        "role": [ion.role for ion in ions],
        "neutral": [str(ion.neutral or "") for ion in ions],
        "adduct": [_adduct_name(ion.adduct) for ion in ions],
        "family": ["" if ion.role in ("reagent", "range") else ion.family for ion in ions],
        "oxidation state": np.array([ion.oxidation_state for ion in ions]).round(4),
        "log10 c0": np.array([ion.log_c0 for ion in ions]).round(4),
        "volatility": [ion.volatility for ion in ions],
    }


def _adduct_name(adduct: str) -> str:
    """Return "[M+NO3]" for "+NO3", and "[M]" for an ion that has only gained or lost an electron."""
    if not adduct:
        return ""
    return "[M]" if adduct == "e" else f"[M{adduct}]"


def median_limits(quantity: Quantity) -> Floats:
    """Return each ion's median detection limit, in the quantity's unit. It is NaN if there is no background."""
    if not quantity.has_background:
        return np.full(len(quantity.ions), np.nan)
    return overall(quantity, "detection_limit").median


def ions_table(quantity: Quantity) -> OutputTable:
    """List the properties of each ion, and its statistics over the whole campaign."""
    spread = overall(quantity)
    statistics = {
        "windows": spread.count,
        "mean": significant(spread.mean),
        "median": significant(spread.median),
        "detection limit": significant(median_limits(quantity)),
    }
    return table_of(ion_columns(quantity) | statistics)


def daily_table(quantity: Quantity) -> OutputTable:
    """List the statistics of each ion for each hour of the day."""
    cycle = daily_cycle(quantity)  # its arrays are hours x ions
    return table_of(
        {
            "ion": np.repeat(quantity.ions.name, _HOURS_PER_DAY),
            "hour": np.tile(np.arange(_HOURS_PER_DAY), len(quantity.ions)),
            "windows": cycle.count.T.ravel(),
            "lower quartile": significant(cycle.lower.T.ravel()),
            "median": significant(cycle.median.T.ravel()),
            "upper quartile": significant(cycle.upper.T.ravel()),
            "mean": significant(cycle.mean.T.ravel()),
        }
    )


def correlation_table(quantity: Quantity, reference: Floats) -> OutputTable:
    """Rank the ions by their correlation with a series, which has one value for each window."""
    ranks = ranking(quantity, reference)
    ions = quantity.ions[ranks.column]
    return table_of(
        {
            "ion": ions.name,
            "mz": ions.mz.round(MZ_DECIMALS),
            "r": ranks.r.round(6),
            "slope": significant(ranks.slope),
            "windows": ranks.count,
        }
    )


def sums_table(quantity: Quantity, by: str, times: Sequence[str] = ()) -> OutputTable:
    """Make a time series of the sums over groups of ions, and of their uncertainties."""
    sums = group_sums(quantity, by)
    start_times = _start_times(quantity, times)
    members = ", ".join(f"{name} {count:,}" for name, count in zip(sums.names, sums.members, strict=True))
    what = f"Ions in each sum: {members}. Reagent ions and isotopologues are not in any sum."
    quantity.notices.append(Notice(what, code="export.ions_in_sums", severity=Severity.NOTE))
    header = [*start_times, *sums.names] + [f"{name} uncertainty" for name in sums.names]
    numbers = np.hstack([sums.value, sums.uncertainty])
    return OutputTable(header, list(zip(*start_times.values(), numbers, strict=True)))


# Positive matrix factorisation


class _Coverage(NamedTuple):
    """Where a quantity has both a value and an uncertainty."""

    has_data: Bools  # for each window: any ion has them
    is_complete: Bools  # for each ion: it has them in every window with data
    least_uncertainty: Floats  # for each ion: the smallest above zero, or infinity if there is none


def pmf_tables(
    quantity: Quantity, times: Sequence[str] = (), every_ion: bool = False
) -> tuple[OutputTable, OutputTable]:
    """Return the data and the errors. They have the same shape and no gaps, and every error is above zero.

    Reagent ions and isotopologues are left out, unless `every_ion` is set.
    """
    if quantity.source.imported_from:
        raise InputError(
            "PMF",
            "the heights from Orbitool 2 have no uncertainties",
            "Run the project on its RAW files.",
            code="export.pmf_needs_uncertainties",
            settings=("run.files",),
        )
    is_wanted = np.array([every_ion or role not in NON_ANALYTE_ROLES for role in ion_columns(quantity)["role"]], bool)
    coverage = _coverage(quantity)
    is_kept = is_wanted & coverage.is_complete & np.isfinite(coverage.least_uncertainty)
    if not is_kept.any():
        raise InputError(
            "PMF",
            "no ion is left that has a value in every unmarked window",
            "Check the marked periods and the chosen ions.",
            code="export.pmf_has_no_ions",
            settings=("results.marks", "export.ion"),
        )
    quantity.notices += _notices_of_left_out(quantity, is_wanted, is_kept)
    start_times = table_of(_start_times(quantity, times))
    time_cells = list(start_times.rows)

    def rows(of_errors: bool) -> Iterator[Sequence[Any]]:
        for windows, block in quantity.blocks(with_factor_error=False):
            matrix = _pmf_errors(block, coverage.least_uncertainty) if of_errors else block.value
            for cells, row, has_data in zip(time_cells[windows], matrix, coverage.has_data[windows], strict=True):
                if has_data:
                    yield (*cells, row[is_kept])

    header = [*start_times.header, *quantity.ions.name[is_kept]]
    return OutputTable(header, rows(of_errors=False)), OutputTable(header, rows(of_errors=True))


def _coverage(quantity: Quantity) -> _Coverage:
    has_data = quantity.is_shown.copy()
    is_complete = np.ones(len(quantity.ions), bool)
    least = np.full(len(quantity.ions), np.inf)
    for windows, block in quantity.blocks(with_factor_error=False):
        is_known = np.isfinite(block.value + block.uncertainty)
        has_data[windows] = is_known.any(axis=1)
        is_complete &= is_known[has_data[windows]].all(axis=0)
        positive = np.where(block.uncertainty > 0, block.uncertainty, np.inf)
        least = np.minimum(least, positive.min(axis=0))
    return _Coverage(has_data=has_data, is_complete=is_complete, least_uncertainty=least)


def _pmf_errors(block: Values, least_uncertainty: Floats) -> Floats:
    """Return the errors (windows x ions), in the unit of the values.

    Each is at least the ion's smallest uncertainty. Below the detection limit, it is at least 5/6 of that limit.
    """
    is_below_limit = (block.flags & Quality.BELOW_DETECTION_LIMIT.value) != 0
    from_limit = _BELOW_LIMIT_ERROR * np.where(is_below_limit, block.detection_limit, 0)
    return np.fmax(block.uncertainty, np.fmax(from_limit, least_uncertainty))


def _notices_of_left_out(quantity: Quantity, is_wanted: Bools, is_kept: Bools) -> list[Notice]:
    notices = []
    unwanted_count = int(np.count_nonzero(~is_wanted))
    if unwanted_count:
        columns = counted(unwanted_count, "column")
        what = f"Left out {columns} of reagent ions and isotopologues, which would repeat other columns."
        notices.append(Notice(what, code="export.pmf_repeating_ions", severity=Severity.NOTE))
    incomplete = list(quantity.ions.name[is_wanted & ~is_kept])
    if incomplete:
        what = f"These ions are left out, because a value or an uncertainty is missing: {some(incomplete)}."
        notices.append(Notice(what, code="export.pmf_incomplete_ions"))
    return notices
