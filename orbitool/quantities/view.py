"""Results, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.mass_list import SAME_PPM, MassList
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.series import SeriesView, gap_breaks, list_view, listed_series
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.quantities.properties import NON_ANALYTE_ROLES, Properties, properties_of
from orbitool.quantities.quantity import Quantity, Values
from orbitool.quantities.source import Source, source_of, source_of_results
from orbitool.quantities.statistics import (
    Ranking,
    Spread,
    Sums,
    daily_cycle,
    group_sums,
    imported_reference,
    ion_reference,
    means,
    ranking,
    spread,
)
from orbitool.readers.tables.series import read_series
from orbitool.spectra.fitting.listed_fit import Flag, distance_to_nearest

Reference = float | tuple[Path, str]  # an ion's m/z, or a table with the name of a column
_cached_source = lru_cache(maxsize=1)(source_of_results)  # so that the formulas are not parsed again for every view

_LONG_WINDOW_S = 10  # the edges of windows this long are given in whole seconds
_MILLISECOND_DIGITS = 3  # and those of shorter windows in milliseconds


@dataclass(frozen=True, eq=False)
class About:
    """What every view says about its numbers. Times are in seconds."""

    unit: str
    description: str
    notices: list[Notice]
    imported_from: str  # a label to show, if these are Orbitool 2's heights
    start: Floats  # of each window, as the instrument's clock read
    end: Floats
    is_air: Bools  # the window has scans, and no mark
    breaks: Ints  # the windows that follow a gap

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the windows' middles and their values, with a NaN in every gap."""
        time = self.middle
        time_with_gaps = np.insert(time, self.breaks, time[self.breaks - 1])
        return time_with_gaps, np.insert(values, self.breaks, np.nan)

    def covering(self, low: float, high: float) -> tuple[float, float] | None:
        """Return the start and end of the windows whose middles lie between two times.

        If there is none, use the window that holds both times. If there is none either, return None.
        """
        chosen = (low <= self.middle) & (self.middle <= high)
        if not chosen.any():
            chosen = (self.start <= low) & (high <= self.end)
        if not chosen.any():
            return None
        start = self.start[chosen]
        end = self.end[chosen]
        digits = 0 if (end - start).min() >= _LONG_WINDOW_S else _MILLISECOND_DIGITS
        return round(float(start.min()), digits), round(float(end.max()), digits)


def _about(quantity: Quantity) -> dict[str, Any]:
    """Return the fields of `About` by name."""
    source = quantity.source
    start = source.clock.wall_seconds(source.windows.start)
    return {
        "unit": quantity.unit,
        "description": quantity.description,
        "notices": quantity.notices,
        "imported_from": source.imported_from,
        "start": start,
        "end": start + (source.windows.end - source.windows.start),
        "is_air": quantity.is_air,
        "breaks": gap_breaks(source.windows),
    }


def _source(campaign: Campaign) -> Source:
    if campaign.has_results:
        return _cached_source(campaign.results())
    return source_of(campaign)


def positions(ions: MassList) -> Floats:
    """Return the m/z by which each column is chosen. For a sum over a range, it is the middle of the range."""
    mz = ions.mz.copy()
    for column in np.flatnonzero(np.isnan(mz)):
        mz[column] = np.mean([float(edge) for edge in ions.name[column].split("-")])
    return mz


def columns_at(source: Source, at_mz: Sequence[float]) -> list[int]:
    """Return the columns of the ions at these m/z. An m/z that has no time series is left out."""
    mz = positions(source.ions)
    is_wanted = distance_to_nearest(mz, np.sort(at_mz)) <= 1e-6 * SAME_PPM * mz
    return list(np.flatnonzero(is_wanted).tolist())


def column_at(source: Source, mz: float) -> int:
    columns = columns_at(source, [mz])
    if not columns:
        raise InputError(
            f"m/z {mz:.4f}", "this ion has no time series", "Choose another ion.", code="results.no_such_ion"
        )
    return columns[0]


def _quantity(scope: Scope, name: str, at_mz: Sequence[float] | None = None) -> Quantity:
    source = _source(scope.campaign)
    columns = None if at_mz is None else columns_at(source, at_mz)
    return Quantity(source, scope.recipe.results, name, columns)


def ions_view(scope: Scope) -> tuple[MassList, Floats]:
    """Return the ions that have time series, each with its height over the whole campaign."""
    if scope.campaign.has_results:
        return list_view(replace(scope, recipe=scope.results.recipe, edits=scope.results.edits))
    source = _source(scope.campaign)
    mean_height, _ = means(Quantity(source, ResultSettings()))
    return replace(source.ions, mz=positions(source.ions)), mean_height


