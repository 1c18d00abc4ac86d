"""A table of peaks with neutral formulas. Every parameter is a column, computed when it is first asked for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.chemistry.formula.elements import ELECTRON_MASS, SYMBOLS, atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.indices import C13_PER_CARBON, CH2, INDICES, Indices, table_of_formulas
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.records import Texts, texts


class Adduct(NamedTuple):
    """One way for a neutral to become an ion."""

    name: str
    change: dict[str, int]  # the atoms that are added or lost
    charge: int

    @property
    def shift(self) -> float:
        """The m/z of the ion minus the mass of the neutral."""
        return sum(atom_mass(atom) * n for atom, n in self.change.items()) - self.charge * ELECTRON_MASS


# Stored studies refer to an adduct by its place in this list, so add a new one at the end.
ADDUCTS = (
    Adduct("M", {}, 0),
    Adduct("[M-H]-", {"H": -1}, -1),
    Adduct("[M+H]+", {"H": 1}, 1),
    Adduct("[M+Na]+", {"Na": 1}, 1),
    Adduct("[M]-", {}, -1),
    Adduct("[M]+", {}, 1),
)
# Places in that list.
NEUTRAL = 0
SODIUM = 3
BY_PROTON: dict[Polarity, int] = {"negative": 1, "positive": 2}
BY_ELECTRON: dict[Polarity, int] = {"negative": 4, "positive": 5}

_NOMINAL_CH2 = 14  # the Kendrick scale gives CH2 this mass

# Parameters, with their titles. These come from the peak.
MEASURED = {
    "mz": "m/z",
    "mz_calibrated": "Calibrated m/z",
    "intensity": "Intensity",
    "s_n": "Signal to noise",
    "ppm": "Mass error (ppm)",
    "int13c": "Intensity of the 13C peak",
    "int34s": "Intensity of the 34S peak",
    "int15n": "Intensity of the 15N peak",
    "dev_n_c": "Carbons by 13C, less those of the formula",
}
# These are known only after the filters have run.
AFTER_FILTERS = {
    "rel_int": "Relative intensity (%)",
    "group_intensity": "Mean intensity of the replicates",
    "n_occurrence": "Samples with this formula",
    "n_assignments": "Formulas for this peak",
    "n_occurrence_orig": "Samples with this formula, before filters",
    "n_assignments_orig": "Formulas for this peak, before filters",
}
ELEMENTS = ("C", "H", "O", "N", "S", "P")
# Every numeric column, with the title of its axis.
PARAMETERS = (
    MEASURED
    | {element: f"{element} atoms" for element in ELEMENTS}
    | {name: title for name, (title, _) in INDICES.items()}
    | AFTER_FILTERS
)


class Assigned:
    """A row for each peak and formula. `table["dbe"]` gives a column: one of `PARAMETERS`, or a column of text.

    `table["row"]` keeps its numbers when rows are selected, so a selection can be shown in several plots.
    """

    def __init__(self, indices: Indices, columns: Mapping[str, NDArray[Any]], samples: Sequence[str] = ("",)) -> None:
        self.indices = indices  # the parameters of each distinct formula
        self.samples = tuple(samples)
        self._given = dict(columns)
        self._computed: dict[str, NDArray[Any]] = {}

    @staticmethod
    def of_ions(mz: ArrayLike, height: ArrayLike, neutrals: Sequence[str | Formula], name: str = "") -> "Assigned":
        """Make a table of a campaign's ions, for the chemical plots. Ions whose formula is "" are left out."""
        rows = np.array([k for k, neutral in enumerate(neutrals) if neutral], int)
        formulas, formula_id = table_of_formulas([_light_neutral(neutral) for neutral in neutrals if neutral])
        ion_mz = np.asarray(mz, float)[rows]
        intensity = np.asarray(height, float)[rows]
        base_peak = np.nanmax(intensity, initial=0) or 1
        unknown = {parameter: np.full(len(rows), np.nan) for parameter in MEASURED | AFTER_FILTERS}
        known = {
            "mz": ion_mz,
            "mz_calibrated": ion_mz,
            "intensity": intensity,
            "rel_int": 100 * intensity / base_peak,
            "row": rows,
            "peak": rows,
            "formula_id": formula_id,
            "sample_id": np.zeros_like(rows),
            "adduct_id": np.full_like(rows, NEUTRAL),
        }
        return Assigned(Indices(formulas), unknown | known, [name])

    def __len__(self) -> int:
        return len(self._given["row"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._given:
            return self._given[name]
        if name not in self._computed:
            self._computed[name] = self._compute(name)
        return self._computed[name]

    def rows(self, which: Bools | Ints) -> "Assigned":
        """Return a table of some rows."""
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Assigned(self.indices, {name: column[rows] for name, column in self._given.items()}, self.samples)

    def extended(self, columns: Mapping[str, NDArray[Any]], samples: Sequence[str]) -> "Assigned":
        """Return a table with more columns, and with the names of its samples."""
        return Assigned(self.indices, self._given | dict(columns), samples)

    def compact(self, *wanted: str) -> "Assigned":
        """Return a small copy for another process: it holds only its own formulas, and has these columns ready."""
        used, formula_id = self._distinct_formulas()
        formulas = self.indices.table
        indices = Indices(FormulaTable(formulas.atoms, formulas.mass[used], formulas.counts[used]))
        copy = Assigned(indices, self._given | {"formula_id": formula_id}, self.samples)
        for name in wanted:
            _ = copy[name]  # asking for a column computes it
        return copy

    def _compute(self, name: str) -> NDArray[Any]:
        match name:
            case "kendrick_mass":
                return self._of_formulas(name) + self._kendrick_mass_error()
            case "kmd":
                return self._of_formulas(name) - self._kendrick_mass_error()
            case "dev_n_c":
                return self._carbon_deviation()
            case "sample":
                return texts(self.samples)[self["sample_id"]]
            case "adduct":
                return texts(adduct.name for adduct in ADDUCTS)[self["adduct_id"]]
            case "ion":
                return self._ion_texts()
            case "formula":
                used, formula_of_row = self._distinct_formulas()
                return self.indices.texts(used, {})[formula_of_row]
            case "family":
                return self._families()
            case "heteroatom_class":
                return self._heteroatom_classes()
        if name in INDICES or name in SYMBOLS:
            return self._of_formulas(name)
        raise KeyError(name)

    def _of_formulas(self, name: str) -> NDArray[Any]:
        return self.indices[name][self["formula_id"]]

    def _distinct_formulas(self) -> tuple[Ints, Ints]:
        """Return the formulas that are used, and each row's place among them."""
        return np.unique(self["formula_id"], return_inverse=True)

    def _kendrick_mass_error(self) -> Floats:
        """Return (measured m/z - exact m/z) 14 / mass of CH2, or 0 where the error is not known.

        With it, the Kendrick mass and its defect are those of the measured mass, as in UltraMassExplorer.
        """
        error = self["mz_calibrated"] * (1 - 1 / (1 + 1e-6 * self["ppm"]))
        return np.nan_to_num(error) * _NOMINAL_CH2 / CH2

    def _carbon_deviation(self) -> Floats:
        """Return (intensity of the 13C peak / intensity) / (natural 13C/12C) - C atoms. NaN without a 13C peak."""
        carbons_by_13c = self["int13c"] / self["intensity"] / C13_PER_CARBON
        return np.where(self["int13c"] > 0, carbons_by_13c - self["C"], np.nan)

    def _ion_texts(self) -> Texts:
        """Return the formula of each row's ion, or "" for a neutral mass."""
        ions = np.full(len(self), "", object)
        for adduct_id in np.unique(self["adduct_id"]).tolist():
            if adduct_id == NEUTRAL:
                continue
            adduct = ADDUCTS[adduct_id]
            has_adduct = self["adduct_id"] == adduct_id
            used, formula_of_row = np.unique(self["formula_id"][has_adduct], return_inverse=True)
            ions[has_adduct] = self.indices.texts(used, adduct.change, adduct.charge)[formula_of_row]
        return ions

    def _families(self) -> Texts:
        """Name the elements that each row holds, such as CHOS."""
        used, formula_of_row = self._distinct_formulas()
        one_of_each = np.minimum(self.indices.table.counts[used].astype(int), 1)
        classes, class_of_formula = self._distinct_classes(one_of_each)
        return texts(formula.family for formula in classes)[class_of_formula][formula_of_row]

    def _heteroatom_classes(self) -> Texts:
        """Give each row's formula without C and H, such as NO5. Hydrocarbons get CH."""
        used, formula_of_row = self._distinct_formulas()
        is_heteroatom = [atom not in ("C", "H") for atom in self.indices.table.atoms]
        heteroatoms = np.where(is_heteroatom, self.indices.table.counts[used].astype(int), 0)
        classes, class_of_formula = self._distinct_classes(heteroatoms)
        return texts(str(formula) or "CH" for formula in classes)[class_of_formula][formula_of_row]

    def _distinct_classes(self, counts: Ints) -> tuple[list[Formula], Ints]:
        """Return the distinct rows of `counts` (formulas x atoms) as formulas, and each row's place among them."""
        _, first_rows, class_of_row = np.unique(_row_numbers(counts), return_index=True, return_inverse=True)
        atoms = self.indices.table.atoms
        classes = [Formula.of(dict(zip(atoms, row, strict=True))) for row in counts[first_rows].tolist()]
        return classes, class_of_row


def _light_neutral(formula: str | Formula) -> Formula:
    parsed = Formula.parse(formula) if isinstance(formula, str) else formula
    return parsed.light.with_charge(0)


def _row_numbers(counts: Ints) -> Ints:
    """Give equal rows the same number. This goes column by column, because sorting whole rows is ten times slower."""
    numbers = np.zeros(len(counts), int)
    for column in counts.T:
        if column.any():
            _, numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)
    return numbers
