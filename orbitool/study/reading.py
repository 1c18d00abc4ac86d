"""From one file to its spectra as peak lists: a table as it stands, RAW and mzML averaged by scan range."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted
from orbitool.readers.access import reading
from orbitool.readers.instruments.centroids import average_centroids, centroid_reader
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES, fingerprint, open_scans
from orbitool.readers.instruments.indexing import looks_like_profile
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.tables.peak_lists import Masses, read_peak_table
from orbitool.readers.tables.table_text import MAX_BYTES
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.spectra.averaging.mean import ScanAverager
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks
from orbitool.spectra.fitting.shape import ShapeSettings, fit_shape
from orbitool.spectra.maxima import measure_tallest
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import Spectrum
from orbitool.study.settings import InputSettings

_MEASURED_TOPS = 2000
_FEWEST_PROFILE_POINTS = 50


@dataclass(frozen=True, eq=False)
class ListedPeaks(Columns):
    """By m/z."""

    mz: Floats
    intensity: Floats
    s_n: Floats  # NaN where the list has none
    is_lobe: Bools


@dataclass(frozen=True)
class Origin:
    """What a file says of one of its spectra."""

    sample: str  # empty if the file's name stands for it
    scan_range: str
    polarity: Polarity | None
    masses: Masses
    is_list: bool  # its peaks were picked, and its noise cut, by another program


Spectra = list[tuple[Origin, ListedPeaks]]


def identity(path: Path) -> str:
    """A table may be edited anywhere, so all of it counts."""
    if path.suffix.lower() in INSTRUMENT_SUFFIXES:
        return fingerprint(path)
    with reading(path) as file:
        return hashlib.sha256(file.read(MAX_BYTES + 1)).hexdigest()[:32]


def read_spectra(path: Path, settings: InputSettings, monitor: Monitor) -> tuple[Spectra, list[Notice]]:
    try:
        if path.suffix.lower() not in INSTRUMENT_SUFFIXES:
            spectra, notices = _read_table(path)
        else:
            with open_scans(path, settings.reader) as source:
                spectra, notices = _read_scans(path, source, settings, monitor)
    except (ValueError, MemoryError) as error:
        raise InputError(path, f"its peaks cannot be found: {error}", "Check the file.") from error
    if not (spectra := [(origin, peaks) for origin, peaks in spectra if len(peaks)]):
        raise InputError(path, "it holds no peaks", "Leave it out.")
    return spectra, notices


def is_profile(mz: Floats) -> bool:
    return len(mz) >= _FEWEST_PROFILE_POINTS and looks_like_profile(mz)


def _read_table(path: Path) -> tuple[Spectra, list[Notice]]:
    read, spectra = read_peak_table(path), []
    notices = [*(Notice(text, severity=Severity.NOTE) for text in read.notes), *map(Notice, read.warnings)]
    for (sample, scan_range), rows in read.spectra.items():
        if profile := is_profile(read.mz[rows]):
            peaks = peaks_of_profile(read.mz[rows], read.intensity[rows])
            notices.append(
                Notice("it holds a profile, not a peak list, so its peaks were fitted", severity=Severity.NOTE)
            )
        else:
            rows = rows[read.intensity[rows] > 0]
            peaks = ListedPeaks(read.mz[rows], read.intensity[rows], read.s_n[rows], np.zeros(len(rows), bool))
        spectra.append(
            (Origin(sample, scan_range, read.polarity, "mz" if profile else read.masses, not profile), peaks)
        )
    return spectra, list(dict.fromkeys(notices))


def _read_scans(
    path: Path, source: ScanSource, settings: InputSettings, monitor: Monitor
) -> tuple[Spectra, list[Notice]]:
    index, spectra, damaged, used = source.index, [], 0, 0
    wanted = [(k, kind) for k, kind in enumerate(index.kinds) if kind.ms_level == 1 and kind.analyser != "ITMS"]
    if not wanted:
        raise InputError(path, "it holds no high-resolution MS1 scans", "Leave it out.")
    for k, kind in wanted:
        read = source.profile if kind.is_profile else centroid_reader(path, source, kind)
        averager, centroids = ScanAverager(kind.low_mz, kind.high_mz), []
        for number in index.number[index.kind == k].tolist():
            monitor.report("files", 0, 0)
            used += 1
            try:
                scan = read(number)
            except InputError:
                damaged += 1
                continue
            averager.add(*scan) if kind.is_profile else centroids.append(scan)
        if kind.is_profile:
            spectra.append((_origin(kind), _fitted(averager.take())))
        elif centroids:
            mz, intensity = average_centroids(centroids, settings.centroid_ppm)
            spectra.append((_origin(kind), ListedPeaks(mz, intensity, np.nan * mz, np.zeros(len(mz), bool))))
    notices = [Notice(f"{counted(damaged, 'damaged scan')} left out")] * bool(damaged)
    if other := len(index.number) - used:
        notices.append(
            Notice(f"{counted(other, 'scan')} of fragments or from the ion trap left out", severity=Severity.NOTE)
        )
    return spectra, notices


def _origin(kind: ScanKind) -> Origin:
    return Origin("", f"{kind.low_mz:g}-{kind.high_mz:g}", kind.polarity, "mz", False)


def peaks_of_profile(mz: Floats, intensity: Floats) -> ListedPeaks:
    averager = ScanAverager(float(mz[0]), float(mz[-1]))
    averager.add(mz, intensity)
    return _fitted(averager.take())


def _fitted(spectrum: Spectrum) -> ListedPeaks:
    """Every maximum is fitted, noise too: the noise filter reads its level from them."""
    denoised = denoise(spectrum, NoiseSettings(strategy="keep", use_discriminator=False, use_recurrence=False))
    measured = fit_shape(
        measure_tallest(spectrum, denoised.maxima, _MEASURED_TOPS), spectrum.grid.exponent, ShapeSettings()
    )
    if measured is None:
        return ListedPeaks(np.empty(0), np.empty(0), np.empty(0), np.empty(0, bool))
    peaks = fit_peaks(denoised, measured.shape, FitSettings(shoulders=False))
    return ListedPeaks(peaks.mz, peaks.height.astype(float), np.nan * peaks.mz, peaks.is_lobe)
