"""What an Orbitool 2 workspace holds, as plain Python values."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from orbitool.campaign.inputs.clock import EPOCH
from orbitool.campaign.settings.recipe import MAX_IONS
from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.runtime.workers import Monitor, ProcessLane, WorkerDied, Workers
from orbitool.store.foreign import Item, read_items

SERIES = "data/time_series/"
_WANTED = (
    "info",
    "masslist docker",
    "info/masslist_docker/masslist",
    "info/calibration_tab",
    "info/calibration_tab/ions",
    "info/calibration_tab/calibrate_info_segments",
    "info/calibration_tab/calibrated_spectrum_infos",
    "info/formula_docker",
    "info/formula_docker/calc_gen",
    "info/formula_docker/calc_gen/isotope_usable",
    "info/noise_tab",
    "info/noise_tab/general_setting",
    "info/noise_tab/general_setting/noise_formulas",
    "info/file_tab",
    "info/file_tab/pathlist",
    "info/file_tab/periods",
    "info/file_tab/ui_state",
    f"{SERIES}*",
)


@dataclass(frozen=True, eq=False)
class Orbitool2Workspace:
    path: Path
    items: dict[str, Item]

    def attributes(self, name: str) -> dict[str, Any]:
        """Return the attributes of an item by name. An absent item has none."""
        if name not in self.items:
            return {}
        return {key: _plain(value) for key, value in self.items[name].attributes.items()}

    def rows(self, name: str) -> list[dict[str, Any]]:
        """Return each row of a table as its values by column name. An absent table has no rows."""
        values = self.items[name].values if name in self.items else None
        if values is None or not values.size:
            return []
        if values.ndim > 1 or not values.dtype.names or len(values) > MAX_IONS:
            raise ValueError(f"it is not a table of up to {MAX_IONS:,} rows")
        return [dict(zip(values.dtype.names, map(_plain, row), strict=True)) for row in values.tolist()]


def _plain(value: Any) -> Any:
    """Turn bytes into text, and remove characters that cannot be printed. Other values stay as they are."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return "".join(character for character in value if character.isprintable())
    return value


def time_of(microseconds: int) -> datetime:
    """Convert a time as a workspace stores it."""
    return EPOCH + timedelta(microseconds=microseconds)


def read_workspace(path: Path, monitor: Monitor) -> Orbitool2Workspace:
    """Read a workspace in another process, because a damaged file can crash the HDF5 library."""
    with reading(path):
        pass  # a file that cannot be opened is reported before a process is started for it
    with Workers(1, monitor, [ProcessLane()]) as workers:
        (items,) = workers.map("files", read_in_this_process, [path])
    if isinstance(items, WorkerDied):
        raise InputError(
            path, "the workspace is damaged", "Copy it again, or save it again in Orbitool 2.", code="import.damaged"
        )
    if any(name.startswith("info/") for name in items):
        return Orbitool2Workspace(path, items)
    if "masslist docker" in items:
        remedy = "Save it again in Orbitool 2.5. Or export its mass list and time series as CSV files, and use those."
        raise InputError(path, "this workspace is older than Orbitool 2.4", remedy, code="import.too_old")
    raise InputError(
        path,
        "this is not a workspace of Orbitool 2",
        "Name a file that ends in .Orbitool.",
        code="import.not_a_workspace",
    )


def read_in_this_process(path: Path) -> dict[str, Item]:
    with reading(path) as file:
        return read_items(path, file, _WANTED)
