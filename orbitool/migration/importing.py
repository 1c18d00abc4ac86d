"""A new project from an Orbitool 2 workspace."""

import os
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.project import Campaign
from orbitool.errors import InputError
from orbitool.migration.settings import UNREADABLE, Translation, readable_formulas, unknown_form
from orbitool.migration.workspace import SERIES, Orbitool2Workspace, read_workspace
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.tables.table import MAX_MZ
from orbitool.records import texts
from orbitool.runtime.workers import Monitor
from orbitool.store.folder import key_of
from orbitool.store.tables import to_arrays

MAX_CELLS = 50_000_000  # limits the memory that the imported series take
_LATEST_S = 4_102_444_800  # the year 2100; a later time shows that the data are damaged

# A workspace can hold text of any length. A notice quotes only this many characters.
_SHOWN_NUMBER_LENGTH = 20
_SHOWN_PATH_LENGTH = 200

_NEVER_CARRIED = Notice(
    "Not carried over, because a run computes them again: spectra, noise levels, peak shape, calibration curves, and "
    "fitted peaks with their refits and tags. Not carried over, because this program has no such settings: the limits "
    "on isotopes, on m/z, and on the number and height of calibration ions.",
    code="import.never_carried",
)


class _WorkspaceSeries(NamedTuple):
    """One time series of a workspace. The arrays have a value for each of its times."""

    mz: float  # NaN for the sum over a range
    formulas: str
    name: str
    seconds: Floats
    height: Floats
    ppm: Floats


def import_workspace(file: Path, folder: Path, monitor: Monitor | None = None) -> list[Notice]:
    """Make the project. Return notices that say what was carried over and what was not."""
    campaign = Campaign(folder)
    if campaign.folder.is_project or os.path.lexists(folder / "recipe.toml"):
        raise InputError(folder, "this is a project already", "Name a new folder.", code="import.project_exists")
    workspace = read_workspace(file, monitor or Monitor())
    translation = Translation(workspace)
    paths, path_notices = _instrument_files(workspace)
    series, series_notices = _all_series(workspace)
    arrays = _as_arrays(workspace, series)

    carried = list(translation.carried)
    if paths:
        carried.append(f"a list of {counted(len(paths), 'file')}")
    if arrays["height"].size:
        carried.append(f"{len(series):,} time series")
    version = str(workspace.attributes("info").get("version", "2"))[:_SHOWN_NUMBER_LENGTH]
    origin = f"Imported from Orbitool {version} ({file.name})"
    summary = Notice(f"{origin}: {', '.join(carried) or 'nothing'}.", code="import.summary", severity=Severity.NOTE)
    notices = [summary, *translation.notices, *path_notices, *series_notices, _NEVER_CARRIED]

    key = key_of("imported", origin)
    with campaign.created_if_successful(), campaign.writing():
        campaign.folder.write(key, arrays, {"origin": origin, "notices": [notice.as_json() for notice in notices]})
        campaign.save_recipe(translation.recipe)
        manifest = campaign.folder.manifest(campaign.kind)
        campaign.folder.save_manifest({**manifest, "imported": key, "files": [str(path) for path in paths]})
    return notices


def _instrument_files(workspace: Orbitool2Workspace) -> tuple[list[Path], list[Notice]]:
    """Return the paths of the files that the workspace lists, and notices about those that cannot be used."""
    try:
        rows = workspace.rows("info/file_tab/pathlist")
        listed = [PureWindowsPath(row["path"].removeprefix("Thermo:")) for row in rows]
    except UNREADABLE:
        return [], [unknown_form("the list of files")]
    paths = []
    refused = []
    for name in dict.fromkeys(listed):
        path = _locate(name, workspace.path.absolute().parent)
        if path is None:
            refused.append(str(name)[:_SHOWN_PATH_LENGTH])
        else:
            paths.append(path)

    notices = []
    if refused:
        what = f"Not carried over, because they are not instrument files on a local drive: {some(refused)}."
        notices.append(
            Notice(what, "Add their folder to the project.", code="import.files_refused", settings=("run.files",))
        )
    absent = [path.name for path in paths if not os.path.lexists(path)]
    if absent:
        remedy = "To process them again, give the project the folder where they are now."
        notices.append(
            Notice(f"Not found: {some(absent)}.", remedy, code="import.files_not_found", settings=("run.files",))
        )
    return paths, notices


