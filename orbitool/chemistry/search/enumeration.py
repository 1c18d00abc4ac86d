"""Lists every neutral formula within element ranges, in order of mass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.formula.elements import atom_mass, dbe_step
from orbitool.errors import InputError

MAX_FORMULAS = 20_000_000  # these take about a gigabyte of memory while they are sorted

Columns = Mapping[str, Ints]  # counts by atom name, one entry per formula


@dataclass(frozen=True, eq=False)
class FormulaTable:
    atoms: tuple[str, ...]
    mass: Floats  # in daltons, ascending
    counts: Ints  # int16, a row per formula and a column per atom

    @property
    def columns(self) -> Columns:
        return dict(zip(self.atoms, self.counts.T, strict=True))


def enumerate_formulas(
    ranges: Mapping[str, tuple[int, int]],
    low_mass: float,
    high_mass: float,
    *,
    dbe: tuple[float, float],
    radicals: bool,
    keep: Callable[[Columns], Bools] | None = None,
    limit: int = MAX_FORMULAS,
) -> FormulaTable:
    """Return all formulas within the ranges of atom counts, mass (in daltons) and DBE.

    With `radicals`, a DBE that ends in .5 is allowed too. A "skeleton" is a formula without its hydrogen. The
    skeletons are listed first, because DBE and mass then leave only a few counts of hydrogen for each. `keep` gets
    the skeletons, and says which to use. More than `limit` formulas raise InputError before they take any memory.
    """
    skeletons, skeleton_mass = _list_skeletons(ranges, high_mass, limit)

    # DBE = (saturated - H) / 2, where `saturated` is the count of hydrogen at which DBE is zero.
    saturated = np.full(len(skeleton_mass), 2.0)
    for atom, column in skeletons.items():
        saturated += 2 * dbe_step(atom) * column
    least_dbe, most_dbe = dbe
    least_hydrogen, most_hydrogen = ranges.get("H", (0, 0))
    first = np.maximum(saturated - 2 * most_dbe, (low_mass - skeleton_mass) / atom_mass("H"))
    first = np.ceil(np.maximum(first, least_hydrogen))
    last = np.minimum(saturated - 2 * least_dbe, (high_mass - skeleton_mass) / atom_mass("H"))
    last = np.floor(np.minimum(last, most_hydrogen))
    if keep is not None:
        last[~keep(skeletons)] = -1  # leaves no count of hydrogen
    if radicals:
        step = 1
    else:  # every second count gives a whole DBE
        step = 2
        first += (saturated - first) % 2
    skeleton, hydrogen = _counts_between(first, last, step, limit)

    mass = skeleton_mass[skeleton] + hydrogen * atom_mass("H")
    order = np.argsort(mass)[np.count_nonzero(mass == 0) :]  # leaves out the formula that has no atoms
    skeleton = skeleton[order]
    counts = np.empty((len(order), len(ranges)), np.int16, order="F")
    for index, atom in enumerate(ranges):
        counts[:, index] = hydrogen[order] if atom == "H" else skeletons[atom][skeleton]
    return FormulaTable(tuple(ranges), mass[order], counts)


def _list_skeletons(ranges: Mapping[str, tuple[int, int]], high_mass: float, limit: int) -> tuple[Columns, Floats]:
    """Return every combination of the atoms other than hydrogen up to `high_mass`, and the mass of each."""
    columns: dict[str, Ints] = {}
    mass: Floats = np.zeros(1)
    for atom in sorted(set(ranges) - {"H"}, key=atom_mass, reverse=True):
        least, most = ranges[atom]
        most_that_fit = np.minimum((high_mass - mass) // atom_mass(atom), most)
        row, count = _counts_between(np.full(len(mass), least), most_that_fit, step=1, limit=limit)
        columns = {name: column[row] for name, column in columns.items()}
        columns[atom] = count
        mass = mass[row] + count * atom_mass(atom)
    return columns, mass


def _counts_between(first: Floats | Ints, last: Floats, step: int, limit: int) -> tuple[Ints, Ints]:
    """List the counts from `first` to `last` of every row. Return the row of each count, and the counts."""
    length = np.maximum((last - first) // step + 1, 0).astype(np.int64)
    if length.sum() > limit:
        raise InputError(
            "The formula rules",
            f"allow more than {limit:,} formulas, so many that any mass would match",
            "Narrow the ranges of elements, DBE or m/z.",
            code="formula_rules.too_many_formulas",
        )
    row, position = spread(length)
    return row, (first[row] + step * position).astype(np.int16)


def spread(length: Ints) -> tuple[Ints, Ints]:
    """Join rows of the given lengths into one list. Return the row of each entry, and its position in that row.

    The lengths [2, 0, 1] give the rows [0, 0, 2] and the positions [0, 1, 0].
    """
    row = np.repeat(np.arange(len(length), dtype=np.int32), length)
    row_start = np.cumsum(length) - length
    return row, np.arange(len(row)) - row_start[row]
