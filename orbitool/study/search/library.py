"""Formula libraries (Leefmann et al. 2019, Table 1). They are built when needed, and kept in the user's cache folder.

A library holds only the light formulas. Their 13C, 34S and 15N forms lie a fixed mass above, and are sought there.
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
from orbitool.study.search.matching import element_of
from orbitool.study.settings import MOST_ATOMS, SearchSettings

# This version names the cached libraries. Stored candidates follow the one in study/analysis.py, so raise that too.
VERSION = 1  # Raise this when a change gives other results. The next run then computes this again.

MAX_LIBRARY = 12_000_000  # light formulas: three times the paper's largest library, and under a gigabyte to build
MAX_CACHE_BYTES = 1 << 30  # beyond this, the libraries that were used longest ago are deleted
_MASS_STEP = 100  # Da. A library ends at a multiple of this, so that similar studies share one in the cache.
_MASS_MARGIN = 2  # Da. A neutral may be heavier than its ion, by a proton and the mass error.
_ROUNDING = 1e-9  # so that a ratio exactly at its limit passes
_ANY = (0, MOST_ATOMS)
_ONE_OR_MORE = (1, MOST_ATOMS)


@dataclass(frozen=True)
class LibraryRules:
    """Which formulas a library holds."""

    elements: dict[str, tuple[int, int]]  # the fewest and the most atoms
    per_carbon: dict[str, float]  # the most atoms per carbon atom
    isotopes: tuple[str, ...] = ("C[13]", "S[34]")
    max_mass: float = 702.0  # Da
    is_raw: bool = False  # holds radicals and DBE down to -1, as Xcalibur lists them; a later filter removes them


_ORGANIC_MATTER = LibraryRules(
    elements={"C": _ONE_OR_MORE, "H": _ONE_OR_MORE, "N": (0, 6), "O": _ANY, "P": (0, 3), "S": (0, 3)},
    per_carbon={"O": 1.2, "N": 1.3, "P": 0.3, "S": 0.8},
)
_ANY_N_P_S = replace(_ORGANIC_MATTER, elements=_ORGANIC_MATTER.elements | {"N": _ANY, "P": _ANY, "S": _ANY})
_WITH_15N = ("C[13]", "S[34]", "N[15]")
LIBRARIES = {
    "01": _ORGANIC_MATTER,
    "02": replace(_ORGANIC_MATTER, isotopes=_WITH_15N),
    "04": _ANY_N_P_S,
    "05": replace(_ANY_N_P_S, isotopes=_WITH_15N),
    "dimasp": LibraryRules(
        elements={"C": (1, 75), "H": (1, 180), "N": (0, 5), "O": (0, 50), "S": (0, 2)}, per_carbon={}, is_raw=True
    ),
}


def library_rules(search: SearchSettings, heaviest_mz: float = math.inf) -> LibraryRules:
    """Return the rules for a search. The library ends a little above the heaviest peak."""
    named = LIBRARIES[search.library]
    ranges = named.elements | search.elements
    needed_mass = _MASS_STEP * np.ceil((heaviest_mz + _MASS_MARGIN) / _MASS_STEP)
    return replace(
        named,
        elements={atom: (fewest, most) for atom, (fewest, most) in ranges.items() if most > 0},
        per_carbon=named.per_carbon | search.per_carbon,
        max_mass=float(min(search.max_mass, needed_mass)),
        # In APPI, the ion of a radical is read as the molecular ion of another molecule.
        is_raw=named.is_raw and search.source == "esi",
    )


def build_library(rules: LibraryRules) -> FormulaTable:
    """List every formula that the rules allow, in order of mass."""

    def is_within_ratios(counts: Columns) -> Bools:
        keep = np.ones(len(counts["C"]), bool)
        for atom, most in rules.per_carbon.items():
            if atom in counts:
                keep &= counts[atom] <= most * counts["C"] + _ROUNDING
        return keep

    if "C" not in rules.elements or "H" in rules.per_carbon:
        raise InputError(
            "The element ranges",
            "a library needs carbon, and it limits hydrogen only by DBE",
            "Allow carbon. To limit H/C, use the filter for carbon ratios.",
            code="study.impossible_library",
            settings=("search.elements", "carbon_ratios.h_c"),
        )
    lowest_dbe = -1 if rules.is_raw else 0
    try:
        return enumerate_formulas(
            rules.elements,
            0,
            rules.max_mass,
            dbe=(lowest_dbe, math.inf),
            radicals=rules.is_raw,
            keep=is_within_ratios,
            limit=MAX_LIBRARY,
        )
    except InputError:
        raise InputError(
            "The element ranges",
            f"up to {rules.max_mass:g} Da they need a library of more than {MAX_LIBRARY:,} formulas",
            "Nearly any mass would match one of them. Narrow the ranges, or lower the largest mass.",
            code="study.library_too_large",
            settings=("search.elements", "search.max_mass"),
        ) from None


def load_library(rules: LibraryRules) -> FormulaTable:
    """Take a library from the cache, or build it. A cache that is damaged or cannot be written costs only time."""
    masses = [atom_mass(atom) for atom in rules.elements]
    key = key_of("library", VERSION, asdict(replace(rules, isotopes=())), list(rules.elements), masses)
    path = cache_folder() / "libraries" / f"{key.removeprefix('library/')}.h5"
    with suppress(InputError):
        arrays, stored_key = hdf5.read(path)
        if stored_key == key:
            with suppress(OSError):
                path.touch()  # it is in use, so it is the last to be deleted
            return FormulaTable(tuple(rules.elements), arrays["mass"], arrays["counts"].T)
    library = build_library(rules)
    with suppress(InputError, OSError):
        hdf5.write(path, {"mass": library.mass, "counts": library.counts.T}, key)
        _delete_oldest(path.parent)
    return library


def _delete_oldest(folder: Path) -> None:
    newest_first = sorted(folder.glob("*.h5"), key=lambda path: path.stat().st_mtime, reverse=True)
    total_bytes = 0
    for path in newest_first:
        total_bytes += path.stat().st_size
        if total_bytes > MAX_CACHE_BYTES:
            path.unlink()


def size_with_isotopologues(library: FormulaTable, rules: LibraryRules) -> int:
    """Count as the paper does: each formula with none or one of each heavy atom, up to the largest mass."""
    # One entry for each combination of heavy atoms: the mass of each formula, and whether it has those elements.
    forms = [(library.mass, np.ones(len(library.mass), bool))]
    for heavy_atom in rules.isotopes:
        element = element_of(heavy_atom)
        if element not in library.columns:
            continue
        has_element = library.columns[element] > 0
        for mass, exists in list(forms):
            forms.append((mass + atom_mass(heavy_atom) - atom_mass(element), exists & has_element))
    return sum(int(np.count_nonzero(exists & (mass <= rules.max_mass))) for mass, exists in forms)
