"""The tables that go with a study: which samples are blanks and replicates, and lists of formulas."""

import re
from pathlib import Path
from typing import Any

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.tables.lists import read_mass_list
from orbitool.readers.tables.table import quoted, read_table

_ROLES = {
    "sample": ("sample", "samplename", "name", "sampleid"),
    "file": ("file", "filename"),
    "blank": ("blank", "isblank"),
    "type": ("type", "sampletype", "role", "kind"),
    "group": ("group", "replicategroup", "replicates", "replicateof", "samplegroup"),
}
_BRUKER_ROW = re.compile(r"\S+ \d+\.\d+ 1([+-]) (\S+).*")  # name, m/z, charge, ion formula
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"", "no", "n", "false", "0", "-", "na"}
_HEAD_COLUMNS = "Head the columns sample, blank and group."


def read_sample_table(path: Path) -> dict[str, Any]:
    """Return the settings of a recipe's [samples]. A `blank` cell says yes or no, or names that sample's own blank."""
    table = read_table(path, min_columns=2).with_header(_ROLES, names="sample")
    if len(table.columns) < 2 or not {"sample", "file"} & table.columns.keys() or not table.rows:
        raise InputError(path, "this is not a table of samples", _HEAD_COLUMNS)
    cells = {
        role: table.names(table.columns[role]) if role in table.columns else [""] * len(table.rows) for role in _ROLES
    }
    blanks, groups, names, own_blanks = [], dict[str, str](), {}, {}
    seen: dict[str, tuple[bool, str]] = {}
    for row, (sample, file, blank, kind, group) in enumerate(zip(*cells.values(), strict=True)):
        if not (name := sample or file):
            raise table.error(row, "the row names no sample", _HEAD_COLUMNS)
        is_blank = blank.casefold() in _YES or "blank" in kind.casefold()
        if blank.casefold() == "blank":  # says yes, unless it is the name of another sample
            is_blank |= name.casefold() == "blank" or "blank" not in map(str.casefold, cells["sample"] + cells["file"])
        if seen.setdefault(name, (is_blank, group)) != (is_blank, group):
            raise table.error(row, f"{quoted(name)} is described twice, and differently", "Remove one of the rows.")
        if sample and file:
            names[file] = sample
        if is_blank:
            blanks.append(name)
        elif blank.casefold() not in _NO | {"sample"}:
            own_blanks[name] = blank
        if group:
            groups[name] = group
    settings: dict[str, Any] = {"names": names}
    if "group" in table.columns:
        settings |= {"groups": groups, "guess_groups": False}
    if {"blank", "type"} & table.columns.keys():
        settings |= {"blanks": list(dict.fromkeys([*blanks, *own_blanks.values()])), "own_blanks": own_blanks}
    return settings


def read_formulas(path: Path) -> list[str]:
    """Read a list of formulas, each once. Bruker's lists of reference ions are read too."""
    if path.suffix.lower() == ".ref":
        table = read_table(path)
        lines = [" ".join(" ".join(row).split()) for row in table.rows]
        rows = {k: _BRUKER_ROW.fullmatch(line) for k, line in enumerate(lines) if not line.startswith("#")}
        if wrong := [k for k, row in rows.items() if row is None]:
            raise table.error(wrong[0], "this is not a singly charged ion", "Give a name, m/z, 1- or 1+, and formula.")
        return list(dict.fromkeys(row[2] + row[1] for row in rows.values() if row))
    formulas = dict.fromkeys(str(Formula.parse(text)) for ion in read_mass_list(path) for text in ion.formulas)
    if not formulas:
        raise InputError(path, "the table lists no formula", "Head a column formula, with one to a row.")
    return list(formulas)
