"""The tables that go with a study: which samples are blanks and replicates, and lists of formulas."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.tables.lists import read_mass_list
from orbitool.readers.tables.table import InputTable, quoted, read_table

_ROLES = {
    "sample": ("sample", "samplename", "name", "sampleid"),
    "file": ("file", "filename"),
    "blank": ("blank", "isblank"),
    "type": ("type", "sampletype", "role", "kind"),
    "group": ("group", "replicategroup", "replicates", "replicateof", "samplegroup"),
}
_BRUKER_ROW = re.compile(r"\S+ \d+\.\d+ 1(?P<sign>[+-]) (?P<formula>\S+).*")  # name, m/z, charge, ion formula
_YES = {"yes", "y", "true", "1", "x"}
_NO = {"", "no", "n", "false", "0", "-", "na", "sample"}
_HEAD_COLUMNS = "Head the columns sample, blank and group."


class _SampleRow(NamedTuple):
    """The cells of one row of a table of samples. A column that the table lacks gives ""."""

    sample: str
    file: str
    blank: str
    type: str
    group: str

    @property
    def name(self) -> str:
        return self.sample or self.file


def read_sample_table(path: Path) -> dict[str, Any]:
    """Return the settings of a recipe's [samples]. A `blank` cell says yes or no, or names that sample's own blank."""
    table = read_table(path, min_columns=2).with_header(_ROLES, free_text_role="sample")
    has_names = "sample" in table.columns or "file" in table.columns
    if len(table.columns) < 2 or not has_names or not table.rows:
        raise InputError(path, "this is not a table of samples", _HEAD_COLUMNS, code="sample_table.no_columns")
    columns = [table.names(role) for role in _SampleRow._fields]
    rows = [_SampleRow(*cells) for cells in zip(*columns, strict=True)]
    one_is_named_blank = any("blank" in (row.sample.casefold(), row.file.casefold()) for row in rows)
    are_blanks = [_is_blank(row, one_is_named_blank=one_is_named_blank) for row in rows]
    _check_rows(table, rows, are_blanks)

    settings: dict[str, Any] = {"names": {row.file: row.sample for row in rows if row.file and row.sample}}
    if "group" in table.columns:
        settings["groups"] = {row.name: row.group for row in rows if row.group}
        settings["guess_groups"] = False
    if "blank" in table.columns or "type" in table.columns:
        settings |= _blank_settings(rows, are_blanks)
    return settings


def _is_blank(row: _SampleRow, *, one_is_named_blank: bool) -> bool:
    if row.blank.casefold() in _YES or "blank" in row.type.casefold():
        return True
    if row.blank.casefold() == "blank":  # this says yes, unless it is the name of another sample
        return row.name.casefold() == "blank" or not one_is_named_blank
    return False


def _check_rows(table: InputTable, rows: list[_SampleRow], are_blanks: list[bool]) -> None:
    first_description: dict[str, tuple[bool, str]] = {}
    for position, (row, is_blank) in enumerate(zip(rows, are_blanks, strict=True)):
        if not row.name:
            raise table.error(position, "the row names no sample", _HEAD_COLUMNS, code="table.no_sample_name")
        description = (is_blank, row.group)
        if first_description.setdefault(row.name, description) != description:
            cause = f"{quoted(row.name)} is described twice, and differently"
            raise table.error(position, cause, "Remove one of the rows.", code="sample_table.contradiction")


def _blank_settings(rows: list[_SampleRow], are_blanks: list[bool]) -> dict[str, Any]:
    blanks = []
    own_blanks = {}
    for row, is_blank in zip(rows, are_blanks, strict=True):
        if is_blank:
            blanks.append(row.name)
        elif row.blank.casefold() not in _NO:
            own_blanks[row.name] = row.blank
    blanks += own_blanks.values()
    return {"blanks": list(dict.fromkeys(blanks)), "own_blanks": own_blanks}


def read_formulas(path: Path) -> list[str]:
    """Read a list of formulas, each once. Bruker's lists of reference ions are read too."""
    if path.suffix.lower() == ".ref":
        return list(dict.fromkeys(_bruker_formulas(path)))
    formulas = [str(Formula.parse(text)) for ion in read_mass_list(path) for text in ion.formulas]
    if not formulas:
        remedy = "Head a column formula, and give one formula in each row."
        raise InputError(path, "the table lists no formula", remedy, code="formula_list.empty")
    return list(dict.fromkeys(formulas))


def _bruker_formulas(path: Path) -> list[str]:
    table = read_table(path)
    formulas = []
    for row, cells in enumerate(table.rows):
        line = " ".join(" ".join(cells).split())
        if line.startswith("#"):
            continue
        match = _BRUKER_ROW.fullmatch(line)
        if match is None:
            remedy = "Give a name, the m/z, the charge (1- or 1+) and the formula."
            raise table.error(row, "this is not a singly charged ion", remedy, code="formula_list.bad_bruker_row")
        formulas.append(match["formula"] + match["sign"])
    return formulas
