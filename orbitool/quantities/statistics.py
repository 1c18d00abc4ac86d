"""Daily cycles, correlation, and sums over groups of ions. Marked windows are left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError
from orbitool.notices import Notice, some
from orbitool.quantities.properties import NON_ANALYTE_ROLES, VOLATILITY_CLASSES, properties_of
from orbitool.quantities.quantity import Quantity
from orbitool.quantities.source import Source
from orbitool.readers.tables.series import SeriesTable, read_series
from orbitool.readers.tables.table import header_key
from orbitool.records import Columns

GROUPINGS = ("family", "volatility")
_HELD_CELLS = 20_000_000  # quartiles need all of an ion's values, so a long campaign is read a few ions at a time
_FEWEST_PAIRS = 3  # any two points lie on a straight line
_ROUNDING = 1e-13  # a variance below this share of the mean square is only a rounding error
_QUARTILES = np.array([0.25, 0.5, 0.75])

_HOURS_PER_DAY = 24
_HOUR_S = 3600
_TIME_ROUNDING_S = 1e-3  # two times this close are the same time


@dataclass(frozen=True, eq=False)
class Spread(Columns):
    """Each array has a column for each ion. For a daily cycle, it has a row for each hour."""

    count: Ints
    lower: Floats  # quartile
    median: Floats
    upper: Floats  # quartile
    mean: Floats


def spread(values: Floats) -> Spread:
    """Return the spread of each column of `values`, as a single row. NaN is left out.

    Quartile q lies at the position q (n - 1) in the sorted values, and is interpolated, as in numpy and Excel.
    """
    empty_row = np.full((1, values.shape[1]), np.nan, values.dtype)  # so that there is a row even with no values
    ordered = np.sort(np.vstack([values, empty_row]), axis=0)  # NaN comes last
    count = np.isfinite(ordered).sum(axis=0)
    position = _QUARTILES[:, None] * np.maximum(count - 1, 0)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=0).astype(float)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=0).astype(float)
    lower, median, upper = below + (above - below) * (position % 1)
    mean = _mean(np.nansum(ordered, axis=0, dtype=float), count)
    return Spread(count=count[None], lower=lower[None], median=median[None], upper=upper[None], mean=mean[None])


def _mean(total: Floats, count: Floats | Ints) -> Floats:
    """Return total / count, or NaN where the count is 0."""
    return total / np.where(count > 0, count, np.nan)


def _few_ions_at_a_time(quantity: Quantity, part: str = "value") -> Iterator[Floats]:
    """Yield one field of `Values` with a row for every window, and a column for as many ions as memory allows."""
    window_count = len(quantity.source.windows)
    ion_count = len(quantity.ions)
    step = max(_HELD_CELLS // window_count, 1)
    for first in range(0, max(ion_count, 1), step):
        table = np.empty((window_count, min(step, ion_count - first)), np.float32)
        for rows, values in quantity.blocks():
            table[rows] = getattr(values, part)[:, first : first + step]
        yield table


def _side_by_side(parts: list[Spread]) -> Spread:
    """Join the spreads of several groups of ions."""
    arrays = {}
    for name in parts[0].columns():
        arrays[name] = np.hstack([getattr(part, name) for part in parts])
    return Spread(**arrays)


def overall(quantity: Quantity, part: str = "value") -> Spread:
    """Return each ion's spread over the whole campaign. `part` names a field of `Values`."""
    return _side_by_side([spread(table) for table in _few_ions_at_a_time(quantity, part)])[0]


def means(quantity: Quantity) -> tuple[Floats, Floats]:
    """Return each ion's mean value and mean detection limit over the whole campaign."""
    total = np.zeros((2, len(quantity.ions)))
    count = np.zeros((2, len(quantity.ions)))
    for _, values in quantity.blocks():
        both = np.array([values.value, values.detection_limit])
        total += np.nansum(both, axis=1)
        count += np.isfinite(both).sum(axis=1)
    value, limit = _mean(total, count)
    return value, limit


def daily_cycle(quantity: Quantity) -> Spread:
    """Return a row for each hour of the day. A window belongs to the hour of its middle, on the instrument's clock."""
    source = quantity.source
    hour_of_window = source.clock.wall_seconds(source.middle) % (_HOURS_PER_DAY * _HOUR_S) // _HOUR_S
    if np.median(source.windows.end - source.windows.start) > _HOUR_S + 1:  # one second is allowed for rounding
        what = "The windows are longer than an hour, which blurs the daily cycle."
        quantity.notices.append(Notice(what, code="daily_cycle.long_windows", settings=("windows.length",)))
    parts = []
    for table in _few_ions_at_a_time(quantity):
        hours = [spread(table[hour_of_window == hour]) for hour in range(_HOURS_PER_DAY)]
        parts.append(Spread.joined(hours))
    return _side_by_side(parts)


@dataclass(frozen=True, eq=False)
class Ranking(Columns):
    """A row for each ion, from the highest correlation down. Ions without a correlation come last."""

    column: Ints  # among the quantity's ions
    r: Floats  # Pearson's
    slope: Floats  # of the ion against the reference, by least squares
    count: Ints  # windows in which both have a value


