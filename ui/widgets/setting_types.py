"""From the text that a user types to the value of a setting, and back. The setting's type says how."""

from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import NaiveDatetime

from orbitool.errors import InputError
from orbitool.readers.tables.times import parse_time

from .list_editor import Rows
from .values import read_number, read_range, read_whole, shown


def is_optional(annotation: Any) -> bool:
    """Tell whether a type allows None."""
    return get_origin(annotation) in (Union, UnionType) and NoneType in get_args(annotation)


def plain_type(annotation: Any) -> Any:
    """Return a type without its "| None" and without its limits: float for `Annotated[float, ...] | None`."""
    if is_optional(annotation):
        annotation = next(option for option in get_args(annotation) if option is not NoneType)
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[0]
    return annotation


def value_from_text(annotation: Any, text: str) -> Any:
    """Read a value of this type. A tuple is typed as a range."""
    if is_optional(annotation) and not text.strip():
        return None
    kind = plain_type(annotation)
    if get_origin(kind) is tuple:
        return read_range(text)
    if kind is int:
        return read_whole(text)
    if kind is float:
        return read_number(text)
    if kind is NaiveDatetime:
        return parse_time(text)
    return text.strip()


def text_from_value(value: Any) -> str:
    if isinstance(value, tuple | list):
        return " to ".join(shown(edge) for edge in value)
    return shown(value)


def rows_from_value(value: Any) -> Rows:
    """Return a setting that is a list as the rows of a table. The keys of a dict are its first column."""
    if isinstance(value, Mapping):
        return [(name, *entry) for name, entry in value.items()]
    return [entry if isinstance(entry, tuple | list) else (entry,) for entry in value]


def value_from_rows(annotation: Any, rows: list[list[str]]) -> Any:
    """Read a setting that is a list from the cells of a table."""
    if get_origin(annotation) is dict:  # such as dict[str, tuple[int, int]]
        key_type, entry_type = get_args(annotation)
        values = _read_rows([key_type, *get_args(entry_type)], rows)
        return {key: tuple(entry) for key, *entry in values}
    entry_type, _ = get_args(annotation)
    if get_origin(entry_type) is tuple:  # such as tuple[tuple[float, int], ...]
        return tuple(_read_rows(get_args(entry_type), rows))
    return tuple(value for (value,) in _read_rows([entry_type], rows))  # such as tuple[str, ...]


def _read_rows(column_types: Sequence[Any], rows: list[list[str]]) -> list[tuple[Any, ...]]:
    values = []
    for number, cells in enumerate(rows, start=1):
        try:
            values.append(tuple(value_from_text(kind, cell) for kind, cell in zip(column_types, cells, strict=True)))
        except InputError as error:
            raise InputError(
                f"Row {number}, {error.source}",
                error.cause,
                error.remedy,
                code=error.code,
                settings=error.settings,
                facts=error.facts,
            ) from None
    return values
