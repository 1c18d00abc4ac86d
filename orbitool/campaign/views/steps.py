"""What there is to see of a spectrum's noise, of its peak shape, and of the files' calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.campaign.results import Results
from orbitool.campaign.steps.calibrate import FileFit
from orbitool.campaign.views.preview import Scope
from orbitool.chemistry.formula.formula import Formula
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit
from orbitool.spectra.noise.levels import Noise

REACH_WIDTHS = 2.0  # the plot of the peak shape goes this far to each side
_MARGIN_WIDTHS = 0.5  # each peak's curve goes this much further, so that it reaches the edge of the plot
_SHAPE_POINTS = 161  # more are smoother, but slower to draw
_EXCLUDED_DECIMALS = 5  # of an m/z in the recipe: far finer than a peak's width, and still easy to read
_PREVIEWED_FILES = 60  # more take too long to calibrate while the user waits
_SHOWN_PIECES = 36  # of one file; more give a less noisy spectrum, but take longer to read


@dataclass(frozen=True, eq=False)
class NoiseView:
    """A spectrum's points, and how many of its maxima are kept as signal or removed as noise."""

    mz: Floats
    intensity: Floats
    is_kept: Bools  # of each point: it belongs to a maximum that is signal
    noise: Noise
    kept: int
    too_low: int
    too_rare: int  # tall enough, but in too few scans
    n_scans: int


def spectrum_trace(scope: Scope) -> tuple[Floats, Floats]:
    """Return the m/z and the intensity of each point of the spectrum that the user looks at."""
    return scope.preview.spectrum.trace()


def noise_view(scope: Scope) -> NoiseView:
    denoised = scope.preview.denoised
    maxima = denoised.maxima
    is_signal = denoised.is_signal
    is_too_low = np.zeros(len(maxima), bool)
    if denoised.settings.use_discriminator:
        _, discriminator = denoised.noise.at(maxima.mz)
        is_too_low = maxima.height <= discriminator

    mz, intensity = denoised.spectrum.trace()
    peak_of_point = _number_peaks(intensity)
    signal_tops = np.searchsorted(mz, denoised.spectrum.mz[maxima.point[is_signal]])
    return NoiseView(
        mz=mz,
        intensity=intensity,
        is_kept=np.isin(peak_of_point, peak_of_point[signal_tops]),
        noise=denoised.noise,
        kept=int(is_signal.sum()),
        too_low=int((~is_signal & is_too_low).sum()),
        too_rare=int((~is_signal & ~is_too_low).sum()),
        n_scans=denoised.spectrum.n_scans,
    )


def _number_peaks(intensity: Floats) -> Ints:
    """Give each point the number of its peak. A new peak begins where the intensity starts to rise."""
    is_rising = np.diff(intensity, prepend=0) > 0
    starts_to_rise = is_rising.copy()
    starts_to_rise[1:] &= ~is_rising[:-1]
    return np.cumsum(starts_to_rise)


@dataclass(frozen=True, eq=False)
class ShapeView:
    """The peaks on which the peak shape was measured."""

    fit: ShapeFit
    curves: list[tuple[Floats, Floats]]  # each peak against distance in widths, scaled to a height of one
    shape: PeakShape  # the one that the fits of this spectrum use; a window has that of its files

    @property
    def shape_curve(self) -> tuple[Floats, Floats]:
        """That shape, on the axes of `curves`."""
        distance = np.linspace(-REACH_WIDTHS, REACH_WIDTHS, _SHAPE_POINTS)
        in_own_widths = distance * self.shape.resolution_at_200 / self.fit.shape.resolution_at_200
        return distance, self.shape.at(in_own_widths)


def shape_view(scope: Scope) -> ShapeView | None:
    """Return None if the shape cannot be measured on this spectrum."""
    preview = scope.preview
    fitted = preview.shape_fit
    if not fitted:
        return None
    tops = fitted.tops
    curves = []
    for centre, height, width in zip(tops.mz, tops.height, fitted.shape.fwhm(tops.mz), strict=True):
        reach = (REACH_WIDTHS + _MARGIN_WIDTHS) * width
        mz, intensity = preview.spectrum.between(centre - reach, centre + reach).trace()
        curves.append(((mz - centre) / width, intensity / height))
    return ShapeView(fitted, curves, preview.shape)


def with_exclusions(fitted: ShapeFit, excluded_mz: tuple[float, ...], rows: list[int], exclude: bool) -> list[float]:
    """Return the setting `excluded_mz` with these peaks left out of the measurement, or taken back into it."""
    mz = fitted.tops.mz[rows]
    widths = fitted.shape.fwhm(mz)
    excluded = [old for old in excluded_mz if not (abs(old - mz) < widths).any()]
    if exclude:
        excluded += mz.round(_EXCLUDED_DECIMALS).tolist()
    return sorted(excluded)


