"""A new project from an Orbitool 2 workspace."""

import os
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from orbitool.campaign.mass_list import MassList
from orbitool.campaign.project import Campaign
from orbitool.errors import InputError
from orbitool.migration.settings import UNREADABLE, Translation, readable_formulas
from orbitool.migration.workspace import SERIES, Orbitool2Workspace, read_workspace
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.tables.table import MAX_MZ
from orbitool.records import texts
from orbitool.runtime.workers import Monitor
from orbitool.store.folder import key_of
from orbitool.store.tables import to_arrays

MAX_CELLS = 50_000_000
_LATEST_S = 4_102_444_800  # the year 2100
_NEVER_CARRIED = (
    "Not carried over, as a run makes them anew: spectra, noise levels, peak shape, calibration curves, fitted peaks "
    "with their refits and tags. Nor are the limits on isotopes, on m/z, and on the number and height of calibration "
    "ions, which have no counterpart."
)


def import_workspace(file: Path, folder: Path, monitor: Monitor | None = None) -> list[Notice]:
    """Make the project, and return what was carried over and what was not."""
    campaign = Campaign(folder)
    if campaign.folder.is_project or os.path.lexists(folder / "recipe.toml"):
        raise InputError(folder, "this is a project already", "Name a new folder.")
    workspace = read_workspace(file, monitor or Monitor())
    translation = Translation(workspace)
    carried, notices = translation.carried, translation.notices
    paths = _paths(workspace, notices)
    arrays = _series(workspace, notices)
    carried += [f"a list of {counted(len(paths), 'file')}"] * bool(paths)
    carried += [f"{arrays['height'].shape[1]:,} time series"] * bool(arrays["height"].size)
    version = str(workspace.attributes("info").get("version", "2"))[:20]
    origin = f"Imported from Orbitool {version} ({file.name})"
    notices = [
        Notice(f"{origin}: {', '.join(carried) or 'nothing'}.", severity=Severity.NOTE),
        *notices,
        Notice(_NEVER_CARRIED),
    ]
    key = key_of("imported", origin)
    with campaign.created_if_successful(), campaign.writing():
        campaign.folder.write(key, arrays, {"origin": origin, "notices": [notice.as_json() for notice in notices]})
        campaign.save_recipe(translation.recipe)
        manifest = campaign.folder.manifest(campaign.kind)
        campaign.folder.save_manifest({**manifest, "imported": key, "files": [str(path) for path in paths]})
    return notices


def _paths(workspace: Orbitool2Workspace, notices: list[Notice]) -> list[Path]:
    """A file beside the workspace wins. A server is never asked: Windows would hand it the user's login."""
    try:
        named = [
            PureWindowsPath(row["path"].removeprefix("Thermo:")) for row in workspace.rows("info/file_tab/pathlist")
        ]
    except UNREADABLE:
        notices.append(Notice("Not carried over: the list of files, which the workspace holds in an unknown form."))
        return []
    paths, refused, absent = [], [], []
    for name in dict.fromkeys(named):
        beside, path = workspace.path.absolute().parent / name.name, Path(name.as_posix())
        is_local = bool(name.root) and not name.as_posix().startswith(("//", "/?"))
        if name.suffix.lower() in (".raw", ".mzml") and (is_local or os.path.lexists(beside)):
            paths.append(path if is_local and (os.path.lexists(path) or not os.path.lexists(beside)) else beside)
            absent += [name.name] * (not os.path.lexists(paths[-1]))
        else:
            refused.append(str(name)[:200])
    if refused:
        text = f"Not carried over, as they are no instrument files on a local drive: {some(refused)}. Add their folder."
        notices.append(Notice(text))
    if absent:
        text = f"Not found: {some(absent)}. To process them anew, run the project on the folder where they are now."
        notices.append(Notice(text))
    return paths


def _series(workspace: Orbitool2Workspace, notices: list[Notice]) -> dict[str, Any]:
    """Return the series in the workspace's order, on one list of times."""
    numbers = [name.removeprefix(SERIES) for name in workspace.items if name.startswith(SERIES)]
    columns: list[tuple[Any, ...]] = []
    refused: list[str] = []
    for number in sorted(filter(str.isdecimal, numbers), key=lambda text: (len(text), text)):
        try:
            columns.append(_one_series(workspace, SERIES + number))
        except (*UNREADABLE, IndexError):
            refused.append(number[:20])
    if refused:
        notices.append(Notice(f"Not carried over: the time series numbered {some(refused)}, which cannot be read."))
    start = np.unique(np.concatenate([np.empty(0), *(column[3] for column in columns)]))
    if len(start) * len(columns) > MAX_CELLS:
        raise InputError(workspace.path, f"its time series span over {MAX_CELLS:,} values", "Save fewer in it.")
    height, ppm = np.full((2, len(start), len(columns)), np.nan)
    for k, (*_, seconds, heights, deviations) in enumerate(columns):
        rows = np.searchsorted(start, seconds)
        height[rows, k], ppm[rows, k] = heights, deviations
    ions = MassList(np.array([column[0] for column in columns]), *(texts(c[k] for c in columns) for k in (1, 2)))
    return {"start": start, "length_s": _lengths(workspace, start), "height": height, "ppm": ppm} | to_arrays(ions=ions)


def _one_series(workspace: Orbitool2Workspace, name: str) -> tuple[Any, ...]:
    about, table = workspace.attributes(name), workspace.items[name].values
    low, high = float(about["position_min"]), float(about["position_max"])
    seconds, heights = table["times"] / 1e6, table["intensity"].astype(float)
    is_sane = 0 <= low <= high <= MAX_MZ and high > 0 and ((seconds > 0) & (seconds < _LATEST_S)).all()
    if not is_sane or seconds.ndim != 1 or heights.shape != seconds.shape or len(np.unique(seconds)) < len(seconds):
        raise ValueError
    heights[~np.isfinite(heights)] = np.nan
    if about.get("range_sum"):
        return np.nan, "", f"{low:.2f}-{high:.2f}", seconds, heights, np.nan
    mz, formulas = (low + high) / 2, readable_formulas(about.get("formulas", ""), [])
    ppm = 1e6 * (table["positions"].reshape(len(seconds)) / mz - 1) if "positions" in table.dtype.names else np.nan
    return mz, formulas, formulas or f"{mz:.5f}", seconds, heights, ppm


def _lengths(workspace: Orbitool2Workspace, start: Any) -> Any:
    """A series holds only its windows' starts. Where the spectra do not give the ends, the usual step stands in."""
    try:
        rows = workspace.rows("info/calibration_tab/calibrated_spectrum_infos")
        known = {row["start_time"] / 1e6: (row["end_time"] - row["start_time"]) / 1e6 for row in rows}
    except UNREADABLE:
        known = {}
    usual = float(np.median(np.diff(start))) if len(start) > 1 else 1.0
    return np.array([known[s] if 0 < known.get(s, 0) < _LATEST_S else usual for s in start.tolist()])
