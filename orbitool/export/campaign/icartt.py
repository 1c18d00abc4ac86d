"""Time series as an ICARTT file: format index 1001, version 2.0."""

import math
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.inputs.clock import EPOCH
from orbitool.campaign.settings.recipe import Recipe
from orbitool.errors import InputError
from orbitool.export.campaign.quantities import UNCERTAINTY_FORMAT, median_limits
from orbitool.export.sidecar import PROGRAM, sidecar_path
from orbitool.export.table import NUMBER_FORMAT, cell_text
from orbitool.export.times import no_time_zone
from orbitool.notices import Notice
from orbitool.quantities.quantity import Quantity
from orbitool.runtime.atomic import writing

_LONGEST_NAME = 31  # characters in the name of a variable, by the standard
_UNCERTAINTY_ENDING = "_unc"
_FEWEST_NINES = 4  # the usual code for a missing value is -9999
_SECONDS_PER_DAY = 86400


def write_icartt(path: Path, quantity: Quantity, recipe: Recipe) -> None:
    """Write a row for each window: its start, end and middle, and then each ion's value and uncertainty."""
    source = quantity.source
    if not source.clock.timezone:
        raise no_time_zone("ICARTT", "its times are UTC, and the project has no time zone")
    midnight = source.windows.start[0] // _SECONDS_PER_DAY * _SECONDS_PER_DAY
    times = _seconds_since(midnight, quantity)
    if not (recipe.dataset.investigator and recipe.dataset.organisation):
        quantity.notices.append(
            Notice(
                "The ICARTT header lacks the investigator or the organisation.",
                "Fill them in, and export again before you submit the file.",
                code="export.incomplete_icartt_header",
                settings=("dataset",),
            )
        )
    missing = _code_for_missing(quantity)
    header = _header(path, quantity, recipe, midnight, missing)
    row_format = "%.12g, %.12g, %.12g" + f", {NUMBER_FORMAT}, {UNCERTAINTY_FORMAT}" * len(quantity.ions) + "\n"
    with writing(path) as file:
        file.write(("\n".join(header) + "\n").encode("utf-8", "replace"))
        for windows, block in quantity.blocks():
            # In each row, every value is followed by its uncertainty.
            pairs = np.dstack([block.value, block.uncertainty]).reshape(len(block), -1)
            for cells in np.hstack([times[windows], pairs]).tolist():
                file.write((row_format % tuple(cells)).replace("nan", missing).encode())


def short_names(quantity: Quantity) -> list[str]:
    """Give each ion its own name. It holds only letters, digits and underscores, and starts with a letter."""
    longest = _LONGEST_NAME - len(_UNCERTAINTY_ENDING)
    names: list[str] = []
    taken = set()
    for name, formula in zip(quantity.ions.name, quantity.ions.ions(), strict=True):
        text = str(formula).replace("-", "_neg").replace("+", "_pos") if formula else f"mz_{name}"
        text = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
        if len(text) > longest or text in taken:
            text = f"ion{len(names) + 1}_{text}"[:longest]
        names.append(text)
        taken.add(text)
    return names


def _seconds_since(midnight: float, quantity: Quantity) -> Floats:
    """Return the start, end and middle of each window (windows x 3), to the millisecond."""
    source = quantity.source
    times = (np.column_stack([source.windows.start, source.windows.end, source.middle]) - midnight).round(3)
    starts = times[:, 0]
    if (np.diff(starts) <= 0).any():
        raise InputError(
            "ICARTT",
            "each row must start later than the one before, and two windows start at the same time",
            "Change the periods.",
            code="export.icartt_times",
            settings=("windows.periods",),
        )
    return times


def _code_for_missing(quantity: Quantity) -> str:
    """Return a number such as -9999 that is well below every value."""
    lowest = min(np.nanmin(block.value, initial=0) for _, block in quantity.blocks())
    digits = len(f"{-lowest:.0f}")
    return "-" + "9" * max(_FEWEST_NINES, digits + 1)


