"""Tables of columns, in and out of the store."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from orbitool.records import Columns

Table = TypeVar("Table", bound=Columns)


def to_arrays(**tables: Columns) -> dict[str, Any]:
    return {f"{name}/{column}": values for name, table in tables.items() for column, values in table.columns().items()}


def from_arrays(kind: type[Table], name: str, arrays: Mapping[str, Any]) -> Table:
    return kind(**{field.name: arrays[f"{name}/{field.name}"] for field in fields(kind)})
