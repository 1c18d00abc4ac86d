"""Isotopologues that are not in the mass list, and lie so close to a listed ion that its height includes them.

The listed ion is called the host. The ion that the isotopologue belongs to is called the parent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.mass_list import MassList
from orbitool.chemistry.formula.elements import atom_mass, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.library import SAME_ION_MZ
from orbitool.records import Columns
from orbitool.spectra.fitting.listed_fit import Flag, Heights, nearest
from orbitool.spectra.fitting.shape import PeakShape

NOTABLE_SHARE = 0.03  # a host is flagged from this share of its height; a lower limit would flag more ions
_REACH_WIDTHS = 1.2  # further away, a host's fit takes up less than 14% of an isotopologue
_HEAVIER_DA = 0.5  # half a neutron: this tells a heavier isotope from the main one
_RAREST_RATIO = 1e-4  # rarer isotopes, relative to the main one, are ignored; 2H is just above this


@dataclass(frozen=True, eq=False)
class HiddenIsotopologues(Columns):
    """One row for each isotopologue that lies under a listed ion."""

    host: Ints  # a row of the mass list; ascending
    parent: Ints  # a row of the mass list
    share: Floats  # the host's height is too high by this share of the parent's height

    def inside(self, height: Floats) -> Floats:
        """Return how much of each height is predicted to be isotopologues: the sum of share * parent's height.

        The last axis of `height` has one entry for each listed ion. The result has the same shape and unit.
        """
        total = np.zeros(height.shape, height.dtype)
        first_of_host = np.flatnonzero(np.diff(self.host, prepend=-1))
        parts = np.nan_to_num(height[..., self.parent] * self.share)
        total[..., self.host[first_of_host]] = np.add.reduceat(parts, first_of_host, axis=-1)
        return total

    def marked(self, block: Heights, columns: Ints | None = None) -> Heights:
        """Return these columns of a time series, or all, with the prediction added to flags and uncertainties.

        The new uncertainty is sqrt(uncertainty² + predicted²), with no more predicted than the whole height.
        The prediction is not subtracted from the heights, because it relies on formulas and natural abundances.
        """
        if columns is None:
            heights = block
            predicted = self.inside(block.height)
        else:
            heights = block[:, columns]
            under_these = self[np.isin(self.host, columns)]
            predicted = under_these.inside(block.height)[:, columns]
        is_notable = (predicted > NOTABLE_SHARE * heights.height) & (heights.height > 0)
        flags = np.where(is_notable, heights.flags | np.uint8(Flag.UNLISTED_NEIGHBOUR), heights.flags)
        uncertainty = np.hypot(heights.uncertainty, np.minimum(predicted, heights.height))
        return replace(heights, uncertainty=uncertainty, flags=flags)


def find_hidden_isotopologues(ions: MassList, shape: PeakShape) -> HiddenIsotopologues:
    """Find the isotopologues of listed ions that lie under other listed ions.

    A Gaussian that is fitted d peak widths (FWHM) away from a peak takes up the share 2^(-2 d²) of its height.
    """
    formulas = ions.ions()
    parent_by_row = {row: ion for row, ion in enumerate(formulas) if ion and ion.charge and not ion.is_isotopologue}
    parents = np.array(list(parent_by_row), int)
    charges = np.array([abs(ion.charge) for ion in parent_by_row.values()])
    formula_mz = np.array([ion.mz if ion else np.nan for ion in formulas])
    listed_at = shape.widths(ions.mz)

    found = [HiddenIsotopologues(host=np.empty(0, int), parent=np.empty(0, int), share=np.empty(0))]
    for extra_mass, ratio in _heavy_forms(list(parent_by_row.values())):
        mz = formula_mz[parents] + extra_mass / charges
        position = shape.widths(mz)
        host = nearest(position, listed_at)
        distance = abs(listed_at[host] - position)
        # This is false for a host without a formula, which may be this very isotopologue.
        is_another_ion = abs(formula_mz[host] - mz) > SAME_ION_MZ
        is_hidden = (distance < _REACH_WIDTHS) & (ratio > 0) & is_another_ion
        share = ratio * np.exp2(-2 * distance**2)
        found.append(HiddenIsotopologues(host=host, parent=parents, share=share)[is_hidden])
    hidden = HiddenIsotopologues.joined(found)
    return hidden[np.argsort(hidden.host, kind="stable")]


def _heavy_forms(parents: Sequence[Formula]) -> Iterator[tuple[float, Floats]]:
    """Yield each form with one heavy atom, and that with two 13C: its extra mass in Da, and its height ratios.

    There is one ratio for each parent. With n atoms of the element, and r the heavy isotope's abundance relative to
    the main one, the binomial distribution gives n r for one heavy atom and n (n - 1) / 2 r² for two.
    """
    atom_counts = [dict(ion.atoms) for ion in parents]
    elements = {element for counts in atom_counts for element in counts}
    for element in sorted(elements):
        n_atoms = np.array([counts.get(element, 0) for counts in atom_counts])
        main_mass = atom_mass(element)
        isotopes = list(isotopes_of(element).values())
        for mass, abundance in isotopes:
            ratio = abundance / max(other for _, other in isotopes)
            if mass > main_mass + _HEAVIER_DA and ratio > _RAREST_RATIO:
                yield mass - main_mass, n_atoms * ratio
                if element == "C":
                    yield 2 * (mass - main_mass), n_atoms * (n_atoms - 1) / 2 * ratio**2
