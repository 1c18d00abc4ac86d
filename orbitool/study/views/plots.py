"""The data of each plot. Points name their rows by `table["row"]`, so a selection carries from one plot to all."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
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
    """The points of a scatter plot. One point may stand for several rows of the table."""

    x: Floats
    y: Floats
    colour: Floats
    z: Floats  # the same as the colour, unless a third axis was asked for
    titles: tuple[str, ...]  # of x, y, colour and z
    row: Ints  # every row that is shown
    point: Ints  # for each of those rows, the point that shows it

    def rows_of(self, points: Bools | Ints) -> Ints:
        """Return the rows that these points stand for."""
        is_chosen = np.zeros(len(self.x), bool)
        is_chosen[points] = True
        return self.row[is_chosen[self.point]]

    def showing(self, rows: Ints) -> Bools:
        """Say for each point whether it stands for any of these rows."""
        is_showing = np.zeros(len(self.x), bool)
        is_showing[self.point[np.isin(self.row, rows)]] = True
        return is_showing


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The bars of a bar chart."""

    labels: list[str]
    formulas: Ints  # the number of rows in each bar
    intensity_percent: Floats  # each bar's share of the summed intensity
    row: Ints  # every row that is shown
    bar: Ints  # for each of those rows, its bar


class BinnedRows(NamedTuple):
    """A histogram that knows which rows are in each bin."""

    centres: Floats
    width: float
    frequencies: Frequencies


def scatter(table: Assigned, x: str, y: str, colour: str = "rel_int", z: str = "", combine: bool = False) -> Points:
    """Plot one parameter against another. Rows that lack x or y are left out.

    With `combine`, rows at the same x and y become one point, with the median of their colours and of their z.
    """
    z_name = z or colour
    shown = np.flatnonzero(np.isfinite(table[x]) & np.isfinite(table[y]))
    xs = table[x][shown].astype(float)
    ys = table[y][shown].astype(float)
    colours = table[colour][shown].astype(float)
    zs = table[z_name][shown].astype(float)
    point = np.arange(len(shown))
    if combine:
        _, x_number = np.unique(xs, return_inverse=True)
        _, y_number = np.unique(ys, return_inverse=True)
        _, first_rows, point = np.unique(x_number * len(ys) + y_number, return_index=True, return_inverse=True)
        xs = xs[first_rows]
        ys = ys[first_rows]
        colours = medians(point, colours, len(first_rows))
        zs = medians(point, zs, len(first_rows)) if z else colours
    titles = tuple(title_of(name) for name in (x, y, colour, z_name))
    return Points(x=xs, y=ys, colour=colours, z=zs, titles=titles, row=table["row"][shown], point=point)


def van_krevelen(table: Assigned, colour: str = "rel_int", z: str = "", combine: bool = True) -> Points:
    """Plot H/C against O/C."""
    return scatter(table, "o_c", "h_c", colour=colour, z=z, combine=combine)


def medians(group: Ints, values: Floats, group_count: int) -> Floats:
    """Return the median of each group's values, or NaN if it has none. `group` has the group of each value."""
    is_known = ~np.isnan(values)
    group = group[is_known]
    values = values[is_known]
    counts = np.bincount(group, minlength=group_count)
    # By group, and ascending within each. An empty last group points at the NaN.
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    first = np.cumsum(counts) - counts
    lower_middle = ordered[first + (counts - 1) // 2]
    upper_middle = ordered[first + counts // 2]
    return np.where(counts > 0, (lower_middle + upper_middle) / 2, np.nan)


def frequencies(table: Assigned, name: str) -> Frequencies:
    """Count rows by an element, by a whole-numbered parameter such as "dbe", or by "family" or "heteroatom_class"."""
    values = table[name]
    if values.dtype == object:
        labels = sorted(set(values.tolist()), key=_order_of_classes)
        bar_of = {label: k for k, label in enumerate(labels)}
        bar = np.array([bar_of[value] for value in values.tolist()], int)
    else:
        distinct, bar = np.unique(values, return_inverse=True)
        labels = [f"{value:g}" for value in distinct]
    return _bars(table, labels, bar)


def _bars(table: Assigned, labels: list[str], bar: Ints) -> Frequencies:
    intensity = np.bincount(bar, weights=table["intensity"], minlength=len(labels))
    return Frequencies(
        labels=labels,
        formulas=np.bincount(bar, minlength=len(labels)),
        intensity_percent=100 * intensity / (intensity.sum() or 1),
        row=table["row"],
        bar=bar,
    )


def _order_of_classes(label: str) -> tuple[list[str], list[int]]:
    """Sort classes of the same elements together, and O9S before O10S."""
    atoms = re.findall(r"([A-Z][a-z]?)(\d*)", label)
    elements = [element for element, _ in atoms]
    counts = [int(count or 1) for _, count in atoms]
    return elements, counts


def histogram(table: Assigned, name: str = "ppm", bins: int = 50) -> tuple[Floats, Ints]:
    """Return the edges of the bins, and the number of rows in each."""
    counts, edges = np.histogram(table[name][np.isfinite(table[name])], bins)
    return edges, counts


def binned(table: Assigned, name: str, bins: int = 41) -> BinnedRows:
    """Sort the rows into bins of equal width by one parameter."""
    table = table.rows(np.isfinite(table[name]))
    edges, _ = histogram(table, name, bins)
    bar = np.searchsorted(edges, table[name], "right") - 1
    bar = np.minimum(bar, bins - 1)  # the last bin includes its upper edge
    labels = [f"{low:.3g} to {high:.3g}" for low, high in pairwise(edges)]
    return BinnedRows(
        centres=(edges[:-1] + edges[1:]) / 2,
        width=float(edges[1] - edges[0]),
        frequencies=_bars(table, labels, bar),
    )


def colour_shares(values: Floats, log: bool = False) -> Floats:
    """Place values on a palette: (value - lowest) / (highest - lowest), from 0 to 1.

    With `log`, their logarithms are placed. A value that is missing, or has no logarithm, gets NaN.
    """
    if log:
        values = np.log(np.where(values > 0, values, np.nan))
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    return (values - known.min()) / (np.ptp(known) or 1)


def differences(outcome: Outcome, sample: int) -> DifferenceSpectrum:
    """Return a sample's mass differences.

    Only its scan range with the most signal is used, because an ion in two ranges would count twice.
    """
    analysis = outcome.analysis
    spectra = np.flatnonzero(outcome.design.sample_of == sample).tolist()
    scan_ranges = [analysis.peaks[analysis.peaks_of(spectrum)] for spectrum in spectra]
    strongest = max(scan_ranges, key=lambda peaks: peaks.intensity.sum())
    return difference_spectrum(strongest.mz_calibrated, strongest.intensity)


def pubchem_address(neutral: str) -> str:
    """Return the web address of a search for this formula in PubChem."""
    formula = Formula.parse(neutral).light.with_charge(0)
    return f"https://pubchem.ncbi.nlm.nih.gov/#query={quote(str(formula))}"


def title_of(name: str) -> str:
    """Return the title of a parameter or of an element."""
    return PARAMETERS.get(name, f"{name} atoms")
