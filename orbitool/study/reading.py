"""Read one file as peak lists. A table is taken as it is; RAW and mzML scans are averaged for each scan range."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted
from orbitool.readers.access import reading
from orbitool.readers.instruments.centroids import average_centroids, centroid_reader
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES, fingerprint, open_scans
from orbitool.readers.instruments.indexing import looks_like_profile
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.tables.peak_lists import Masses, PeakListTable, read_peak_table
from orbitool.readers.tables.table_text import MAX_BYTES
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.spectra import maxima
from orbitool.spectra.averaging import mean
from orbitool.spectra.averaging.grids import OTHER_STEP
from orbitool.spectra.averaging.mean import ScanAverager
from orbitool.spectra.fitting import components, free_fit, shape
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks
from orbitool.spectra.fitting.shape import ShapeSettings, fit_shape
from orbitool.spectra.maxima import measure_tallest
from orbitool.spectra.noise import levels, side_lobes
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import Spectrum
from orbitool.study.settings import InputSettings

VERSION = 2  # Raise this when a change gives other results. The next run then computes this again.


def versions() -> list[int]:
    """Return the versions of all the code that makes peaks from a file."""
    algorithms = (mean, maxima, levels, side_lobes, shape, components, free_fit)
    return [VERSION, *(algorithm.VERSION for algorithm in algorithms)]


_PEAKS_FOR_SHAPE = 2000  # the tallest peaks give the peak shape; more would take longer, and are noisier
_FEWEST_PROFILE_POINTS = 50  # in a shorter table, the spacing of the points says too little
_CHECKSUM_DIGITS = 32  # hexadecimal: 128 bits


@dataclass(frozen=True, eq=False)
class ListedPeaks(Columns):
    """The peaks of one spectrum, in order of m/z."""

    mz: Floats
    intensity: Floats
    s_n: Floats  # signal to noise; NaN where the list has none
    is_lobe: Bools  # a side lobe of a taller peak; known only for profiles


@dataclass(frozen=True)
class Origin:
    """What a file says about one of its spectra."""

    sample: str  # empty if the sample is named after the file
    scan_range: str
    polarity: Polarity | None
    masses: Masses
    is_list: bool  # another program has picked its peaks and cut its noise
    lock_mass_mz: Sequence[float] = ()  # of the peaks that the instrument has flagged as its reference


Spectra = list[tuple[Origin, ListedPeaks]]


def checksum_of(path: Path) -> str:
    """Return a text that changes when the file does. A table may be edited anywhere, so all of it is read."""
    if path.suffix.lower() in INSTRUMENT_SUFFIXES:
        return fingerprint(path)
    with reading(path) as file:
        return hashlib.sha256(file.read(MAX_BYTES + 1)).hexdigest()[:_CHECKSUM_DIGITS]


def said_of(name: str, notice: Notice) -> Notice:
    """Put the name of a file or sample in front of a notice about it."""
    what = notice.what.removesuffix(".")  # notices in format 1 were stored without their full stop
    return replace(notice, what=f"{name}: {what}.")


def read_spectra(path: Path, settings: InputSettings, monitor: Monitor) -> tuple[Spectra, list[Notice]]:
    """Return the spectra that have peaks. The notices do not name the file: `said_of` adds that."""
    try:
        if path.suffix.lower() in INSTRUMENT_SUFFIXES:
            with open_scans(path, settings.reader) as source:
                spectra, notices = _read_scans(path, source, settings, monitor)
        else:
            spectra, notices = _read_table(path)
    except (ValueError, MemoryError) as error:
        cause = f"its peaks cannot be found: {error}"
        raise InputError(path, cause, "Check the file.", code="study.unreadable_peaks") from error
    spectra = [(origin, peaks) for origin, peaks in spectra if len(peaks)]
    if not spectra:
        raise InputError(path, "it holds no peaks", "Leave it out.", code="study.no_peaks")
    return spectra, notices


def is_profile(mz: Floats) -> bool:
    """Say whether ascending m/z are the points of a profile, and not a list of peaks."""
    return len(mz) >= _FEWEST_PROFILE_POINTS and looks_like_profile(mz)


def is_high_resolution_ms1(kind: ScanKind) -> bool:
    return kind.ms_level == 1 and kind.analyser != "ITMS"


def table_warnings(table: PeakListTable) -> list[Notice]:
    return [Notice(f"{text}.", code="study.table_warning") for text in table.warnings]


def _read_table(path: Path) -> tuple[Spectra, list[Notice]]:
    table = read_peak_table(path)
    spectra = []
    for (sample, scan_range), rows in table.spectra.items():
        if is_profile(table.mz[rows]):
            origin = Origin(sample, scan_range, table.polarity, masses="mz", is_list=False)
            peaks = _peaks_of_profile(table.mz[rows], table.intensity[rows])
        else:
            origin = Origin(sample, scan_range, table.polarity, masses=table.masses, is_list=True)
            rows = rows[table.intensity[rows] > 0]
            peaks = ListedPeaks(
                mz=table.mz[rows],
                intensity=table.intensity[rows],
                s_n=table.s_n[rows],
                is_lobe=np.zeros(len(rows), bool),
            )
        spectra.append((origin, peaks))

    notices = [Notice(f"{text}.", code="study.table_note", severity=Severity.NOTE) for text in table.notes]
    notices += table_warnings(table)
    if not all(origin.is_list for origin, _ in spectra):
        what = "it holds a profile, not a peak list, so its peaks were fitted."
        notices.append(Notice(what, code="study.profile_fitted", severity=Severity.NOTE))
    return spectra, notices


def _read_scans(
    path: Path, source: ScanSource, settings: InputSettings, monitor: Monitor
) -> tuple[Spectra, list[Notice]]:
    """Make one spectrum of each kind of scan."""
    index = source.index
    if not any(is_high_resolution_ms1(kind) for kind in index.kinds):
        raise InputError(path, "it holds no high-resolution MS1 scans", "Leave it out.", code="study.no_ms1_scans")
    spectra = []
    unread: list[InputError] = []
    has_mixed_resolution = False
    unused_count = len(index.number)
    for k, kind in enumerate(index.kinds):
        if not is_high_resolution_ms1(kind):
            continue
        numbers = index.number[index.kind == k].tolist()
        unused_count -= len(numbers)
        scan_range = f"{kind.low_mz:g}-{kind.high_mz:g}"
        origin = Origin(sample="", scan_range=scan_range, polarity=kind.polarity, masses="mz", is_list=False)
        origin = replace(origin, lock_mass_mz=source.axis_facts(numbers).lock_mass_mz)
        if kind.is_profile:
            averager = ScanAverager(kind.low_mz, kind.high_mz)
            for scan in _readable_scans(source.profile, numbers, unread, monitor):
                averager.add(*scan)
            steps = averager.point_steps
            has_mixed_resolution |= bool(steps) and max(steps) > (1 + OTHER_STEP) * min(steps)
            spectra.append((origin, _fitted_peaks(averager.take())))
        else:
            scans = list(_readable_scans(centroid_reader(path, source, kind), numbers, unread, monitor))
            if scans:
                mz, intensity = average_centroids(scans, settings.centroid_ppm)
                spectra.append((origin, _without_s_n(mz, intensity, is_lobe=np.zeros(len(mz), bool))))

    notices = [_unread_scans_notice(unread)] if unread else []
    if has_mixed_resolution:
        what = "the resolution changes between scans that are averaged, so intensities may be wrong."
        remedy = "Measure the sample at one resolution."
        notices.append(Notice(what, remedy, code="study.mixed_resolution", severity=Severity.SERIOUS))
    if unused_count:
        what = f"{counted(unused_count, 'scan')} of fragments or from the ion trap left out."
        notices.append(Notice(what, code="study.other_scans", severity=Severity.NOTE))
    return spectra, notices


def _readable_scans(
    read: Callable[[int], Any], numbers: list[int], unread: list[InputError], monitor: Monitor
) -> Iterator[Any]:
    """Read scans one by one, and add the errors of those that cannot be read to `unread`."""
    for number in numbers:
        monitor.report("files", 0, 0)  # this lets the user cancel
        try:
            scan = read(number)
        except InputError as error:
            unread.append(error)
        else:
            yield scan


def _unread_scans_notice(errors: list[InputError]) -> Notice:
    """A file whose checksum holds is not called damaged."""
    first = errors[0]
    if first.code == "raw.scan_not_decoded":
        what = f"{counted(len(errors), 'scan')} left out: {first.cause}."
        return Notice(what, first.remedy, code=first.code, settings=("input.reader",))
    return Notice(f"{counted(len(errors), 'damaged scan')} left out.", code="study.damaged_scans")


def _peaks_of_profile(mz: Floats, intensity: Floats) -> ListedPeaks:
    averager = ScanAverager(float(mz[0]), float(mz[-1]))
    averager.add(mz, intensity)
    return _fitted_peaks(averager.take())


def _fitted_peaks(spectrum: Spectrum) -> ListedPeaks:
    """Fit every maximum. The noise is fitted too, because the noise filter finds its level from those peaks."""
    denoised = denoise(spectrum, NoiseSettings(strategy="keep", use_discriminator=False, use_recurrence=False))
    tallest_peaks = measure_tallest(spectrum, denoised.maxima, _PEAKS_FOR_SHAPE)
    shape_fit = fit_shape(tallest_peaks, spectrum.grid.exponent, ShapeSettings())
    if shape_fit is None:
        return _without_s_n(np.empty(0), np.empty(0), is_lobe=np.empty(0, bool))
    peaks = fit_peaks(denoised, shape_fit.shape, FitSettings(shoulders=False))
    return _without_s_n(peaks.mz, peaks.height.astype(float), is_lobe=peaks.is_lobe)


def _without_s_n(mz: Floats, intensity: Floats, is_lobe: Bools) -> ListedPeaks:
    return ListedPeaks(mz=mz, intensity=intensity, s_n=np.full_like(mz, np.nan), is_lobe=is_lobe)
