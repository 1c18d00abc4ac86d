"""Indices of neutral formulas, for whole columns at once (Leefmann et al. 2019, Table 2)."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.formula.elements import atom_mass, dbe_step, element_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.records import Texts, texts

C13_PER_CARBON, S34_PER_SULFUR = 0.0108, 0.0447  # the heavy isotope's abundance over the light one's
CH2 = 14.01565
_HALOGENS = ("F", "Cl", "Br", "I")


def table_of_formulas(formulas: Sequence[Formula]) -> tuple[FormulaTable, Ints]:
    """Return the distinct formulas as a table, and the row of each."""
    distinct = sorted(set(formulas), key=lambda formula: (formula.mass, formula.atoms))
    atoms = tuple(dict.fromkeys(["C", "H", *(atom for formula in distinct for atom, _ in formula.atoms)]))
    counts = np.array([[dict(formula.atoms).get(atom, 0) for atom in atoms] for formula in distinct], np.int16)
    row = {formula: k for k, formula in enumerate(distinct)}
    table = FormulaTable(atoms, np.array([formula.mass for formula in distinct]), counts.reshape(-1, len(atoms)))
    return table, np.array([row[formula] for formula in formulas], int)


class Indices:
    """Gives each index of a table's formulas by name, computing it once."""

    def __init__(self, table: FormulaTable) -> None:
        self.table = table
        self._known: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        """An index of `INDICES`, or the count of an element."""
        if name not in self._known:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = INDICES[name][1](self) if name in INDICES else self._sum(lambda atom: element_of(atom) == name)
            self._known[name] = np.where(np.isfinite(values), values, np.nan) + 0.0
        return self._known[name]

    def _sum(self, each: Callable[[str], float]) -> Floats:
        parts = (each(atom) * column.astype(float) for atom, column in self.table.columns.items() if each(atom))
        return sum(parts, np.zeros(len(self.table.mass)))

    @cached_property
    def halogens(self) -> Floats:
        return self._sum(lambda atom: element_of(atom) in _HALOGENS)

    def texts(self, rows: Ints, change: Mapping[str, int], charge: int = 0) -> Texts:
        """Spell formulas as `Formula` does, after adding atoms and a single charge; a column at a time, for speed."""
        zero = np.zeros(len(rows), int)
        counts = {atom: column[rows] for atom, column in self.table.columns.items()}
        counts |= {atom: counts.get(atom, zero) + n for atom, n in change.items()}
        spelled = np.full(len(rows), "", object)
        for atom, _ in Formula.of(dict.fromkeys(counts, 1)).atoms:
            spelled += texts(["", atom, *(f"{atom}{n}" for n in range(2, counts[atom].max(initial=0) + 1))])[
                counts[atom]
            ]
        for k in np.flatnonzero(counts["C"] == 0):  # without carbon, hydrogen does not come first
            spelled[k] = str(Formula.of({atom: int(column[k]) for atom, column in counts.items()}))
        return spelled + ("", "+", "-")[charge]


def _aromaticity(f: Indices) -> Floats:
    """Koch and Dittmar's index, which is 0 where its numerator or its denominator is not positive."""
    bonds = 1 + f["C"] - f["O"] - f["S"] - (f["H"] + f.halogens + f["N"] + f["P"]) / 2
    carbons = f["C"] - f["O"] - f["S"] - f["N"] - f["P"]
    return np.where((bonds > 0) & (carbons > 0), bonds / carbons, 0)


def _oxidation_state(f: Indices) -> Floats:
    electrons = 4 * f["C"] + f["H"] - f.halogens - 3 * f["N"] - 2 * f["O"] + 5 * f["P"] - 2 * f["S"]
    return 4 - electrons / f["C"]


INDICES: dict[str, tuple[str, Callable[[Indices], Floats]]] = {
    "mass": ("Neutral mass", lambda f: f.table.mass),
    "nominal_mass": ("Nominal mass", lambda f: f._sum(lambda atom: round(atom_mass(atom)))),
    "dbe": ("DBE", lambda f: 1 + f._sum(dbe_step)),
    "dbe_o": ("DBE - O", lambda f: f["dbe"] - f["O"]),
    "h_c": ("H/C", lambda f: f["H"] / f["C"]),
    "o_c": ("O/C", lambda f: f["O"] / f["C"]),
    "n_c": ("N/C", lambda f: f["N"] / f["C"]),
    "s_c": ("S/C", lambda f: f["S"] / f["C"]),
    "p_c": ("P/C", lambda f: f["P"] / f["C"]),
    "heteroatoms": ("N + S + P", lambda f: f["N"] + f["S"] + f["P"]),
    "kendrick_mass": ("Kendrick mass", lambda f: 14 * f["mass"] / CH2),
    "kmd": ("Kendrick mass defect", lambda f: f["nominal_mass"] - f["kendrick_mass"]),
    "z": ("z*", lambda f: f["nominal_mass"] % 14 - 14),
    "ai": ("Aromaticity index", _aromaticity),
    "nosc": ("Nominal oxidation state of carbon", _oxidation_state),
    "delg0_cox": ("Gibbs energy of oxidation (kJ per mol C)", lambda f: 60.3 - 28.5 * f["nosc"]),
    "relint13c_calc": ("Expected 13C peak (%)", lambda f: 100 * C13_PER_CARBON * f["C"]),
    "relint34s_calc": ("Expected 34S peak (%)", lambda f: 100 * S34_PER_SULFUR * f["S"]),
}
