"""Tables of results: the time series wide and long, the ions' properties, statistics, and matrices for PMF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.export.table import BOM, OutputTable, csv_line, significant, table_of
from orbitool.export.times import iso_times, time_columns
from orbitool.notices import Notice, Severity, counted, some
from orbitool.quantities.marks import Quality
from orbitool.quantities.properties import NO_ANALYTES, properties_of
from orbitool.quantities.quantity import Quantity
from orbitool.quantities.statistics import daily_cycle, group_sums, overall, ranking
from orbitool.runtime.atomic import writing

LONG_HEADER = (
    "start time", "middle time", "end time", "ion", "mz",
    "value", "uncertainty", "background", "detection limit", "flags",
)  # fmt: skip
_BELOW_LIMIT_ERROR = 5 / 6  # of the detection limit, as in the EPA's guide to PMF


def _times(quantity: Quantity, formats: Sequence[str]) -> dict[str, list[Any]]:
    return time_columns(quantity.source.windows.start, quantity.source.clock, formats)


def wide_table(quantity: Quantity, times: Sequence[str] = ()) -> OutputTable:
    leading = _times(quantity, times)
    stamps = list(zip(*leading.values(), strict=True))
    rows = (
        (*stamp, row) for rows, block in quantity.blocks() for stamp, row in zip(stamps[rows], block.value, strict=True)
    )
    return OutputTable([*leading, *quantity.ions.name], rows)


def write_long(path: Path, quantity: Quantity, times: Sequence[str] = ()) -> None:
    """A row per window and ion. A month has millions, so a window's numbers are formatted in one go."""
    source = quantity.source
    edges = [iso_times(source.clock.wall_seconds(t)) for t in (source.windows.start, source.middle, source.windows.end)]
    further = {f"start {name}": column for name, column in _times(quantity, times).items() if name != "iso time"}
    stamps = [csv_line(stamp)[:-2] for stamp in zip(*edges, *further.values(), strict=True)]
    ions = [
        csv_line(("", *ion))[:-2] for ion in zip(quantity.ions.name, quantity.ions.mz.round(7).tolist(), strict=True)
    ]
    with writing(path) as file:
        file.write(b"" if "".join(ions).isascii() else BOM)
        file.write(csv_line([*LONG_HEADER[:3], *further, *LONG_HEADER[3:]]).encode())
        for rows, values in quantity.blocks():
            for stamp, cells in zip(stamps[rows], np.dstack(list(values.columns().values())), strict=True):
                numbers = (",%.7g,%.4g,%.7g,%.4g,%d\n" * len(ions) % tuple(cells.ravel().tolist())).replace("nan", "")
                lines = [f"{stamp}{ion}{rest}\r\n" for ion, rest in zip(ions, numbers.split(), strict=True)]
                file.write("".join(lines).encode("utf-8", "replace"))


def ion_columns(quantity: Quantity) -> dict[str, Any]:
    """Return what each ion's formula says."""
    everyone = properties_of(quantity.source)
    own = [everyone[column] for column in quantity.columns]
    return {
        "ion": quantity.ions.name,
        "mz": quantity.ions.mz.round(7),
        "role": [each.role for each in own],
        "neutral": [str(each.neutral or "") for each in own],
        "adduct": [{"": "", "e": "[M]"}.get(each.adduct, f"[M{each.adduct}]") for each in own],
        "family": ["" if each.role in ("reagent", "range") else each.family for each in own],
        "oxidation state": np.array([each.oxidation_state for each in own]).round(4),
        "log10 c0": np.array([each.log_c0 for each in own]).round(4),
        "volatility": [each.volatility for each in own],
    }


def median_limits(quantity: Quantity) -> Floats:
    return (
        overall(quantity, "detection_limit").median if quantity.has_background else np.full(len(quantity.ions), np.nan)
    )


def ions_table(quantity: Quantity) -> OutputTable:
    spread = overall(quantity)
    numbers = {"mean": spread.mean, "median": spread.median, "detection limit": median_limits(quantity)}
    columns = {name: significant(values) for name, values in numbers.items()}
    return table_of({**ion_columns(quantity), "windows": spread.count, **columns})


