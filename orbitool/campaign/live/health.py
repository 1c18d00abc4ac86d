"""What the operator of a running instrument should be told."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.inputs.files import load_catalogue
from orbitool.campaign.results import Results

_FALLEN = 0.7  # of the usual reagent signal
_USUAL_S = 86400.0  # "usual" is the median of the day before
_DRIFT_PPM = 2.0
_NEAR_LIMIT = 0.7  # of the distance within which calibration ions are sought
_LEAST_QUIET_S = 600.0
_QUIET_FILES = 1.5  # some systems copy a file only when it is complete, so a pause of one file's length is normal


@dataclass(frozen=True)
class Check:
    name: str
    text: str
    is_warning: bool = False


@dataclass(frozen=True, eq=False)
class Trends:
    """What the checks judge, over the last day. Times are as the instrument's clock read."""

    signal_name: str
    window_start: Floats
    signal: Floats
    mz: float
    ppm_time: Floats
    ppm: Floats


def health_checks(results: Results) -> list[Check]:
    """Judge the latest data against the day before."""
    return [_reagent(results), _drift(results), _calibration(results), *_unused_file(results)]


def reagent_signal(results: Results, since: float = -np.inf) -> tuple[str, Floats, Floats]:
    """Return what stands for the reagent ions, and the start and the signal of each window with scans."""
    windows, reagents = results.windows, results.method.preset.reagent_ions
    chosen = (windows.n_scans > 0) & (windows.start >= since)
    columns = [k for k, ion in enumerate(results.mass_list.ions()) if ion in reagents]
    if columns and chosen.any():
        first = int(chosen.argmax())
        signal = np.full(len(windows), np.nan)
        for rows, heights in results.series_blocks(first, np.array(columns)):
            signal[rows] = np.nansum(heights.height, axis=1)
        if signal[chosen].any():
            return "reagent signal", windows.start[chosen], signal[chosen]
    return "total ion current", windows.start[chosen], windows.tic[chosen]


def _last_day(results: Results) -> float:
    return float(results.windows.start[results.windows.n_scans > 0][-1] - _USUAL_S)


def trends(results: Results) -> Trends:
    (name, windows, signal), (mz, times, ppm, _) = reagent_signal(results, _last_day(results)), mass_errors(results)
    return Trends(name, results.clock.wall_seconds(windows), signal, mz, results.clock.wall_seconds(times), ppm)


def _reagent(results: Results) -> Check:
    name, _, signal = reagent_signal(results, _last_day(results))
    if len(signal) < 2 or not (usual := float(np.median(signal[:-1]))) > 0:
        return Check("Reagent ions", f"The {name} is {signal[-1]:.3g}.")
    text = f"The {name} is {signal[-1] / usual:.0%} of its median over the day before."
    has_fallen = bool(signal[-1] < _FALLEN * usual)
    return Check("Reagent ions", text + " Check the ion source and the reagent." * has_fallen, has_fallen)


def file_errors(results: Results) -> tuple[float, Floats]:
    """Return an m/z, and each file's error there as acquired; NaN for one with no calibration of its own."""
    mz = np.clip([200.0], results.kind.low_mz, results.kind.high_mz)
    return float(mz[0]), np.array([fit.own.curve(mz)[0] if fit.own else np.nan for fit in results.file_fits])


def mass_errors(results: Results) -> tuple[float, Floats, Floats, Bools]:
    """Return an m/z and, for the pieces of the latest calibrated file and of the day before it, three columns.

    They are the time, the error at that m/z as acquired, and whether the piece is of an earlier file.
    """
    (mz, of_file), file = file_errors(results), results.pieces.file
    times, ppm = results.piece_times, of_file[file] + results.layout.drift.ppm
    latest = file[np.isfinite(ppm)].max(initial=0)
    rows = np.flatnonzero(np.isfinite(ppm) & (times >= results.files.start[latest] - _USUAL_S))
    rows = rows[np.argsort(times[rows], kind="stable")]
    return mz, times[rows], ppm[rows], file[rows] < latest


def _drift(results: Results) -> Check:
    mz, _, ppm, is_earlier = mass_errors(results)
    if not len(ppm):
        return Check("Mass drift", "Unknown, as no file is calibrated.")
    usual, then = (np.median(ppm[is_earlier]), "the day before") if is_earlier.any() else (ppm[0], "the file's start")
    drift = ppm[-1] - usual
    text = f"The axis as acquired is {ppm[-1]:+z.1f} ppm off at m/z {mz:.0f}, {drift:+z.1f} ppm from {then}."
    is_large = bool(abs(drift) > _DRIFT_PPM or abs(ppm[-1]) > _NEAR_LIMIT * results.recipe.calibration.search_ppm)
    return Check(
        "Mass drift", text + " Check the room's temperature, and calibrate the instrument." * is_large, is_large
    )


def _calibration(results: Results) -> Check:
    fit = results.file_fits[-1]
    if fit.status == "skipped":
        return Check("Calibration", "It is switched off.")
    if not fit.own:
        return Check(
            "Calibration", "No calibration ion was found in the latest file. Check the ions and the source.", True
        )
    return Check("Calibration", f"The latest file's ions scatter by {fit.own.scatter_ppm:.2f} ppm.", fit.is_doubtful)


def _unused_file(results: Results) -> list[Check]:
    """The other checks judge the last file that was used, so they stay green while every new one is skipped."""
    entries, used = load_catalogue(results.folder, results.record.files_key)[0], set(results.files.path.tolist())
    latest = max((entry for entry in entries if not entry.is_duplicate), key=lambda entry: entry.stamp[1])
    if str(latest.path) in used:
        return []
    cause = latest.cause or f"none of its scans was selected, and the project holds {results.kind} only"
    remedy = (
        latest.remedy or "Check the instrument's method, or start a project with another --polarity or --scan-range."
    )
    return [Check("Latest file", f"{latest.path.name} is not used: {cause}. {remedy}", True)]


def arrival_check(results: Results | None, quiet_s: float, has_files: bool = True) -> Check:
    """`quiet_s` is the time since the acquisition folder last changed."""
    file_s = float(np.median((results.files.end - results.files.start)[-10:])) if results else 0.0
    has_stopped = quiet_s > max(_LEAST_QUIET_S, _QUIET_FILES * file_s)
    minutes = quiet_s / 60
    pause = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:,.0f} h"
    lately = "Data are arriving." if has_files else "No file has come yet."
    text = f"No new data for {pause}." if minutes >= 1 else lately
    return Check("Acquisition", text + " Check the instrument and the network." * has_stopped, has_stopped)