def heights_view(scope: Scope, at_mz: Sequence[float]) -> SeriesView:
    """Return the raw series of the last run. Before the first run, return the imported ones."""
    if scope.campaign.has_results:
        return listed_series(scope, at_mz)
    source = _source(scope.campaign)
    columns = np.array(columns_at(source, at_mz), int)
    heights = source.series(columns)
    ions = source.ions[columns]
    time = source.clock.wall_seconds(source.windows.start)
    return SeriesView(ions.name.tolist(), positions(ions), time, heights, gap_breaks(source.windows))


@dataclass(frozen=True, eq=False)
class ResultView(About):
    names: list[str]
    mz: Floats
    values: Values

    def typical(self, part: str) -> Floats:
        """Return each ion's median of one field of `Values`, over the windows of air."""
        return spread(getattr(self.values, part)[self.is_air]).median[0]

    def share_of_lower_bounds(self) -> Floats:
        """Return, for each ion, the share of its values in the windows of air that are only lower bounds."""
        air = self.values[self.is_air]
        has_value = np.isfinite(air.value)
        is_bound = has_value & ((air.flags & Flag.LOWER_BOUND) > 0)
        return is_bound.sum(axis=0) / np.maximum(has_value.sum(axis=0), 1)


def result_view(
    campaign: Campaign, settings: ResultSettings, name: str, columns: Sequence[int], keep_marked: bool = True
) -> ResultView:
    """Return the time series of some columns, with settings that need not have been saved.

    By default, zero and calibration periods are shown, so that the user can see them and change their marks.
    """
    quantity = Quantity(_source(campaign), settings, name, columns, keep_marked)
    values = quantity.all_windows()
    return ResultView(**_about(quantity), names=quantity.ions.name.tolist(), mz=positions(quantity.ions), values=values)


def series_view(scope: Scope, name: str, at_mz: Sequence[float]) -> ResultView:
    columns = columns_at(_source(scope.campaign), at_mz)
    return result_view(scope.campaign, scope.recipe.results, name, columns)


@dataclass(frozen=True, eq=False)
class DailyView(About):
    names: list[str]
    cycle: Spread


def daily_view(scope: Scope, name: str, at_mz: Sequence[float]) -> DailyView:
    quantity = _quantity(scope, name, at_mz)
    cycle = daily_cycle(quantity)
    return DailyView(**_about(quantity), names=quantity.ions.name.tolist(), cycle=cycle)


@dataclass(frozen=True, eq=False)
class SumsView(About):
    sums: Sums


def _of_analytes(scope: Scope, name: str) -> Quantity:
    source = _source(scope.campaign)
    columns = [column for column, ion in enumerate(properties_of(source)) if ion.role not in NON_ANALYTE_ROLES]
    return Quantity(source, scope.recipe.results, name, columns)


def sums_view(scope: Scope, name: str, by: str) -> SumsView:
    quantity = _of_analytes(scope, name)
    sums = group_sums(quantity, by)
    return SumsView(**_about(quantity), sums=sums)


@dataclass(frozen=True, eq=False)
class RankingView(About):
    ions: MassList  # by rank
    ranks: Ranking
    reference_name: str
    reference: Floats


def ranking_view(scope: Scope, name: str, reference: Reference, every_ion: bool) -> RankingView:
    quantity = _quantity(scope, name) if every_ion else _of_analytes(scope, name)
    source = quantity.source
    if isinstance(reference, tuple):
        path, title = reference
        values = imported_reference(source, path, title)
    else:
        column = column_at(source, reference)
        title = source.ions.name[column]
        values = ion_reference(quantity, column)
    ranks = ranking(quantity, values)
    ions = replace(quantity.ions, mz=positions(quantity.ions))[ranks.column]
    return RankingView(**_about(quantity), ions=ions, ranks=ranks, reference_name=title, reference=values)


def value_columns(path: Path) -> list[str]:
    """Return the names of the columns of a time series that ions can be correlated with."""
    series = read_series(path)
    names = [name for name in series.columns if not series.is_text(name)]
    if not names:
        raise InputError(
            path,
            "none of its columns holds numbers",
            'Give a table with a column "time" and a column of values.',
            code="correlation.no_numbers",
        )
    return names


@dataclass(frozen=True, eq=False)
class PropertiesView(About):
    """The properties and mean values of the analytes that have a formula."""

    ions: MassList
    properties: list[Properties]
    mean: Floats
    detection_limit: Floats


def properties_view(scope: Scope, name: str) -> PropertiesView:
    source = _source(scope.campaign)
    properties = properties_of(source)
    columns = [column for column, ion in enumerate(properties) if ion.neutral and ion.role not in NON_ANALYTE_ROLES]
    quantity = Quantity(source, scope.recipe.results, name, columns)
    mean, limit = means(quantity)
    return PropertiesView(
        **_about(quantity),
        ions=quantity.ions,
        properties=[properties[column] for column in columns],
        mean=mean,
        detection_limit=limit,
    )
