"""The results of a few ions, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Floats
from ..campaign.project import Campaign
from ..campaign.recipe import ResultSettings
from ..notices import Notice
from .quantity import Quantity, Values
from .source import source_of


@dataclass(frozen=True, eq=False)
class ResultView:
    names: list[str]
    start: Floats  # of each window, as the instrument's clock read
    end: Floats
    values: Values
    unit: str
    description: str
    notices: list[Notice]
    imported_from: str  # a label to show, if these are Orbitool 2's heights


def result_view(
    campaign: Campaign, settings: ResultSettings, name: str, columns: Sequence[int], keep_marked: bool = True
) -> ResultView:
    """`settings` need not have been saved. By default zeros and calibrations are shown, so that they can be marked."""
    source = source_of(campaign)
    quantity = Quantity(source, settings, name, columns, keep_marked)
    start, end = (source.clock.wall_seconds(edge) for edge in (source.windows.start, source.windows.end))
    names, values = quantity.ions.name.tolist(), quantity.whole()
    return ResultView(
        names, start, end, values, quantity.unit, quantity.description, quantity.notices, source.imported_from
    )
