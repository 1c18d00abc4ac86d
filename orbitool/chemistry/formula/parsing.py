"""Reads a formula as people type it, into atom counts and a charge."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from orbitool.chemistry.formula.elements import SYMBOLS, atom_name
from orbitool.errors import InputError

# These limits are far beyond any real formula. They keep wrong input from taking much time or memory.
MAX_LENGTH = 200
MAX_NESTING = 10
MAX_ATOMS = 100_000  # of one kind
MAX_CHARGE = 100

_SHOWN_LENGTH = 60  # a message quotes this many characters of the text
_USUAL_REMEDY = "Write it like C10H16O7, HNO3.NO3-, N[15]O3- or SO4-2."

# Text with wrong capitals is first read with only these elements, so that `co2` is CO2 and has no cobalt.
_COMMON_SYMBOLS = frozenset(["C", "H", "D", "N", "O", "S", "P", "F", "Cl", "Br", "I", "Si", "Na", "K"])
_ALL_SYMBOLS = SYMBOLS | {"D"}
_CLOSING_BRACKET = {"(": ")", "[": "]"}

# Characters that come with text copied from a paper, and what each stands for.
_PLAIN_SIGNS = str.maketrans("₀₁₂₃₄₅₆₇₈₉−–—‐‑－＋•∙⋅*（）", "0123456789------+····()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SUPERSCRIPT_RUN = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")

# A simple formula, such as C5C[13]H9O5-, and one of its parts, such as C[13] or H9.
_SIMPLE = re.compile(r"(?P<atoms>(?:[A-Z][a-z]?(?:\[[0-9]{1,3}\])?[0-9]{0,4})+)(?P<sign>[+-]?)")
_SIMPLE_ATOM = re.compile(r"([A-Z][a-z]?)(?:\[([0-9]+)\])?([0-9]*)")
_CHARGE = re.compile(
    r"(?:\^(?P<size_before>[0-9]*)(?P<sign_after>[+-])"  # ^2-
    r"|\^?(?P<sign_before>[+-])(?P<size_after>[0-9]+)"  # -2
    r"|(?P<signs>\++|-+))$"  # --
)
_BRACKETED_ION = re.compile(r"(?P<atoms>\[[A-Za-z(](?:[^\[\]]|\[\w+\])*\])(?P<charge>[0-9]+[+-])$")  # [SO4]2-
_TOKEN = re.compile(
    r"(?:\[(?P<bracketed>[0-9]+)(?P<isotope>[A-Za-z]{1,2})\]"  # [13C]
    r"|(?:\^(?P<before>[0-9]+))?(?P<letters>[A-Za-z]+)(?:\[(?P<after>[0-9]+)\])?"  # CH, ^13C or C[13]
    r"|(?P<close>[)\]]))"  # a closing bracket
    r"(?P<count>[0-9]*)"  # a count may follow each of the above
    r"|(?P<open>[(\[])"  # an opening bracket
)


class _Unreadable(Exception):
    """The text is not a formula. `read_formula` turns this into an InputError."""

    def __init__(self, cause: str, remedy: str = _USUAL_REMEDY) -> None:
        self.cause = cause
        self.remedy = remedy


def read_formula(text: str) -> tuple[Mapping[str, int], int]:
    """Return the atoms and the charge, or raise InputError."""
    try:
        if len(text) > MAX_LENGTH:
            raise _Unreadable(f"it is longer than {MAX_LENGTH} characters")
        atoms, charge = _read_simple(text) or _read_cluster(_tidy(text))
        if not any(atoms.values()):
            raise _Unreadable("it holds no atoms")
        if max(atoms.values()) > MAX_ATOMS or abs(charge) > MAX_CHARGE:
            raise _Unreadable(f"it has over {MAX_ATOMS:,} atoms of one kind, or over {MAX_CHARGE} charges")
    except _Unreadable as problem:
        shown = text if len(text) <= _SHOWN_LENGTH else text[:_SHOWN_LENGTH] + "..."
        cause = f"cannot be read as a formula: {problem.cause}"
        raise InputError(f'"{shown}"', cause, problem.remedy, code="formula.unreadable") from None
    return atoms, charge


def _read_simple(text: str) -> tuple[Mapping[str, int], int] | None:
    """Quickly read a formula that has only symbols, isotopes, counts and one sign. Return None for any other text."""
    match = _SIMPLE.fullmatch(text)
    if not match:
        return None
    atoms: dict[str, int] = {}
    for symbol, mass_number, count in _SIMPLE_ATOM.findall(match["atoms"]):
        if symbol not in SYMBOLS:
            return None
        atom = _isotope(symbol, int(mass_number)) if mass_number else symbol
        atoms[atom] = atoms.get(atom, 0) + int(count or 1)
    charge = int(match["sign"] + "1") if match["sign"] else 0
    return atoms, charge


def _tidy(text: str) -> str:
    """Replace special characters by plain ones, and remove spaces. A superscript gets "^" in front of it."""
    text = text.translate(_PLAIN_SIGNS)
    text = _SUPERSCRIPT_RUN.sub(lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    if re.search(r"[0-9]\s+[0-9]", text):
        raise _Unreadable(
            "there is a space between two numbers", "Write the size of a charge after its sign, as in SO4-2."
        )
    text = "".join(text.split())
    if re.search(r"[0-9]\.[0-9]", text):
        raise _Unreadable("it holds a decimal number", "Use whole counts, and brackets for a cluster: NO3(HNO3)2-.")
    return text


def _read_cluster(text: str) -> tuple[Counter[str], int]:
    """Read parts that are joined by dots. A part after the first may begin with a number, as in Br-.2H2O."""
    atoms: Counter[str] = Counter()
    charge = 0
    for position, part in enumerate(re.split("[.·]", text)):
        body = part if position == 0 else part.lstrip("0123456789")
        times = int(part.removesuffix(body) or 1)
        body, part_charge = _split_charge(body)
        charge += times * part_charge
        for atom, count in _read_atoms(body).items():
            atoms[atom] += times * count
    return atoms, charge


def _split_charge(text: str) -> tuple[str, int]:
    """Return the text without the charge at its end, and that charge."""
    bracketed = _BRACKETED_ION.fullmatch(text)
    if bracketed:  # by convention, the 2 of [SO4]2- is the charge and not a count
        text = f"{bracketed['atoms']}^{bracketed['charge']}"
    match = _CHARGE.search(text)
    if not match:
        return text, 0
    if match["signs"]:
        sign = match["signs"][0]
        size = len(match["signs"])
    else:
        sign = match["sign_after"] or match["sign_before"]
        size = int(match["size_before"] or match["size_after"] or 1)
    body = text[: match.start()]
    if _ends_in_electron(body, sign):
        body = body[:-1]
    return body, size if sign == "+" else -size


def _ends_in_electron(body: str, sign: str) -> bool:
    """Say whether the last letter is an electron, as in `NO3e-`. In `Fe+` and `fe+` it belongs to an element."""
    if not body.endswith("e") or body[-2:] in SYMBOLS:
        return False
    return sign == "-" or body[-2:].title() not in SYMBOLS


def _read_atoms(text: str) -> Counter[str]:
    """Count the atoms in text that has no charge and no dots, but may have brackets."""
    groups: list[Counter[str]] = [Counter()]  # the whole formula, and then one for each bracket that is open
    awaited_brackets: list[str] = []
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token:
            raise _Unreadable(f'"{text[position]}" is out of place')
        position = token.end()
        count = int(token["count"] or 1)
        if token["open"]:
            if len(awaited_brackets) == MAX_NESTING:
                raise _Unreadable(f"its brackets nest more than {MAX_NESTING} deep")
            awaited_brackets.append(_CLOSING_BRACKET[token["open"]])
            groups.append(Counter())
        elif token["close"]:
            if not awaited_brackets or awaited_brackets.pop() != token["close"]:
                raise _Unreadable("its brackets do not match")
            for atom, count_inside in groups.pop().items():
                groups[-1][atom] += count_inside * count
        else:
            atoms = _atoms_of_token(token)
            groups[-1].update(atoms[:-1])
            groups[-1][atoms[-1]] += count  # in CH3, the 3 belongs only to H
    if awaited_brackets:
        raise _Unreadable("its brackets do not match")
    return groups[0]


def _atoms_of_token(token: re.Match[str]) -> list[str]:
    """Name the atoms of a run of letters. A mass number belongs to the element that stands next to it."""
    atoms = _symbols(token["isotope"] or token["letters"])
    if token["isotope"] and len(atoms) > 1:
        raise _Unreadable(f'"{token["isotope"]}" is not an element')
    number_before = token["bracketed"] or token["before"]
    if number_before:
        atoms[0] = _isotope(atoms[0], int(number_before))
    if token["after"]:
        atoms[-1] = _isotope(atoms[-1], int(token["after"]))
    return atoms


@cache
def _isotope(symbol: str, mass_number: int) -> str:
    name = atom_name(symbol, mass_number) if symbol in SYMBOLS else None
    if name is None:
        raise _Unreadable(f"{symbol} has no natural isotope of mass {mass_number}")
    return name


def _symbols(letters: str) -> list[str]:
    """Split a run of letters into elements. If that fails with the capitals as they are written, ignore those."""
    symbols = re.findall("[A-Z][a-z]?|.", letters)
    if not _ALL_SYMBOLS.issuperset(symbols):
        ways = _ways_to_split(letters, _COMMON_SYMBOLS) or _ways_to_split(letters, _ALL_SYMBOLS)
        if not ways:
            raise _Unreadable(f'"{letters}" is not made of element symbols')
        if len(ways) > 1:
            choices = " or ".join("".join(way) for way in ways)
            raise _Unreadable(f'"{letters}" may be {choices}', "Write each element with its capital letter.")
        symbols = ways[0]
    return ["H[2]" if symbol == "D" else symbol for symbol in symbols]


def _ways_to_split(letters: str, allowed: frozenset[str]) -> list[list[str]]:
    """Return up to two ways to split the letters into allowed symbols. Two are enough to show that it is unclear."""
    ways_up_to: dict[int, list[list[str]]] = {0: [[]]}  # by the number of letters that are used
    for end in range(1, len(letters) + 1):
        ways: list[list[str]] = []
        for start in range(max(end - 2, 0), end):  # a symbol has two letters or one
            symbol = letters[start:end].title()
            if symbol in allowed:
                ways += [[*way, symbol] for way in ways_up_to[start]]
        ways_up_to[end] = ways[:2]
    return ways_up_to[len(letters)]
