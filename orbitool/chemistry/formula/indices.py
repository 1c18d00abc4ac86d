"""Indices of neutral formulas, for whole columns at once (Leefmann et al. 2019, Table 2)."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.formula.elements import HALOGENS, atom_mass, dbe_step, element_of
from orbitool.chemistry.formula.formula import CHARGE_SIGNS, Formula
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.records import Texts, texts

# The natural abundance of the heavy isotope, divided by that of the light one.
C13_PER_CARBON = 0.0108
S34_PER_SULFUR = 0.0447

CH2 = 14.01565  # in daltons; the unit of the Kendrick scale
_NOMINAL_CH2 = 14

# The Gibbs energy of the oxidation of carbon is a straight line in NOSC. Both numbers are in kJ per mol of carbon.
_GIBBS_INTERCEPT = 60.3
_GIBBS_SLOPE = 28.5


def table_of_formulas(formulas: Sequence[Formula]) -> tuple[FormulaTable, Ints]:
    """Return a table of the distinct formulas, and for each given formula its row in that table."""
    distinct = sorted(set(formulas), key=lambda formula: (formula.mass, formula.atoms))
    used_atoms = [atom for formula in distinct for atom, _ in formula.atoms]
    atoms = tuple(dict.fromkeys(["C", "H", *used_atoms]))
    compositions = [dict(formula.atoms) for formula in distinct]
    counts = np.array([[composition.get(atom, 0) for atom in atoms] for composition in compositions], np.int16)
    mass = np.array([formula.mass for formula in distinct])
    table = FormulaTable(atoms, mass, counts.reshape(-1, len(atoms)))
    row_of = {formula: row for row, formula in enumerate(distinct)}
    return table, np.array([row_of[formula] for formula in formulas], int)


class Indices:
    """Gives an index by its name, as in `indices["dbe"]`, with one value for each formula of a table."""

    def __init__(self, table: FormulaTable) -> None:
        self.table = table
        self._computed: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        """Return an index of `INDICES`, or the count of an element. It is NaN where it would divide by zero."""
        if name not in self._computed:
            with np.errstate(divide="ignore", invalid="ignore"):
                if name in INDICES:
                    _title, compute = INDICES[name]
                    values = compute(self)
                else:
                    values = self._count_elements([name])
            self._computed[name] = np.where(np.isfinite(values), values, np.nan) + 0.0  # turns -0.0 into 0.0
        return self._computed[name]

    def _sum_over_atoms(self, value_of: Callable[[str], float]) -> Floats:
        total = np.zeros(len(self.table.mass))
        for atom, counts in self.table.columns.items():
            if value_of(atom) != 0:
                total += value_of(atom) * counts.astype(float)
        return total

    def _count_elements(self, elements: Sequence[str]) -> Floats:
        return self._sum_over_atoms(lambda atom: 1 if element_of(atom) in elements else 0)

    @cached_property
    def halogens(self) -> Floats:
        return self._count_elements(HALOGENS)

    def texts(self, rows: Ints, change: Mapping[str, int], charge: int = 0) -> Texts:
        """Write the formulas of these rows as `Formula` does, after adding atoms and a charge of -1, 0 or 1.

        For speed, one kind of atom is written for all rows at once.
        """
        counts = {atom: column[rows] for atom, column in self.table.columns.items()}
        for atom, added in change.items():
            counts[atom] = counts.get(atom, np.zeros(len(rows), int)) + added
        hill_order = [atom for atom, _ in Formula.of(dict.fromkeys(counts, 1)).atoms]
        written = np.full(len(rows), "", object)
        for atom in hill_order:
            several = [f"{atom}{count}" for count in range(2, counts[atom].max(initial=0) + 1)]
            text_by_count = texts(["", atom, *several])  # "", "C", "C2", "C3", ...
            written += text_by_count[counts[atom]]
        for row in np.flatnonzero(counts["C"] == 0):  # without carbon, hydrogen does not come first
            written[row] = str(Formula.of({atom: int(column[row]) for atom, column in counts.items()}))
        return written + CHARGE_SIGNS[charge]


# Below, `f` stands for the formulas: f["C"] is the number of carbon atoms in each.


def _aromaticity(f: Indices) -> Floats:
    """Return Koch and Dittmar's aromaticity index. It is 0 where its numerator or denominator is not positive.

    AI = (1 + C - O - S - (H + halogens + N + P) / 2) / (C - O - S - N - P)
    """
    bonds = 1 + f["C"] - f["O"] - f["S"] - (f["H"] + f.halogens + f["N"] + f["P"]) / 2
    carbons = f["C"] - f["O"] - f["S"] - f["N"] - f["P"]
    return np.where((bonds > 0) & (carbons > 0), bonds / carbons, 0)


def _oxidation_state(f: Indices) -> Floats:
    """Return the nominal oxidation state of carbon: NOSC = 4 - (4 C + H - halogens - 3 N - 2 O + 5 P - 2 S) / C.

    The 4 is the number of valence electrons of carbon. The other factors are each element's assumed oxidation state.
    """
    electrons = 4 * f["C"] + f["H"] - f.halogens - 3 * f["N"] - 2 * f["O"] + 5 * f["P"] - 2 * f["S"]
    return 4 - electrons / f["C"]


def _nominal_mass(f: Indices) -> Floats:
    """Return the sum of the mass numbers of all atoms."""
    return f._sum_over_atoms(lambda atom: round(atom_mass(atom)))


# By name: the title of each index, and how to compute it. Masses are in daltons.
INDICES: dict[str, tuple[str, Callable[[Indices], Floats]]] = {
    "mass": ("Neutral mass", lambda f: f.table.mass),
    "nominal_mass": ("Nominal mass", _nominal_mass),
    "dbe": ("DBE", lambda f: 1 + f._sum_over_atoms(dbe_step)),
    "dbe_o": ("DBE - O", lambda f: f["dbe"] - f["O"]),
    "h_c": ("H/C", lambda f: f["H"] / f["C"]),
    "o_c": ("O/C", lambda f: f["O"] / f["C"]),
    "n_c": ("N/C", lambda f: f["N"] / f["C"]),
    "s_c": ("S/C", lambda f: f["S"] / f["C"]),
    "p_c": ("P/C", lambda f: f["P"] / f["C"]),
    "heteroatoms": ("N + S + P", lambda f: f["N"] + f["S"] + f["P"]),
    "kendrick_mass": ("Kendrick mass", lambda f: _NOMINAL_CH2 * f["mass"] / CH2),
    "kmd": ("Kendrick mass defect", lambda f: f["nominal_mass"] - f["kendrick_mass"]),
    "z": ("z*", lambda f: f["nominal_mass"] % _NOMINAL_CH2 - _NOMINAL_CH2),
    "ai": ("Aromaticity index", _aromaticity),
    "nosc": ("Nominal oxidation state of carbon", _oxidation_state),
    "delg0_cox": ("Gibbs energy of oxidation (kJ per mol C)", lambda f: _GIBBS_INTERCEPT - _GIBBS_SLOPE * f["nosc"]),
    "relint13c_calc": ("Expected 13C peak (%)", lambda f: 100 * C13_PER_CARBON * f["C"]),
    "relint34s_calc": ("Expected 34S peak (%)", lambda f: 100 * S34_PER_SULFUR * f["S"]),
}
