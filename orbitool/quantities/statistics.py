"""Daily cycles, correlation, and sums over groups of ions. Marked windows take no part."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError
from orbitool.notices import Notice, some
from orbitool.quantities.properties import NO_ANALYTES, VOLATILITY_CLASSES, properties_of
from orbitool.quantities.quantity import Quantity
from orbitool.quantities.source import Source
from orbitool.readers.tables.series import read_series
from orbitool.readers.tables.table import header_key
from orbitool.records import Columns

GROUPINGS = ("family", "volatility")
_HELD_CELLS = 20_000_000  # quartiles need all of an ion's values, so a long campaign is read a few ions at a time
_FEWEST_PAIRS = 3


@dataclass(frozen=True, eq=False)
class Spread(Columns):
    """A column per ion; of a daily cycle, with a row per hour."""

    count: Ints
    lower: Floats  # quartile
    median: Floats
    upper: Floats
    mean: Floats


def spread(values: Floats) -> Spread:
    """Return one row. NaN is left out, and quartiles are interpolated between values, as numpy's and Excel's are."""
    ordered = np.sort(np.r_[values, np.full((1, values.shape[1]), np.nan, values.dtype)], axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    place = np.array([[0.25], [0.5], [0.75]]) * np.maximum(count - 1, 0)
    low, high = (np.take_along_axis(ordered, edge(place).astype(int), 0).astype(float) for edge in (np.floor, np.ceil))
    mean = np.nansum(ordered, axis=0, dtype=float) / np.where(count, count, np.nan)
    lower, median, upper = (low + (high - low) * (place % 1))[:, None]
    return Spread(count[None], lower, median, upper, mean[None])


def by_ions(quantity: Quantity, part: str = "value") -> Iterator[Floats]:
    """Yield one part of `Values` for every window, for as many ions at a time as memory allows."""
    count, ions = len(quantity.source.windows), len(quantity.ions)
    step = max(_HELD_CELLS // count, 1)
    for first in range(0, max(ions, 1), step):
        held = np.empty((count, min(step, ions - first)), np.float32)
        for rows, values in quantity.blocks():
            held[rows] = getattr(values, part)[:, first : first + step]
        yield held


def _side_by_side(parts: list[Spread]) -> Spread:
    return Spread(**{name: np.hstack([getattr(part, name) for part in parts]) for name in parts[0].columns()})


def overall(quantity: Quantity, part: str = "value") -> Spread:
    """Return each ion's spread over the whole campaign."""
    return _side_by_side([spread(values) for values in by_ions(quantity, part)])[0]


def means(quantity: Quantity) -> tuple[Floats, Floats]:
    """Return each ion's mean value and mean detection limit over the whole campaign, in one pass."""
    total, count = np.zeros((2, 2, len(quantity.ions)))
    for _, values in quantity.blocks():
        both = np.array([values.value, values.detection_limit])
        total, count = total + np.nansum(both, axis=1), count + np.isfinite(both).sum(axis=1)
    value, limit = total / np.where(count, count, np.nan)
    return value, limit


def daily_cycle(quantity: Quantity) -> Spread:
    """Return 24 rows. A window belongs to the hour of its middle, on the instrument's clock."""
    source = quantity.source
    hour = source.clock.wall_seconds(source.middle) % 86400 // 3600
    if np.median(source.windows.end - source.windows.start) > 3601:
        quantity.notices.append(Notice("The windows are longer than an hour, which blurs the daily cycle."))
    return _side_by_side([Spread.joined([spread(held[hour == h]) for h in range(24)]) for held in by_ions(quantity)])


@dataclass(frozen=True, eq=False)
class Ranking(Columns):
    """A row per ion, from the highest correlation down; those without one come last."""

    column: Ints  # among the quantity's ions
    r: Floats  # Pearson's
    slope: Floats  # of the ion against the reference, by least squares
    count: Ints  # windows in which both have a value


