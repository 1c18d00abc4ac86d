"""The isotopic fine structure of a formula, from natural abundances.

The "share" of an isotopologue is its abundance divided by that of the formula itself. It can be above 1, as for Br2.
"""

from functools import cache, lru_cache
from math import exp, lgamma, log
from typing import NamedTuple

from orbitool.chemistry.formula.elements import atom_mass, is_rare_isotope, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

# Far more than any molecule has whose fine structure an Orbitrap resolves. A protein reaches it within a second.
MAX_ISOTOPOLOGUES = 50_000
_MAX_COMBINATIONS = 100 * MAX_ISOTOPOLOGUES  # to try in one step; this limits the time before a formula is refused
_MAX_LOG_SHARE = 100.0  # only a huge molecule has shares above exp(100), so it is refused at once
_LEAST_SHARE = 1e-30  # keeps the logarithm of a share finite

# Light atoms that are replaced by rare isotopes, as a change of counts: (("C", -1), ("C[13]", 1)).
Swap = tuple[tuple[str, int], ...]


class _IsotopeTerm(NamedTuple):
    """One way to distribute the atoms of one element among its isotopes."""

    rare_atoms: Swap
    light_count: int
    log_share: float


def isotope_pattern(formula: Formula, min_share: float = 1e-4) -> list[tuple[Formula, float]]:
    """Return the isotopologues in order of m/z, each with its share. The formula itself is included, with 1.0.

    Atoms that the formula names as rare isotopes are labels, and stay as they are.
    """
    pattern = []
    for swap, share in isotope_swaps(formula, min_share):
        isotopologue = formula.changed(dict(swap))
        if isotopologue is not None:
            pattern.append((isotopologue, share))
    return sorted(pattern, key=lambda entry: entry[0].mass)


def isotope_swaps(formula: Formula, min_share: float) -> list[tuple[Swap, float]]:
    """Return the same pattern as changes to the formula, which is faster. The first is the formula itself."""
    elements = [(atom, count) for atom, count in formula.atoms if not is_rare_isotope(atom)]
    try:
        return _combine_elements(elements, min(max(min_share, _LEAST_SHARE), 1.0))
    except OverflowError:
        raise InputError(
            str(formula),
            "has too many isotopologues to list",
            "Use a smaller formula.",
            code="formula.too_many_isotopologues",
        ) from None


@cache
def swap_mass(swap: Swap) -> float:
    """Return the mass that a swap adds, in daltons."""
    return sum(atom_mass(atom) * count for atom, count in swap)


def _combine_elements(elements: list[tuple[str, int]], min_share: float) -> list[tuple[Swap, float]]:
    """Combine the swaps of all elements. The share of a combination is the product of the shares of its parts.

    A combination that is too rare so far is kept if a later element can still raise it above `min_share`.
    Raise OverflowError if there are too many.
    """
    log_gains = [_largest_log_share(element, count) for element, count in elements]
    total_gain = sum(log_gains)
    if total_gain > _MAX_LOG_SHARE:
        raise OverflowError
    later_gain = total_gain
    swaps: list[tuple[Swap, float]] = [((), 1.0)]
    for (element, count), gain in zip(elements, log_gains, strict=True):
        additions = _element_swaps(element, count, min_share * exp(gain - total_gain))
        if len(swaps) * len(additions) > _MAX_COMBINATIONS:
            raise OverflowError
        later_gain -= gain
        least_share = min_share * exp(-max(later_gain, 0.0))
        combined = []
        for swap, share in swaps:
            for added_swap, added_share in additions:
                if share * added_share >= least_share:
                    combined.append((swap + added_swap, share * added_share))
        swaps = combined
        if len(swaps) > MAX_ISOTOPOLOGUES:
            raise OverflowError
    return swaps


@lru_cache(maxsize=4096)
def _largest_log_share(element: str, count: int) -> float:
    """Return an upper limit for the logarithm of any share among `count` atoms of an element.

    All atoms are light with the probability p^count, so no share is above 1 / p^count.
    """
    light, *rare = (isotope.abundance for isotope in isotopes_of(element).values())
    if rare and count * max(rare) > light:
        return -count * log(light)
    return 0.0  # no form is more abundant than the light one


@lru_cache(maxsize=4096)
def _element_swaps(element: str, count: int, min_share: float) -> list[tuple[Swap, float]]:
    """Return the swaps among `count` atoms of one element, with their shares from the multinomial distribution.

    To replace k of n light atoms by a rare isotope multiplies the share by (n choose k) (p_rare / p_light)^k.
    """
    light = isotopes_of(element)[element].abundance
    rare = {atom: isotope.abundance for atom, isotope in isotopes_of(element).items() if atom != element}
    least_log_share = log(min_share)
    if len(rare) > 1:  # a later isotope can still raise a term
        least_log_share -= _largest_log_share(element, count)

    terms = [_IsotopeTerm(rare_atoms=(), light_count=count, log_share=0.0)]
    for atom, abundance in rare.items():
        for term in terms.copy():
            n = term.light_count
            for k in range(1, n + 1):
                log_n_choose_k = lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
                log_share = term.log_share + log_n_choose_k + k * log(abundance / light)
                if log_share >= least_log_share:
                    terms.append(_IsotopeTerm((*term.rare_atoms, (atom, k)), n - k, log_share))
                elif k > n * abundance / light:  # past the maximum, so the shares only fall from here
                    break
            if len(terms) > MAX_ISOTOPOLOGUES:
                raise OverflowError

    swaps: list[tuple[Swap, float]] = [((), 1.0)]
    for term in terms[1:]:
        removed = (element, term.light_count - count)
        swaps.append(((removed, *term.rare_atoms), exp(term.log_share)))
    return swaps