def _locate(name: PureWindowsPath, workspace_folder: Path) -> Path | None:
    """Look for a listed file at its own path, and then beside the workspace. Return None if it must not be used.

    A path on a server is never tried, because Windows would send the user's login to that server.
    """
    if name.suffix.lower() not in (".raw", ".mzml"):
        return None
    path = Path(name.as_posix())
    is_local = bool(name.root) and not name.as_posix().startswith(("//", "/?"))
    if is_local and os.path.lexists(path):
        return path
    beside = workspace_folder / name.name
    if os.path.lexists(beside):
        return beside
    return path if is_local else None


def _all_series(workspace: Orbitool2Workspace) -> tuple[list[_WorkspaceSeries], list[Notice]]:
    """Return the time series in the order of their numbers, and a notice about those that cannot be read."""
    names = [name.removeprefix(SERIES) for name in workspace.items if name.startswith(SERIES)]
    numbers = [name for name in names if name.isdecimal()]
    numbers.sort(key=lambda number: (len(number), number))  # so that "9" comes before "10"
    series = []
    unreadable = []
    for number in numbers:
        try:
            series.append(_one_series(workspace, SERIES + number))
        except (*UNREADABLE, IndexError):
            unreadable.append(number[:_SHOWN_NUMBER_LENGTH])
    if not unreadable:
        return series, []
    what = f"Not carried over: the time series numbered {some(unreadable)}, which cannot be read."
    return series, [Notice(what, code="import.unreadable_series")]


def _one_series(workspace: Orbitool2Workspace, name: str) -> _WorkspaceSeries:
    attributes = workspace.attributes(name)
    table = workspace.items[name].values
    low_mz = float(attributes["position_min"])
    high_mz = float(attributes["position_max"])
    if not (0 <= low_mz <= high_mz <= MAX_MZ and high_mz > 0):
        raise ValueError("the range of m/z is impossible")
    seconds = table["times"] / 1e6
    height = table["intensity"].astype(float)
    if seconds.ndim != 1 or height.shape != seconds.shape:
        raise ValueError("there is not one height for each time")
    if not ((seconds > 0) & (seconds < _LATEST_S)).all() or len(np.unique(seconds)) < len(seconds):
        raise ValueError("a time is impossible, or comes twice")
    height[~np.isfinite(height)] = np.nan
    ppm = np.full(len(seconds), np.nan)
    if attributes.get("range_sum"):
        return _WorkspaceSeries(
            mz=np.nan, formulas="", name=f"{low_mz:.2f}-{high_mz:.2f}", seconds=seconds, height=height, ppm=ppm
        )
    mz = (low_mz + high_mz) / 2
    formulas, _ = readable_formulas(attributes.get("formulas", ""))
    if "positions" in table.dtype.names:
        ppm = 1e6 * (table["positions"].reshape(len(seconds)) / mz - 1)
    return _WorkspaceSeries(
        mz=mz, formulas=formulas, name=formulas or f"{mz:.5f}", seconds=seconds, height=height, ppm=ppm
    )


def _as_arrays(workspace: Orbitool2Workspace, series: list[_WorkspaceSeries]) -> dict[str, Any]:
    """Return the arrays to store. They have a row for each time of any series, and a column for each series."""
    start = np.unique(np.concatenate([one.seconds for one in series])) if series else np.empty(0)
    if len(start) * len(series) > MAX_CELLS:
        raise InputError(
            workspace.path,
            f"its time series need a table of over {MAX_CELLS:,} values",
            "Save the workspace with fewer time series.",
            code="import.too_large",
        )
    height = np.full((len(start), len(series)), np.nan)
    ppm = np.full(height.shape, np.nan)
    for column, one in enumerate(series):
        rows = np.searchsorted(start, one.seconds)
        height[rows, column] = one.height
        ppm[rows, column] = one.ppm
    ions = MassList(
        mz=np.array([one.mz for one in series]),
        formulas=texts(one.formulas for one in series),
        name=texts(one.name for one in series),
    )
    arrays = {"start": start, "length_s": _window_lengths(workspace, start), "height": height, "ppm": ppm}
    return arrays | to_arrays(ions=ions)


def _window_lengths(workspace: Orbitool2Workspace, start: Floats) -> Floats:
    """Return the length of each window in seconds. A series holds only the starts, so the spectra must give it.

    Where they do not, the median time between two starts is used.
    """
    try:
        rows = workspace.rows("info/calibration_tab/calibrated_spectrum_infos")
        length_by_start = {row["start_time"] / 1e6: (row["end_time"] - row["start_time"]) / 1e6 for row in rows}
    except UNREADABLE:
        length_by_start = {}
    usual = float(np.median(np.diff(start))) if len(start) > 1 else 1.0
    lengths = np.array([length_by_start.get(seconds, usual) for seconds in start.tolist()])
    return np.where((lengths > 0) & (lengths < _LATEST_S), lengths, usual)
