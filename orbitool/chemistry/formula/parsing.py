"""Reads a formula as people type it, into atom counts and a charge."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from orbitool.chemistry.formula.elements import SYMBOLS, atom_name
from orbitool.errors import InputError

MAX_LENGTH = 200
MAX_NESTING = 10
MAX_ATOMS = 100_000  # of one kind
MAX_CHARGE = 100

# Text whose letter case tells nothing is first read with these alone, so that `co2` holds no cobalt.
_EVERYDAY = frozenset(["C", "H", "D", "N", "O", "S", "P", "F", "Cl", "Br", "I", "Si", "Na", "K"])
_KNOWN = SYMBOLS | {"D"}

_PLAIN_SIGNS = str.maketrans("₀₁₂₃₄₅₆₇₈₉−–—‐‑－＋•∙⋅*（）", "0123456789------+····()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SUPERSCRIPT_RUN = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")
_SIMPLE = re.compile(r"((?:[A-Z][a-z]?(?:\[[0-9]{1,3}\])?[0-9]{0,4})+)([+-]?)")
_SIMPLE_ATOM = re.compile(r"([A-Z][a-z]?)(?:\[([0-9]+)\])?([0-9]*)")
_CHARGE = re.compile(r"(?:\^([0-9]*)([+-])|\^?([+-])([0-9]+)|(\++|-+))$")
_BRACKETED_ION = re.compile(r"(\[[A-Za-z(](?:[^\[\]]|\[\w+\])*\])([0-9]+[+-])$")
_TOKEN = re.compile(
    r"(?:\[(?P<bracketed>[0-9]+)(?P<isotope>[A-Za-z]{1,2})\]"
    r"|(?:\^(?P<before>[0-9]+))?(?P<letters>[A-Za-z]+)(?:\[(?P<after>[0-9]+)\])?"
    r"|(?P<close>[)\]]))(?P<count>[0-9]*)"
    r"|(?P<open>[(\[])"
)


class _Unreadable(Exception):
    """Carries the cause and, where there is a particular one, the remedy."""


def read_formula(text: str) -> tuple[Mapping[str, int], int]:
    """Return the atoms and the charge, or raise InputError."""
    try:
        if len(text) > MAX_LENGTH:
            raise _Unreadable(f"it is longer than {MAX_LENGTH} characters")
        atoms, charge = _read_simple(text) or _read_cluster(_tidy(text))
        if not any(atoms.values()):
            raise _Unreadable("it holds no atoms")
        if max(atoms.values()) > MAX_ATOMS or abs(charge) > MAX_CHARGE:
            raise _Unreadable(f"it has over {MAX_ATOMS:,} atoms of a kind or over {MAX_CHARGE} charges")
    except _Unreadable as problem:
        cause, remedy, *_ = (*problem.args, "Write it like C10H16O7, HNO3.NO3-, N[15]O3- or SO4-2.")
        shown = text if len(text) <= 60 else text[:60] + "..."
        raise InputError(f'"{shown}"', f"cannot be read as a formula: {cause}", remedy) from None
    return atoms, charge


def _read_simple(text: str) -> tuple[Mapping[str, int], int] | None:
    """The short way for what fills mass lists: symbols, isotopes, counts and at most a sign."""
    if not (match := _SIMPLE.fullmatch(text)):
        return None
    atoms: dict[str, int] = {}
    for symbol, mass_number, count in _SIMPLE_ATOM.findall(match[1]):
        if symbol not in SYMBOLS:
            return None
        atom = _isotope(symbol, int(mass_number)) if mass_number else symbol
        atoms[atom] = atoms.get(atom, 0) + int(count or 1)
    return atoms, int(match[2] + "1") if match[2] else 0


def _tidy(text: str) -> str:
    text = _SUPERSCRIPT_RUN.sub(lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text.translate(_PLAIN_SIGNS))
    if re.search(r"[0-9]\s+[0-9]", text):
        raise _Unreadable("a space parts two numbers", "Write the size of a charge after its sign, as in SO4-2.")
    text = "".join(text.split())
    if re.search(r"[0-9]\.[0-9]", text):
        raise _Unreadable("it holds a decimal number", "Use whole counts, and brackets for a cluster: NO3(HNO3)2-.")
    return text


def _read_cluster(text: str) -> tuple[Counter[str], int]:
    atoms: Counter[str] = Counter()
    charge = 0
    for position, part in enumerate(re.split("[.·]", text)):
        body = part.lstrip("0123456789") if position else part
        times = int(part.removesuffix(body) or 1)
        body, part_charge = _split_charge(body)
        charge += times * part_charge
        for atom, count in _read_atoms(body).items():
            atoms[atom] += times * count
    return atoms, charge


def _split_charge(text: str) -> tuple[str, int]:
    if bracketed := _BRACKETED_ION.fullmatch(text):  # [SO4]2- is doubly charged, by convention
        text = f"{bracketed[1]}^{bracketed[2]}"
    if not (match := _CHARGE.search(text)):
        return text, 0
    sign = match[2] or match[3] or match[5][0]
    size = len(match[5]) if match[5] else int(match[1] or match[4] or 1)
    body = text[: match.start()]
    if body.endswith("e") and body[-2:] not in SYMBOLS and (sign == "-" or body[-2:].title() not in SYMBOLS):
        body = body[:-1]  # the electron of `NO3e-`
    return body, size if sign == "+" else -size


def _read_atoms(text: str) -> Counter[str]:
    groups: list[Counter[str]] = [Counter()]
    closers: list[str] = []
    position = 0
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            raise _Unreadable(f'"{text[position]}" is out of place')
        position, count = token.end(), int(token["count"] or 1)
        if token["open"]:
            if len(closers) == MAX_NESTING:
                raise _Unreadable(f"its brackets nest more than {MAX_NESTING} deep")
            closers.append(")" if token["open"] == "(" else "]")
            groups.append(Counter())
        elif token["close"]:
            if not closers or closers.pop() != token["close"]:
                raise _Unreadable("its brackets do not match")
            for atom, inner in groups.pop().items():
                groups[-1][atom] += inner * count
        else:
            names = _symbols(token["isotope"] or token["letters"])
            if token["isotope"] and len(names) > 1:
                raise _Unreadable(f'"{token["isotope"]}" is no element')
            for index, number in ((0, token["bracketed"] or token["before"]), (-1, token["after"])):
                if number:
                    names[index] = _isotope(names[index], int(number))
            groups[-1].update(names[:-1])
            groups[-1][names[-1]] += count
    if closers:
        raise _Unreadable("its brackets do not match")
    return groups[0]


@cache
def _isotope(symbol: str, mass_number: int) -> str:
    if symbol not in SYMBOLS or not (name := atom_name(symbol, mass_number)):
        raise _Unreadable(f"{symbol} has no natural isotope of mass {mass_number}")
    return name


def _symbols(letters: str) -> list[str]:
    """Split a run of letters into elements: as written if that works, else whatever their case."""
    symbols = re.findall("[A-Z][a-z]?|.", letters)
    if not _KNOWN.issuperset(symbols):
        readings = _readings(letters, _EVERYDAY) or _readings(letters, _KNOWN)
        if not readings:
            raise _Unreadable(f'"{letters}" is not made of element symbols')
        if len(readings) > 1:
            first, second = ("".join(reading) for reading in readings)
            raise _Unreadable(f'"{letters}" may be {first} or {second}', "Write each element with its capital letter.")
        symbols = readings[0]
    return ["H[2]" if symbol == "D" else symbol for symbol in symbols]


def _readings(letters: str, allowed: frozenset[str]) -> list[list[str]]:
    """Up to two ways to spell the letters with the allowed symbols."""
    ways: list[list[list[str]]] = [[[]]]  # for each length of prefix
    for end in range(1, len(letters) + 1):
        last = [(start, letters[start:end].title()) for start in range(max(end - 2, 0), end)]
        ways.append([[*way, symbol] for start, symbol in last if symbol in allowed for way in ways[start]][:2])
    return ways[-1]
