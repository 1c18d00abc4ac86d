"""Small spectra and files of known content, for tests."""

import csv
from datetime import datetime, timedelta

import numpy as np

from orbitool.chemistry.formula.formula import Formula
from orbitool.simulation.detector import fwhm, profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml
from orbitool.spectra.averaging.mean import ScanAverager
from orbitool.spectra.fitting.free_fit import denoise
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.levels import NoiseSettings

RESOLUTION = 120_000
SHAPE = PeakShape(RESOLUTION)
NOON = datetime(2026, 6, 1, 12)
IONS = {"NO3-": 5e5, "HN2O6-": 3e5, "HSO4-": 4e4, "C3H3O4-": 2e4, "C6H4NO3-": 3e4, "C10H16NO10-": 1e4}


def mz_of(text):
    return Formula.parse(text).mz


def width(mz):
    return float(fwhm(np.array(mz), RESOLUTION))


def averaged(scans, low=50, high=750):
    averager = ScanAverager(low, high)
    for mz, intensity in scans:
        averager.add(mz, intensity)
    return averager.take()


def spectrum_of(mz, heights, scans=1, seed=None):
    """Exact Gaussians; with a seed, the mean of noisy scans."""
    rng = None if seed is None else np.random.default_rng(seed)
    return averaged(profile(mz, heights, RESOLUTION, rng) for _ in range(scans))


def denoised_of(mz, heights, scans=60, seed=0, **settings):
    return denoise(spectrum_of(mz, heights, scans, seed), NoiseSettings(**settings))


def write_file(path, ions=IONS, start=NOON, minutes=10, step_s=60, ppm=0.0, seed=None, **scan):
    """One mzML file with steady ions, named by formula or by m/z. `start` may be minutes after noon.

    `ppm` may have a value per scan.
    """
    start = start if isinstance(start, datetime) else NOON + timedelta(minutes=start)
    mz = np.array([mz_of(ion) if isinstance(ion, str) else ion for ion in ions])
    rng = None if seed is None else np.random.default_rng(seed)
    seconds = np.arange(0, minutes * 60, step_s)
    path.parent.mkdir(parents=True, exist_ok=True)
    axes = zip(seconds, mz * (1 + 1e-6 * np.broadcast_to(ppm, len(seconds))[:, None]), strict=True)
    write_mzml(
        path, start, [SimulatedScan(s, *profile(at, list(ions.values()), RESOLUTION, rng), **scan) for s, at in axes]
    )
    return path


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def exported(project, kind, **options):
    return read_csv(project.export(kind, project.path.parent / "exported.csv", **options))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])