def _header(path: Path, quantity: Quantity, recipe: Recipe, midnight: float, missing: str) -> list[str]:
    """Return the lines of the header, in the order that the standard gives them."""
    dataset = recipe.dataset
    variables = _variables(quantity)
    column_names = ["Time_Start"] + [line.partition(",")[0] for line in variables]
    comments = [*_comments(path, quantity, recipe), ", ".join(column_names)]
    first_day = EPOCH + timedelta(seconds=midnight)
    lines = [
        _text(dataset.investigator),
        _text(dataset.organisation),
        _text(dataset.instrument, otherwise="Mass spectrometer"),
        _text(dataset.title),
        "1, 1",  # this is file 1 of 1
        f"{first_day:%Y, %m, %d}, {datetime.now(UTC):%Y, %m, %d}",
        "0",  # no fixed interval: each row gives its own start and end
        "Time_Start, seconds, Time_Start, Start of the window in seconds from 00:00 UTC",
        str(len(variables)),
        ", ".join(["1"] * len(variables)),  # the scale factors
        ", ".join([missing] * len(variables)),
        *variables,
        "0",  # the number of special comments
        str(len(comments)),
        *comments,
    ]
    return [f"{len(lines) + 1}, 1001, V02_2016", *lines]


def _variables(quantity: Quantity) -> list[str]:
    """Describe each column after the first: its short name, unit, standard name and long name."""
    unit = "none" if quantity.unit == "1" else _text(quantity.unit.replace(",", " "))
    lines = [
        "Time_Stop, seconds, Time_Stop, End of the window in seconds from 00:00 UTC",
        "Time_Mid, seconds, Time_Mid, Middle of the window in seconds from 00:00 UTC",
    ]
    for short_name, name in zip(short_names(quantity), quantity.ions.name, strict=True):
        of_uncertainty = short_name + _UNCERTAINTY_ENDING
        lines.append(f"{short_name}, {unit}, {short_name}, {quantity.name} of {name.replace(',', ' ')}")
        lines.append(f"{of_uncertainty}, {unit}, {of_uncertainty}, one standard deviation of {short_name}")
    return lines


def _comments(path: Path, quantity: Quantity, recipe: Recipe) -> list[str]:
    """Return the comments that the standard requires."""
    dataset = recipe.dataset
    origin = f"Written by {PROGRAM}. Its settings are in {sidecar_path(path).name}. {quantity.source.imported_from}"
    return [
        f"PI_CONTACT_INFO: {_text(dataset.contact)}",
        "PLATFORM: N/A",
        f"LOCATION: {_text(dataset.location)}",
        "ASSOCIATED_DATA: N/A",
        f"INSTRUMENT_INFO: {_text(dataset.instrument)}",
        f"DATA_INFO: {_text(quantity.description)}. Marked periods are missing. Values below the LLOD are kept.",
        f"UNCERTAINTY: {_about_uncertainty(quantity)}",
        "ULOD_FLAG: -7777",
        "ULOD_VALUE: N/A",
        "LLOD_FLAG: -8888",
        f"LLOD_VALUE: {_detection_limits(quantity)}",
        f"DM_CONTACT_INFO: {_text(dataset.contact)}",
        f"PROJECT_INFO: {_text(dataset.title)}",
        f"STIPULATIONS_ON_USE: {_text(dataset.terms)}",
        f"OTHER_COMMENTS: {_text(origin)}",
        "REVISION: R0",
        "R0: First version",
    ]


def _about_uncertainty(quantity: Quantity) -> str:
    if quantity.source.imported_from:
        return "Not known for heights from Orbitool 2"
    text = f"One standard deviation, in the columns that end in {_UNCERTAINTY_ENDING}"
    if quantity.factor_uncertainty:
        return f"{text}; {quantity.factor_uncertainty:.1%} for the calibration factor is included"
    return f"{text}; precision only"


def _detection_limits(quantity: Quantity) -> str:
    """List one limit for each variable. Times and uncertainties have none."""
    if not quantity.has_background:
        return "N/A"
    cells = ["N/A", "N/A"]
    for limit in median_limits(quantity).tolist():
        cells.append("N/A" if math.isnan(limit) else f"{limit:.4g}")
        cells.append("N/A")
    return ", ".join(cells)


def _text(text: str, otherwise: str = "N/A") -> str:
    """Make the user's words safe: on one line, and with nothing that a spreadsheet would run as a formula."""
    one_line = " ".join(text.split()).replace('"', "'")
    return ",".join(cell_text(cell) for cell in one_line.split(",")) or otherwise
