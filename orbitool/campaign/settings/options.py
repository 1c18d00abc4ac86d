"""The options of `run`, `watch` and `set`, as people type them, turned into changes to a recipe."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from orbitool.campaign.mass_list import read_rows
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import read_recipe
from orbitool.errors import InputError
from orbitool.readers.tables.lists import read_calibrants, read_periods
from orbitool.readers.tables.numerals import doubtful_mark, is_number, parse_number
from orbitool.readers.tables.series import read_factors, read_marks, read_transmission
from orbitool.readers.tables.times import parse_time

Changes = dict[str, Any]  # new values of settings, by their dotted names

_NUMBER = r"(\d{1,6}(?:[.,]\d{1,12})?)"
_RANGE = rf"\s*\[?{_NUMBER}\s*[-–:]\s*{_NUMBER}]?\s*"
_FILE_NAME = r"[/\\]|\.(csv|txt|tsv|xlsx)$"  # it holds a slash, or ends as a table's name does


def mz_range(given: str | Sequence[float]) -> tuple[float, float]:
    """Read a range such as "50-750", or check one that is given as two numbers."""
    edges: Sequence[float] = []
    if not isinstance(given, str):
        edges = given
    elif match := re.fullmatch(_RANGE, given):
        edges = [float(edge.replace(",", ".")) for edge in match.groups()]
    if len(edges) != 2 or not 0 <= edges[0] < edges[1]:
        remedy = "Write the lower and then the higher m/z, as in 50-750."
        raise InputError(f'"{given}"', "this is not a range of m/z", remedy, code="options.bad_mz_range")
    return float(edges[0]), float(edges[1])


def as_time(given: str | datetime) -> datetime:
    return parse_time(given if isinstance(given, str) else given.isoformat())


def period_changes(periods: Sequence[tuple[Any, Any]]) -> Changes:
    """Use these periods as the windows. Each is a pair of times, or a pair of scan numbers."""
    if periods and isinstance(periods[0][0], int):
        return {"windows.periods": (), "windows.scan_periods": periods}
    return {"windows.periods": periods, "windows.scan_periods": ()}


def _is_word(given: object, word: str) -> bool:
    return isinstance(given, str) and given.lower() == word


def _ion_names(given: str | Sequence[str]) -> list[str]:
    if not isinstance(given, str):
        return list(given)
    return [ion.strip() for ion in re.split("[,;]", given) if ion.strip()]


def _table_or_none(given: str | Path, read: Callable[[Path], Any]) -> Any:
    return () if _is_word(given, "none") else read(Path(given))


def _calibrant_changes(given: str | Path | Sequence[str]) -> Changes:
    if _is_word(given, "none"):
        return {"calibration.enabled": False}
    return {"calibration.enabled": True, "calibration.ions": _calibrants(given)}


def _calibrants(given: str | Path | Sequence[str]) -> Sequence[str]:
    if isinstance(given, os.PathLike):
        return read_calibrants(Path(given))
    if isinstance(given, str) and (os.path.lexists(given) or re.search(_FILE_NAME, given, re.IGNORECASE)):
        return read_calibrants(Path(given))
    if _is_word(given, "preset"):
        return []
    return _ion_names(given)


def _factor_changes(given: float | str | Path) -> Changes:
    factor = None
    factors_in_time: Sequence[Any] = ()
    if isinstance(given, str) and is_number(given):
        factor = _typed_factor(given)
    elif isinstance(given, str | os.PathLike):
        factors_in_time = _table_or_none(given, read_factors)
    else:
        factor = given
    return {"results.factor": factor, "results.factors": factors_in_time}


def _typed_factor(text: str) -> float:
    source = f'Factor "{text}"'
    if doubtful_mark(text) == ",":
        cause = "its comma may be a decimal mark, or may separate thousands"
        raise InputError(source, cause, "Write it without a comma.", code="options.doubtful_comma")
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(source, f"this {error}", "Correct it.", code="options.bad_number") from None


def _normalise_changes(given: str | Sequence[str]) -> Changes:
    if isinstance(given, str) and given.lower() in ("reagent", "tic", "none"):
        return {"results.normalise": given.lower(), "results.reagent_ions": ()}
    return {"results.normalise": "reagent", "results.reagent_ions": _ion_names(given)}


# What each option changes in the recipe. The names are those of the Python API and of the command line.
CHANGES_BY_OPTION: dict[str, Callable[[Any], Changes]] = {
    # Of `run` and `watch`
    "polarity": lambda given: {"scans.polarity": given},
    "preset": lambda given: {"preset": given},
    "reader": lambda given: {"reading.reader": given},
    "timezone": lambda given: {"windows.timezone": given},
    "window": lambda given: {"windows.length": given} | period_changes(()),
    "periods": lambda given: period_changes(read_periods(given)),
    "start": lambda given: {"scans.start": as_time(given)},
    "end": lambda given: {"scans.end": as_time(given)},
    "scan_range": lambda given: {"scans.scan_range": mz_range(given)},
    "mass_list": lambda given: {"mass_list.ions": _table_or_none(given, read_rows)},
    "calibrants": _calibrant_changes,
    # Of `set`
    "unit": lambda given: {"results.unit": given},
    "correct_threshold": lambda given: {"results.correct_threshold": given},
    "marks": lambda given: {"results.marks": _table_or_none(given, read_marks)},
    "transmission": lambda given: {"results.transmission": _table_or_none(given, read_transmission)},
    "factor": _factor_changes,
    "normalise": _normalise_changes,
    # Of all three. It comes last, so that it overrides the others.
    "settings": dict,
}


def recipe_changes(options: Mapping[str, Any]) -> Changes:
    """Return what these options change. One that is None, or is not in `CHANGES_BY_OPTION`, changes nothing.

    Files that the options name are read now, because their content goes into the recipe.
    """
    if options.get("window") is not None and options.get("periods") is not None:
        raise InputError(
            "Options",
            "a window length and a table of periods both say how to cut the windows",
            "Give only one of them.",
            code="options.window_and_periods",
            settings=("windows.length", "windows.periods"),
        )
    changes: Changes = {}
    for name, changes_for in CHANGES_BY_OPTION.items():
        if options.get(name) is not None:
            changes |= changes_for(options[name])
    return changes


def recipe_with(campaign: Campaign, options: Mapping[str, Any]) -> Recipe:
    """Return the project's recipe, or the one in the file options["recipe"], with the other options applied."""
    changes = recipe_changes(options)
    base = read_recipe(Path(options["recipe"])) if options.get("recipe") else campaign.recipe()
    return base.changed(changes, "Options") if changes else base
