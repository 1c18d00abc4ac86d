"""A molecule or an ion, known by its composition and charge."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from orbitool.chemistry.formula.elements import ELECTRON_MASS, atom_mass, dbe_step, element_of, is_rare_isotope
from orbitool.chemistry.formula.parsing import read_formula
from orbitool.errors import InputError

_FAMILY_ORDER = ("C", "H", "O", "N", "S", "P")
CHARGE_SIGNS = {0: "", 1: "+", -1: "-"}


@dataclass(frozen=True, repr=False)
class Formula:
    """Make a formula with `parse` or `of`. They sort the atoms, so that equal compositions compare as equal."""

    atoms: tuple[tuple[str, int], ...]  # ("C", 5), ("C[13]", 1), ... in Hill order
    charge: int = 0

    @staticmethod
    @lru_cache(maxsize=65_536)
    def parse(text: str) -> "Formula":
        """Read formula text, or raise InputError."""
        return Formula.of(*read_formula(text))

    @staticmethod
    def of(counts: Mapping[str, int], charge: int = 0) -> "Formula":
        """Build a formula from counts by atom name, such as {"N[15]": 1, "O": 3}."""
        order = _hill_order(tuple([atom for atom, count in counts.items() if count]))
        return Formula(tuple([(atom, counts[atom]) for atom in order]), charge)

    def __str__(self) -> str:
        text = "".join([atom if count == 1 else f"{atom}{count}" for atom, count in self.atoms])
        if abs(self.charge) > 1:
            return f"{text}{self.charge:+d}"
        return text + CHARGE_SIGNS[self.charge]

    def __repr__(self) -> str:
        return f"Formula.parse({str(self)!r})"

    @cached_property
    def mass(self) -> float:
        """The mass in daltons: the sum of the atoms, minus the charge times the mass of an electron."""
        return sum([atom_mass(atom) * count for atom, count in self.atoms]) - self.charge * ELECTRON_MASS

    @property
    def mz(self) -> float:
        """The mass divided by the number of charges. For a neutral, it is the mass."""
        return self.mass / (abs(self.charge) or 1)

    @property
    def dbe(self) -> float:
        """The number of rings and double bonds: DBE = 1 + C + Si + (N + P) / 2 - (H + halogens) / 2.

        It ends in .5 for a radical, and for most closed-shell ions.
        """
        return 1 + sum(dbe_step(atom) * count for atom, count in self.atoms)

    def count(self, atom: str) -> int:
        """Count the atoms of an element with all its isotopes (`C`), or those of one rare isotope (`C[13]`)."""
        return sum(count for name, count in self.atoms if atom in (name, element_of(name)))

    @property
    def is_isotopologue(self) -> bool:
        return any(is_rare_isotope(atom) for atom, _ in self.atoms)

    @property
    def light(self) -> "Formula":
        """The same formula with every atom as its element's most abundant isotope."""
        if not self.is_isotopologue:
            return self
        counts: Counter[str] = Counter()
        for atom, count in self.atoms:
            counts[element_of(atom)] += count
        return Formula.of(counts, self.charge)

    @property
    def family(self) -> str:
        """The elements of the formula, as in CHO, CHON or CHOS. Without carbon, the family is "inorganic"."""
        elements = {element_of(atom) for atom, _ in self.atoms}
        if "C" not in elements:
            return "inorganic"
        common = [name for name in _FAMILY_ORDER if name in elements]
        others = sorted(elements - set(_FAMILY_ORDER))
        return "".join(common + others)

    def with_charge(self, charge: int) -> "Formula":
        return Formula(self.atoms, charge)

    def changed(self, change: Mapping[str, int], charge: int = 0) -> "Formula | None":
        """Add atoms and charge. A negative count removes atoms; return None if there are too few of them."""
        counts = dict(self.atoms)
        for atom, count in change.items():
            counts[atom] = counts.get(atom, 0) + count
            if counts[atom] < 0:
                return None
        return Formula.of(counts, self.charge + charge)

    def __add__(self, other: "Formula") -> "Formula":
        counts = Counter(dict(self.atoms)) + Counter(dict(other.atoms))
        return Formula.of(counts, self.charge + other.charge)

    def __sub__(self, other: "Formula") -> "Formula":
        rest = self.changed({atom: -count for atom, count in other.atoms}, -other.charge)
        if rest is None:
            raise InputError(
                str(self),
                f"has too few atoms to lose {other}",
                "Subtract a group that it contains.",
                code="formula.too_few_atoms",
            )
        return rest

    def __mul__(self, times: int) -> "Formula":
        if times < 0:
            raise InputError(
                str(self), f"cannot be multiplied by {times}", "Subtract it instead.", code="formula.negative_multiple"
            )
        return Formula.of({atom: count * times for atom, count in self.atoms}, self.charge * times)

    __rmul__ = __mul__


@cache
def _hill_order(atoms: tuple[str, ...]) -> tuple[str, ...]:
    """Sort atoms in Hill order: carbon, hydrogen, then by alphabet. Without carbon, all go by alphabet.

    Rare isotopes follow their element.
    """
    by_alphabet = sorted(atoms, key=lambda atom: (element_of(atom), atom))
    carbon = [atom for atom in by_alphabet if element_of(atom) == "C"]
    if not carbon:
        return tuple(by_alphabet)
    hydrogen = [atom for atom in by_alphabet if element_of(atom) == "H"]
    others = [atom for atom in by_alphabet if element_of(atom) not in ("C", "H")]
    return tuple(carbon + hydrogen + others)
