"""Heights turned into signal, normalised signal or concentration, a few windows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.quantities.background import Background, measure_background
from orbitool.quantities.marks import MARKED, Quality, periods, window_marks
from orbitool.quantities.source import Source
from orbitool.records import Columns
from orbitool.runtime.workers import Monitor
from orbitool.spectra.fitting.listed_fit import Heights

QUANTITIES = ("height", "signal", "normalised", "concentration")
HEIGHT_UNIT = "arbitrary units"  # the instrument's intensity
_LOW_REAGENT = 0.2  # of the median; below it the source is likely off, and a ratio means little
_KEPT_CELLS = 1_000_000  # a series this small is read once, and held
_CORRECTED = 1.01  # a smaller correction gets no flag


@dataclass(frozen=True, eq=False)
class Values(Columns):
    """A row per window, a column per ion, all in one unit; NaN where there is none."""

    value: Floats
    uncertainty: Floats  # one standard deviation
    background: Floats
    detection_limit: Floats  # above the background
    flags: Ints


class Quantity:
    """One of `QUANTITIES` for some columns of a source, or for all. What cannot be had raises InputError at once.

    Marked windows are empty. `keep_marked` keeps them, but for bad ones, which only raw heights keep.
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
            raise InputError(f'Value "{name}"', "there is none such here", f"Choose from: {', '.join(QUANTITIES)}.")
        self.source, self.settings, self.name, self.monitor = source, settings, name, monitor or Monitor()
        self.columns = np.arange(len(source.ions)) if columns is None else np.array(columns, int)
        self.ions = source.ions[self.columns]
        self.notices: list[Notice] = []
        self.window_flags, self._zero = window_marks(source, settings.marks)
        hidden = MARKED if not keep_marked else 0 if name == "height" else Quality.BAD
        self.is_shown = ((self.window_flags & np.uint16(hidden)) == 0) & (source.windows.n_scans > 0)
        self.is_air = (self.window_flags == 0) & (source.windows.n_scans > 0)
        self._note_marks(keep_marked)
        self._ion_flags = np.zeros(len(self.columns), np.uint16)
        self._factor, self._transmission = self._calibration()
        self.normalised_to = settings.normalise if name in QUANTITIES[2:] else "none"
        self.reagents = self._reagents()
        self._read = np.r_[self.columns, self.reagents].astype(int)
        self._is_small = len(source.windows) * len(self._read) <= _KEPT_CELLS
        self._kept: list[tuple[slice, Heights]] = []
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
        if self.name == "height":
            return "fitted peak height"
        divisor = " + ".join(self.source.ions.name[self.reagents]) or "the total ion current"
        is_concentration = self.name == "concentration"
        steps = {
            "corrected near the threshold": self.settings.correct_threshold and not self.source.imported_from,
            f"divided by {divisor}": self.normalised_to != "none",
            "less the background": self.has_background and self.settings.subtract_background,
            "times the calibration factor": is_concentration,
            "divided by the transmission": is_concentration and self.settings.transmission,
        }
        return "; ".join(["fitted peak height", *(step for step, is_done in steps.items() if is_done)])

    @property
    def factor_share(self) -> float:
        return self.settings.factor_percent / 100 if self.name == "concentration" else 0.0

    @cached_property
    def shared_share(self) -> Floats:
        """Each window's relative uncertainty that is common to all its ions, and so does not average out in a sum."""
        return np.hypot(self._divisor_share, self.factor_share)

    def blocks(self, with_factor_error: bool = True) -> Iterator[tuple[slice, Values]]:
        for rows, heights in self._heights():
            value, variance = self._normalised(rows, heights)
            own = heights[:, : len(self.columns)]
            flags = own.flags | self.window_flags[rows, None] | self._ion_flags
            if self.name != "height" and self.settings.correct_threshold:
                flags[own.correction > _CORRECTED] |= np.uint16(Quality.THRESHOLD_CORRECTED)
            background, limit = np.full((2, *value.shape), np.nan)
            if self._background:
                background, its_variance = self._background.at(self.source.middle[rows])
                limit = self.settings.detection_sigmas * self._background.sd * self._shortness[rows, None]
                flags[value - background < limit] |= np.uint16(Quality.BELOW_DETECTION_LIMIT)
                if self.settings.subtract_background:
                    value, variance = value - background, variance + its_variance
            if with_factor_error and self.factor_share:
                variance = variance + (self.factor_share * value) ** 2
            scale = np.where(self.is_shown[rows], self._factor[rows], np.nan)[:, None] / self._transmission
            yield rows, Values(value * scale, np.sqrt(variance) * scale, background * scale, limit * scale, flags)

    def whole(self) -> Values:
        """Return every window at once; for a few ions."""
        return Values.joined([values for _, values in self.blocks()])

    def _heights(self) -> Iterator[tuple[slice, Heights]]:
        """Yield the wanted columns, followed by the reagent ions."""
        if self._kept:
            yield from self._kept
            return
        kept = []
        for block in self._of_source(self._read):
            kept += [block] * self._is_small
            yield block
        self._kept = kept

    def _reagent_heights(self) -> Iterator[tuple[slice, Heights]]:
        if self._is_small:
            return ((rows, heights[:, len(self.columns) :]) for rows, heights in self._heights())
        return self._of_source(np.array(self.reagents))

    def _of_source(self, columns: Ints) -> Iterator[tuple[slice, Heights]]:
        for rows, heights in self.source.blocks(columns):
            self.monitor.report("export", rows.start, len(self.source.windows))
            yield rows, heights

    def _corrected(self, heights: Heights) -> tuple[Floats, Floats]:
        factor = heights.correction if self.name != "height" and self.settings.correct_threshold else 1.0
        return heights.height.astype(float) * factor, (heights.uncertainty.astype(float) * factor) ** 2

    def _normalised(self, rows: slice, heights: Heights) -> tuple[Floats, Floats]:
        value, variance = self._corrected(heights[:, : len(self.columns)])
        if self.normalised_to == "none":
            return value, variance
        divisor = self.divisor[rows, None]
        ratio = value / divisor
        # A reagent ion is a part of its own divisor, so some of its error cancels.
        own = variance / divisor**2 * (1 - 2 * ratio * np.isin(self.columns, self.reagents))
        return ratio, np.maximum(own + (ratio * self._divisor_share[rows, None]) ** 2, 0)

    def _warn(self, text: str) -> None:
        self.notices.append(Notice(text))

    def _flag_windows(self, windows: np.ndarray, flag: Quality, text: str) -> None:
        self.window_flags[windows] |= np.uint16(flag)
        if count := int((windows & self.is_shown).sum()):
            self._warn(f"{text.format(counted(count, 'window'))} They have the flag {flag.value}.")

    def _note_marks(self, keep_marked: bool) -> None:
        marked = self.window_flags > 0
        if self.settings.marks and not marked.any():
            self._warn("No marked period touches a window. Check their dates.")
        if count := int((marked & ~self.is_shown).sum()):
            partly = 0 if keep_marked else int((self.window_flags == Quality.PARTLY_MARKED).sum())
            rest = f", {partly:,} of them only partly in a zero or calibration period" * bool(partly)
            self.notices.append(Notice(f"Left out {counted(count, 'marked window')}{rest}.", severity=Severity.NOTE))
        if self.name != "height" and self.settings.correct_threshold and self.source.imported_from:
            self._warn("Imported heights cannot be corrected near the threshold.")

    def _calibration(self) -> tuple[Floats, Floats]:
        """Return the factor of each window, and the transmission of each ion."""
        settings, middle, mz = self.settings, self.source.middle, self.ions.mz
        factor, transmission = np.ones(len(middle)), np.ones(len(mz))
        if self.name != "concentration":
            return factor, transmission
        if settings.factors:
            times = [self.source.clock.seconds(time) for time, _ in settings.factors]
            factor = np.interp(middle, times, [value for _, value in settings.factors])
            outside = (self.source.windows.end <= times[0]) | (self.source.windows.start > times[-1])
            text = "The nearest calibration factor stands in for {} before the first or after the last."
            self._flag_windows(outside, Quality.EXTRAPOLATED, text)
        elif settings.factor:
            factor *= settings.factor
        else:
            remedy = "Give yours under Results in the window, or with `orbitool set PROJECT --factor X --unit UNIT`."
            raise InputError("Concentration", "the project has no calibration factor, and none is assumed", remedy)
        if not settings.unit:
            self._warn("The calibration factor has no unit. Give one with `orbitool set --unit`.")
        if settings.transmission:
            nodes, shares = np.array(settings.transmission).T
            transmission, beyond = np.interp(mz, nodes, shares), (mz < nodes[0]) | (mz > nodes[-1])
            self._ion_flags[beyond] = Quality.EXTRAPOLATED
            if beyond.any():
                self._warn(
                    f"The transmission curve ends at m/z {nodes[0]:g} and {nodes[-1]:g}. Its end stands in for "
                    f"{counted(int(beyond.sum()), 'ion')} beyond. They have the flag {Quality.EXTRAPOLATED.value}."
                )
        return factor, transmission

    def _reagents(self) -> list[int]:
        if self.name == "normalised" and self.normalised_to == "none":
            raise InputError("Normalised signal", 'results.normalise is "none"', "Choose reagent or tic there.")
        if self.normalised_to != "reagent":
            return []
        named = [Formula.parse(text) for text in self.settings.reagent_ions]
        found = {str(ion): self.source.column_of(ion) for ion in named or self.source.preset.reagent_ions}
        columns = sorted({column for column in found.values() if column is not None})
        missing = [name for name, column in found.items() if column is None]
        if not columns or (named and missing):
            cause = f"the mass list lacks {some(missing)}" if missing else "the preset has no reagent ions"
            remedy = "Add them and run again, or choose other ions or tic with `orbitool set --normalise`."
            raise InputError("Normalising", cause, remedy)
        if missing:
            self._warn(f"The reagent sum is without {some(missing)}, which the mass list lacks.")
        return columns

    def _divisor(self) -> tuple[Floats, Floats]:
        """Return what each window is divided by, and the relative uncertainty of that."""
        count = len(self.source.windows)
        total, variance = np.ones(count), np.zeros(count)
        if self.normalised_to == "none":
            return total, variance
        if self.reagents:
            seen = np.zeros(len(self.reagents), bool)
            for rows, heights in self._reagent_heights():
                values, variances = self._corrected(heights)
                total[rows], variance[rows] = values.sum(axis=1), variances.sum(axis=1)
                seen |= np.isfinite(values).any(axis=0)
            if not seen.all():
                cause = f"{some(list(self.source.ions.name[self.reagents][~seen]))} was never measured"
                remedy = "It may lie outside the scan range. Name the ions to use with `orbitool set --normalise`."
                raise InputError("Normalising", cause, remedy)
        else:
            total = self.source.windows.tic.astype(float)
        usable = total > 0
        if not usable.any():
            what = "reagent signal" if self.reagents else "total ion current"
            raise InputError(
                "Normalising", f"no window has a {what}", "Choose another with `orbitool set --normalise`."
            )
        if lost := int((self.is_shown & ~usable).sum()):
            self._warn(f"Left {counted(lost, 'window')} empty, with no signal to normalise to.")
        total = np.where(usable, total, np.nan)
        text = f"In {{}}, the signal to normalise to is under {_LOW_REAGENT:.0%} of its median."
        self._flag_windows(total < _LOW_REAGENT * np.nanmedian(total), Quality.LOW_REAGENT, text)
        return total, np.sqrt(variance) / total

    def _measure_background(self) -> Background | None:
        zeros, windows = periods(self.source, self.settings.marks, "zero"), self.source.windows
        if self.name == "height" or not len(zeros):
            return None
        blocks = ((rows, *self._normalised(rows, h)) for rows, h in self._heights() if (self._zero[rows] >= 0).any())
        background = measure_background(blocks, self._zero, self.source.middle)
        remedy = "Use windows that are shorter than the zeros, or periods of your own."
        if not background and self.settings.subtract_background:
            remedy += " Or turn off results.subtract_background."
            raise InputError("The background", "no zero period holds a whole window with data", remedy)
        if unused := len(zeros) - (len(background.time) if background else 0):
            self._warn(f"No whole window with data lies in {counted(unused, 'zero period')}. {remedy}")
        if background:
            used = zeros[np.searchsorted(zeros[:, 0], background.time[[0, -1]]) - 1]
            outside = (self.source.middle < used[0, 0]) | (self.source.middle > used[1, 1])
            text = "The nearest zero's background stands in for {} before the first zero or after the last."
            self._flag_windows(outside, Quality.EXTRAPOLATED, text)
            if (self._zero >= 0).sum() == len(background.time):
                self._warn(
                    "No zero holds two windows, so their scatter is unknown. The detection limits rest on the fit's "
                    "uncertainty alone, and may be too low."
                )
            usual = np.median(windows.n_scans[self._zero >= 0])
            self._shortness = np.sqrt(np.maximum(usual / np.maximum(windows.n_scans, 1), 1))
        return background
