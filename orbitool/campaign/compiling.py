"""Have numba's kernels compiled before a run needs them: once per installation, aloud, and cancellably."""

import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from orbitool import robust
from orbitool.calibration.known_ions import calibrants
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.readers.instruments import centroids
from orbitool.runtime import compiled
from orbitool.runtime.folders import is_frozen
from orbitool.runtime.workers import Monitor, ProcessLane, Workers
from orbitool.spectra.averaging import resampling
from orbitool.spectra.averaging.mean import ScanAverager, Sum
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks, refit
from orbitool.spectra.fitting.listed_fit import fit_listed
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.maxima import MeasuredPeaks, measure_tallest
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import ORBITRAP, Grid, Spectrum
from orbitool.store import spectra as stored
from orbitool.store.folder import Folder, key_of


def cache_paths() -> list[Path]:
    """Return where the compiled code is kept: a folder for each package, or none where numba is switched off."""
    samples = resampling.resampled, calibrants._agreed_errors, stored._unpack, centroids._gather
    return list(dict.fromkeys(Path(stats.cache_path) for each in samples if (stats := getattr(each, "stats", None))))


def ensure_compiled(monitor: Monitor) -> None:
    """A mark beside numba's cache says for which sources, Python and numba it was filled."""
    sources = [path for module in (resampling, calibrants) for path in Path(str(module.__file__)).parent.glob("*.py")]
    sources += [Path(str(module.__file__)) for module in (stored, centroids, compiled, robust)]
    # Each build of the installed program has a cache folder of its own, which its two executables share.
    stamps = [] if is_frozen() else [path.stat().st_mtime_ns for path in sorted(sources) if path.exists()]
    python = sys.version, compiled.NUMBA_VERSION, is_frozen() or sys.executable
    mark = folders[0] / f"{key_of('', stamps, python)[1:]}.compiled" if (folders := cache_paths()) else None
    if mark and not mark.exists():
        # A kernel holds copies of those that it calls, but numba renews it only when its own file changes.
        for index in (index for folder in folders for index in folder.glob("*.nbi")):
            with suppress(OSError):
                if index.stat().st_mtime_ns < max(stamps, default=0):
                    index.unlink()
        with Workers(None, monitor, [ProcessLane(), ProcessLane()]) as workers:
            list(workers.map("compiling", _exercise, [True, False]))
        with suppress(OSError):
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()


def load_kernels() -> None:
    _exercise(True)
    _exercise(False)


def _exercise(fitting_is_left_out: bool) -> None:
    """Call each kernel as a run does, on one peak."""
    grid, bins = Grid(ORBITRAP, 2.0**-24), np.arange(-8, 9, dtype=np.int32) - 1_200_000
    height = (1e4 * np.exp(-((np.arange(-8, 9) / 2.3) ** 2))).astype(np.float32)
    spectrum = Spectrum(grid, bins, height, np.ones(len(bins), np.int32), 1, 1.0)
    mz = spectrum.mz
    if fitting_is_left_out:
        averager, total = ScanAverager(mz[0], mz[-1]), Sum(grid, mz[0], mz[-1])
        averager.add(mz, height.astype(float))
        with TemporaryDirectory() as scratch:
            stored.write_spectra(Folder(Path(scratch)), "a/a", [averager.take()])
            piece = stored.StoredSpectra(Folder(Path(scratch)), "a/a")[0]
        for curve in ((mz, np.ones(len(mz))), None):
            total.add_spectrum(piece, 1.0, (mz, np.ones(len(mz))))
            total.add_spectrum(spectrum, 1.0, curve)
            total.take()
        denoised = denoise(spectrum, NoiseSettings())
        measure_tallest(spectrum, denoised.maxima, 1)
        denoised.lobes(PeakShape(150_000))
        centroids.average_centroids([(mz, height.astype(float))], tolerance_ppm=1.0)
    else:
        denoised, shape = denoise(spectrum, NoiseSettings()), PeakShape(150_000)
        fit_listed(denoised, shape, mz[8:9])
        fit_peaks(denoised, shape, FitSettings())
        refit(denoised, shape, mz[0], mz[-1], 1)
        calibrants.calibrate(
            MeasuredPeaks(*np.ones((4, 1))), np.ones(1, bool), np.ones(1), np.ones(1), CalibrationSettings()
        )
