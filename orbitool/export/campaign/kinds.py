"""A request for an export, and whether each kind of export can follow it. `catalogue.py` lists the kinds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from orbitool.campaign.views.traces import Trace
from orbitool.errors import InputError
from orbitool.export.campaign.catalogue import EXPORTS, OPTIONS, PROCESSED_VALUES
from orbitool.export.orbitool2 import check_style
from orbitool.runtime.workers import Monitor


@dataclass(frozen=True)
class Request:
    """The options of one export."""

    windows: Sequence[int] | None = None  # use the mean spectrum of these windows, not that of the whole campaign
    value: str = "height"
    times: Sequence[str] = ()  # time formats, besides ISO
    traces: Sequence[Trace] = ()  # export these in place of the ions of the mass list
    monitor: Monitor = field(default_factory=Monitor)
    ions: Sequence[int] | None = None  # export these columns of the time series, not all
    keep_marked: bool = False  # keep zero and calibration periods
    reference: int | Path | None = None  # to correlate with: a column of the time series, or a table
    reference_column: str | None = None  # of that table
    by: str = "family"  # how to group ions for sums
    style: str = ""


def check_request(kind: str, request: Request) -> None:
    """Raise InputError if there is no such export, or if it cannot follow the request."""
    if kind not in EXPORTS:
        remedy = f"Choose from: {', '.join(EXPORTS)}."
        raise InputError(f'Export "{kind}"', "a campaign has no such export", remedy, code="export.unknown_kind")
    _refuse_options_of_other_kinds(kind, request)
    values = EXPORTS[kind].values
    if request.value not in values:
        raise InputError(
            f'Value "{request.value}"',
            f"the export {kind} has no such value",
            f"Choose from: {', '.join(values)}.",
            code="export.unknown_value",
            settings=("export.value",),
        )
    if request.traces and (request.ions is not None or request.value in PROCESSED_VALUES):
        raise InputError(
            f"Export {kind}",
            "a series at an m/z or over a range has only raw values, and it replaces the ions of the mass list",
            "Choose no ions and a raw value, or add the ion to the mass list.",
            code="export.traces_are_raw",
            settings=("export.mz", "export.range", "export.ion", "export.value"),
        )
    if request.ions is not None and not len(request.ions):
        raise InputError(
            f"Export {kind}", "no ion is chosen", "Choose one or more.", code="export.no_ions", settings=("export.ion",)
        )
    check_style(request.style)


def _refuse_options_of_other_kinds(kind: str, request: Request) -> None:
    default = Request()
    # ISO times are always written, so asking for them is the same as asking for nothing.
    times = tuple(name for name in request.times if name != "iso")
    request = replace(request, times=times, traces=tuple(request.traces))
    for name, option in OPTIONS.items():
        is_given = getattr(request, name) != getattr(default, name)
        if is_given and name not in EXPORTS[kind].options:
            kinds = [other for other, export in EXPORTS.items() if name in export.options]
            raise InputError(
                f"Export {kind}",
                f"{option.words} is only for {', '.join(kinds)}",
                "Leave it out.",
                code="export.unused_option",
                settings=option.settings,
            )
