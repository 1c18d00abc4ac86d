"""Isotopologues that are not listed, and lie so close to a listed ion that its height holds them."""

from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.mass_list import MassList
from orbitool.chemistry.formula.elements import atom_mass, isotopes_of
from orbitool.chemistry.search.library import SAME_ION_MZ
from orbitool.records import Columns
from orbitool.spectra.fitting.listed_fit import Flag, Heights, nearest
from orbitool.spectra.fitting.shape import PeakShape

NOTABLE = 0.03  # of an ion's height
_REACH = 1.2  # in widths; further out, a fit takes up little of it


@dataclass(frozen=True, eq=False)
class HiddenIsotopologues(Columns):
    host: Ints  # into the mass list; ascending
    parent: Ints
    share: Floats  # of the parent's height, that the host's fit takes up

    def inside(self, height: Floats) -> Floats:
        """Return how much of each height is predicted to be such isotopologues. Ions run along the last axis."""
        total = np.zeros(height.shape, height.dtype)
        firsts = np.flatnonzero(np.diff(self.host, prepend=-1))
        parts = np.nan_to_num(height[..., self.parent] * self.share)
        total[..., self.host[firsts]] = np.add.reduceat(parts, firsts, axis=-1)
        return total

    def marked(self, block: Heights, columns: Ints | None = None) -> Heights:
        """Return these columns of a time series, or all, with the prediction in their flags and uncertainties.

        It rests on formulas and natural abundances, so it is not taken off.
        """
        if columns is None:
            heights, inside = block, self.inside(block.height)
        else:
            heights, inside = block[:, columns], self[np.isin(self.host, columns)].inside(block.height)[:, columns]
        flags = heights.flags | (inside > NOTABLE * heights.height) * (heights.height > 0) * np.uint8(
            Flag.UNLISTED_NEIGHBOUR
        )
        return replace(
            heights, uncertainty=np.hypot(heights.uncertainty, np.minimum(inside, heights.height)), flags=flags
        )


def find_hidden_isotopologues(ions: MassList, shape: PeakShape) -> HiddenIsotopologues:
    """Each parent's forms with one heavy atom, and with two 13C."""
    formulas = ions.ions()
    parents = np.array([k for k, ion in enumerate(formulas) if ion and ion.charge and not ion.is_isotopologue], int)
    light = [(dict(ion.atoms), abs(ion.charge)) for k in parents if (ion := formulas[k])]
    charge, forms = np.array([size for _, size in light]), []
    for element in sorted({atom for atoms, _ in light for atom in atoms}):
        count, main = np.array([atoms.get(element, 0) for atoms, _ in light]), atom_mass(element)
        isotopes = list(isotopes_of(element).values())
        for mass, abundance in isotopes:
            if mass > main + 0.5 and (ratio := abundance / max(share for _, share in isotopes)) > 1e-4:
                forms.append((mass - main, count * ratio))
                forms += [(2 * (mass - main), count * (count - 1) / 2 * ratio**2)] * (element == "C")
    widths, found = shape.widths(ions.mz), [HiddenIsotopologues(parents[:0], parents[:0], np.empty(0))]
    exact = np.array([ion.mz if ion else np.nan for ion in formulas])
    for step, share in forms:
        mz = exact[parents] + step / charge
        host = nearest(shape.widths(mz), widths)
        distance = abs(widths[host] - shape.widths(mz))
        # A host without a formula may be this very isotopologue.
        near = (distance < _REACH) & (share > 0) & (abs(exact[host] - mz) > SAME_ION_MZ)
        found.append(HiddenIsotopologues(host, parents, share * np.exp2(-2 * distance**2))[near])
    hidden = HiddenIsotopologues.joined(found)
    return hidden[np.argsort(hidden.host, kind="stable")]
