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
    return f"the instrument's clock ({clock.timezone or 'time zone not given'})"


def time_formats(given: str | Sequence[str]) -> list[str]:
    """Read names that may be joined by commas."""
    return [
        name.strip().lower() for names in ([given] if isinstance(given, str) else given) for name in names.split(",")
    ]


def iso_times(seconds: Floats) -> list[str]:
    """Whole seconds, unless two times would then look alike."""
    milliseconds = np.rint(np.asarray(seconds) * 1000).astype(np.int64)
    is_fine = len(np.unique(milliseconds // 1000)) < len(np.unique(milliseconds))
    return np.datetime_as_string(milliseconds.astype("datetime64[ms]"), "ms" if is_fine else "s").tolist()


def time_columns(seconds: Floats, clock: Clock, formats: Sequence[str]) -> dict[str, list[Any]]:
    """Return "iso time" and then the other formats. All but "utc" are on the instrument's clock."""
    wall = clock.wall_seconds(seconds)
    columns: dict[str, list[Any]] = {"iso time": iso_times(wall)}
    shown = np.array(columns["iso time"], "datetime64[ms]").astype(np.int64) / 1000
    for name in formats:
        if name in NUMERIC_TIMES:
            origin, unit_s = NUMERIC_TIMES[name]
            columns[f"{name} time"] = (origin + shown / unit_s).tolist()
        elif name == "utc":
            if not clock.timezone:
                raise InputError("UTC", "the project has no time zone", "Run it again with --timezone.")
            columns["utc time"] = [f"{text}Z" for text in iso_times(seconds)]
        elif name != "iso":
            raise InputError(f'Time format "{name}"', "there is none such", f"Choose from: {', '.join(TIME_FORMATS)}.")
    return columns
