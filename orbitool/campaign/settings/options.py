"""The options of `run`, as people type them, turned into changes to a recipe."""

import os
import re
from collections.abc import Mapping, Sequence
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

_PLAIN = {
    "polarity": "scans.polarity",
    "preset": "preset",
    "reader": "reading.reader",
    "timezone": "windows.timezone",
}
_NUMBER = r"(\d{1,6}(?:[.,]\d{1,12})?)"


def mz_range(given: str | Sequence[float]) -> tuple[float, float]:
    """Read "50-750"."""
    match = re.fullmatch(rf"\s*\[?{_NUMBER}\s*[-–:]\s*{_NUMBER}]?\s*", given) if isinstance(given, str) else None
    edges = [float(edge.replace(",", ".")) for edge in match.groups()] if match else given
    if isinstance(edges, str) or len(edges) != 2 or not 0 <= edges[0] < edges[1]:
        raise InputError(f'"{given}"', "this is no range of m/z", "Write the lower and the higher, as in 50-750.")
    return float(edges[0]), float(edges[1])


def as_time(given: str | datetime) -> datetime:
    return parse_time(given if isinstance(given, str) else given.isoformat())


def period_changes(periods: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    by_scan = bool(periods) and isinstance(periods[0][0], int)
    return {"windows.periods": () if by_scan else periods, "windows.scan_periods": periods if by_scan else ()}


def recipe_with(campaign: Campaign, options: Mapping[str, Any]) -> Recipe:
    """Return the project's recipe, or the one that the options name, with the other options applied."""
    changes = recipe_changes(options)
    base = read_recipe(Path(options["recipe"])) if options.get("recipe") else campaign.recipe()
    return base.changed(changes, "Options") if changes else base


def recipe_changes(options: Mapping[str, Any]) -> dict[str, Any]:
    """Files that the options name are read now, as their content goes into the recipe."""
    given = {name: value for name, value in options.items() if value is not None}
    changes = {setting: given[name] for name, setting in _PLAIN.items() if name in given}
    if "window" in given and "periods" in given:
        raise InputError("--window and --periods", "both say how to cut the windows", "Give one of them.")
    if "window" in given:
        changes |= {"windows.length": given["window"], **period_changes(())}
    if "periods" in given:
        changes |= period_changes(read_periods(given["periods"]))
    changes |= {f"scans.{name}": as_time(given[name]) for name in ("start", "end") if name in given}
    if "scan_range" in given:
        changes["scans.scan_range"] = mz_range(given["scan_range"])
    if "mass_list" in given:
        changes["mass_list.ions"] = () if _is_word(given["mass_list"], "none") else read_rows(given["mass_list"])
    if "calibrants" in given:
        skip = _is_word(given["calibrants"], "none")
        changes |= {
            "calibration.enabled": not skip,
            **({} if skip else {"calibration.ions": _calibrants(given["calibrants"])}),
        }
    return changes | _result_changes(given) | dict(given.get("settings", {}))


def _result_changes(given: Mapping[str, Any]) -> dict[str, Any]:
    changes = {name: given[name] for name in ("unit", "correct_threshold") if name in given}
    for name, read in (("marks", read_marks), ("transmission", read_transmission)):
        if name in given:
            changes[name] = () if _is_word(given[name], "none") else read(Path(given[name]))
    if "factor" in given:
        changes |= {"factor": None, "factors": (), **_factor(given["factor"])}
    if (to := given.get("normalise")) is not None:
        if any(_is_word(to, word) for word in ("reagent", "tic", "none")):
            changes |= {"normalise": to.lower(), "reagent_ions": ()}
        else:
            changes |= {"normalise": "reagent", "reagent_ions": _ion_names(to) if isinstance(to, str) else list(to)}
    return {f"results.{name}": value for name, value in changes.items()}


def _factor(given: float | str | Path) -> dict[str, Any]:
    if isinstance(given, str) and is_number(given):
        if doubtful_mark(given) == ",":
            raise InputError(f'Factor "{given}"', "its comma may be a decimal mark or not", "Write it without one.")
        try:
            return {"factor": parse_number(given)}
        except ValueError as error:
            raise InputError(f'Factor "{given}"', f"this {error}", "Correct it.") from None
    if not isinstance(given, str | os.PathLike):
        return {"factor": given}
    return {} if _is_word(given, "none") else {"factors": read_factors(Path(given))}


def _ion_names(text: str) -> list[str]:
    return [ion.strip() for ion in re.split("[,;]", text) if ion.strip()]


def _is_word(given: object, word: str) -> bool:
    return isinstance(given, str) and given.lower() == word


def _calibrants(given: str | Path | Sequence[str]) -> Sequence[str]:
    if not isinstance(given, str | os.PathLike):
        return list(given)
    if not isinstance(given, str) or os.path.lexists(given) or re.search(r"[/\\]|\.(csv|txt|tsv|xlsx)$", given, re.I):
        return read_calibrants(Path(given))
    return [] if _is_word(given, "preset") else _ion_names(given)
