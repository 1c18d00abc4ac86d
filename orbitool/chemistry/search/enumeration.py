"""Lists every neutral formula within element ranges, in order of mass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.formula.elements import atom_mass, dbe_step
from orbitool.errors import InputError

MAX_FORMULAS = 20_000_000  # about a gigabyte while sorting

Columns = Mapping[str, Ints]  # counts by atom name, one entry per formula


@dataclass(frozen=True, eq=False)
class FormulaTable:
    atoms: tuple[str, ...]
    mass: Floats  # ascending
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
    """All formulas within the ranges of atoms, mass and DBE; with `radicals`, those of half-integer DBE too.

    Hydrogen comes last, because DBE and mass leave it one short run of counts. `keep` sees the counts of the
    other atoms and says which of these skeletons to go on with. More than `limit` formulas raise InputError
    before any memory is taken for them.
    """
    columns: dict[str, Ints] = {}
    mass: Floats = np.zeros(1)
    for atom in sorted(set(ranges) - {"H"}, key=atom_mass, reverse=True):
        least, most = ranges[atom]
        room = np.minimum((high_mass - mass) // atom_mass(atom), most)
        row, count = _runs(np.full(len(mass), least), room, 1, limit)
        columns = {name: column[row] for name, column in columns.items()} | {atom: count}
        mass = mass[row] + count * atom_mass(atom)

    least, most = ranges.get("H", (0, 0))
    # The count of hydrogen at which DBE is zero.
    saturated = sum((2 * dbe_step(atom) * column for atom, column in columns.items()), np.full(len(mass), 2.0))
    first = np.ceil(np.maximum(np.maximum(saturated - 2 * dbe[1], (low_mass - mass) / atom_mass("H")), least))
    last = np.floor(np.minimum(np.minimum(saturated - 2 * dbe[0], (high_mass - mass) / atom_mass("H")), most))
    if not radicals:
        first += (saturated - first) % 2
    if keep is not None:
        last[~keep(columns)] = -1
    row, hydrogen = _runs(first, last, 1 if radicals else 2, limit)

    mass = mass[row] + hydrogen * atom_mass("H")
    order = np.argsort(mass)[np.count_nonzero(mass == 0) :]  # no atoms at all is no formula
    row = row[order]
    counts = np.empty((len(order), len(ranges)), np.int16, order="F")
    for index, atom in enumerate(ranges):
        counts[:, index] = hydrogen[order] if atom == "H" else columns[atom][row]
    return FormulaTable(tuple(ranges), mass[order], counts)


def _runs(first: Floats | Ints, last: Floats, step: int, limit: int) -> tuple[Ints, Ints]:
    """Every count from `first` to `last` of each row, and the row that it belongs to."""
    length = np.maximum((last - first) // step + 1, 0).astype(np.int64)
    if length.sum() > limit:
        raise InputError(
            "The formula rules",
            f"allow more than {limit:,} formulas, so many that any mass would match",
            "Narrow the ranges of elements, DBE or m/z.",
        )
    row, place = spread(length)
    return row, (first[row] + step * place).astype(np.int16)


def spread(length: Ints) -> tuple[Ints, Ints]:
    """For rows of the given lengths laid end to end: each entry's row, and its place within that row."""
    row = np.repeat(np.arange(len(length), dtype=np.int32), length)
    return row, np.arange(len(row)) - (np.cumsum(length) - length)[row]