@dataclass(frozen=True, eq=False)
class CalibrationView:
    """The calibration of each file.

    `before`, `after` and `used` have a row for each file, and a column for each calibration ion in the scan range.
    """

    names: list[str]
    start: Floats  # in seconds, as the instrument's clock showed it
    end: Floats
    status: list[str]
    fallback: list[str]  # "differences", "wide search", "aligned", or "" if none was used
    curves: list[Curve]
    scatter_ppm: Floats
    refining_ions: Floats
    ions: list[str]
    ion_mz: Floats
    before: Floats  # the mass error in ppm; NaN if the ion was not found
    after: Floats
    used: Bools
    is_partial: bool  # only one file follows the new settings
    drift: tuple[Floats, Floats]  # time and error of the files whose axis moves, with a NaN after each file


def calibration_view(scope: Scope, file: int) -> CalibrationView:
    """Show the calibration under the present settings. Of many files, only `file` is calibrated again."""
    preview = scope.preview
    results = scope.results
    n_files = len(results.files)
    is_changed = preview.differs("preset", "calibration")
    is_partial = is_changed and n_files > _PREVIEWED_FILES
    shown_files = [file] if is_partial else range(n_files)
    if is_changed:
        fits = preview.file_fits(shown_files)
        ions = preview.calibrants
    else:
        fits = results.file_fits
        ions = [Formula.parse(text) for text in results.record.calibrants]

    ion_mz = np.array([ion.mz for ion in ions])
    before, used = _errors_before(fits, shown_files, len(ions))
    after = before - np.array([fit.curve(ion_mz) for fit in fits])
    in_range = np.flatnonzero((ion_mz >= results.kind.low_mz) & (ion_mz <= results.kind.high_mz))
    return CalibrationView(
        names=[PureWindowsPath(path).name for path in results.files.path],
        start=results.clock.wall_seconds(results.files.start),
        end=results.clock.wall_seconds(results.files.end),
        status=["doubtful" if fit.is_doubtful else fit.status for fit in fits],
        fallback=["aligned" if fit.alignment else fit.fallback or "" for fit in fits],
        curves=[fit.curve for fit in fits],
        scatter_ppm=np.array([fit.own.scatter_ppm if fit.own else np.nan for fit in fits]),
        refining_ions=np.array([fit.own.refining_ions if fit.own else np.nan for fit in fits]),
        ions=[str(ions[column]) for column in in_range],
        ion_mz=ion_mz[in_range],
        before=before[:, in_range],
        after=after[:, in_range],
        used=used[:, in_range],
        is_partial=is_partial,
        drift=_drift_lines(results, before[:, in_range]),
    )


def _errors_before(fits: list[FileFit], shown_files: Sequence[int], n_ions: int) -> tuple[Floats, Bools]:
    """Return each ion's error in ppm before calibration, and whether it was used, with a row for each file."""
    ppm = np.full((len(fits), n_ions), np.nan)
    used = np.zeros((len(fits), n_ions), bool)
    for file, fit in enumerate(fits):
        if fit.own and file in shown_files:
            ppm[file] = fit.own.ppm_before
            used[file] = fit.own.used
    return ppm, used


def _drift_lines(results: Results, ion_ppm: Floats) -> tuple[Floats, Floats]:
    """Return time and error in ppm of the files that drift: the mean error of the file's ions, plus the drift.

    `ion_ppm` has a row for each file, and a column for each ion.
    """
    n_found = np.isfinite(ion_ppm).sum(axis=1)
    mean_ppm = np.nansum(ion_ppm, axis=1) / np.maximum(n_found, 1)
    file = results.pieces.file
    drift_ppm = results.window_spectra.drift.ppm
    rows = np.flatnonzero(np.isin(file, file[drift_ppm != 0]))
    time = results.clock.wall_seconds(results.piece_times[rows])
    ppm = mean_ppm[file[rows]] + drift_ppm[rows]
    last_of_file = np.flatnonzero(np.diff(file[rows], append=-1))
    return np.insert(time, last_of_file + 1, time[last_of_file]), np.insert(ppm, last_of_file + 1, np.nan)


def files_to_check(scope: Scope) -> int:
    """Count the files that have no good calibration of their own."""
    return sum(fit.status != "calibrated" or fit.is_doubtful for fit in scope.results.file_fits)


def acquired_trace(scope: Scope, file: int) -> tuple[Floats, Floats]:
    """Return one file's spectrum before calibration. Of a file with many windows, only some are averaged."""
    spectra = scope.results.window_spectra
    rows = np.flatnonzero(spectra.pieces.file == file)
    step = math.ceil(len(rows) / _SHOWN_PIECES)
    with Workers(None, Monitor()) as workers:
        return spectra.spectrum(rows[::step], workers, calibrated=False).trace()
