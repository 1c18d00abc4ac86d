"""Step 2: the noise levels, which peaks they keep, and the instrument's response to weak ions."""

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.views.response import response_view
from orbitool.campaign.views.steps import NoiseView, noise_view

from ...common.qt import sure
from ...common.remedies import RESPONSE_TAB
from ...plots.layers import CurveLayer, Layer, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, label, row, split, tabs
from ...widgets.form import Form, Setting
from ...widgets.values import height_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.ion_setting import ion_setting
from ..parts.response import ResponsePane

_STRATEGIES = {"remove": "remove", "subtract level": "subtract", "keep (skip)": "keep"}
# At so many m/z the levels are looked up. More would be slower, and would hardly change what is shown.
_SAMPLES_FOR_MEDIAN = 501
_SAMPLES_FOR_AXIS = 50
# The y axes keep the levels in view.
_LOG_ROOM_BELOW_LEVEL = 3  # a log axis reaches down to the noise level divided by this
_ROOM_ABOVE_DISCRIMINATOR = 1.2
_TOP_OF_REMOVED = 5  # in median discriminators; humps of noise go higher, and would flatten all the rest


class NoisePage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: NoiseView | None = None
        self._query = model.query(self._show, self.clear)
        self._kept_trace = TraceLayer([], [])
        self._removed_trace = TraceLayer([], [])
        self.kept = Plot("Kept", MZ, INTENSITY, log=True)
        self.removed = Plot("Removed", MZ, INTENSITY, log=False)
        self.kept.moved.connect(lambda: self.removed.show_x(*self.kept.x_range))
        self.removed.moved.connect(lambda: self.kept.show_x(*self.removed.x_range))
        self.counts = label(wrap=True)
        self.settings = self._make_settings()
        self.response = ResponsePane()
        spectra = split("noise", (self.kept, 1), (self.removed, 1), down=True)
        self.tabs = tabs(("Noise levels", spectra), (RESPONSE_TAB, self.response))
        self.setLayout(row((self.tabs, 1), self.settings))
        self.focus_on(self.kept)

    def _make_settings(self) -> Form:
        level_columns = ("Low m/z", "High m/z", "Noise level", "Discriminator")
        level_help = "The new entry starts with the m/z range that the plots show."
        return self.form(
            "Noise peaks",
            Setting("noise.strategy", "Strategy", choices=_STRATEGIES),
            Setting("noise.use_recurrence", "Peaks must recur across scans"),
            Setting("noise.use_discriminator", "Peaks must top the discriminator"),
            "Levels",
            Setting("noise.percentile", "Percentile"),
            Setting("noise.sigmas", "Sigmas"),
            Setting("noise.mz_dependent", "Vary with m/z"),
            Setting("noise.local_levels", "Raise on humps of noise"),
            ion_setting("noise.local_ions", "Humps near", empty="reagent ions"),
            Setting("noise.fixed_levels", "Set by hand", columns=level_columns),
            button("Set the levels in view by hand…", self._set_levels_by_hand, level_help),
            "In this spectrum",
            self.counts,
        )

    def refresh(self) -> None:
        super().refresh()
        if results := self.model.results:
            is_corrected = self.model.recipe.results.correct_threshold
            self.response.show_view(response_view(results, is_corrected=is_corrected))
            self._query.ask(self.model.token("preset", "noise", "calibration"), noise_view, self.model.scope)
        else:
            self.clear(NOT_RUN)
            self.response.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        """The response does not depend on the spectrum that is shown, so it stays."""
        self.kept.draw([], empty=why)
        self.removed.draw([])

    def _show(self, view: NoiseView) -> None:
        is_first = self.view is None
        self.view = view
        if not len(view.mz):
            self.clear("This spectrum is empty.")
            return
        self._kept_trace = TraceLayer(view.mz, np.where(view.is_kept, view.intensity, 0), "blue")
        self._removed_trace = TraceLayer(view.mz, np.where(view.is_kept, 0, view.intensity), "grey")
        self.kept.y_limits = lambda: self._y_limits(self.kept, self._kept_trace)
        self.removed.y_limits = self._y_limits_of_removed
        levels = _level_curves(view)
        removed = "Tagged as noise" if self.model.recipe.noise.strategy == "keep" else "Removed"
        self.kept.draw([self._kept_trace, *levels], title=f"Kept: {view.kept:,} peaks")
        self.removed.draw([self._removed_trace, *levels], title=f"{removed}: {view.too_low + view.too_rare:,} peaks")
        if is_first:
            self.kept.show_all()
            self.removed.show_all()
        self.counts.setText(_summary(view))

    def _levels_in_view(self, plot: Plot) -> tuple[Floats, Floats]:
        """Return the noise level and the discriminator, each at several m/z across the plot."""
        low_mz, high_mz = plot.x_range
        return sure(self.view).noise.at(np.linspace(low_mz, high_mz, _SAMPLES_FOR_AXIS))

    def _y_limits(self, plot: Plot, trace: TraceLayer) -> tuple[float, float]:
        level, discriminator = self._levels_in_view(plot)
        low = float(level.min()) / _LOG_ROOM_BELOW_LEVEL if plot.is_log else 0
        high = max(trace.tallest_between(*plot.x_range), _ROOM_ABOVE_DISCRIMINATOR * float(discriminator.max()))
        return low, high

    def _y_limits_of_removed(self) -> tuple[float, float]:
        low, high = self._y_limits(self.removed, self._removed_trace)
        _, discriminator = self._levels_in_view(self.removed)
        median = float(np.median(discriminator))
        if median and not self.removed.is_log:
            high = min(high, _TOP_OF_REMOVED * median)
        return low, high

    def _set_levels_by_hand(self) -> None:
        """Open the list of fixed levels with a new row: the range in view, and the levels at its middle."""
        if not self.view:
            return
        low_mz, high_mz = (round(edge, 3) for edge in self.kept.x_range)
        level, discriminator = self.view.noise.at(np.array([(low_mz + high_mz) / 2]))
        new_row = (low_mz, high_mz, float(f"{level[0]:.3g}"), float(f"{discriminator[0]:.3g}"))
        self.settings.edit_list("noise.fixed_levels", [*self.model.recipe.noise.fixed_levels, new_row])


def _level_curves(view: NoiseView) -> list[Layer]:
    """Return the two levels as stairs, as each value holds from its m/z up to the next."""
    noise = view.noise
    edges = np.r_[np.clip(noise.mz, view.mz[0], view.mz[-1]), view.mz[-1]]
    mz = np.repeat(edges, 2)[1:-1]
    return [
        CurveLayer(mz, np.repeat(noise.discriminator, 2), "red", name="discriminator", width=1.6, scales=False),
        CurveLayer(mz, np.repeat(noise.level, 2), "green", name="noise level", width=1.6, scales=False),
    ]


def _summary(view: NoiseView) -> str:
    if view.n_scans > 1:
        recurrence = f"{view.too_rare:,} more in fewer than {view.noise.least_hits:,} of the {view.n_scans:,} scans"
    else:
        recurrence = "Single scans are unknown, so recurrence is not tested"
    level, discriminator = view.noise.at(np.linspace(view.mz[0], view.mz[-1], _SAMPLES_FOR_MEDIAN))
    lines = [
        f"{view.kept:,} peaks kept",
        f"{view.too_low:,} below the discriminator",
        recurrence,
        "",
        f"Noise level {height_text(float(np.median(level)))}",
        f"Discriminator {height_text(float(np.median(discriminator)))}",
    ]
    return "\n".join(lines)
