"""Tables of a campaign's windows and of its files' calibration."""

from pathlib import PureWindowsPath

import numpy as np

from orbitool.campaign.results import Results
from orbitool.chemistry.formula.formula import Formula
from orbitool.export.table import OutputTable, significant, table_of
from orbitool.export.times import iso_times


def file_names(results: Results) -> list[str]:
    """A project may come from either system, and Windows paths take both kinds of slash."""
    return [PureWindowsPath(path).name for path in results.files.path]


def windows_table(results: Results) -> OutputTable:
    windows, pieces, names = results.windows, results.pieces, file_names(results)
    files = [np.unique(pieces.file[results.layout.rows([window])]).tolist() for window in range(len(windows))]
    seconds = np.bincount(pieces.window, pieces.seconds, len(windows))
    drift = np.bincount(pieces.window, pieces.seconds * results.layout.drift.ppm, len(windows))
    return table_of(
        {
            "start time": iso_times(results.clock.wall_seconds(windows.start)),
            "end time": iso_times(results.clock.wall_seconds(windows.end)),
            "scans": windows.n_scans,
            "seconds": seconds.round(3),
            "tic": significant(windows.tic),
            "calibration": [" ".join(sorted({results.file_fits[file].status for file in own})) for own in files],
            "files": ["; ".join(names[file] for file in own) for own in files],
            "drift ppm": (drift / np.where(seconds, seconds, np.nan)).round(2),
        }
    )


def calibration_table(results: Results) -> OutputTable:
    """A row per file and calibration ion in the scan range."""
    ion_mz = np.array([Formula.parse(ion).mz for ion in results.record.calibrants])
    in_range = np.flatnonzero((ion_mz >= results.kind.low_mz) & (ion_mz <= results.kind.high_mz)).tolist()
    starts, names = iso_times(results.clock.wall_seconds(results.files.start)), file_names(results)
    rows: list[tuple[object, ...]] = []
    for name, start, fit in zip(names, starts, results.file_fits, strict=True):
        before = fit.own.ppm_before if fit.own else np.full(len(ion_mz), np.nan)
        errors = np.c_[before, before - fit.curve(ion_mz)].round(3).tolist()
        whole = (fit.own.refining_ions, round(fit.own.scatter_ppm, 3)) if fit.own else (None, None)
        status = fit.status + (f" from {names[fit.lender]}" if fit.lender >= 0 else "")
        for k in in_range:
            used = "yes" if fit.own and fit.own.used[k] else "no"
            rows.append(
                (
                    name,
                    start,
                    results.record.calibrants[k],
                    round(float(ion_mz[k]), 7),
                    *errors[k],
                    used,
                    status,
                    *whole,
                )
            )
        if not in_range:
            rows.append((name, start, "", None, None, None, "", status, *whole))
    header = [
        "file",
        "start time",
        "ion",
        "mz",
        "ppm before",
        "ppm after",
        "used",
        "status",
        "refining ions",
        "rms ppm",
    ]
    return OutputTable(header, rows)
