"""Compile the kernels before a run needs them, so that the user sees progress and can cancel.

This happens once after installing, and again after a change to any file that holds a kernel or an inner function.
If you add a kernel, make sure that `_call_averaging_kernels` or `_call_fitting_kernels` reaches it.
"""

import operator
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from orbitool.calibration.known_ions.calibrants import calibrate
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.readers.instruments.centroids import average_centroids
from orbitool.runtime import compiled
from orbitool.runtime.folders import is_frozen
from orbitool.runtime.workers import Monitor, ProcessLane, Workers
from orbitool.spectra.averaging.mean import ScanAverager, Sum
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks, refit
from orbitool.spectra.fitting.listed_fit import fit_listed
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.maxima import MeasuredPeaks, measure_tallest
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import ORBITRAP, Grid, Spectrum
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import StoredSpectra, write_spectra

_SHAPE = PeakShape(resolution_at_200=150_000)  # about that of `_one_peak`


def cache_paths() -> list[Path]:
    """Return the folders in which compiled code is kept. There are none if numba is switched off."""
    return compiled.cache_folders()


def ensure_compiled(monitor: Monitor) -> None:
    """Compile the kernels, unless a marker file says that this was done for the same sources, Python and numba."""
    folders = cache_paths()
    if not folders:
        return
    if is_frozen():  # each build of the installed program has its own cache folder, which its two executables share
        change_times = []
        program = "installed"
    else:
        change_times = [path.stat().st_mtime_ns for path in compiled.source_files() if path.exists()]
        program = sys.executable
    key = key_of("compiling", change_times, program, sys.version, compiled.NUMBA_VERSION)
    marker = folders[0] / f"{Path(key).name}.compiled"
    if marker.exists():
        return

    _discard_code_older_than(max(change_times, default=0), folders)
    with Workers(None, monitor, [ProcessLane(), ProcessLane()]) as workers:
        list(workers.map("compiling", operator.call, [_call_averaging_kernels, _call_fitting_kernels]))
    with suppress(OSError):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()


def load_kernels() -> None:
    """Load the compiled code into this process now, so that the first task need not wait for it."""
    _call_averaging_kernels()
    _call_fitting_kernels()


def _discard_code_older_than(time_ns: int, folders: list[Path]) -> None:
    """A kernel holds copies of the functions that it calls, but numba renews it only when its own file changes."""
    for folder in folders:
        for index in folder.glob("*.nbi"):  # without its index, numba compiles a kernel again
            with suppress(OSError):
                if index.stat().st_mtime_ns < time_ns:
                    index.unlink()


def _one_peak() -> Spectrum:
    """Return a spectrum with one peak near m/z 195. Its numbers do not matter, but its types are those of a run."""
    offset = np.arange(-8, 9, dtype=np.int32)
    return Spectrum(
        grid=Grid(ORBITRAP, step=2.0**-24),
        bins=offset - 1_200_000,
        intensity=(1e4 * np.exp(-((offset / 2.3) ** 2))).astype(np.float32),
        hits=np.ones(len(offset), np.int32),
        n_scans=1,
        threshold=1.0,
    )


def _call_averaging_kernels() -> None:
    """Call the kernels that average, store, merge and measure spectra, as a run does."""
    spectrum = _one_peak()
    mz = spectrum.mz
    scan_intensity = spectrum.intensity.astype(float)
    average_centroids([(mz, scan_intensity)], tolerance_ppm=1.0)
    averager = ScanAverager(mz[0], mz[-1])
    averager.add(mz, scan_intensity)
    with TemporaryDirectory() as scratch:
        folder = Folder(Path(scratch))
        write_spectra(folder, "example/spectrum", [averager.take()])
        stored = StoredSpectra(folder, "example/spectrum")[0]

    total = Sum(spectrum.grid, mz[0], mz[-1])
    one_ppm = (mz, np.ones(len(mz)))
    for curve in (one_ppm, None):  # with a curve, the points are merged as lists; without one, they are added in cells
        total.add_spectrum(stored, weight=1.0, curve=one_ppm)
        total.add_spectrum(spectrum, weight=1.0, curve=curve)
        total.take()

    denoised = denoise(spectrum, NoiseSettings())
    measure_tallest(spectrum, denoised.maxima, limit=1)
    denoised.lobes(_SHAPE)


def _call_fitting_kernels() -> None:
    """Call the kernels that fit peaks and calibration curves, as a run does."""
    spectrum = _one_peak()
    denoised = denoise(spectrum, NoiseSettings())
    fit_listed(denoised, _SHAPE, denoised.maxima.mz)
    fit_peaks(denoised, _SHAPE, FitSettings())
    refit(denoised, _SHAPE, spectrum.mz[0], spectrum.mz[-1], count=1)

    one = np.ones(1)
    peaks = MeasuredPeaks(mz=one, height=one, fwhm=one, misfit=one)
    calibrate(peaks, single=np.ones(1, bool), ion_mz=one, plausible_mz=one, settings=CalibrationSettings())
