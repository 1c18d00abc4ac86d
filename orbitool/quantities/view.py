"""Results, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.mass_list import SAME_PPM, MassList
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.series import SeriesView, gap_breaks, list_view, listed_series
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.quantities.properties import NO_ANALYTES, Properties, properties_of
from orbitool.quantities.quantity import Quantity, Values
from orbitool.quantities.source import Source, of_results, source_of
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
from orbitool.spectra.fitting.listed_fit import distance_to_nearest

Reference = float | tuple[Path, str]  # an ion's m/z, or a table with the name of a column
_of_results = lru_cache(maxsize=1)(of_results)  # a source keeps its parsed formulas


@dataclass(frozen=True, eq=False)
class About:
    """What the numbers of a view are."""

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
        return np.insert(time, self.breaks, time[self.breaks - 1]), np.insert(values, self.breaks, np.nan)

    def covering(self, low: float, high: float) -> tuple[float, float] | None:
        """Return the span of the windows whose middles lie between two times, or else of the one that holds both."""
        chosen = (low <= self.middle) & (self.middle <= high)
        chosen = chosen if chosen.any() else (self.start <= low) & (high <= self.end)
        if not chosen.any():
            return None
        digits = 0 if (self.end - self.start)[chosen].min() >= 10 else 3
        return round(float(self.start[chosen].min()), digits), round(float(self.end[chosen].max()), digits)


def _about(quantity: Quantity) -> tuple[str, str, list[Notice], str, Floats, Floats, Bools, Ints]:
    """Return the fields of `About`."""
    source, windows = quantity.source, quantity.source.windows
    start = source.clock.wall_seconds(windows.start)
    return (
        quantity.unit,
        quantity.description,
        quantity.notices,
        source.imported_from,
        start,
        start + (windows.end - windows.start),
        quantity.is_air,
        gap_breaks(windows),
    )


def _source(campaign: Campaign) -> Source:
    return _of_results(campaign.results()) if campaign.has_results else source_of(campaign)


def positions(ions: MassList) -> Floats:
    """Return the m/z by which each column is chosen. That of a sum over a range is the range's middle."""
    mz = ions.mz.copy()
    for column in np.flatnonzero(np.isnan(mz)):
        mz[column] = np.mean([float(edge) for edge in ions.name[column].split("-")])
    return mz


def columns_at(source: Source, at_mz: Sequence[float]) -> list[int]:
    """Return the columns of those of these ions that have a time series."""
    mz = positions(source.ions)
    return list(np.flatnonzero(distance_to_nearest(mz, np.sort(at_mz)) <= 1e-6 * SAME_PPM * mz).tolist())


def column_at(source: Source, mz: float) -> int:
    if not (columns := columns_at(source, [mz])):
        raise InputError(f"m/z {mz:.4f}", "this ion has no time series", "Choose another.")
    return columns[0]


def _quantity(scope: Scope, name: str, at_mz: Sequence[float] | None = None) -> Quantity:
    source = _source(scope.campaign)
    return Quantity(source, scope.recipe.results, name, None if at_mz is None else columns_at(source, at_mz))


def ions_view(scope: Scope) -> tuple[MassList, Floats]:
    """Return the ions that have time series, each with its height over the whole campaign."""
    if scope.campaign.has_results:
        return list_view(replace(scope, recipe=scope.results.recipe, edits=scope.results.edits))
    source = _source(scope.campaign)
    return replace(source.ions, mz=positions(source.ions)), means(Quantity(source, ResultSettings()))[0]


def heights_view(scope: Scope, at_mz: Sequence[float]) -> SeriesView:
    """Return the last run's raw series, or before it the imported ones."""
    if scope.campaign.has_results:
        return listed_series(scope, at_mz)
    source = _source(scope.campaign)
    columns = np.array(columns_at(source, at_mz), int)
    heights, ions = source.series(columns), source.ions[columns]
    time = source.clock.wall_seconds(source.windows.start)
    return SeriesView(ions.name.tolist(), positions(ions), time, heights, gap_breaks(source.windows))


@dataclass(frozen=True, eq=False)
class ResultView(About):
    names: list[str]
    mz: Floats
    values: Values

    def typical(self, part: str) -> Floats:
        """Return each ion's median of one part of its values, over the windows of air."""
        return spread(getattr(self.values, part)[self.is_air]).median[0]


def result_view(
    campaign: Campaign, settings: ResultSettings, name: str, columns: Sequence[int], keep_marked: bool = True
) -> ResultView:
    """`settings` need not have been saved. By default zeros and calibrations are shown, so that they can be marked."""
    quantity = Quantity(_source(campaign), settings, name, columns, keep_marked)
    values = quantity.whole()
    return ResultView(*_about(quantity), quantity.ions.name.tolist(), positions(quantity.ions), values)


def series_view(scope: Scope, name: str, at_mz: Sequence[float]) -> ResultView:
    return result_view(scope.campaign, scope.recipe.results, name, columns_at(_source(scope.campaign), at_mz))


@dataclass(frozen=True, eq=False)
class DailyView(About):
    names: list[str]
    cycle: Spread


def daily_view(scope: Scope, name: str, at_mz: Sequence[float]) -> DailyView:
    quantity = _quantity(scope, name, at_mz)
    cycle = daily_cycle(quantity)
    return DailyView(*_about(quantity), quantity.ions.name.tolist(), cycle)


@dataclass(frozen=True, eq=False)
class SumsView(About):
    sums: Sums


def _of_analytes(scope: Scope, name: str) -> Quantity:
    source = _source(scope.campaign)
    columns = [k for k, own in enumerate(properties_of(source)) if own.role not in NO_ANALYTES]
    return Quantity(source, scope.recipe.results, name, columns)


def sums_view(scope: Scope, name: str, by: str) -> SumsView:
    quantity = _of_analytes(scope, name)
    sums = group_sums(quantity, by)
    return SumsView(*_about(quantity), sums)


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
        title, values = reference[1], imported_reference(source, *reference)
    else:
        column = column_at(source, reference)
        title, values = source.ions.name[column], ion_reference(quantity, column)
    ranks = ranking(quantity, values)
    ions = replace(quantity.ions, mz=positions(quantity.ions))[ranks.column]
    return RankingView(*_about(quantity), ions, ranks, title, values)


def value_columns(path: Path) -> list[str]:
    """Name the columns of a table in time that ions can be correlated with."""
    series = read_series(path)
    if not (names := [name for name in series.columns if not series.is_text(name)]):
        raise InputError(path, "none of its columns holds numbers", 'Give a column "time", and one of values.')
    return names


@dataclass(frozen=True, eq=False)
class PropertiesView(About):
    """Of the analytes that have a formula."""

    ions: MassList
    properties: list[Properties]
    mean: Floats
    detection_limit: Floats


def properties_view(scope: Scope, name: str) -> PropertiesView:
    source = _source(scope.campaign)
    known = {k: own for k, own in enumerate(properties_of(source)) if own.neutral and own.role not in NO_ANALYTES}
    quantity = Quantity(source, scope.recipe.results, name, list(known))
    mean, limit = means(quantity)
    return PropertiesView(*_about(quantity), quantity.ions, list(known.values()), mean, limit)
