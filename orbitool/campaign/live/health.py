"""What the operator of a running instrument should be told."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.inputs.files import load_file_list
from orbitool.campaign.results import Results
from orbitool.notices import Notice, Severity

_DAY_S = 86400.0  # the latest data are compared with their median over this time before
_REFERENCE_MZ = 200.0  # mass errors are given here, where an Orbitrap's resolution is given too

# The limits for warnings. A stricter limit warns sooner, but gives more false alarms.
_FALLEN_SHARE = 0.7  # of the usual reagent signal
_DRIFT_PPM = 2.0
_NEAR_SEARCH_LIMIT = 0.7  # of the distance within which calibration ions are searched for
_LEAST_QUIET_S = 600.0
_QUIET_FILES = 1.5  # some systems copy a file only when it is complete, so a pause of one file's length is normal

_RECENT_FILES = 10  # the usual length of a file is the median of so many
_MOST_MINUTES = 120  # a longer pause is given in hours


@dataclass(frozen=True)
class Check:
    """One line of the live status: what was checked, and a notice with the outcome."""

    name: str
    notice: Notice

    @property
    def text(self) -> str:
        return self.notice.text

    @property
    def is_warning(self) -> bool:
        return self.notice.is_warning


class ReagentSignal(NamedTuple):
    """The signal in each window that has scans."""

    name: str  # "reagent signal", or "total ion current" if no reagent ion was measured
    window_start: Floats
    signal: Floats


class AcquiredErrors(NamedTuple):
    """The error of the mass axis before calibration, at one m/z, in time order."""

    mz: float
    time: Floats
    ppm: Floats
    is_earlier_file: Bools  # false for the latest calibrated file


@dataclass(frozen=True, eq=False)
class Trends:
    """What the checks judge, over the last day. Times are in seconds, as the instrument's clock showed them."""

    signal_name: str
    window_start: Floats
    signal: Floats
    mz: float
    ppm_time: Floats
    ppm: Floats


def health_checks(results: Results) -> list[Check]:
    """Compare the latest data with the day before."""
    checks = [
        Check("Reagent ions", _reagent_notice(results)),
        Check("Mass drift", _drift_notice(results)),
        Check("Calibration", _calibration_notice(results)),
    ]
    unused = _unused_file_notice(results)
    if unused:
        checks.append(Check("Latest file", unused))
    return checks


def trends(results: Results) -> Trends:
    """Return the last day's reagent signal and mass error, for a plot."""
    reagent = reagent_signal(results, _start_of_last_day(results))
    errors = _errors_of_last_day(results)
    return Trends(
        signal_name=reagent.name,
        window_start=results.clock.wall_seconds(reagent.window_start),
        signal=reagent.signal,
        mz=errors.mz,
        ppm_time=results.clock.wall_seconds(errors.time),
        ppm=errors.ppm,
    )


def reagent_signal(results: Results, since: float = -np.inf) -> ReagentSignal:
    """Return the summed heights of the reagent ions, from the time `since` (seconds on the project's clock)."""
    windows = results.windows
    reagent_ions = results.method.preset.reagent_ions
    is_wanted = (windows.n_scans > 0) & (windows.start >= since)
    columns = [column for column, ion in enumerate(results.mass_list.ions()) if ion in reagent_ions]
    if columns and is_wanted.any():
        first_window = int(is_wanted.argmax())
        signal = np.full(len(windows), np.nan)
        for rows, heights in results.series_blocks(first_window, np.array(columns)):
            signal[rows] = np.nansum(heights.height, axis=1)
        if signal[is_wanted].any():
            return ReagentSignal("reagent signal", windows.start[is_wanted], signal[is_wanted])
    return ReagentSignal("total ion current", windows.start[is_wanted], windows.tic[is_wanted])


def file_errors(results: Results) -> tuple[float, Floats]:
    """Return an m/z, and each file's error there in ppm before calibration; NaN if it has no calibration of its own."""
    mz = np.clip([_REFERENCE_MZ], results.kind.low_mz, results.kind.high_mz)
    ppm = np.array([fit.own.curve(mz)[0] if fit.own else np.nan for fit in results.file_fits])
    return float(mz[0]), ppm


def _start_of_last_day(results: Results) -> float:
    latest_start = results.windows.start[results.windows.n_scans > 0][-1]
    return float(latest_start - _DAY_S)


def _errors_of_last_day(results: Results) -> AcquiredErrors:
    """Return the error of each piece (the scans of one window in one file): its file's error plus its own drift.

    The pieces are those of the latest calibrated file, and of the day before it.
    """
    mz, file_ppm = file_errors(results)
    file = results.pieces.file
    time = results.piece_times
    ppm = file_ppm[file] + results.window_spectra.drift.ppm
    is_calibrated = np.isfinite(ppm)
    latest_file = file[is_calibrated].max(initial=0)
    rows = np.flatnonzero(is_calibrated & (time >= results.files.start[latest_file] - _DAY_S))
    rows = rows[np.argsort(time[rows], kind="stable")]
    return AcquiredErrors(mz=mz, time=time[rows], ppm=ppm[rows], is_earlier_file=file[rows] < latest_file)


