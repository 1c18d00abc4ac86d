"""Writes a simulated nitrate chemical-ionisation campaign, and returns the truth behind it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.errors import InputError
from orbitool.simulation.air import PLUME_SECONDS, Air, forest_air
from orbitool.simulation.detector import RESOLUTION_AT_200, SCAN_RANGE, profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml

_GAP_SHARE = 0.1  # the middle file starts this much of its length late
_PLUME_SHARE = 0.7  # the plume arrives when this much of the campaign has passed
_MZ_STEP = 2.0**-22  # at most 0.003 ppm is lost by rounding to this, and the files compress far better
_STEP_DIGITS = 6  # a count of steps that is whole to this many digits is whole

# The mass error of each file is a parabola across the scan range. Its bend, slope and offset lie between these ppm.
_LOWEST_PPM_CURVE = (-0.5, -1.0, 1.0)
_HIGHEST_PPM_CURVE = (0.5, 1.0, 4.0)


@dataclass(frozen=True, eq=False)
class Truth:
    """What went into the files. Arrays have one entry per ion, in order of m/z."""

    files: tuple[Path, ...]
    formulas: tuple[str, ...]  # isotopologues included
    mz: Floats
    is_positive: Bools
    resolution_at_200: float
    plume: tuple[datetime, datetime]
    _air: Air = field(repr=False)
    _midnight: datetime = field(repr=False)
    _scan_seconds: Floats = field(repr=False)  # since that midnight
    _scan_is_positive: Bools = field(repr=False)
    _ppm_curves: Floats = field(repr=False)  # a row for each file: bend, slope and offset

    def mean_heights(self, start: datetime, end: datetime) -> Floats:
        """Return each ion's true mean height in the scans of its polarity from `start` to just before `end`.

        It is NaN where there is no such scan.
        """
        start_s = (start - self._midnight).total_seconds()
        end_s = (end - self._midnight).total_seconds()
        within = (start_s <= self._scan_seconds) & (self._scan_seconds < end_s)
        means = np.full(self.mz.size, np.nan)
        for positive in np.unique(self._scan_is_positive[within]):
            seconds = self._scan_seconds[within & (self._scan_is_positive == positive)]
            ions = self.is_positive == positive
            means[ions] = self._air.heights(seconds / 3600).mean(axis=0)[ions]
        return means

    def ppm_error(self, file_index: int, mz: ArrayLike) -> Floats:
        """Return by how many ppm that file reads a true m/z too high."""
        low_mz, high_mz = SCAN_RANGE
        across_range = 2 * (np.asarray(mz, float) - low_mz) / (high_mz - low_mz) - 1  # from -1 to 1
        return np.polyval(self._ppm_curves[file_index], across_range)


def simulate_campaign(
    folder: str | PathLike[str],
    *,
    hours: float = 6.0,
    file_minutes: float = 50.0,
    scan_seconds: float = 30.0,
    compounds: int = 150,
    seed: int = 0,
    start: datetime = datetime(2026, 6, 1, 6),
    switch_polarity: bool = False,
    on_file: Callable[[int, int], None] | None = None,
) -> Truth:
    """Write the campaign into `folder`, calling `on_file(files written, files in all)` after each file.

    `compounds` is the number in each polarity; the forest has about 250. With `switch_polarity`, every second scan
    is positive and holds ammonium adducts. The same arguments give the same files.
    """
    if min(hours, scan_seconds, compounds) <= 0 or file_minutes * 60 < 1:
        raise ValueError("hours, scan_seconds and compounds must be positive, and a file must last a second or more")
    rng = np.random.default_rng(seed)
    midnight = datetime.combine(start, time(), start.tzinfo)
    schedule = _schedule(
        first_s=(start - midnight).total_seconds(),
        campaign_s=hours * 3600,
        file_s=file_minutes * 60,
        scan_s=scan_seconds,
    )
    starts = [midnight + timedelta(seconds=seconds[0]) for seconds in schedule]
    scan_is_positive = [np.zeros(seconds.size, bool) for seconds in schedule]
    if switch_polarity:
        for is_positive in scan_is_positive:
            is_positive[1::2] = True

    plume = start + timedelta(minutes=round(_PLUME_SHARE * hours * 60))
    polarities: list[Polarity] = ["negative", "positive"] if switch_polarity else ["negative"]
    plume_hour = (plume - midnight) / timedelta(hours=1)
    air = forest_air(polarities, compounds, plume_hour, RESOLUTION_AT_200, rng)
    truth = Truth(
        files=tuple(Path(folder) / f"simulated_{moment:%Y%m%d_%H%M%S}.mzML" for moment in starts),
        formulas=air.formulas,
        mz=air.mz,
        is_positive=np.array([compound.ion.endswith("+") for compound in air.compounds])[air.compound],
        resolution_at_200=RESOLUTION_AT_200,
        plume=(plume, plume + timedelta(seconds=PLUME_SECONDS)),
        _air=air,
        _midnight=midnight,
        _scan_seconds=np.concatenate(schedule),
        _scan_is_positive=np.concatenate(scan_is_positive),
        _ppm_curves=rng.uniform(_LOWEST_PPM_CURVE, _HIGHEST_PPM_CURVE, (len(schedule), len(_LOWEST_PPM_CURVE))),
    )

    for index, path in enumerate(truth.files):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_mzml(path, starts[index], _scans(truth, index, schedule[index], scan_is_positive[index], rng))
        except OSError as error:
            remedy = "Choose a folder that you may write to, on a disk with free space."
            raise InputError(
                path, f"cannot be written ({error.strerror})", remedy, code="simulation.cannot_write"
            ) from error
        if on_file:
            on_file(index + 1, len(truth.files))
    return truth


def _schedule(first_s: float, campaign_s: float, file_s: float, scan_s: float) -> list[Floats]:
    """Return, for each file, the times of its scans in seconds since midnight."""
    begins = _steps(campaign_s, file_s)
    ends = np.minimum(begins + file_s, campaign_s)
    if begins.size > 1:
        middle = begins.size // 2
        begins[middle] += np.floor(_GAP_SHARE * (ends[middle] - begins[middle]))
    return [first_s + begin + _steps(end - begin, scan_s) for begin, end in zip(begins, ends, strict=True)]


def _steps(length_s: float, step_s: float) -> Floats:
    """Return the multiples of the step below the length. Unlike in np.arange, a rounding error adds no step."""
    count = np.ceil(round(length_s / step_s, _STEP_DIGITS))
    return np.arange(max(1, count)) * step_s


def _scans(
    truth: Truth, file_index: int, seconds: Floats, is_positive: Bools, rng: np.random.Generator
) -> Iterator[SimulatedScan]:
    read_mz = truth.mz * (1 + 1e-6 * truth.ppm_error(file_index, truth.mz))
    for second, positive, heights in zip(seconds, is_positive, truth._air.heights(seconds / 3600), strict=True):
        ions = truth.is_positive == positive
        mz, intensity = profile(read_mz[ions], heights[ions], truth.resolution_at_200, rng, scan_range=SCAN_RANGE)
        yield SimulatedScan(
            seconds=second - seconds[0],
            mz=np.rint(mz / _MZ_STEP) * _MZ_STEP,
            intensity=np.rint(intensity).astype(np.float32),
            polarity="positive" if positive else "negative",
            scan_range=SCAN_RANGE,
        )