def daily_table(quantity: Quantity) -> OutputTable:
    cycle = daily_cycle(quantity)
    numbers = {"lower quartile": cycle.lower, "median": cycle.median, "upper quartile": cycle.upper, "mean": cycle.mean}
    return table_of(
        {
            "ion": np.repeat(quantity.ions.name, 24),
            "hour": np.tile(np.arange(24), len(quantity.ions)),
            "windows": cycle.count.T.ravel(),
            **{name: significant(values.T.ravel()) for name, values in numbers.items()},
        }
    )


def correlation_table(quantity: Quantity, reference: Floats) -> OutputTable:
    ranks = ranking(quantity, reference)
    ions = quantity.ions[ranks.column]
    columns = {"r": ranks.r.round(6), "slope": significant(ranks.slope), "windows": ranks.count}
    return table_of({"ion": ions.name, "mz": ions.mz.round(7), **columns})


def sums_table(quantity: Quantity, by: str, times: Sequence[str] = ()) -> OutputTable:
    sums, leading = group_sums(quantity, by), _times(quantity, times)
    members = ", ".join(f"{name} {count:,}" for name, count in zip(sums.names, sums.members, strict=True))
    quantity.notices.append(
        Notice(f"Ions in each sum: {members}. Reagent ions and isotopologues are in none.", severity=Severity.NOTE)
    )
    header = [*leading, *sums.names, *(f"{name} uncertainty" for name in sums.names)]
    return OutputTable(header, list(zip(*leading.values(), np.c_[sums.value, sums.uncertainty], strict=True)))


def pmf_tables(
    quantity: Quantity, times: Sequence[str] = (), every_ion: bool = False
) -> tuple[OutputTable, OutputTable]:
    """Return the data and the errors: of one shape, with no gap, and with every error above zero."""
    if quantity.source.imported_from:
        raise InputError("PMF", "Orbitool 2's heights have no uncertainties", "Run the project on its RAW files.")
    roles = ion_columns(quantity)["role"]
    wanted = np.array([every_ion or role not in NO_ANALYTES for role in roles], bool)
    has_data, is_whole, least = quantity.is_shown.copy(), wanted.copy(), np.full(len(wanted), np.inf)
    for rows, values in quantity.blocks(with_factor_error=False):
        known = np.isfinite(values.value + values.uncertainty)
        has_data[rows] = known.any(axis=1)
        is_whole &= known[has_data[rows]].all(axis=0)
        least = np.minimum(least, np.where(values.uncertainty > 0, values.uncertainty, np.inf).min(axis=0))
    kept = is_whole & np.isfinite(least)
    if not kept.any():
        raise InputError("PMF", "no ion is left that has a value in every unmarked window", "Check the marks and ions.")
    if count := int((~wanted).sum()):
        text = f"Left out {counted(count, 'column')} of reagent ions and isotopologues, which would repeat others."
        quantity.notices.append(Notice(text, severity=Severity.NOTE))
    if lost := list(quantity.ions.name[wanted & ~kept]):
        quantity.notices.append(Notice(f"Left out for lack of a value or an uncertainty: {some(lost)}."))
    leading = _times(quantity, times)
    stamps = list(zip(*leading.values(), strict=True))

    def matrix(errors: bool) -> Iterator[Sequence[Any]]:
        for rows, values in quantity.blocks(with_factor_error=False):
            floor = np.where(values.flags & Quality.BELOW_DETECTION_LIMIT.value, values.detection_limit, 0)
            cells = np.fmax(values.uncertainty, np.fmax(_BELOW_LIMIT_ERROR * floor, least)) if errors else values.value
            yield from ((*s, row[kept]) for s, row, has in zip(stamps[rows], cells, has_data[rows], strict=True) if has)

    header = [*leading, *quantity.ions.name[kept]]
    return OutputTable(header, matrix(False)), OutputTable(header, matrix(True))
