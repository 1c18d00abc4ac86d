"""Tables of a campaign's windows, its marked periods and the calibration of its files."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.chemistry.formula.formula import Formula
from orbitool.export.table import MZ_DECIMALS, OutputTable, significant, table_of, table_of_rows
from orbitool.export.times import iso_times

_CALIBRATION_HEADER = (
    "file", "start time", "ion", "mz", "ppm before", "ppm after", "used", "status", "refining ions", "rms ppm",
    "fallback",
)  # fmt: skip


def file_names(results: Results) -> list[str]:
    """Return the files' names. A project may come from any system, and Windows paths take both kinds of slash."""
    return [PureWindowsPath(path).name for path in results.files.path]


def windows_table(results: Results) -> OutputTable:
    """List the windows. The drift of a window is the mean over its pieces, weighted by their seconds."""
    windows = results.windows
    pieces = results.pieces
    names = file_names(results)
    statuses = []
    files_of_windows = []
    for window in range(len(windows)):
        files = np.unique(pieces.file[results.window_spectra.rows([window])]).tolist()
        statuses.append(" ".join(sorted({results.file_fits[file].status for file in files})))
        files_of_windows.append("; ".join(names[file] for file in files))
    seconds = np.bincount(pieces.window, weights=pieces.seconds, minlength=len(windows))
    drift_sum = np.bincount(
        pieces.window, weights=pieces.seconds * results.window_spectra.drift.ppm, minlength=len(windows)
    )
    drift_ppm = drift_sum / np.where(seconds == 0, np.nan, seconds)
    return table_of(
        {
            "start time": iso_times(results.clock.wall_seconds(windows.start)),
            "end time": iso_times(results.clock.wall_seconds(windows.end)),
            "scans": windows.n_scans,
            "seconds": seconds.round(3),
            "tic": significant(windows.tic),
            "calibration": statuses,
            "files": files_of_windows,
            "drift ppm": drift_ppm.round(2),
        }
    )


def marks_table(settings: ResultSettings) -> OutputTable:
    rows = [(start.isoformat(), end.isoformat(), kind) for start, end, kind in settings.marks]
    return OutputTable(["start time", "end time", "kind"], rows)


def calibration_table(results: Results) -> OutputTable:
    """List each file with each calibration ion in the scan range. If there is no such ion, each file gets one row."""
    ions = results.record.calibrants
    ion_mz = np.array([Formula.parse(ion).mz for ion in ions])
    in_range = np.flatnonzero((ion_mz >= results.kind.low_mz) & (ion_mz <= results.kind.high_mz)).tolist()
    names = file_names(results)
    starts = iso_times(results.clock.wall_seconds(results.files.start))
    rows = []
    for name, start, fit in zip(names, starts, results.file_fits, strict=True):
        of_file: dict[str, Any] = {"file": name, "start time": start, "status": fit.status}
        if fit.lender >= 0:  # it has borrowed the calibration of another file
            of_file["status"] = f"{fit.status} from {names[fit.lender]}"
        of_file["fallback"] = f"aligned with {names[fit.alignment.reference]}" if fit.alignment else fit.fallback or ""
        if fit.own:
            of_file["refining ions"] = fit.own.refining_ions
            of_file["rms ppm"] = round(fit.own.scatter_ppm, 3)
        ppm_before = fit.own.ppm_before if fit.own else np.full(len(ions), np.nan)
        ppm_after = ppm_before - fit.curve(ion_mz)
        for k in in_range:
            of_ion = {
                "ion": ions[k],
                "mz": round(float(ion_mz[k]), MZ_DECIMALS),
                "ppm before": np.float64(ppm_before[k]).round(3),
                "ppm after": np.float64(ppm_after[k]).round(3),
                "used": "yes" if fit.own and fit.own.used[k] else "no",
            }
            rows.append(of_file | of_ion)
        if not in_range:
            rows.append(of_file)
    return table_of_rows(_CALIBRATION_HEADER, rows)