def ranking(quantity: Quantity, reference: Floats) -> Ranking:
    """`reference` has a value or NaN per window."""
    known = reference[np.isfinite(reference) & quantity.is_shown]
    if len(known) < _FEWEST_PAIRS or not np.ptp(known):
        cause = f"the reference does not vary, or has a value in fewer than {_FEWEST_PAIRS} unmarked windows"
        raise InputError("Correlation", cause, "Choose another, or check its times against the campaign's.")
    centred, sums = reference - known.mean(), np.zeros((6, len(quantity.ions)))
    for rows, values in quantity.blocks():
        has = np.isfinite(values.value + centred[rows, None])
        x, y = np.where(has, centred[rows, None], 0), np.where(has, values.value, 0)
        sums += [each.sum(axis=0) for each in (has, x, y, x * x, y * y, x * y)]
    n, sx, sy, sxx, syy, sxy = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        xx, yy, xy = sxx - sx * sx / n, syy - sy * sy / n, sxy - sx * sy / n
        varies = (n >= _FEWEST_PAIRS) & (xx > 1e-13 * sxx) & (yy > 1e-13 * syy)  # by more than rounding does
        r, slope = np.where(varies, [np.clip(xy / np.sqrt(xx * yy), -1, 1), xy / xx], np.nan)
    return Ranking(np.arange(len(n)), r, slope, n.astype(int))[np.argsort(-r, kind="stable")]


def ion_reference(quantity: Quantity, column: int) -> Floats:
    """Return the same quantity for one column of the source."""
    return Quantity(quantity.source, quantity.settings, quantity.name, [column]).whole().value[:, 0]


def imported_reference(source: Source, path: Path, name: str | None = None) -> Floats:
    """Return, for each window, the mean of a table's values whose times lie in it."""
    series = read_series(path)
    names = [own for own in series.columns if name == own or (name is None and not series.is_text(own))]
    names = names or [own for own in series.columns if header_key(own) == header_key(name or "")]
    if len(names) != 1:
        cause = f'it has no column "{name}"' if name else "it has several columns of values"
        raise InputError(path, cause, f"Name one with --column: {some(list(series.columns))}.")
    values = series.values(names[0])
    if series.utc is not None and source.clock.timezone:
        seconds = series.utc
    else:
        seconds = np.array([source.clock.seconds(Clock().wall(wall)) for wall in series.seconds])
    order = np.flatnonzero(np.isfinite(values))
    order = order[np.argsort(seconds[order], kind="stable")]
    # A time that was written in whole seconds still belongs to the window that it labels.
    edges = (source.windows.start, source.windows.end)
    is_whole = (source.windows.end - source.windows.start).min() >= 2
    first, stop = (
        np.searchsorted(seconds[order], np.floor(edge + 1e-3) if is_whole else edge - 1e-3) for edge in edges
    )
    return np.array([values[order[a:b]].mean() if b > a else np.nan for a, b in zip(first, stop, strict=True)])


@dataclass(frozen=True, eq=False)
class Sums:
    names: list[str]
    members: list[int]  # ions in each group
    value: Floats  # a row per window, a column per group
    uncertainty: Floats


def group_sums(quantity: Quantity, by: str = "family") -> Sums:
    """Add up the ions by their neutral's family or volatility class, without reagent ions and isotopologues."""
    if by not in GROUPINGS:
        raise InputError(f'Sums by "{by}"', "there are none such", f"Choose from: {', '.join(GROUPINGS)}.")
    properties = properties_of(quantity.source)
    chosen = [properties[column] for column in quantity.columns]
    groups = ["" if own.role in NO_ANALYTES else getattr(own, by) or "unclassified" for own in chosen]
    order = {name: k for k, name in enumerate(VOLATILITY_CLASSES)}
    names = sorted(set(groups) - {""}, key=lambda name: (order.get(name, len(order)), name))
    member = (np.array(groups, object)[:, None] == np.array(names, object)).astype(float)
    value, variance = np.full((2, len(quantity.source.windows), len(names)), np.nan)
    for rows, values in quantity.blocks():
        has, shared = np.isfinite(values.value), quantity.shared_share[rows, None]
        value[rows] = np.where(has @ member > 0, np.where(has, values.value, 0) @ member, np.nan)
        own = np.where(has, np.maximum(values.uncertainty**2 - (shared * values.value) ** 2, 0), 0)
        variance[rows] = own @ member + (shared * value[rows]) ** 2
    return Sums(names, member.sum(axis=0).astype(int).tolist(), value, np.sqrt(variance))
