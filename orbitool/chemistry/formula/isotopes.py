"""The isotopic fine structure of a formula, from natural abundances."""

from functools import cache, lru_cache
from math import exp, lgamma, log

from orbitool.chemistry.formula.elements import atom_mass, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

# Far above any molecule whose fine structure an Orbitrap resolves; a protein passes it within a second.
MAX_ISOTOPOLOGUES = 50_000
_MAX_LOG_SHARE = 100.0

Swap = tuple[tuple[str, int], ...]  # the change in atom counts: (("C", -1), ("C[13]", 1))


def isotope_pattern(formula: Formula, min_share: float = 1e-4) -> list[tuple[Formula, float]]:
    """Isotopologues in order of m/z, with their abundance relative to the formula itself (included, as 1.0).

    Atoms that the formula names as rare isotopes are labels, and stay as they are.
    """
    pattern = [
        (isotopologue, share)
        for swap, share in isotope_swaps(formula, min_share)
        if (isotopologue := formula.changed(dict(swap))) is not None
    ]
    return sorted(pattern, key=lambda entry: entry[0].mass)


def isotope_swaps(formula: Formula, min_share: float) -> list[tuple[Swap, float]]:
    """The same pattern as changes to the formula, which costs less. The first is the formula itself."""
    min_share = min(max(min_share, 1e-30), 1.0)
    elements = [(atom, count) for atom, count in formula.atoms if "[" not in atom]
    try:
        # A combination that is too rare so far can still be lifted by a later factor above one (Br2, C200).
        lifts = [_largest_log_share(atom, count) for atom, count in elements]
        lift = sum(lifts)
        if lift > _MAX_LOG_SHARE:
            raise OverflowError
        swaps: list[tuple[Swap, float]] = [((), 1.0)]
        for (atom, count), own in zip(elements, lifts, strict=True):
            options = _element_swaps(atom, count, min_share * exp(own - sum(lifts)))
            lift -= own
            least = min_share * exp(-max(lift, 0.0))
            if len(swaps) * len(options) > 100 * MAX_ISOTOPOLOGUES:
                raise OverflowError
            swaps = [(a + b, p * q) for a, p in swaps for b, q in options if p * q >= least]
            if len(swaps) > MAX_ISOTOPOLOGUES:
                raise OverflowError
    except OverflowError:
        raise InputError(str(formula), "has too many isotopologues to list", "Use a smaller formula.") from None
    return swaps


@cache
def swap_mass(swap: Swap) -> float:
    return sum(atom_mass(atom) * count for atom, count in swap)


@lru_cache(maxsize=4096)
def _largest_log_share(element: str, count: int) -> float:
    """A bound on the logarithm of the largest share among `count` atoms of an element."""
    main, *rare = (abundance for _, abundance in isotopes_of(element).values())
    return -count * log(main) if rare and count * max(rare) > main else 0.0


@lru_cache(maxsize=4096)
def _element_swaps(element: str, count: int, min_share: float) -> list[tuple[Swap, float]]:
    """The multinomial terms of one element, relative to the term with no rare isotope."""
    (_, (_, main)), *rare = isotopes_of(element).items()
    terms: list[tuple[Swap, int, float]] = [((), count, 0.0)]  # rare atoms, light atoms left, log share
    least = log(min_share) - (_largest_log_share(element, count) if len(rare) > 1 else 0.0)
    for atom, (_, abundance) in rare:
        for swap, left, before in list(terms):
            for taken in range(1, left + 1):
                ways = lgamma(left + 1) - lgamma(taken + 1) - lgamma(left - taken + 1)
                share = before + ways + taken * log(abundance / main)
                if share >= least:
                    terms.append(((*swap, (atom, taken)), left - taken, share))
                elif taken > left * abundance / main:
                    break
            if len(terms) > MAX_ISOTOPOLOGUES:
                raise OverflowError
    return [(((element, left - count), *swap) if swap else (), exp(share)) for swap, left, share in terms]
