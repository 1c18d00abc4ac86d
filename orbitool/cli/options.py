"""Pieces of options that several commands share."""

import re
import tomllib
from typing import Any

import typer


def text_option(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def number_option(help_text: str, metavar: str, least: float, most: float) -> Any:
    """Takes a decimal point or a decimal comma, by the rules for tables."""

    def number(given: str | float) -> float:
        from orbitool.readers.tables.numerals import doubtful_mark, parse_number

        text = str(given).strip()
        is_doubtful = doubtful_mark(text) == ","
        try:
            value = parse_number(text, "," if is_doubtful else ".")
        except ValueError as error:
            raise typer.BadParameter(f'"{text}" {error}.') from None
        if is_doubtful and 1000 * value <= most:
            raise typer.BadParameter(f'the comma in "{text}" may be a decimal mark or not. Write it without one.')
        if not least <= value <= most:
            raise typer.BadParameter(f'"{text}" is not between {least:g} and {most:g}.')
        return value

    return typer.Option(help=help_text, metavar=metavar, parser=number)


def setting(text: str) -> tuple[str, Any]:
    """Read one `--set`."""
    name, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f'"{text}" is not NAME=VALUE, as in noise.sigmas=4.', param_hint="--set")
    if re.fullmatch(r"[+-]?\d+,(?!\d{3}\b)\d+([eE][+-]?\d+)?", value):  # a comma that cannot group thousands
        value = value.replace(",", ".")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), value or None
