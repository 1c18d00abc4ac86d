"""Formula libraries (Leefmann et al. 2019, Table 1), built on demand and kept in the user's cache folder.

A library holds the light formulas only. Their 13C, 34S and 15N forms lie a fixed mass above, and are sought there.
"""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from orbitool.arrays import Bools
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.search.enumeration import Columns, FormulaTable, enumerate_formulas
from orbitool.errors import InputError
from orbitool.runtime.folders import cache_folder
from orbitool.store import hdf5
from orbitool.store.folder import key_of
from orbitool.study.settings import SearchSettings

MAX_LIBRARY = 12_000_000  # light formulas: three times the paper's largest library, and under a gigabyte to build
MAX_CACHE_BYTES = 1 << 30
_METHOD = 1  # part of a cached library's name: raise it when enumeration changes
_ANY = (0, 2000)


@dataclass(frozen=True)
class LibraryRules:
    elements: dict[str, tuple[int, int]]
    per_carbon: dict[str, float]
    isotopes: tuple[str, ...] = ("C[13]", "S[34]")
    max_mass: float = 702.0
    is_raw: bool = False  # holds radicals and DBE down to -1, as Xcalibur lists them, for a later filter to remove


_NOM = LibraryRules(
    {"C": (1, 2000), "H": (1, 2000), "N": (0, 6), "O": _ANY, "P": (0, 3), "S": (0, 3)},
    {"O": 1.2, "N": 1.3, "P": 0.3, "S": 0.8},
)
_ALL = replace(_NOM, elements=_NOM.elements | dict.fromkeys("NPS", _ANY))
_WITH_15N = (*_NOM.isotopes, "N[15]")
LIBRARIES = {
    "01": _NOM,
    "02": replace(_NOM, isotopes=_WITH_15N),
    "04": _ALL,
    "05": replace(_ALL, isotopes=_WITH_15N),
    "dimasp": LibraryRules({"C": (1, 75), "H": (1, 180), "N": (0, 5), "O": (0, 50), "S": (0, 2)}, {}, is_raw=True),
}


def library_rules(search: SearchSettings, heaviest_mz: float = math.inf) -> LibraryRules:
    """The rules of a search, up to the next 100 Da above its heaviest peak."""
    named = LIBRARIES[search.library]
    return replace(
        named,
        elements={atom: limits for atom, limits in (named.elements | search.elements).items() if limits[1]},
        per_carbon=named.per_carbon | search.per_carbon,
        max_mass=float(min(search.max_mass, 100 * np.ceil((heaviest_mz + 2) / 100))),
        is_raw=named.is_raw and search.source == "esi",  # in APPI, a radical's ion is read as another molecule's
    )


def build_library(rules: LibraryRules) -> FormulaTable:
    def within_ratios(counts: Columns) -> Bools:
        keep = np.ones(len(counts["C"]), bool)
        for atom, most in rules.per_carbon.items():
            if atom in counts:
                keep &= counts[atom] <= most * counts["C"] + 1e-9
        return keep

    if "C" not in rules.elements or "H" in rules.per_carbon:
        cause = "a library needs carbon, and limits hydrogen only by DBE"
        raise InputError("search.elements", cause, "Allow C; limit H/C under [carbon_ratios] or [ranges].")
    dbe = (-1 if rules.is_raw else 0, math.inf)
    try:
        return enumerate_formulas(
            rules.elements, 0, rules.max_mass, dbe=dbe, radicals=rules.is_raw, keep=within_ratios, limit=MAX_LIBRARY
        )
    except InputError:
        cause = f"up to {rules.max_mass:g} Da they need a library of more than {MAX_LIBRARY:,} formulas"
        remedy = "Nearly any mass would match one. Narrow search.elements, or lower search.max_mass."
        raise InputError("The element ranges", cause, remedy) from None


def load_library(rules: LibraryRules) -> FormulaTable:
    """A cache that is damaged or cannot be written costs only the time to build the library."""
    masses = [atom_mass(atom) for atom in rules.elements]
    key = key_of("library", _METHOD, asdict(replace(rules, isotopes=())), list(rules.elements), masses)
    path = cache_folder() / "libraries" / f"{key.partition('/')[2]}.h5"
    with suppress(InputError):
        arrays, stored_key = hdf5.read(path)
        if stored_key == key:
            with suppress(OSError):
                path.touch()
            return FormulaTable(tuple(rules.elements), arrays["mass"], arrays["counts"].T)
    library = build_library(rules)
    with suppress(InputError, OSError):
        hdf5.write(path, {"mass": library.mass, "counts": library.counts.T}, key)
        _prune(path.parent)
    return library


def _prune(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("*.h5"), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > MAX_CACHE_BYTES:
            path.unlink()


def size_with_isotopologues(library: FormulaTable, rules: LibraryRules) -> int:
    """Count as the paper does: each formula with none or one of each heavy atom, up to the largest mass."""
    forms = [(library.mass, np.ones(len(library.mass), bool))]
    for heavy in rules.isotopes:
        if (counts := library.columns.get(heavy[0])) is not None:
            forms += [(mass + atom_mass(heavy) - atom_mass(heavy[0]), has & (counts > 0)) for mass, has in forms]
    return sum(int(np.count_nonzero(has & (mass <= rules.max_mass))) for mass, has in forms)
