"""What there is to see of a spectrum's noise, of its peak shape, and of the files' calibration."""

from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.calibration.curve import Curve
from orbitool.campaign.results import Results
from orbitool.campaign.views.preview import Scope
from orbitool.chemistry.formula.formula import Formula
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit
from orbitool.spectra.maxima import FWHM_PER_SIGMA
from orbitool.spectra.noise.levels import Noise

REACH_WIDTHS = 2.0  # of the normalised peaks
_PREVIEWED_FILES = 60  # more take too long to calibrate at once
_SHOWN_PIECES = 36


@dataclass(frozen=True, eq=False)
class NoiseView:
    mz: Floats
    intensity: Floats
    is_kept: Bools  # of each point: it belongs to a maximum that is signal
    noise: Noise
    kept: int
    too_low: int
    too_rare: int  # tall enough, but in too few scans
    n_scans: int


def spectrum_trace(scope: Scope) -> tuple[Floats, Floats]:
    return scope.preview.spectrum.trace()


def noise_view(scope: Scope) -> NoiseView:
    denoised = scope.preview.denoised
    (mz, intensity), maxima, kept = denoised.spectrum.trace(), denoised.maxima, denoised.is_signal
    # A peak owns the points from the valley before it to the valley after it.
    slope = np.diff(intensity, prepend=0)
    owner = np.cumsum((slope > 0) & np.r_[True, slope[:-1] <= 0][: len(slope)])
    too_low = (maxima.height <= denoised.noise.at(maxima.mz)[1]) & denoised.settings.use_discriminator
    counts = (int(which.sum()) for which in (kept, ~kept & too_low, ~kept & ~too_low))
    is_kept = np.isin(owner, owner[np.searchsorted(mz, denoised.spectrum.mz[maxima.point[kept]])])
    return NoiseView(
        mz, intensity, is_kept, denoised.noise, next(counts), next(counts), next(counts), denoised.spectrum.n_scans
    )


@dataclass(frozen=True, eq=False)
class ShapeView:
    fit: ShapeFit
    curves: list[tuple[Floats, Floats]]  # each peak against distance in widths, scaled to a height of one

    @property
    def gaussian(self) -> tuple[Floats, Floats]:
        distance = np.linspace(-REACH_WIDTHS, REACH_WIDTHS, 161)
        return distance, np.exp(-0.5 * (distance * FWHM_PER_SIGMA) ** 2)


def shape_view(scope: Scope) -> ShapeView | None:
    preview = scope.preview
    if not (fitted := preview.shape_fit):
        return None
    shape: PeakShape = fitted.shape
    curves = []
    for mz, height, width in zip(fitted.tops.mz, fitted.tops.height, shape.fwhm(fitted.tops.mz), strict=True):
        reach = (REACH_WIDTHS + 0.5) * width
        x, y = preview.spectrum.between(mz - reach, mz + reach).trace()
        curves.append(((x - mz) / width, y / height))
    return ShapeView(fitted, curves)


def with_exclusions(fitted: ShapeFit, excluded_mz: tuple[float, ...], rows: list[int], exclude: bool) -> list[float]:
    """Return the setting `excluded_mz` with these peaks left out of the measurement, or taken back."""
    mz = fitted.tops.mz[rows]
    others = [old for old in excluded_mz if not (abs(old - mz) < fitted.shape.fwhm(mz)).any()]
    return sorted(others + mz.round(5).tolist() * exclude)


@dataclass(frozen=True, eq=False)
class CalibrationView:
    """The matrices have a row per file and a column per calibration ion in the scan range."""

    names: list[str]
    start: Floats  # as the instrument's clock read
    end: Floats
    status: list[str]
    curves: list[Curve]
    scatter_ppm: Floats
    refining_ions: Floats
    ions: list[str]
    ion_mz: Floats
    before: Floats
    after: Floats
    used: Bools
    is_partial: bool  # only one file follows the new settings
    drift: tuple[Floats, Floats]  # time and error of the files whose axis moves, with a NaN after each file


def calibration_view(scope: Scope, file: int) -> CalibrationView:
    preview, results = scope.preview, scope.results
    count, kind = len(results.files), results.kind
    is_changed = preview.differs("preset", "calibration")
    is_partial = is_changed and count > _PREVIEWED_FILES
    fits = preview.file_fits([file] if is_partial else range(count)) if is_changed else results.file_fits
    ions = preview.calibrants if is_changed else [Formula.parse(text) for text in results.record.calibrants]
    ion_mz = np.array([ion.mz for ion in ions])
    before, used = np.full((count, len(ions)), np.nan), np.zeros((count, len(ions)), bool)
    for row, fit in enumerate(fits):
        if fit.own and (row == file or not is_partial):
            before[row], used[row] = fit.own.ppm_before, fit.own.used
    after = before - np.array([fit.curve(ion_mz) for fit in fits])
    inside = np.flatnonzero((ion_mz >= kind.low_mz) & (ion_mz <= kind.high_mz))
    is_found = np.isfinite(before[:, inside])
    level = np.nansum(before[:, inside], axis=1) / np.where(is_found.any(axis=1), is_found.sum(axis=1), np.inf)
    return CalibrationView(
        [PureWindowsPath(path).name for path in results.files.path],
        results.clock.wall_seconds(results.files.start),
        results.clock.wall_seconds(results.files.end),
        ["doubtful" if fit.is_doubtful else fit.status for fit in fits],
        [fit.curve for fit in fits],
        np.array([fit.own.scatter_ppm if fit.own else np.nan for fit in fits]),
        np.array([fit.own.refining_ions if fit.own else np.nan for fit in fits]),
        [str(ions[k]) for k in inside],
        ion_mz[inside],
        before[:, inside],
        after[:, inside],
        used[:, inside],
        is_partial,
        _drift_lines(results, level),
    )


def _drift_lines(results: Results, level: Floats) -> tuple[Floats, Floats]:
    """Each file's line runs about its `level`."""
    file, ppm = results.pieces.file, results.layout.drift.ppm
    rows = np.flatnonzero(np.isin(file, file[ppm != 0]))
    ends = np.flatnonzero(np.diff(file[rows], append=-1))
    time = results.clock.wall_seconds(results.piece_times[rows])
    return np.insert(time, ends + 1, time[ends]), np.insert(level[file[rows]] + ppm[rows], ends + 1, np.nan)


def files_to_check(scope: Scope) -> int:
    return sum(fit.status != "calibrated" or fit.is_doubtful for fit in scope.results.file_fits)


def acquired_trace(scope: Scope, file: int) -> tuple[Floats, Floats]:
    """Return one file's spectrum on the axis as acquired; of a file with many windows, a sample of them."""
    layout = scope.results.layout
    rows = np.flatnonzero(layout.pieces.file == file)
    with Workers(None, Monitor()) as workers:
        return layout.spectrum(rows[:: -(-len(rows) // _SHOWN_PIECES)], workers, calibrated=False).trace()
