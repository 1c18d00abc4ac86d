"""Finds out which columns of several time series are the same ion, from their names alone."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

_MZ = re.compile(r"\d{1,5}(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?")  # 61.98837
_RANGE = re.compile(r"(\d+(?:[.,]\d+)?) ?- ?(\d+(?:[.,]\d+)?)")  # 200-210

# Two columns match best if their distance is least. For a match by m/z it is the difference, which is never negative.
_ALL_KEYS_EQUAL = -2.0
_ONE_KEY_EQUAL = -1.0


@dataclass
class SeriesColumn:
    name: str
    mz: float  # NaN if the name does not tell
    keys: frozenset[object]  # what identifies it: its formulas, its range, or its name; empty if it has only an m/z


class _ColumnPair(NamedTuple):
    distance: float
    new: int
    known: int


def read_column_name(name: str) -> SeriesColumn:
    """Read a name as an m/z, as a range of m/z, or as formulas. If it is none of those, it is only a name."""
    if _MZ.fullmatch(name):
        return SeriesColumn(name, mz=_number(name), keys=frozenset())
    if edges := _RANGE.fullmatch(name):
        mz_range = (_number(edges[1]), _number(edges[2]))
        return SeriesColumn(name, mz=np.nan, keys=frozenset([mz_range]))
    try:
        formulas = [Formula.parse(part) for part in re.split("[,/]", name)]
    except InputError:
        return SeriesColumn(name, mz=np.nan, keys=frozenset([name.casefold()]))
    mz = formulas[0].mz if formulas[0].charge else np.nan
    return SeriesColumn(name, mz=mz, keys=frozenset(formulas))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def merge_columns(known: list[SeriesColumn], new: list[SeriesColumn], ppm: float) -> list[int]:
    """Add the columns of one more file to `known`, unless they are in it. Return the index in `known` of each.

    The best matches are made first. Two columns of one file never get the same index.
    """
    known_index: dict[int, int] = {}  # by the index in `new`
    taken = set()
    for pair in sorted(_possible_pairs(known, new, ppm)):
        if pair.new in known_index or pair.known in taken:
            continue
        known_index[pair.new] = pair.known
        taken.add(pair.known)
        if new[pair.new].keys and not known[pair.known].keys:  # a formula is a better name than an m/z
            known[pair.known] = new[pair.new]
    for index, column in enumerate(new):
        if index not in known_index:
            known_index[index] = len(known)
            known.append(column)
    return [known_index[index] for index in range(len(new))]


def _possible_pairs(known: list[SeriesColumn], new: list[SeriesColumn], ppm: float) -> list[_ColumnPair]:
    """Pair columns that have a key in common. Pair them by m/z only if one of the two has no keys."""
    by_all_keys = {column.keys: index for index, column in enumerate(known) if column.keys}
    by_one_key = {key: index for index, column in enumerate(known) for key in column.keys}
    known_mz = np.array([column.mz for column in known])
    known_has_keys = np.array([bool(column.keys) for column in known], bool)
    pairs = []
    for index, column in enumerate(new):
        if column.keys in by_all_keys:
            pairs.append(_ColumnPair(_ALL_KEYS_EQUAL, new=index, known=by_all_keys[column.keys]))
        for key in column.keys:
            if key in by_one_key:
                pairs.append(_ColumnPair(_ONE_KEY_EQUAL, new=index, known=by_one_key[key]))
        distance = abs(known_mz - column.mz)
        is_near = distance <= 1e-6 * ppm * column.mz
        if column.keys:
            is_near &= ~known_has_keys
        for near in np.flatnonzero(is_near).tolist():
            pairs.append(_ColumnPair(distance[near], new=index, known=near))
    return pairs
