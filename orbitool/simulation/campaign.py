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
from orbitool.simulation.detector import profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml

RESOLUTION_AT_200 = 120_000.0
SCAN_RANGE = (50.0, 750.0)

_GAP_SHARE = 0.1  # the middle file starts this much of its length late
_PLUME_SHARE = 0.7  # of the campaign has passed when the plume arrives
_MZ_STEP = 2.0**-22  # at most 0.003 ppm is lost by rounding to this, and the files compress far better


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
    _ppm_curves: Floats = field(repr=False)

    def mean_heights(self, start: datetime, end: datetime) -> Floats:
        """Each ion's mean height, free of noise, in the scans of its polarity from `start` to just before `end`.

        It is NaN where there is no such scan.
        """
        first, last = ((moment - self._midnight).total_seconds() for moment in (start, end))
        within = (first <= self._scan_seconds) & (self._scan_seconds < last)
        means = np.full(self.mz.size, np.nan)
        for positive in np.unique(self._scan_is_positive[within]):
            seconds = self._scan_seconds[within & (self._scan_is_positive == positive)]
            ions = self.is_positive == positive
            means[ions] = self._air.heights(seconds / 3600).mean(axis=0)[ions]
        return means

    def ppm_error(self, file_index: int, mz: ArrayLike) -> Floats:
        """How far too high that file reads a true m/z."""
        across_range = 2 * (np.asarray(mz, float) - SCAN_RANGE[0]) / (SCAN_RANGE[1] - SCAN_RANGE[0]) - 1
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

    `compounds` counts each polarity apart; the forest has about 250. With `switch_polarity`, every second scan
    is positive and holds ammonium adducts. The same arguments give the same files.
    """
    if min(hours, scan_seconds, compounds) <= 0 or file_minutes * 60 < 1:
        raise ValueError("hours, scan_seconds and compounds must be positive, and a file must last a second or more")
    rng = np.random.default_rng(seed)
    midnight = datetime.combine(start, time(), start.tzinfo)
    schedule = _schedule((start - midnight).total_seconds(), hours * 3600, file_minutes * 60, scan_seconds)
    starts = [midnight + timedelta(seconds=seconds[0]) for seconds in schedule]
    scan_is_positive = [(np.arange(seconds.size) % 2 == 1) & switch_polarity for seconds in schedule]

    plume = start + timedelta(minutes=round(_PLUME_SHARE * hours * 60))
    polarities: list[Polarity] = ["negative", "positive"] if switch_polarity else ["negative"]
    air = forest_air(polarities, compounds, (plume - midnight) / timedelta(hours=1), RESOLUTION_AT_200, rng)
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
        # A parabola across the scan range: its bend, slope and offset in ppm.
        _ppm_curves=rng.uniform([-0.5, -1.0, 1.0], [0.5, 1.0, 4.0], (len(schedule), 3)),
    )

    for index, path in enumerate(truth.files):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_mzml(path, starts[index], _scans(truth, index, schedule[index], scan_is_positive[index], rng))
        except OSError as error:
            remedy = "Choose a folder that you may write to, on a disk with free space."
            raise InputError(path, f"cannot be written ({error.strerror})", remedy) from error
        if on_file:
            on_file(index + 1, len(truth.files))
    return truth


def _schedule(first_s: float, campaign_s: float, file_s: float, scan_s: float) -> list[Floats]:
    """The times of each file's scans."""
    begins = _steps(campaign_s, file_s)
    ends = np.minimum(begins + file_s, campaign_s)
    if middle := begins.size // 2:
        begins[middle] += np.floor(_GAP_SHARE * (ends[middle] - begins[middle]))
    return [first_s + begin + _steps(end - begin, scan_s) for begin, end in zip(begins, ends, strict=True)]


def _steps(length_s: float, step_s: float) -> Floats:
    """Multiples of the step below the length. Unlike np.arange, it gains no step from a rounding error."""
    return np.arange(max(1, np.ceil(round(length_s / step_s, 6)))) * step_s


def _scans(
    truth: Truth, file_index: int, seconds: Floats, is_positive: Bools, rng: np.random.Generator
) -> Iterator[SimulatedScan]:
    read_mz = truth.mz * (1 + 1e-6 * truth.ppm_error(file_index, truth.mz))
    for second, positive, heights in zip(seconds, is_positive, truth._air.heights(seconds / 3600), strict=True):
        ions = truth.is_positive == positive
        mz, intensity = profile(read_mz[ions], heights[ions], truth.resolution_at_200, rng, scan_range=SCAN_RANGE)
        yield SimulatedScan(
            second - seconds[0],
            np.rint(mz / _MZ_STEP) * _MZ_STEP,
            np.rint(intensity).astype(np.float32),
            "positive" if positive else "negative",
            SCAN_RANGE,
        )
