"""Step 6: the samples compared, by their distances and their weighted averages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF, Qt

from orbitool.arrays import Bools, Floats
from orbitool.study.views import previews
from orbitool.study.views.plots import title_of

from ...plots.layers import CurveLayer, Dots, Labels
from ...plots.plot import Drag, Plot
from ...plots.scatter import colours_by_name, lasso
from ...widgets.basics import label, row, split, tabs
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import DUPLICATES, NORMALISATION, OCCURRENCE

_MISLEADING_STRESS = 0.2  # the usual rule of thumb for NMDS
_NO_STRESS = 0.005  # below this, the points fit so easily that their distances say little
_FEWEST_FOR_NMDS = 3  # samples
_WIDEST_NAME = 150  # pixels on the dendrogram's axis; a longer name is cut in its middle
_ONE_SPOT = 0.05  # of the width of the NMDS plot; samples closer than this share a label
_CLICK_PIXELS = 8  # how close to a sample the mouse must be
_MAP_PADDING = 0.22  # of the NMDS plot's range, as room for the labels
_INDEX_TITLES = {"ai": "AI", "nosc": "NOSC"}
_ABOUT = (
    "Distances are Bray-Curtis, on relative intensities: 0 for equal samples, 1 for those with no formula in common."
)
_SEVERAL_FORMULAS = "A peak with several formulas counts once for each, and false ones bias the averages."


class ComparePage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self.found: previews.Comparison | None = None
        self._points: dict[Plot, tuple[Floats, Floats]] = {}  # x and y of each sample that has formulas
        self._query = model.query(self._show, self.clear)

        self.tree = Plot("Dendrogram, by group average", "Bray-Curtis distance", "", free=True)
        self.tree.name = "dendrogram"
        self.map = Plot("NMDS", "NMDS 1", "NMDS 2", free=True)
        self.map.home = self._fit_map
        for plot in (self.tree, self.map):
            plot.from_zero = False
            plot.clicked.connect(partial(self._click, plot))
            plot.hover_text = partial(self._names_at, plot)
            plot.start_drag = partial(self._lasso, plot)
        self.averages = TableWidget("weighted averages")
        self.averages.picked.connect(self._pick_rows)
        self.distances = TableWidget("distances")

        self.several_formulas = label(_SEVERAL_FORMULAS, "problem", wrap=True)
        self.verdict = label(wrap=True)
        self.settings = self.form(
            "Normalisation",
            *NORMALISATION,
            "Formulas",
            DUPLICATES,
            OCCURRENCE,
            self.several_formulas,
            "Result",
            label(_ABOUT, "muted", wrap=True),
            self.verdict,
        )
        tables = tabs(("Averages, weighted by intensity", self.averages), ("Distances", self.distances))
        plots = split("compare plots", (self.tree, 1), (self.map, 1))
        self.setLayout(row((split("compare", (plots, 3), (tables, 2), down=True), 1), self.settings))
        self.focus_on(self.averages)

    def clear(self, why: str) -> None:
        super().clear(why)
        self.found = None
        self._query.forget()
        self.verdict.clear()

    def update_view(self) -> None:
        self.several_formulas.setVisible(self.model.recipe.duplicates.keep == "all")
        scope = replace(self.model.scope, samples=())
        self._query.ask(scope, previews.comparison, scope)
        self._mark_shown()

    def _show(self, found: previews.Comparison) -> None:
        self.found = found
        self._fill_tables(found)
        groups = [found.design.groups[k] for k in found.distances.sample_ids]
        colours, legend = colours_by_name(groups)
        colours = np.where(colours == "", "muted", colours)
        self._draw_tree(found, colours)
        self._draw_map(found, groups, colours, legend)
        self._mark_shown()

    def _fill_tables(self, found: previews.Comparison) -> None:
        design = found.design
        columns = [
            Column("Sample", design.names),
            Column("Group", design.groups),
            Column("Formulas", found.formulas, ",d"),
        ]
        columns += [_average_column(name, values) for name, values in found.averages.items()]
        self.averages.fill(columns, shown=design.is_sample)
        names = found.distances.samples
        matrix = [Column(name, values, ".3f") for name, values in zip(names, found.distances.matrix, strict=True)]
        self.distances.fill([Column("Sample", names), *matrix])

    def _draw_tree(self, found: previews.Comparison, colours: np.ndarray) -> None:
        tree = found.tree
        names = found.distances.samples
        row_of = {name: k for k, name in enumerate(tree.samples)}
        x = np.zeros(len(names))
        y = np.array([row_of[name] for name in names], float)
        self._points[self.tree] = (x, y)
        metrics = self.fontMetrics()
        axis = self.tree.y_axis
        axis.names = [metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _WIDEST_NAME) for name in tree.samples]
        axis.setWidth(max(map(metrics.horizontalAdvance, axis.names), default=0) + 16)
        gaps = np.full(len(tree.x), np.nan)  # a NaN breaks the curve between two branches
        branch_x = np.column_stack([tree.distance, gaps]).ravel()
        branch_y = np.column_stack([tree.x, gaps]).ravel()
        layers = [CurveLayer(branch_x, branch_y, "muted"), Dots(x, y, colours, size=8)]
        self.tree.draw(layers if len(names) > 1 else [], empty="A dendrogram needs two samples with formulas.")
        self.tree.show_all()

    def _draw_map(
        self, found: previews.Comparison, groups: Sequence[str], colours: np.ndarray, legend: list[tuple[str, str]]
    ) -> None:
        names = found.distances.samples
        stress = found.ordination.stress
        x, y = found.ordination.points.T
        self._points[self.map] = (x, y)
        if len(names) < _FEWEST_FOR_NMDS:
            self.map.draw([], "NMDS", "NMDS needs three samples with formulas.")
            self.verdict.clear()
            return
        legend_entries = [Dots([], [], role, name=name) for name, role in legend]
        layers = [*legend_entries, Dots(x, y, colours, size=10, alpha=0.85), _labels(x, y, names, groups)]
        self.map.draw(layers, f"NMDS, stress {stress:.3f}")
        self._fit_map()
        self.verdict.setText(_verdict(stress))

    def _fit_map(self) -> None:
        """Show every sample. Only the distances in this plot have a meaning, so both axes have the same scale."""
        self.map.canvas.setAspectLocked(True)
        if self.map.layers:
            x, y = self._points[self.map]
            self.map.canvas.setRange(xRange=(x.min(), x.max()), yRange=(y.min(), y.max()), padding=_MAP_PADDING)

    def _is_near(self, plot: Plot, point: QPointF) -> Bools:
        """Return for each sample whether it is at this point. In the dendrogram, a sample's whole row counts."""
        if not plot.layers:
            return np.zeros(0, bool)
        x, y = self._points[plot]
        across = plot.frame.x(x) - point.x() if plot is self.map else 0
        down = plot.frame.y(y) - point.y()
        return np.hypot(across, down) < _CLICK_PIXELS

    def _names_of(self, is_wanted: Bools) -> list[str]:
        if not self.found:
            return []
        return [self.found.distances.samples[k] for k in np.flatnonzero(is_wanted)]

    def _names_at(self, plot: Plot, point: QPointF) -> str:
        return "\n".join(self._names_of(self._is_near(plot, point)))

    def _lasso(self, plot: Plot, start: QPointF) -> Drag | None:
        if not plot.layers:
            return None
        x, y = self._points[plot]
        return lasso(plot, start, x, y, self._choose)

    def _click(self, plot: Plot, point: QPointF) -> None:
        self._choose(self._is_near(plot, point))

    def _choose(self, is_chosen: Bools) -> None:
        self.model.show_samples(self._names_of(is_chosen))

    def _pick_rows(self) -> None:
        if self.found:
            self.model.show_samples([self.found.design.names[k] for k in self.averages.selected])

    def _mark_shown(self) -> None:
        """Mark the samples that the other steps show, in the table and in both plots."""
        if not self.found:
            return
        rows = [k for k, name in enumerate(self.found.design.names) if name in self.model.shown]
        if set(rows) != set(self.averages.selected):
            self.averages.select(rows)
        is_shown = np.isin(self.found.distances.sample_ids, rows)
        for plot, (x, y) in self._points.items():
            rings = Dots(x[is_shown], y[is_shown], "ink", size=14, hollow=True)
            plot.draw_over([rings] if plot.layers else [])


