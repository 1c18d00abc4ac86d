"""Isotopologues that are not in the mass list, and lie so close to a listed ion that its height includes them.

The listed ion is called the host. The ion that the isotopologue belongs to is called the parent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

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
_MERGED_WIDTHS = 0.6  # further away, the fit often gives an isotopologue a component of its own; it is not subtracted
_PREDICTION_ERROR = 0.2  # the fit may move towards an isotopologue, or give a part of it to another neighbour
_REACH_WIDTHS = 1.2  # further away, a host's fit takes up less than 14% of an isotopologue
_HEAVIER_DA = 0.5  # half a neutron: this tells a heavier isotope from the main one
_RAREST_RATIO = 1e-4  # rarer isotopes, relative to the main one, are ignored; 2H is just above this


@dataclass(frozen=True, eq=False)
class HiddenIsotopologues(Columns):
    """One row for each isotopologue that lies under a listed ion."""

    host: Ints  # a row of the mass list; ascending
    parent: Ints  # a row of the mass list
    share: Floats  # the host's height is too high by this share of the parent's height
    distance: Floats  # from the host, in peak widths

    def predicted_heights(self, height: Floats) -> Floats:
        """Return how much of each height is predicted to be isotopologues: the sum of share * parent's height.

        The last axis of `height` has one entry for each listed ion. The result has the same shape and unit.
        """
        total = np.zeros(height.shape, height.dtype)
        first_of_host = np.flatnonzero(np.diff(self.host, prepend=-1))
        parts = np.nan_to_num(height[..., self.parent] * self.share)
        total[..., self.host[first_of_host]] = np.add.reduceat(parts, first_of_host, axis=-1)
        return total

    def needed_for(self, columns: Ints) -> Ints:
        """Return these rows of the mass list together with the parents of what hides under them, ascending."""
        return np.union1d(columns, self.parent[np.isin(self.host, columns)])

    def among(self, columns: Ints) -> "HiddenIsotopologues":
        """Return the same for a table that holds only these ascending rows of the mass list."""
        kept = self[np.isin(self.host, columns) & np.isin(self.parent, columns)]
        return replace(kept, host=np.searchsorted(columns, kept.host), parent=np.searchsorted(columns, kept.parent))

    def applied(self, heights: Heights, *, subtract: bool) -> Heights:
        """Add the prediction to a time series. A raw height keeps it, with a flag and with that much more uncertainty.

        With `subtract`, it is taken off the corrected height. Without, the corrected height is treated as the raw one.
        """
        predicted = np.minimum(self.predicted_heights(heights.height), heights.height)
        is_notable = (predicted > NOTABLE_SHARE * heights.height) & (heights.height > 0)
        correction = heights.correction
        corrected_error = predicted * correction
        if subtract:
            corrected = heights.height * correction
            merged = np.minimum(self[self.distance < _MERGED_WIDTHS].predicted_heights(corrected), corrected)
            beside = np.minimum(self[self.distance >= _MERGED_WIDTHS].predicted_heights(corrected), corrected)
            # A lower bound may lack these isotopologues too, so they cannot be taken off it.
            is_subtracted = (corrected > 0) & ((heights.flags & Flag.LOWER_BOUND) == 0)
            correction = correction * (1 - np.divide(merged, corrected, out=np.zeros_like(merged), where=is_subtracted))
            # A small prediction is as unsure as it is large, since no fit can check it.
            merged_error = np.maximum(_PREDICTION_ERROR * merged, np.minimum(merged, NOTABLE_SHARE * corrected))
            corrected_error = np.hypot(merged_error, beside)
        return replace(
            heights,
            uncertainty=np.hypot(heights.uncertainty, predicted),
            flags=np.where(is_notable, heights.flags | np.uint16(Flag.UNLISTED_NEIGHBOUR), heights.flags),
            correction=correction,
            corrected_uncertainty=np.hypot(heights.corrected_uncertainty, corrected_error),
        )


class HeavyForm(NamedTuple):
    """One kind of isotopologue of some parents."""

    name: str  # its heavy atoms, such as C[13]
    extra_mass: float  # in Da
    ratio: Floats  # for each parent: the natural height of this form over the parent's


def share_taken_up(distance: Floats) -> Floats:
    """A Gaussian that is fitted d peak widths (FWHM) away from a peak takes up the share 2^(-2 d²) of its height."""
    return np.exp2(-2 * distance**2)


def find_hidden_isotopologues(ions: MassList, shape: PeakShape) -> HiddenIsotopologues:
    """Find the isotopologues of listed ions that lie under other listed ions."""
    formulas = ions.ions()
    parent_by_row = {row: ion for row, ion in enumerate(formulas) if ion and ion.charge and not ion.is_isotopologue}
    parents = np.array(list(parent_by_row), int)
    charges = np.array([abs(ion.charge) for ion in parent_by_row.values()])
    formula_mz = np.array([ion.mz if ion else np.nan for ion in formulas])
    listed_at = shape.widths(ions.mz)

    found = [
        HiddenIsotopologues(host=np.empty(0, int), parent=np.empty(0, int), share=np.empty(0), distance=np.empty(0))
    ]
    for _, extra_mass, ratio in heavy_forms(list(parent_by_row.values())):
        mz = formula_mz[parents] + extra_mass / charges
        position = shape.widths(mz)
        host = nearest(position, listed_at)
        distance = abs(listed_at[host] - position)
        # This is false for a host without a formula, which may be this very isotopologue.
        is_another_ion = abs(formula_mz[host] - mz) > SAME_ION_MZ
        is_hidden = (distance < _REACH_WIDTHS) & (ratio > 0) & is_another_ion
        share = ratio * share_taken_up(distance)
        found.append(HiddenIsotopologues(host=host, parent=parents, share=share, distance=distance)[is_hidden])
    hidden = HiddenIsotopologues.joined(found)
    return hidden[np.argsort(hidden.host, kind="stable")]


def heavy_forms(parents: Sequence[Formula]) -> Iterator[HeavyForm]:
    """Yield each form with one heavy atom, and that with two 13C.

    With n atoms of the element, and r the heavy isotope's abundance relative to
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
                name = f"{element}[{round(mass)}]"
                yield HeavyForm(name, mass - main_mass, n_atoms * ratio)
                if element == "C":
                    yield HeavyForm(f"{name}2", 2 * (mass - main_mass), n_atoms * (n_atoms - 1) / 2 * ratio**2)