def ranking(quantity: Quantity, reference: Floats) -> Ranking:
    """Correlate each ion (y) with the reference (x), which has a value or NaN for each window.

    r = Sxy / sqrt(Sxx Syy) and slope = Sxy / Sxx, where Sxy = sum(x y) - sum(x) sum(y) / n.
    """
    usable = reference[np.isfinite(reference) & quantity.is_shown]
    if len(usable) < _FEWEST_PAIRS or np.ptp(usable) == 0:
        raise InputError(
            "Correlation",
            f"the reference does not vary, or has a value in fewer than {_FEWEST_PAIRS} unmarked windows",
            "Choose another reference, or check that its times lie within the campaign.",
            code="correlation.unusable_reference",
            settings=("export.reference",),
        )
    centred = reference - usable.mean()  # this keeps the rounding errors of the sums small
    n, sum_x, sum_y, sum_xx, sum_yy, sum_xy = (np.zeros(len(quantity.ions)) for _ in range(6))
    for rows, values in quantity.blocks():
        has_both = np.isfinite(values.value + centred[rows, None])
        x = np.where(has_both, centred[rows, None], 0)
        y = np.where(has_both, values.value, 0)
        n += has_both.sum(axis=0)
        sum_x += x.sum(axis=0)
        sum_y += y.sum(axis=0)
        sum_xx += (x * x).sum(axis=0)
        sum_yy += (y * y).sum(axis=0)
        sum_xy += (x * y).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        sxx = sum_xx - sum_x * sum_x / n
        syy = sum_yy - sum_y * sum_y / n
        sxy = sum_xy - sum_x * sum_y / n
        both_vary = (n >= _FEWEST_PAIRS) & (sxx > _ROUNDING * sum_xx) & (syy > _ROUNDING * sum_yy)
        r = np.where(both_vary, np.clip(sxy / np.sqrt(sxx * syy), -1, 1), np.nan)
        slope = np.where(both_vary, sxy / sxx, np.nan)
    unsorted = Ranking(column=np.arange(len(n)), r=r, slope=slope, count=n.astype(int))
    return unsorted[np.argsort(-r, kind="stable")]


def ion_reference(quantity: Quantity, column: int) -> Floats:
    """Return the same quantity for one column of the source."""
    return Quantity(quantity.source, quantity.settings, quantity.name, [column]).all_windows().value[:, 0]


def imported_reference(source: Source, path: Path, name: str | None = None) -> Floats:
    """Return, for each window, the mean of a table's values whose times lie in it. It is NaN if there are none."""
    series = read_series(path)
    values = series.values(_reference_column(series, path, name))
    if series.utc is not None and source.clock.timezone:
        seconds = series.utc
    else:
        seconds = np.array([source.clock.seconds(Clock().wall(wall_seconds)) for wall_seconds in series.seconds])
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.argsort(seconds[rows], kind="stable")]

    edges = np.array([source.windows.start, source.windows.end])
    if (source.windows.end - source.windows.start).min() >= 2:
        # A table may give a window's start without its fraction of a second. That row still belongs to the window.
        edges = np.floor(edges + _TIME_ROUNDING_S)
    else:
        edges = edges - _TIME_ROUNDING_S
    reference = np.full(len(source.windows), np.nan)
    for window, (first, stop) in enumerate(np.searchsorted(seconds[rows], edges).T):
        if stop > first:
            reference[window] = values[rows[first:stop]].mean()
    return reference


def _reference_column(series: SeriesTable, path: Path, name: str | None) -> str:
    """Find the column with this name. With no name, the table must have only one column of numbers."""
    if name is None:
        found = [column for column in series.columns if not series.is_text(column)]
    else:
        found = [column for column in series.columns if column == name]
    if not found:
        found = [column for column in series.columns if header_key(column) == header_key(name or "")]
    if len(found) != 1:
        raise InputError(
            path,
            f'it has no column "{name}"' if name else "it has several columns of values",
            f"Name one of its columns: {some(list(series.columns))}.",
            code="correlation.unclear_column",
            settings=("export.column",),
        )
    return found[0]


@dataclass(frozen=True, eq=False)
class Sums:
    names: list[str]
    members: list[int]  # the number of ions in each group
    value: Floats  # a row for each window, a column for each group
    uncertainty: Floats


def group_sums(quantity: Quantity, by: str = "family") -> Sums:
    """Add up the ions by their neutral's family or volatility class, without reagent ions and isotopologues.

    variance = sum of the ions' independent variances + (common relative uncertainty * sum)^2
    """
    groups = _group_of_each_ion(quantity, by)
    names = [name for name in VOLATILITY_CLASSES if name in groups]
    names += sorted(set(groups) - set(names) - {""})
    # A row for each ion and a column for each group, with 1 where the ion is in the group.
    membership = (np.array(groups, object)[:, None] == np.array(names, object)).astype(float)
    total = np.full((len(quantity.source.windows), len(names)), np.nan)
    variance = np.full(total.shape, np.nan)
    for rows, values in quantity.blocks():
        has_value = np.isfinite(values.value)
        group_has_value = has_value @ membership > 0
        total[rows] = np.where(group_has_value, np.where(has_value, values.value, 0) @ membership, np.nan)
        common = quantity.common_uncertainty[rows, None]
        independent = np.maximum(values.uncertainty**2 - (common * values.value) ** 2, 0)
        variance[rows] = np.where(has_value, independent, 0) @ membership + (common * total[rows]) ** 2
    members = membership.sum(axis=0).astype(int).tolist()
    return Sums(names=names, members=members, value=total, uncertainty=np.sqrt(variance))


def _group_of_each_ion(quantity: Quantity, by: str) -> list[str]:
    """Return the name of each ion's group, or "" for an ion that is not added up."""
    if by not in GROUPINGS:
        raise InputError(
            f'Sums by "{by}"',
            "ions cannot be grouped in that way",
            f"Choose from: {', '.join(GROUPINGS)}.",
            code="sums.unknown_grouping",
            settings=("export.by",),
        )
    properties = properties_of(quantity.source)
    groups = []
    for column in quantity.columns:
        if properties[column].role in NON_ANALYTE_ROLES:
            groups.append("")
        else:
            groups.append(getattr(properties[column], by) or "unclassified")
    return groups