def _average_column(name: str, values: Floats) -> Column:
    if name in _INDEX_TITLES:
        return Column(_INDEX_TITLES[name], values, ".3f")
    is_ratio = "_" in name  # such as "o_c"
    return Column(title_of(name).removesuffix(" atoms"), values, ".3f" if is_ratio else ".2f")


def _verdict(stress: float) -> str:
    if stress > _MISLEADING_STRESS:
        return f"With a stress above {_MISLEADING_STRESS}, the NMDS picture misleads."
    if stress < _NO_STRESS:
        return (
            "A stress near 0 means few samples, or groups that are far apart. "
            "NMDS then shows little more than the groups. Trust the dendrogram, or leave outliers out."
        )
    return "NMDS keeps the order of the distances well."


def _labels(x: Floats, y: Floats, names: Sequence[str], groups: Sequence[str]) -> Labels:
    """Return the labels of the NMDS plot. Samples on one spot share a label, which stands at the first of them."""
    distances = np.hypot(x - x[:, None], y - y[:, None])
    spot_of_sample = (distances <= _ONE_SPOT * np.ptp(x)).argmax(axis=1)
    spots = np.unique(spot_of_sample)
    texts = []
    for spot in spots.tolist():
        samples = np.flatnonzero(spot_of_sample == spot).tolist()
        is_one_group = len({groups[k] for k in samples}) == 1
        if len(samples) == 1:
            texts.append(names[samples[0]])
        elif is_one_group and groups[spot]:
            texts.append(f"{groups[spot]} ({len(samples)})")
        else:
            texts.append(f"{len(samples)} samples")
    return Labels(x[spots], y[spots], "muted", texts=texts, levels=2)
