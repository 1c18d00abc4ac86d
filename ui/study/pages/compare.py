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

_MISLEADING_STRESS = 0.2
_NO_STRESS = 0.005
_WIDEST_NAME = 150
_ONE_SPOT = 0.05  # of the plot's extent
_ABOUT = (
    "Distances are Bray-Curtis, on relative intensities: 0 for equal samples, 1 for those with no formula in common."
)


class ComparePage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self.found: previews.Comparison | None = None
        self._query = model.query(self._show, self.clear)
        self.tree = Plot("Dendrogram, by group average", "Bray-Curtis distance", "", free=True)
        self.map = Plot("NMDS", "NMDS 1", "NMDS 2", free=True)
        self.tree.name, self.tree.from_zero, self.map.from_zero = "dendrogram", False, False
        self.map.home = self._fit_map
        self._places: dict[Plot, np.ndarray] = {}  # x and y of each sample that has formulas
        for plot in (self.tree, self.map):
            plot.clicked.connect(partial(self._click, plot))
            plot.hover_text, plot.start_drag = partial(self._describe, plot), partial(self._lasso, plot)
        self.averages, self.distances = TableWidget("weighted averages"), TableWidget("distances")
        self.averages.picked.connect(self._pick)
        self.rivals = label(
            "A peak with several formulas counts once for each, and false ones bias the averages.", "problem", True
        )
        self.verdict = label(wrap=True)
        self.settings = self.form(
            "Normalisation",
            *NORMALISATION,
            "Formulas",
            DUPLICATES,
            OCCURRENCE,
            self.rivals,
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
        self.rivals.setVisible(self.model.recipe.duplicates.keep == "all")
        self._query.ask(scope := replace(self.model.scope, samples=()), previews.comparison, scope)
        self._mark()

    def _show(self, found: previews.Comparison) -> None:
        self.found, design, names = found, found.design, found.distances.samples
        columns = [
            Column("Sample", design.names),
            Column("Group", design.groups),
            Column("Formulas", found.formulas, ",d"),
        ]
        titles = {"ai": "AI", "nosc": "NOSC"}
        columns += [
            Column(
                titles.get(name, title_of(name).removesuffix(" atoms")),
                values,
                ".3f" if "_" in name or name in titles else ".2f",
            )
            for name, values in found.averages.items()
        ]
        self.averages.fill(columns, shown=design.is_sample)
        matrix = [Column(name, values, ".3f") for name, values in zip(names, found.distances.matrix, strict=True)]
        self.distances.fill([Column("Sample", names), *matrix])
        colours, key = colours_by_name([design.groups[k] for k in found.distances.sample_ids])
        colours = np.where(colours == "", "muted", colours)
        self._draw_tree(found, colours)
        self._draw_map(found, colours, key)
        self._mark()

    def _draw_tree(self, found: previews.Comparison, colours: np.ndarray) -> None:
        tree, names, metrics = found.tree, found.distances.samples, self.fontMetrics()
        level = {name: k for k, name in enumerate(tree.samples)}
        self._places[self.tree] = x, y = np.array([np.zeros(len(names)), [level[name] for name in names]])
        axis = self.tree.y_axis
        axis.names = [metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _WIDEST_NAME) for name in tree.samples]
        axis.setWidth(max(map(metrics.horizontalAdvance, axis.names), default=0) + 16)
        gaps = np.full(len(tree.x), np.nan)
        joins = CurveLayer(np.c_[tree.distance, gaps].ravel(), np.c_[tree.x, gaps].ravel(), "muted")
        layers = [joins, Dots(x, y, colours, size=8)] * (len(names) > 1)
        self.tree.draw(layers, empty="A dendrogram needs two samples with formulas.")
        self.tree.show_all()

    def _draw_map(self, found: previews.Comparison, colours: np.ndarray, key: list[tuple[str, str]]) -> None:
        names, stress = found.distances.samples, found.ordination.stress
        self._places[self.map] = x, y = found.ordination.points.T
        if len(names) < 3:
            self.map.draw([], "NMDS", "NMDS needs three samples with formulas.")
            self.verdict.clear()
            return
        legend = [Dots([], [], role, name=name) for name, role in key]
        layers = [
            *legend,
            Dots(x, y, colours, size=10, alpha=0.85),
            _labels(x, y, names, [found.design.groups[k] for k in found.distances.sample_ids]),
        ]
        self.map.draw(layers, f"NMDS, stress {stress:.3f}")
        self._fit_map()
        if stress > _MISLEADING_STRESS:
            self.verdict.setText(f"With a stress above {_MISLEADING_STRESS}, the NMDS picture misleads.")
        elif stress < _NO_STRESS:
            self.verdict.setText(
                "A stress near 0 comes of few samples, or of groups far apart. "
                "NMDS then shows little but the groups: trust the dendrogram, or leave outliers out."
            )
        else:
            self.verdict.setText("NMDS keeps the order of the distances well.")

    def _fit_map(self) -> None:
        """Distances are its meaning, so both axes have one scale."""
        self.map.canvas.setAspectLocked(True)
        if self.map.layers:
            x, y = self._places[self.map]
            self.map.canvas.setRange(xRange=(x.min(), x.max()), yRange=(y.min(), y.max()), padding=0.22)

    def _near(self, plot: Plot, place: QPointF) -> Bools:
        if not plot.layers:
            return np.zeros(0, bool)
        (x, y), frame = self._places[plot], plot.frame
        return np.hypot((frame.x(x) - place.x()) * (plot is self.map), frame.y(y) - place.y()) < 8

    def _names(self, which: Bools) -> list[str]:
        return [self.found.distances.samples[k] for k in np.flatnonzero(which)] if self.found else []

    def _describe(self, plot: Plot, place: QPointF) -> str:
        return "\n".join(self._names(self._near(plot, place)))

    def _lasso(self, plot: Plot, start: QPointF) -> Drag | None:
        return lasso(plot, start, self._places[plot][0], self._places[plot][1], self._choose) if plot.layers else None

    def _click(self, plot: Plot, place: QPointF) -> None:
        self._choose(self._near(plot, place))

    def _choose(self, which: Bools) -> None:
        self.model.show_samples(self._names(which))

    def _pick(self) -> None:
        if self.found:
            self.model.show_samples([self.found.design.names[k] for k in self.averages.selected])

    def _mark(self) -> None:
        if not (found := self.found):
            return
        rows = [k for k, name in enumerate(found.design.names) if name in self.model.shown]
        if set(rows) != set(self.averages.selected):
            self.averages.select(rows)
        is_shown = np.isin(found.distances.sample_ids, rows)
        for plot, (x, y) in self._places.items():
            plot.draw_over([Dots(x[is_shown], y[is_shown], "ink", size=14, hollow=True)] * bool(plot.layers))


def _labels(x: Floats, y: Floats, names: Sequence[str], groups: Sequence[str]) -> Labels:
    """Samples on one spot share a label."""
    first = (np.hypot(x - x[:, None], y - y[:, None]) <= _ONE_SPOT * np.ptp(x)).argmax(axis=1)
    spots, counts = np.unique(first, return_counts=True)
    texts = []
    for spot, count in zip(spots.tolist(), counts.tolist(), strict=True):
        shared = {groups[k] for k in np.flatnonzero(first == spot).tolist()}
        many = f"{groups[spot]} ({count})" if len(shared) == 1 and groups[spot] else f"{count} samples"
        texts.append(many if count > 1 else names[first.tolist().index(spot)])
    return Labels(x[spots], y[spots], "muted", texts=texts, levels=2)
