"""The data of each plot. Points name their rows by `table["row"]`, so a selection carries from one plot to all."""

import re
from dataclasses import dataclass
from itertools import pairwise
from urllib.parse import quote

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.differences.difference_spectrum import DifferenceSpectrum, difference_spectrum
from orbitool.chemistry.formula.formula import Formula
from orbitool.study.assigned import PARAMETERS, Assigned
from orbitool.study.filters.chain import Outcome

# The plots of one parameter against another, as (x, y). The first is drawn as sticks.
SCATTERS = {
    "Reconstructed spectrum": ("mz_calibrated", "rel_int"),
    "Mass error": ("mz_calibrated", "ppm"),
    "13C quality": ("rel_int", "dev_n_c"),
    "Kendrick": ("nominal_mass", "kmd"),
    "DBE against mass": ("mass", "dbe"),
    "Carbon against mass": ("mass", "C"),
    "DBE against carbon": ("C", "dbe"),
}


@dataclass(frozen=True, eq=False)
class Points:
    x: Floats
    y: Floats
    colour: Floats
    z: Floats  # the colour again, unless a third axis was asked for
    titles: tuple[str, ...]  # of x, y, colour and z
    row: Ints  # every row that is shown
    point: Ints  # and the point that shows it

    def rows_of(self, points: Bools | Ints) -> Ints:
        chosen = np.zeros(len(self.x), bool)
        chosen[points] = True
        return self.row[chosen[self.point]]

    def showing(self, rows: Ints) -> Bools:
        return np.bincount(self.point[np.isin(self.row, rows)], minlength=len(self.x)) > 0


@dataclass(frozen=True, eq=False)
class Frequencies:
    labels: list[str]
    formulas: Ints
    intensity_percent: Floats
    row: Ints
    bar: Ints  # of each row


def scatter(table: Assigned, x: str, y: str, colour: str = "rel_int", z: str = "", combine: bool = False) -> Points:
    """Rows that lack x or y are left out. `combine` makes one point of those that coincide, with their median."""
    names = x, y, colour, z or colour
    shown = np.flatnonzero(np.isfinite(table[x]) & np.isfinite(table[y]))
    xs, ys, colours, zs = (table[name][shown].astype(float) for name in names)
    point = np.arange(len(shown))
    if combine:
        code = np.unique(xs, return_inverse=True)[1] * len(ys) + np.unique(ys, return_inverse=True)[1]
        _, first, point = np.unique(code, return_index=True, return_inverse=True)
        xs, ys, colours = xs[first], ys[first], medians(point, colours, len(first))
        zs = medians(point, zs, len(first)) if z else colours
    return Points(xs, ys, colours, zs, tuple(map(title_of, names)), table["row"][shown], point)


def van_krevelen(table: Assigned, colour: str = "rel_int", z: str = "", combine: bool = True) -> Points:
    return scatter(table, "o_c", "h_c", colour, z, combine)


def medians(group: Ints, values: Floats, groups: int) -> Floats:
    known = ~np.isnan(values)
    group, values = group[known], values[known]
    counts = np.bincount(group, minlength=groups)
    ordered, first = np.r_[values[np.lexsort((values, group))], np.nan], np.cumsum(counts) - counts
    return np.where(counts > 0, (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2, np.nan)


def frequencies(table: Assigned, name: str) -> Frequencies:
    """Count rows by an element, by a whole-numbered parameter such as "dbe", or by "family" or "heteroatom_class"."""
    values = table[name]
    if values.dtype == object:
        labels = sorted(set(values.tolist()), key=_natural)
        number = {label: k for k, label in enumerate(labels)}
        bar = np.array([number[value] for value in values.tolist()], int)
    else:
        distinct, bar = np.unique(values, return_inverse=True)
        labels = [f"{value:g}" for value in distinct]
    intensity = np.bincount(bar, table["intensity"], len(labels))
    return Frequencies(
        labels, np.bincount(bar, minlength=len(labels)), 100 * intensity / (intensity.sum() or 1), table["row"], bar
    )


def _natural(label: str) -> tuple[list[str], list[int]]:
    """Classes of the same elements together, and O9S before O10S."""
    atoms = re.findall(r"([A-Z][a-z]?)(\d*)", label)
    return [element for element, _ in atoms], [int(count or 1) for _, count in atoms]


def histogram(table: Assigned, name: str = "ppm", bins: int = 50) -> tuple[Floats, Ints]:
    """The edges of the bins, and the rows in each."""
    counts, edges = np.histogram(table[name][np.isfinite(table[name])], bins)
    return edges, counts


def binned(table: Assigned, name: str, bins: int = 41) -> tuple[Floats, float, Frequencies]:
    """A histogram that knows its rows: the centres of the bins, their width, and what they hold."""
    table = table.rows(np.isfinite(table[name]))
    edges, counts = histogram(table, name, bins)
    bar = np.minimum(np.searchsorted(edges, table[name], "right") - 1, bins - 1)
    intensity = np.bincount(bar, table["intensity"], bins)
    labels = [f"{low:.3g} to {high:.3g}" for low, high in pairwise(edges)]
    held = Frequencies(labels, counts, 100 * intensity / (intensity.sum() or 1), table["row"], bar)
    return (edges[:-1] + edges[1:]) / 2, float(edges[1] - edges[0]), held


def colour_shares(values: Floats, log: bool = False) -> Floats:
    """Places on a palette, from 0 to 1. A value that has none, or no logarithm, gets NaN."""
    scaled = np.log(np.where(values > 0, values, np.nan)) if log else values
    known = scaled[np.isfinite(scaled)]
    return (scaled - known.min()) / (np.ptp(known) or 1) if len(known) else scaled


def differences(outcome: Outcome, sample: int) -> DifferenceSpectrum:
    """Of the sample's scan range with the most signal, as an ion in two ranges would count twice."""
    analysis = outcome.analysis
    parts = [analysis.peaks[analysis.peaks_of(k)] for k in np.flatnonzero(outcome.design.sample_of == sample).tolist()]
    peaks = max(parts, key=lambda part: part.intensity.sum())
    return difference_spectrum(peaks.mz_calibrated, peaks.intensity)


def pubchem_address(neutral: str) -> str:
    return f"https://pubchem.ncbi.nlm.nih.gov/#query={quote(str(Formula.parse(neutral).light.with_charge(0)))}"


def title_of(name: str) -> str:
    return PARAMETERS.get(name, f"{name} atoms")
