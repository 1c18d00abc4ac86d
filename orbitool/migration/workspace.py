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
        return {key: _plain(value) for key, value in self.items.get(name, Item({})).attributes.items()}

    def rows(self, name: str) -> list[dict[str, Any]]:
        """Return a table's rows by column name; none if it is absent."""
        values = self.items.get(name, Item({})).values
        if values is None or not values.size:
            return []
        if values.ndim > 1 or not values.dtype.names or len(values) > MAX_IONS:
            raise ValueError(f"it is no table of up to {MAX_IONS:,} rows")
        return [dict(zip(values.dtype.names, map(_plain, row), strict=True)) for row in values.tolist()]


def _plain(value: Any) -> Any:
    text = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return "".join(filter(str.isprintable, text)) if isinstance(text, str) else value


def time_of(microseconds: int) -> datetime:
    return EPOCH + timedelta(microseconds=microseconds)


def read_workspace(path: Path, monitor: Monitor) -> Orbitool2Workspace:
    """Another process reads it, since a damaged file can crash the HDF5 library."""
    with reading(path):
        pass
    with Workers(1, monitor, [ProcessLane()]) as workers:
        (items,) = workers.map("files", read_here, [path])
    if isinstance(items, WorkerDied):
        raise InputError(path, "the workspace is damaged", "Copy it again, or save it again in Orbitool 2.")
    if not any(name.startswith("info/") for name in items):
        if "masslist docker" in items:
            remedy = "Save it again in Orbitool 2.5, or export its mass list and time series as CSV, which are read."
            raise InputError(path, "this workspace is older than Orbitool 2.4", remedy)
        raise InputError(path, "this is not a workspace of Orbitool 2", "Name a file that ends in .Orbitool.")
    return Orbitool2Workspace(path, items)


def read_here(path: Path) -> dict[str, Item]:
    with reading(path) as file:
        return read_items(path, file, _WANTED)
