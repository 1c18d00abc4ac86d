"""Tables of columns, in and out of the store."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from orbitool.records import Columns

Table = TypeVar("Table", bound=Columns)


def to_arrays(**tables: Columns) -> dict[str, Any]:
    """Return the columns of all tables, under names such as "windows/start"."""
    arrays = {}
    for name, table in tables.items():
        for column, values in table.columns().items():
            arrays[f"{name}/{column}"] = values
    return arrays


def from_arrays(kind: type[Table], name: str, arrays: Mapping[str, Any]) -> Table:
    """Return the table that `to_arrays` was given under this name."""
    columns = {field.name: arrays[f"{name}/{field.name}"] for field in fields(kind)}
    return kind(**columns)
