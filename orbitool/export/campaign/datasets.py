"""A campaign's results in one file that describes itself: a workbook, or HDF5 laid out as netCDF-4."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import recipe_text
from orbitool.errors import InputError
from orbitool.export.campaign.quantities import ion_columns, ions_table
from orbitool.export.campaign.timeseries import series_table
from orbitool.export.sidecar import PROGRAM
from orbitool.export.table import OutputTable, table_of
from orbitool.export.times import clock_name
from orbitool.export.workbook import MAX_COLUMNS, MAX_SHEET_CELLS, write_workbook
from orbitool.notices import Notice
from orbitool.quantities.marks import Quality
from orbitool.quantities.quantity import HEIGHT_UNIT, Quantity
from orbitool.spectra.fitting.listed_fit import Flag
from orbitool.store.netcdf import Variable, write_netcdf

FLAG_NAMES = {flag.value: str(flag.name).lower() for flag in sorted([*Flag, *Quality])}
_IONS_PER_SHEET = MAX_COLUMNS - 2  # two columns hold the times
_ION_UNITS = {"oxidation_state": "1", "log10_c0": "log10(ug m-3)"}
_TIME_BY_ION = ("time", "ion")


def flag_words(flag: int) -> str:
    return FLAG_NAMES[flag].replace("_", " ")


def _facts(quantity: Quantity, recipe: Recipe) -> dict[str, str]:
    """Return what both kinds of file say about themselves."""
    facts = dict(recipe.dataset) | {
        "source": PROGRAM,
        "history": quantity.source.imported_from,
        "value": quantity.description,
        "clock": clock_name(quantity.source.clock),
    }
    return {name: text for name, text in facts.items() if text}


# The workbook


def write_xlsx(path: Path, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> None:
    """Write sheets of the values, their uncertainties and their flags, then of the ions and the settings."""
    _refuse_too_many_cells(path, quantity)
    sheets = _series_sheets(quantity, "value", title=quantity.name)
    sheets |= _series_sheets(quantity, "uncertainty", title="uncertainty")
    sheets |= _series_sheets(quantity, "flags", title="flags")
    sheets["ions"] = ions_table(quantity)

    about = list(_facts(quantity, recipe).items())
    about.append(("unit", quantity.unit))
    about += [(f"flag {flag}", flag_words(flag)) for flag in FLAG_NAMES]
    about += [("notice", notice.text) for notice in notices]
    sheets["about"] = OutputTable(["what", "is"], about)

    settings = [line for line in recipe_text(recipe).splitlines() if line and not line.startswith("#")]
    sheets["settings"] = table_of({"recipe.toml": settings})
    write_workbook(path, sheets)


def _refuse_too_many_cells(path: Path, quantity: Quantity) -> None:
    window_count = len(quantity.source.windows.start)
    ion_count = len(quantity.ions)
    if window_count * min(ion_count, _IONS_PER_SHEET) > MAX_SHEET_CELLS:
        raise InputError(
            path,
            f"{window_count:,} windows of {ion_count:,} ions are more than the {MAX_SHEET_CELLS:,} cells of a sheet",
            "Choose fewer ions, or export HDF5.",
            code="export.workbook_too_large",
            settings=("export.ion",),
        )


def _series_sheets(quantity: Quantity, field: str, title: str) -> dict[str, OutputTable]:
    """Make the sheets for one field of `Values`. Ions that do not fit on the first go on in "title 2" and so on."""
    source = quantity.source
    times = {
        "start time": [source.clock.wall(seconds) for seconds in source.windows.start],
        "end time": [source.clock.wall(seconds) for seconds in source.windows.end],
    }

    def blocks(columns: slice) -> Iterator[tuple[slice, Floats]]:
        for windows, block in quantity.blocks():
            yield windows, getattr(block, field)[:, columns]

    sheets = {}
    for number, first in enumerate(range(0, len(quantity.ions), _IONS_PER_SHEET), start=1):
        columns = slice(first, first + _IONS_PER_SHEET)
        name = title if number == 1 else f"{title} {number}"
        sheets[name] = series_table(times, quantity.ions.name[columns], blocks(columns))
    return sheets


# HDF5


def write_hdf5(path: Path, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> None:
    """Write the values by time and ion. The raw heights are always written too."""
    variables = _axis_variables(quantity) | _ion_variables(quantity) | _series_variables(quantity)
    # A file's name may hold characters that UTF-8 cannot.
    comment = "\n".join(notice.text for notice in notices).encode("utf-8", "replace").decode()
    attributes = _facts(quantity, recipe) | {"comment": comment, "recipe": recipe_text(recipe)}
    write_netcdf(path, variables, _series_blocks(quantity), attributes)


def _axis_variables(quantity: Quantity) -> dict[str, Variable]:
    """Return the names of the ions, and what is known of each window."""
    source = quantity.source
    windows = source.windows
    of_times = {
        "units": "seconds since 1970-01-01 00:00:00",
        "calendar": "standard",
        "comment": "UTC" if source.clock.timezone else "The instrument's clock, whose time zone is not known.",
    }
    variables = {
        "time": Variable(("time",), windows.start, of_times | {"standard_name": "time", "long_name": "window start"}),
        "ion": Variable(("ion",), quantity.ions.name),
        "time_middle": Variable(("time",), source.middle, of_times),
        "time_end": Variable(("time",), windows.end, of_times),
    }
    if not source.imported_from:
        variables["scans"] = Variable(("time",), windows.n_scans, {"long_name": "scans in the window"})
        variables["tic"] = Variable(("time",), windows.tic, {"long_name": "total ion current", "units": HEIGHT_UNIT})
    return variables


def _ion_variables(quantity: Quantity) -> dict[str, Variable]:
    variables = {}
    for title, column in ion_columns(quantity).items():
        if title != "ion":  # that one is an axis
            name = title.replace(" ", "_")
            attributes = {"units": _ION_UNITS[name]} if name in _ION_UNITS else {}
            variables[name] = Variable(("ion",), column, attributes)
    return variables


def _series_variables(quantity: Quantity) -> dict[str, Variable]:
    """Describe the variables that are by time and ion. Their numbers come from `_series_blocks`."""
    name = quantity.name
    variables = _with_uncertainty("height", "fitted peak height", HEIGHT_UNIT)
    variables |= _with_uncertainty(name, quantity.description, quantity.unit)
    if quantity.has_background:
        variables["background"] = _series_variable(f"background of {name}", quantity.unit)
        variables["detection_limit"] = _series_variable(f"detection limit of {name}", quantity.unit)
    meanings = {"flag_masks": np.array(list(FLAG_NAMES), np.uint16), "flag_meanings": " ".join(FLAG_NAMES.values())}
    variables["flags"] = Variable(_TIME_BY_ION, np.uint16, meanings)
    return variables


def _with_uncertainty(name: str, title: str, unit: str) -> dict[str, Variable]:
    return {
        name: _series_variable(title, unit, ancillary_variables=f"{name}_uncertainty flags"),
        f"{name}_uncertainty": _series_variable(f"one standard deviation of {name}", unit),
    }


def _series_variable(title: str, unit: str, **attributes: str) -> Variable:
    return Variable(_TIME_BY_ION, np.float32, {"long_name": title, "units": unit, "coordinates": "mz", **attributes})


def _series_blocks(quantity: Quantity) -> Iterator[tuple[slice, dict[str, Any]]]:
    """Yield some windows at a time, with their numbers by the name of the variable."""
    name = quantity.name
    for windows, block in quantity.blocks():
        arrays = {name: block.value, f"{name}_uncertainty": block.uncertainty, "flags": block.flags}
        if quantity.has_background:
            arrays["background"] = block.background
            arrays["detection_limit"] = block.detection_limit
        yield windows, arrays
    if name != "height":
        for windows, raw in quantity.source.blocks(quantity.columns):
            yield windows, {"height": raw.height, "height_uncertainty": raw.uncertainty}
