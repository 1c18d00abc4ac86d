"""A table of peaks with neutral formulas. Every parameter is a column, computed when first asked for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbitool.arrays import Bools, Ints, Polarity
from orbitool.chemistry.formula.elements import ELECTRON_MASS, SYMBOLS, atom_mass
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.indices import C13_PER_CARBON, CH2, INDICES, Indices, table_of_formulas
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.records import texts


class Adduct(NamedTuple):
    name: str
    change: dict[str, int]
    charge: int

    @property
    def shift(self) -> float:
        """The ion's m/z less the neutral's mass."""
        return sum(atom_mass(atom) * n for atom, n in self.change.items()) - self.charge * ELECTRON_MASS


ADDUCTS = (  # studies store places in this list
    Adduct("M", {}, 0),
    Adduct("[M-H]-", {"H": -1}, -1),
    Adduct("[M+H]+", {"H": 1}, 1),
    Adduct("[M+Na]+", {"Na": 1}, 1),
    Adduct("[M]-", {}, -1),
    Adduct("[M]+", {}, 1),
)
NEUTRAL, SODIUM = 0, 3
BY_PROTON: dict[Polarity, int] = {"negative": 1, "positive": 2}
BY_ELECTRON: dict[Polarity, int] = {"negative": 4, "positive": 5}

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
    """`table["dbe"]` is a column of `PARAMETERS`, or of text. `table["row"]` survives `rows`, to link selections."""

    def __init__(self, indices: Indices, columns: Mapping[str, NDArray[Any]], samples: Sequence[str] = ("",)) -> None:
        self.indices, self.samples = indices, tuple(samples)
        self._own, self._derived = dict(columns), dict[str, NDArray[Any]]()

    @staticmethod
    def of_ions(mz: ArrayLike, height: ArrayLike, neutrals: Sequence[str | Formula], name: str = "") -> "Assigned":
        """Make a table for the chemical plots, as of a campaign. Ions whose formula is "" are left out."""
        row = np.array([k for k, neutral in enumerate(neutrals) if neutral], int)
        parsed = (Formula.parse(n) if isinstance(n, str) else n for n in neutrals if n)
        table, formula = table_of_formulas([neutral.light.with_charge(0) for neutral in parsed])
        position, intensity = np.asarray(mz, float)[row], np.asarray(height, float)[row]
        columns = {name: np.full(len(row), np.nan) for name in (*MEASURED, *AFTER_FILTERS)}
        columns |= {"mz": position, "mz_calibrated": position, "intensity": intensity}
        columns["rel_int"] = 100 * intensity / (np.nanmax(intensity, initial=0) or 1)
        codes = {"row": row, "peak": row, "formula_id": formula, "sample_id": 0 * row, "adduct_id": 0 * row}
        return Assigned(Indices(table), columns | codes, [name])

    def __len__(self) -> int:
        return len(self._own["row"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._own:
            return self._own[name]
        if name not in self._derived:
            self._derived[name] = self._derive(name)
        return self._derived[name]

    def rows(self, which: Bools | Ints) -> "Assigned":
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Assigned(self.indices, {name: column[places] for name, column in self._own.items()}, self.samples)

    def extended(self, columns: Mapping[str, NDArray[Any]], samples: Sequence[str]) -> "Assigned":
        return Assigned(self.indices, self._own | dict(columns), samples)

    def compact(self, *wanted: str) -> "Assigned":
        """A copy that knows only its own formulas and has these columns ready, to be sent to another process."""
        ids, formula = np.unique(self["formula_id"], return_inverse=True)
        table = self.indices.table
        indices = Indices(FormulaTable(table.atoms, table.mass[ids], table.counts[ids]))
        copy = Assigned(indices, self._own | {"formula_id": formula}, self.samples)
        for name in wanted:
            _ = copy[name]
        return copy

    def _derive(self, name: str) -> NDArray[Any]:
        if name in ("kendrick_mass", "kmd"):  # of the measured mass, as in UltraMassExplorer
            error = np.nan_to_num(self["mz_calibrated"] * (1 - 1 / (1 + 1e-6 * self["ppm"]))) * 14 / CH2
            return self.indices[name][self["formula_id"]] + (-error if name == "kmd" else error)
        if name in INDICES or name in SYMBOLS:
            return self.indices[name][self["formula_id"]]
        match name:
            case "dev_n_c":
                return np.where(
                    self["int13c"] > 0, self["int13c"] / self["intensity"] / C13_PER_CARBON - self["C"], np.nan
                )
            case "sample":
                return texts(self.samples)[self["sample_id"]]
            case "adduct":
                return texts(adduct.name for adduct in ADDUCTS)[self["adduct_id"]]
            case "ion":
                ions = np.full(len(self), "", object)
                for k in set(np.unique(self["adduct_id"]).tolist()) - {NEUTRAL}:
                    has = self["adduct_id"] == k
                    ids, row = np.unique(self["formula_id"][has], return_inverse=True)
                    ions[has] = self.indices.texts(ids, ADDUCTS[k].change, ADDUCTS[k].charge)[row]
                return ions
            case "formula":
                ids, row = np.unique(self["formula_id"], return_inverse=True)
                return self.indices.texts(ids, {})[row]
            case "family" | "heteroatom_class":
                return self._classes(name == "family")
        raise KeyError(name)

    def _classes(self, by_presence: bool) -> NDArray[Any]:
        """Such as CHOS; or with counts, and without C and H, such as NO5."""
        table = self.indices.table
        ids, row = np.unique(self["formula_id"], return_inverse=True)
        counts = table.counts[ids].astype(int)
        counts = np.minimum(counts, 1) if by_presence else counts * [atom not in ("C", "H") for atom in table.atoms]
        _, first, kind = np.unique(_codes(counts), return_index=True, return_inverse=True)
        formulas = (Formula.of(dict(zip(table.atoms, each, strict=True))) for each in counts[first].tolist())
        return texts(formula.family if by_presence else str(formula) or "CH" for formula in formulas)[kind][row]


def _codes(counts: Ints) -> Ints:
    """Number the distinct rows, column by column: sorting whole rows is ten times slower."""
    code = np.zeros(len(counts), int)
    for column in counts.T:
        if column.any():
            code = np.unique(code * (column.max() + 1) + column, return_inverse=True)[1]
    return code