def _note(what: str, code: str) -> Notice:
    return Notice(what, code=code, severity=Severity.NOTE)


def _reagent_notice(results: Results) -> Notice:
    reagent = reagent_signal(results, _start_of_last_day(results))
    latest = reagent.signal[-1]
    earlier = reagent.signal[:-1]
    usual = float(np.median(earlier)) if len(earlier) else 0.0
    if np.isnan(usual) or usual <= 0:
        return _note(f"The {reagent.name} is {latest:.3g}.", "live.reagent_signal")
    what = f"The {reagent.name} is {latest / usual:.0%} of its median over the day before."
    if latest < _FALLEN_SHARE * usual:
        return Notice(what, "Check the ion source and the reagent.", code="live.reagent_signal_fell")
    return _note(what, "live.reagent_signal")


def _drift_notice(results: Results) -> Notice:
    errors = _errors_of_last_day(results)
    if not len(errors.ppm):
        return _note("The drift is unknown, because no file is calibrated.", "live.drift_unknown")
    latest = errors.ppm[-1]
    if errors.is_earlier_file.any():
        drift = latest - np.median(errors.ppm[errors.is_earlier_file])
        since = "the day before"
    else:
        drift = latest - errors.ppm[0]
        since = "the start of the file"
    what = (
        f"Before calibration, the mass error at m/z {errors.mz:.0f} is {latest:+z.1f} ppm. "
        f"It has changed by {drift:+z.1f} ppm since {since}."
    )
    may_lose_ions = abs(latest) > _NEAR_SEARCH_LIMIT * results.recipe.calibration.search_ppm
    if abs(drift) > _DRIFT_PPM or may_lose_ions:
        return Notice(what, "Check the room's temperature, and calibrate the instrument.", code="live.large_drift")
    return _note(what, "live.drift")


def _calibration_notice(results: Results) -> Notice:
    fit = results.file_fits[-1]
    if fit.status == "skipped":
        return _note("It is switched off.", "live.calibration_off")
    if not fit.own:
        aligned = " It is aligned with another file on their shared peaks." if fit.alignment else ""
        return Notice(
            f"No calibration ion was found in the latest file.{aligned}",
            "Check the calibration ions and the ion source.",
            code="live.no_calibration_ions",
            settings=("calibration.ions",),
        )
    what = f"The latest file's ions scatter by {fit.own.scatter_ppm:.2f} ppm."
    if fit.is_doubtful:
        remedy = "Check the calibration ions."
        return Notice(what, remedy, code="live.calibration_doubtful", settings=("calibration.ions",))
    return _note(what, "live.calibration")


def _unused_file_notice(results: Results) -> Notice | None:
    """Warn if the newest file is not used. The other checks cannot see that: they judge the last file that was used."""
    entries, _ = load_file_list(results.folder, results.record.files_key)
    originals = [entry for entry in entries if not entry.is_duplicate]
    latest = max(originals, key=lambda entry: entry.stamp[1])  # by the time of its last change
    if str(latest.path) in results.files.path.tolist():
        return None
    not_used = f"{latest.path.name} is not used"
    if latest.cause:
        error = latest.error
        return replace(error.as_notice(severity=Severity.WARNING), what=f"{not_used}: {error.cause}.")
    return Notice(
        f"{not_used}: none of its scans was selected. The project holds only this kind of scan: {results.kind}.",
        "Check the instrument's method, or start a project with another polarity or scan range.",
        code="live.latest_file_not_selected",
        settings=("scans.polarity", "scans.scan_range"),
    )


def arrival_check(results: Results | None, quiet_s: float, has_files: bool = True) -> Check:
    """Check that data still arrive. `quiet_s` is the time since the acquisition folder last changed."""
    minutes = quiet_s / 60
    if minutes >= _MOST_MINUTES:
        what = f"No new data for {minutes / 60:,.0f} h."
    elif minutes >= 1:
        what = f"No new data for {minutes:.0f} min."
    elif has_files:
        what = "Data are arriving."
    else:
        what = "No file has come yet."

    file_length_s = 0.0
    if results:
        lengths = results.files.end - results.files.start
        file_length_s = float(np.median(lengths[-_RECENT_FILES:]))
    if quiet_s > max(_LEAST_QUIET_S, _QUIET_FILES * file_length_s):
        return Check("Acquisition", Notice(what, "Check the instrument and the network.", code="live.data_stopped"))
    return Check("Acquisition", _note(what, "live.arrival"))
