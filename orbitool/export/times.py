"""Times as other programs count them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError
from orbitool.readers.tables.times import NUMERIC_TIMES

TIME_FORMATS = ("iso", *NUMERIC_TIMES, "utc")


def clock_name(clock: Clock) -> str:
    """Say in words which clock the times are on."""
    return f"the instrument's clock ({clock.timezone or 'time zone not given'})"


def time_formats(given: str | Sequence[str]) -> list[str]:
    """Read the names of time formats. One text may hold several, separated by commas."""
    texts = [given] if isinstance(given, str) else given
    return [name.strip().lower() for text in texts for name in text.split(",")]


def iso_times(seconds: Floats) -> list[str]:
    """Spell seconds since 1970 as ISO times. Milliseconds are shown only if two times would otherwise look the same."""
    milliseconds = np.rint(np.asarray(seconds) * 1000).astype(np.int64)
    needs_milliseconds = len(np.unique(milliseconds // 1000)) < len(np.unique(milliseconds))
    return np.datetime_as_string(milliseconds.astype("datetime64[ms]"), "ms" if needs_milliseconds else "s").tolist()


def utc_times(seconds: Floats) -> list[str]:
    return [f"{text}Z" for text in iso_times(seconds)]


def time_columns(seconds: Floats, clock: Clock, formats: Sequence[str]) -> dict[str, list[Any]]:
    """Return the column "iso time", and one for each other format. All but "utc" are on the instrument's clock."""
    iso = iso_times(clock.wall_seconds(seconds))
    columns: dict[str, list[Any]] = {"iso time": iso}
    # The numbers are made from the ISO times, so that all columns are rounded alike.
    shown_seconds = np.array(iso, "datetime64[ms]").astype(np.int64) / 1000
    for name in formats:
        if name in NUMERIC_TIMES:
            origin, unit_s = NUMERIC_TIMES[name]
            columns[f"{name} time"] = (origin + shown_seconds / unit_s).tolist()
        elif name == "utc":
            if not clock.timezone:
                raise no_time_zone("UTC", "the project has no time zone")
            columns["utc time"] = utc_times(seconds)
        elif name != "iso":
            raise InputError(
                f'Time format "{name}"',
                "there is no such format",
                f"Choose from: {', '.join(TIME_FORMATS)}.",
                code="export.unknown_time_format",
                settings=("export.time",),
            )
    return columns


def no_time_zone(source: str, cause: str) -> InputError:
    remedy = "Give the time zone of the instrument's clock, such as Europe/Helsinki, and run the project again."
    return InputError(source, cause, remedy, code="export.no_time_zone", settings=("windows.timezone",))
