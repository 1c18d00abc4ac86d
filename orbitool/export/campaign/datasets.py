"""A campaign's results in one file that describes itself: a workbook, or HDF5 laid out as netCDF-4."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import recipe_text
from orbitool.errors import InputError
from orbitool.export.campaign.quantities import ion_columns, ions_table
from orbitool.export.sidecar import PROGRAM
from orbitool.export.table import OutputTable
from orbitool.export.times import clock_name
from orbitool.export.workbook import MAX_COLUMNS, MAX_SHEET_CELLS, write_workbook
from orbitool.notices import Notice
from orbitool.quantities.marks import Quality
from orbitool.quantities.quantity import HEIGHT_UNIT, Quantity
from orbitool.spectra.fitting.listed_fit import Flag
from orbitool.store.netcdf import Variable, write_netcdf

FLAG_NAMES = {flag.value: str(flag.name).lower() for flag in (*Flag, *Quality)}
_ION_UNITS = {"oxidation_state": "1", "log10_c0": "log10(ug m-3)"}


def write_xlsx(path: Path, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> None:
    """Ions beyond a sheet's columns go on in further sheets."""
    source, count = quantity.source, len(quantity.ions)
    starts, ends = ([source.clock.wall(t) for t in edge] for edge in (source.windows.start, source.windows.end))
    step = MAX_COLUMNS - 2
    if len(starts) * min(count, step) > MAX_SHEET_CELLS:
        cause = f"{len(starts):,} windows of {count:,} ions are more than the {MAX_SHEET_CELLS:,} cells of a sheet"
        raise InputError(path, cause, "Choose some ions with --ion, or export hdf5.")

    def rows(part: str, columns: slice) -> Iterator[Sequence[Any]]:
        for windows, values in quantity.blocks():
            yield from zip(starts[windows], ends[windows], getattr(values, part)[:, columns], strict=True)

    sheets = {}
    for part, title in {"value": quantity.name, "uncertainty": "uncertainty", "flags": "flags"}.items():
        for k, first in enumerate(range(0, count, step)):
            columns = slice(first, first + step)
            header = ["start time", "end time", *quantity.ions.name[columns]]
            sheets[f"{title} {k + 1}" if k else title] = OutputTable(header, rows(part, columns))
    about = [
        *_facts(quantity, recipe).items(),
        ("unit", quantity.unit),
        *((f"flag {value}", name.replace("_", " ")) for value, name in FLAG_NAMES.items()),
        *(("notice", notice.text) for notice in notices),
    ]
    settings = [(line,) for line in recipe_text(recipe).splitlines() if line and not line.startswith("#")]
    others = {"ions": ions_table(quantity), "about": OutputTable(["what", "is"], about)}
    write_workbook(path, sheets | others | {"settings": OutputTable(["recipe.toml"], settings)})


def _facts(quantity: Quantity, recipe: Recipe) -> dict[str, str]:
    facts = {
        **dict(recipe.dataset),
        "source": PROGRAM,
        "history": quantity.source.imported_from,
        "value": quantity.description,
        "clock": clock_name(quantity.source.clock),
    }
    return {name: text for name, text in facts.items() if text}


def write_hdf5(path: Path, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> None:
    """The raw heights are always there too."""
    source, name, grid = quantity.source, quantity.name, ("time", "ion")
    windows, zone = source.windows, source.clock.timezone
    time = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
    time["comment"] = "UTC" if zone else "The instrument's clock, whose time zone is not known."
    variables = {
        "time": Variable(("time",), windows.start, {**time, "standard_name": "time", "long_name": "window start"}),
        "ion": Variable(("ion",), quantity.ions.name),
        "time_middle": Variable(("time",), source.middle, time),
        "time_end": Variable(("time",), windows.end, time),
    }
    if not source.imported_from:
        variables["scans"] = Variable(("time",), windows.n_scans, {"long_name": "scans in the window"})
        variables["tic"] = Variable(("time",), windows.tic, {"long_name": "total ion current", "units": HEIGHT_UNIT})
    for title, column in list(ion_columns(quantity).items())[1:]:
        key = title.replace(" ", "_")
        variables[key] = Variable(("ion",), column, {"units": _ION_UNITS[key]} if key in _ION_UNITS else {})

    def add(key: str, title: str, unit: str, **more: str) -> None:
        variables[key] = Variable(grid, np.float32, {"long_name": title, "units": unit, "coordinates": "mz", **more})

    described = {"height": ("fitted peak height", HEIGHT_UNIT), name: (quantity.description, quantity.unit)}
    for key, (title, unit) in described.items():
        add(key, title, unit, ancillary_variables=f"{key}_uncertainty flags")
        add(f"{key}_uncertainty", f"one standard deviation of {key}", unit)
    parts = {name: "value", f"{name}_uncertainty": "uncertainty", "flags": "flags"}
    for key in ("background", "detection_limit") if quantity.has_background else ():
        add(key, f"{key.replace('_', ' ')} of {name}", quantity.unit)
        parts[key] = key
    meanings = {"flag_masks": np.array(list(FLAG_NAMES), np.uint16), "flag_meanings": " ".join(FLAG_NAMES.values())}
    variables["flags"] = Variable(grid, np.uint16, meanings)

    def blocks() -> Iterator[tuple[slice, dict[str, Any]]]:
        for rows, values in quantity.blocks():
            yield rows, {key: getattr(values, part) for key, part in parts.items()}
        for rows, own in source.blocks(quantity.columns) if name != "height" else ():
            yield rows, {"height": own.height, "height_uncertainty": own.uncertainty}

    said = "\n".join(notice.text for notice in notices).encode("utf-8", "replace").decode()
    write_netcdf(
        path, variables, blocks(), {**_facts(quantity, recipe), "comment": said, "recipe": recipe_text(recipe)}
    )
