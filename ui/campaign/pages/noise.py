"""Step 2: the noise levels, and which peaks they keep."""

import numpy as np

from orbitool.campaign.views.steps import NoiseView, noise_view
from orbitool.readers.tables.lists import read_calibrants

from ...plots.layers import CurveLayer, TraceLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import button, column, label, row, split
from ...widgets.form import Setting
from ...widgets.values import height_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage, one_per_row


class NoisePage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: NoiseView | None = None
        self._query = model.query(self._show, self.clear)
        self.kept, self.removed = Plot("Kept", MZ, INTENSITY, log=True), Plot("Removed", MZ, INTENSITY, log=False)
        for plot, other in ((self.kept, self.removed), (self.removed, self.kept)):
            plot.moved.connect(lambda plot=plot, other=other: other.show_x(*plot.x_range))
        self.counts = label(wrap=True)
        self.settings = self.form(
            "Noise peaks",
            Setting(
                "noise.strategy",
                "Strategy",
                choices={"remove": "remove", "subtract level": "subtract", "keep (skip)": "keep"},
            ),
            Setting("noise.use_recurrence", "Peaks must recur across scans"),
            Setting("noise.use_discriminator", "Peaks must top the discriminator"),
            "Levels",
            Setting("noise.percentile", "Percentile"),
            Setting("noise.sigmas", "Sigmas"),
            Setting("noise.mz_dependent", "Vary with m/z"),
            Setting("noise.local_levels", "Raise on humps of noise"),
            Setting(
                "noise.local_ions",
                "Humps near",
                "reagent ions",
                ("Ion",),
                lambda path: one_per_row(read_calibrants(path)),
            ),
            Setting(
                "noise.fixed_levels", "Set by hand", columns=("Low m/z", "High m/z", "Noise level", "Discriminator")
            ),
            button(
                "Set the levels in view by hand…", self._fix_levels, "Starts from the m/z range that the plots show."
            ),
            "In this spectrum",
            self.counts,
        )
        self.setLayout(row((column(split("noise", (self.kept, 1), (self.removed, 1), down=True)), 1), self.settings))
        self.focus_on(self.kept)

    def refresh(self) -> None:
        super().refresh()
        if self.model.results:
            self._query.ask(self.model.token("preset", "noise", "calibration"), noise_view, self.model.scope)
        else:
            self.clear(NOT_RUN)

    def _show(self, view: NoiseView) -> None:
        is_first, self.view, noise = self.view is None, view, view.noise
        if not len(view.mz):
            self.clear("This spectrum is empty.")
            return
        edges = np.repeat(np.r_[np.clip(noise.mz, view.mz[0], view.mz[-1]), view.mz[-1]], 2)[1:-1]
        levels = [
            CurveLayer(edges, np.repeat(noise.discriminator, 2), "red", name="discriminator", width=1.6, scales=False),
            CurveLayer(edges, np.repeat(noise.level, 2), "green", name="noise level", width=1.6, scales=False),
        ]
        self.removed.y_limits = self._removed_limits
        self.kept.y_limits = self._kept_limits
        word = "Tagged as noise" if self.model.recipe.noise.strategy == "keep" else "Removed"
        self._kept = TraceLayer(view.mz, view.intensity * view.is_kept, "blue")
        self._removed = TraceLayer(view.mz, view.intensity * ~view.is_kept, "grey")
        self.kept.draw([self._kept, *levels], f"Kept: {view.kept:,} peaks")
        self.removed.draw([self._removed, *levels], f"{word}: {view.too_low + view.too_rare:,} peaks")
        if is_first:
            self.kept.show_all()
            self.removed.show_all()
        level, discriminator = noise.at(np.linspace(view.mz[0], view.mz[-1], 501))
        lines = [
            f"{view.kept:,} peaks kept",
            f"{view.too_low:,} below the discriminator",
            f"{view.too_rare:,} more in fewer than {noise.least_hits:,} of the {view.n_scans:,} scans"
            if view.n_scans > 1
            else "Single scans are unknown, so recurrence is not tested",
            "",
            f"Noise level {height_text(float(np.median(level)))}",
            f"Discriminator {height_text(float(np.median(discriminator)))}",
        ]
        self.counts.setText("\n".join(lines))

    def _limits(self, plot: Plot, trace: TraceLayer) -> tuple[float, float]:
        """The levels stay in view, whatever the peaks."""
        assert self.view
        level, discriminator = self.view.noise.at(np.linspace(*plot.x_range, 50))
        tallest = float(trace.within(*plot.x_range).max(initial=0))
        return float(level.min()) / 3 if plot.is_log else 0, max(tallest, 1.2 * float(discriminator.max()))

    def _kept_limits(self) -> tuple[float, float]:
        return self._limits(self.kept, self._kept)

    def _removed_limits(self) -> tuple[float, float]:
        low, high = self._limits(self.removed, self._removed)
        assert self.view
        usual = float(np.median(self.view.noise.at(np.linspace(*self.removed.x_range, 50))[1]))
        return low, high if self.removed.is_log or not usual else min(high, 5 * usual)  # humps would flatten the rest

    def _fix_levels(self) -> None:
        if self.view:
            low, high = (round(edge, 3) for edge in self.kept.x_range)
            levels = (float(f"{values[0]:.3g}") for values in self.view.noise.at(np.array([(low + high) / 2])))
            self.settings.edit_list("noise.fixed_levels", [*self.model.recipe.noise.fixed_levels, (low, high, *levels)])
