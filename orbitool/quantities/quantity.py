"""Heights turned into signal, normalised signal or concentration, a few windows at a time.

signal        = height * correction - background
normalised    = height * correction / divisor - background
concentration = normalised * calibration factor / transmission

The correction is for the instrument's threshold, for its response, and for hidden isotopologues.
The divisor is the sum of the reagent ions, or the total ion current. The background is measured after dividing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.quantities.background import Background, SignalBlock, measure_background
from orbitool.quantities.marks import MARKED, Quality, periods, window_marks
from orbitool.quantities.source import Source
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.spectra.fitting.listed_fit import Flag, Heights

QUANTITIES = ("height", "signal", "normalised", "concentration")
HEIGHT_UNIT = "arbitrary units"  # the instrument's intensity
_LOW_REAGENT = 0.2  # of the median; below it the ion source is probably off, and a ratio means little
_KEPT_CELLS = 1_000_000  # a series with no more values than this is read once, and then kept in memory
_FLAGGED_CORRECTION = 0.01  # a correction gets a flag only if it changes a height by more than this share


@dataclass(frozen=True, eq=False)
class Values(Columns):
    """Each array has a row for each window and a column for each ion. NaN means that there is no value."""

    value: Floats
    uncertainty: Floats  # one standard deviation
    background: Floats
    detection_limit: Floats  # above the background
    flags: Ints


class Quantity:
    """One of `QUANTITIES`, for some columns of a source or for all. Raises InputError at once if it cannot be computed.

    Marked windows are empty. With `keep_marked` they have values, except that bad windows have only raw heights.
    """

    def __init__(
        self,
        source: Source,
        settings: ResultSettings,
        name: str = "height",
        columns: Sequence[int] | None = None,
        keep_marked: bool = False,
        monitor: Monitor | None = None,
    ) -> None:
        if name not in QUANTITIES:
            raise InputError(
                f'Value "{name}"',
                "this value is not available here",
                f"Choose from: {', '.join(QUANTITIES)}.",
                code="results.unknown_value",
                settings=("export.value",),
            )
        self.source = source
        self.settings = settings
        self.name = name
        self.monitor = monitor or Monitor()
        self.columns = np.arange(len(source.ions)) if columns is None else np.array(columns, int)
        self.ions = source.ions[self.columns]
        self.notices: list[Notice] = []
        self._corrects_threshold = settings.correct_threshold and name != "height"

        self.window_flags, self._zero_period = window_marks(source, settings.marks)
        has_scans = source.windows.n_scans > 0
        self.is_shown = has_scans & ~self._is_hidden(keep_marked)
        self.is_air = has_scans & (self.window_flags == 0)
        self._report_marks(keep_marked)
        if self._corrects_threshold and source.imported_from:
            what = "Imported heights cannot be corrected near the threshold, so weak ions read low."
            self.notices.append(Notice(what, code="results.imported_not_corrected", severity=Severity.NOTE))

        self._ion_flags = np.zeros(len(self.columns), np.uint16)
        self._factor = self._calibration_factors()
        self._transmission = self._transmissions()

        self.normalised_to = settings.normalise if name in ("normalised", "concentration") else "none"
        self.reagents = self._reagent_columns()
        self._columns_to_read = np.concatenate([self.columns, self.reagents]).astype(int)
        self._fits_in_memory = len(source.windows) * len(self._columns_to_read) <= _KEPT_CELLS
        self._kept_heights: list[tuple[slice, Heights]] = []
        self.divisor, self._divisor_share = self._divisor()

        self._background = self._measure_background()

    @property
    def unit(self) -> str:
        if self.name == "concentration":
            return self.settings.unit or "unit of the calibration factor"
        return "1" if self.name == "normalised" else HEIGHT_UNIT

    @property
    def has_background(self) -> bool:
        return self._background is not None

    @property
    def description(self) -> str:
        """What was done to the heights, in words."""
        steps = ["fitted peak height"]
        if self._corrects_threshold and not self.source.imported_from:
            steps.append("corrected for the loss of weak ions and for hidden isotopologues")
        if self.normalised_to != "none":
            divisor = " + ".join(self.source.ions.name[self.reagents]) or "the total ion current"
            steps.append(f"divided by {divisor}")
        if self.has_background and self.settings.subtract_background:
            steps.append("less the background")
        if self.name == "concentration":
            steps.append("times the calibration factor")
            if self.settings.transmission:
                steps.append("divided by the transmission")
        return "; ".join(steps)

    @property
    def factor_uncertainty(self) -> float:
        """The relative uncertainty of the calibration factor."""
        return self.settings.factor_percent / 100 if self.name == "concentration" else 0.0

    @cached_property
    def common_uncertainty(self) -> Floats:
        """The relative uncertainty that all ions of a window have in common. It does not average out in a sum."""
        return np.hypot(self._divisor_share, self.factor_uncertainty)

    def blocks(self, with_factor_error: bool = True) -> Iterator[tuple[slice, Values]]:
        """Yield a few windows at a time: which they are, and their values."""
        for rows, heights in self._heights():
            yield rows, self._values(rows, heights, with_factor_error)

    def all_windows(self) -> Values:
        """Return all windows at once. Use it only for a few ions, because it takes memory."""
        return Values.joined([values for _, values in self.blocks()])

    # From heights to values

    def _values(self, rows: slice, heights: Heights, with_factor_error: bool) -> Values:
        """Apply the equations at the top of this file. The variances of signal, background and factor are added."""
        _, value, variance = self._normalised(rows, heights)
        wanted = heights[:, : len(self.columns)]
        flags = wanted.flags | self.window_flags[rows, None] | self._ion_flags
        if self._corrects_threshold:
            flags[abs(wanted.correction - 1) > _FLAGGED_CORRECTION] |= np.uint16(Quality.THRESHOLD_CORRECTED)
            flags[(flags & Flag.LOWER_BOUND) == 0] &= ~np.uint16(Flag.READS_LOW)
            limit = wanted.detection_limit / self.divisor[rows, None]
        else:
            limit = np.full(value.shape, np.nan)
        if self._background is None:
            background = np.full(value.shape, np.nan)
            flags[value < limit] |= np.uint16(Quality.BELOW_DETECTION_LIMIT)
        else:
            background, background_variance = self._background.at(self.source.middle[rows])
            of_zeros = self.settings.detection_sigmas * self._background.sd * self._noise_factor[rows, None]
            limit = np.fmax(of_zeros, limit - background)  # the threshold may have risen since the zeros
            flags[value - background < limit] |= np.uint16(Quality.BELOW_DETECTION_LIMIT)
            if self.settings.subtract_background:
                value = value - background
                variance = variance + background_variance
        if with_factor_error and self.factor_uncertainty:
            variance = variance + (self.factor_uncertainty * value) ** 2
        scale = np.where(self.is_shown[rows], self._factor[rows], np.nan)[:, None] / self._transmission
        return Values(
            value=value * scale,
            uncertainty=np.sqrt(variance) * scale,
            background=background * scale,
            detection_limit=limit * scale,
            flags=flags,
        )

    def _corrected(self, heights: Heights) -> tuple[Floats, Floats]:
        """Return the heights and their variances, corrected if the settings ask for that."""
        if self._corrects_threshold:
            return heights.height.astype(float) * heights.correction, heights.corrected_uncertainty.astype(float) ** 2
        return heights.height.astype(float), heights.uncertainty.astype(float) ** 2

    def _normalised(self, rows: slice, heights: Heights) -> SignalBlock:
        """Return r = x / D for each height x and divisor D, with var(r) = var(x) / D^2 + r^2 var(D) / D^2.

        A reagent ion is part of its own divisor, so some error cancels: its first term is multiplied by 1 - 2 r.
        """
        value, variance = self._corrected(heights[:, : len(self.columns)])
        if self.normalised_to == "none":
            return SignalBlock(rows, value, variance)
        divisor = self.divisor[rows, None]
        ratio = value / divisor
        from_height = variance / divisor**2
        is_reagent = np.isin(self.columns, self.reagents)
        from_height[:, is_reagent] *= 1 - 2 * ratio[:, is_reagent]
        from_divisor = (ratio * self._divisor_share[rows, None]) ** 2
        return SignalBlock(rows, value=ratio, variance=np.maximum(from_height + from_divisor, 0))

    # Reading the heights

    def _heights(self) -> Iterator[tuple[slice, Heights]]:
        """Yield the heights of the wanted columns, followed by the columns of the reagent ions."""
        if self._kept_heights:
            yield from self._kept_heights
            return
        kept = []
        for block in self._read(self._columns_to_read):
            if self._fits_in_memory:
                kept.append(block)
            yield block
        self._kept_heights = kept

    def _reagent_heights(self) -> Iterator[tuple[slice, Heights]]:
        if self._fits_in_memory:
            return ((rows, heights[:, len(self.columns) :]) for rows, heights in self._heights())
        return self._read(np.array(self.reagents))

    def _read(self, columns: Ints) -> Iterator[tuple[slice, Heights]]:
        for rows, heights in self.source.blocks(columns):
            self.monitor.report("export", rows.start, len(self.source.windows))
            yield rows, heights

    # Marks and notices

    def _warn(self, what: str, remedy: str = "", *, code: str, settings: tuple[str, ...] = ()) -> None:
        self.notices.append(Notice(what, remedy, code=code, settings=settings))

    def _flag_windows(self, windows: Bools, flag: Quality) -> int:
        """Give these windows a flag. Return how many of them are shown."""
        self.window_flags[windows] |= np.uint16(flag)
        return int((windows & self.is_shown).sum())

    def _is_hidden(self, keep_marked: bool) -> Bools:
        if not keep_marked:
            hidden_flags = MARKED
        elif self.name == "height":
            hidden_flags = Quality(0)
        else:
            hidden_flags = Quality.BAD
        return (self.window_flags & np.uint16(hidden_flags)) != 0

    def _report_marks(self, keep_marked: bool) -> None:
        is_marked = self.window_flags > 0
        if self.settings.marks and not is_marked.any():
            self._warn(
                "No marked period touches a window.",
                "Check the dates of the marked periods.",
                code="results.marks_outside",
                settings=("results.marks",),
            )
        left_out = int((is_marked & ~self.is_shown).sum())
        if left_out:
            what = f"Left out {counted(left_out, 'marked window')}"
            partly = int((self.window_flags == Quality.PARTLY_MARKED).sum())
            if partly and not keep_marked:
                what += f", {partly:,} of them only partly in a zero or calibration period"
            self.notices.append(Notice(f"{what}.", code="results.marked_left_out", severity=Severity.NOTE))

    # Calibration

    def _calibration_factors(self) -> Floats:
        """Return the factor of each window. Factors that are given for several times are joined by straight lines."""
        settings = self.settings
        windows = self.source.windows
        if self.name != "concentration":
            return np.ones(len(windows))
        if settings.factors:
            times = [self.source.clock.seconds(time) for time, _ in settings.factors]
            factor = np.interp(self.source.middle, times, [value for _, value in settings.factors])
            is_outside = (windows.end <= times[0]) | (windows.start > times[-1])
            if count := self._flag_windows(is_outside, Quality.EXTRAPOLATED):
                self._warn(
                    f"The nearest calibration factor is used for {counted(count, 'window')} before the first factor "
                    f"or after the last. They have the flag {Quality.EXTRAPOLATED.value}.",
                    code="results.factor_extrapolated",
                )
        elif settings.factor:
            factor = np.full(len(windows), settings.factor, float)
        else:
            raise InputError(
                "Concentration",
                "the project has no calibration factor, and the program does not assume one",
                "Give the calibration factor of your instrument, and its unit.",
                code="results.no_factor",
                settings=("results.factor", "results.unit"),
            )
        if not settings.unit:
            self._warn(
                "The calibration factor has no unit.",
                "Give its unit.",
                code="results.no_unit",
                settings=("results.unit",),
            )
        return factor

    def _transmissions(self) -> Floats:
        """Return the transmission of each ion. The points of the curve are joined by straight lines."""
        mz = self.ions.mz
        if self.name != "concentration" or not self.settings.transmission:
            return np.ones(len(mz))
        curve_mz, curve_transmission = np.array(self.settings.transmission).T
        is_beyond = (mz < curve_mz[0]) | (mz > curve_mz[-1])
        self._ion_flags[is_beyond] = Quality.EXTRAPOLATED
        if is_beyond.any():
            self._warn(
                f"The transmission curve covers only m/z {curve_mz[0]:g} to {curve_mz[-1]:g}. The value at its "
                f"nearest end is used for {counted(int(is_beyond.sum()), 'ion')} beyond it. "
                f"They have the flag {Quality.EXTRAPOLATED.value}.",
                code="results.transmission_extrapolated",
                settings=("results.transmission",),
            )
        return np.interp(mz, curve_mz, curve_transmission)

    # Normalising

    def _reagent_columns(self) -> list[int]:
        """Return the columns of the source whose sum is the divisor. It is empty for any other kind of divisor."""
        if self.name == "normalised" and self.normalised_to == "none":
            raise InputError(
                "Normalised signal",
                "nothing is chosen to divide the signal by",
                "Choose the reagent ions or the total ion current.",
                code="results.no_divisor",
                settings=("results.normalise",),
            )
        if self.normalised_to != "reagent":
            return []
        named_by_user = [Formula.parse(text) for text in self.settings.reagent_ions]
        reagents = named_by_user or self.source.preset.reagent_ions
        column_by_name = {str(ion): self.source.column_of(ion) for ion in reagents}
        columns = sorted({column for column in column_by_name.values() if column is not None})
        missing = [name for name, column in column_by_name.items() if column is None]
        if not columns or (named_by_user and missing):
            raise InputError(
                "Normalising",
                f"the mass list lacks {some(missing)}" if missing else "the preset has no reagent ions",
                "Add reagent ions to the mass list and run again, or divide by other ions or the total ion current.",
                code="results.no_reagent_ions",
                settings=("results.normalise",),
            )
        if missing:
            self._warn(
                f"The sum of the reagent ions is without {some(missing)}, which the mass list lacks.",
                code="results.some_reagent_ions_missing",
            )
        return columns

    def _divisor(self) -> tuple[Floats, Floats]:
        """Return what each window is divided by, and the relative uncertainty of that."""
        window_count = len(self.source.windows)
        if self.normalised_to == "none":
            return np.ones(window_count), np.zeros(window_count)
        if self.reagents:
            divisor, variance = self._reagent_sum()
        else:
            divisor = self.source.windows.tic.astype(float)
            variance = np.zeros(window_count)

        is_usable = divisor > 0
        if not is_usable.any():
            signal = "reagent signal" if self.reagents else "total ion current"
            raise InputError(
                "Normalising",
                f"no window has a {signal}",
                "Choose another signal to divide by.",
                code="results.divisor_always_zero",
                settings=("results.normalise",),
            )
        if count := int((self.is_shown & ~is_usable).sum()):
            self._warn(
                f"Left {counted(count, 'window')} empty, because there is no signal to divide by.",
                code="results.divisor_zero",
            )
        divisor = np.where(is_usable, divisor, np.nan)
        if count := self._flag_windows(divisor < _LOW_REAGENT * np.nanmedian(divisor), Quality.LOW_REAGENT):
            self._warn(
                f"In {counted(count, 'window')}, the signal to divide by is under {_LOW_REAGENT:.0%} of its median. "
                f"They have the flag {Quality.LOW_REAGENT.value}.",
                code="results.divisor_low",
            )
        return divisor, np.sqrt(variance) / divisor

    def _reagent_sum(self) -> tuple[Floats, Floats]:
        """Return the sum of the reagent ions in each window, and its variance."""
        total = np.ones(len(self.source.windows))
        variance = np.zeros(len(self.source.windows))
        was_measured = np.zeros(len(self.reagents), bool)
        for rows, heights in self._reagent_heights():
            values, variances = self._corrected(heights)
            total[rows] = values.sum(axis=1)
            variance[rows] = variances.sum(axis=1)
            was_measured |= np.isfinite(values).any(axis=0)
        if not was_measured.all():
            names = self.source.ions.name[self.reagents]
            raise InputError(
                "Normalising",
                f"{some(list(names[~was_measured]))} was never measured",
                "It may lie outside the scan range. Name other ions to divide by.",
                code="results.reagent_not_measured",
                settings=("results.normalise",),
            )
        return total, variance

    # The background

    def _measure_background(self) -> Background | None:
        zeros = periods(self.source, self.settings.marks, "zero")
        if self.name == "height" or not len(zeros):
            return None
        is_zero = self._zero_period >= 0
        blocks = (self._normalised(rows, heights) for rows, heights in self._heights() if is_zero[rows].any())
        background = measure_background(blocks, self._zero_period, self.source.middle)

        remedy = "Use windows that are shorter than the zero periods, or give your own periods as the windows."
        if background is None and self.settings.subtract_background:
            raise InputError(
                "The background",
                "no zero period holds a whole window with data",
                f"{remedy} Or do not subtract the background.",
                code="results.no_background",
                settings=("windows.length", "windows.periods", "results.subtract_background"),
            )
        used_count = 0 if background is None else len(background.time)
        if used_count < len(zeros):
            self._warn(
                f"No whole window with data lies in {counted(len(zeros) - used_count, 'zero period')}.",
                remedy,
                code="results.zero_unused",
                settings=("windows.length", "windows.periods"),
            )
        if background is not None:
            self._check_background(background, zeros)
        return background

    def _check_background(self, background: Background, zeros: Floats) -> None:
        """Warn where the background is less certain. `zeros` has a row of start and end for each zero period."""
        starts, ends = zeros.T
        first_used, last_used = np.searchsorted(starts, background.time[[0, -1]]) - 1
        is_outside = (self.source.middle < starts[first_used]) | (self.source.middle > ends[last_used])
        if count := self._flag_windows(is_outside, Quality.EXTRAPOLATED):
            self._warn(
                f"The background of the nearest zero period is used for {counted(count, 'window')} before the first "
                f"zero or after the last. They have the flag {Quality.EXTRAPOLATED.value}.",
                code="results.background_extrapolated",
            )
        if np.count_nonzero(self._zero_period >= 0) == len(background.time):
            self._warn(
                "No zero period holds two windows, so the scatter of the background is unknown. The detection limits "
                "come only from the uncertainty of the fit, and may be too low.",
                code="results.zero_scatter_unknown",
            )

    @cached_property
    def _noise_factor(self) -> Floats:
        """How much noisier each window is than a usual zero window: sqrt(usual scans / its scans), and at least 1."""
        scans = self.source.windows.n_scans
        usual_scans = np.median(scans[self._zero_period >= 0])
        return np.sqrt(np.maximum(usual_scans / np.maximum(scans, 1), 1))
