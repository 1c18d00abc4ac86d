"""The options that several commands share, and helpers to declare options."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

# A number such as 2,5. With exactly three digits after it, the comma might separate thousands.
_DECIMAL_COMMA = r"[+-]?\d+,(?!\d{3}\b)\d+([eE][+-]?\d+)?"


def text_option(help_text: str, metavar: str) -> Any:
    """Declare an option whose default is not shown in the help."""
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def number_option(help_text: str, metavar: str, least: float, most: float) -> Any:
    """Declare an option that takes a number within limits, with a decimal point or a decimal comma."""

    def number(given: str | float) -> float:
        from orbitool.readers.tables.numerals import doubtful_mark, parse_number

        text = str(given).strip()
        has_doubtful_comma = doubtful_mark(text) == ","  # 1,000 may mean one or a thousand
        try:
            value = parse_number(text, "," if has_doubtful_comma else ".")
        except ValueError as error:
            raise typer.BadParameter(f'"{text}" {error}.') from None
        if has_doubtful_comma and 1000 * value <= most:  # both meanings are possible
            raise typer.BadParameter(
                f'the comma in "{text}" may be a decimal mark, or may separate thousands. Write it without a comma.'
            )
        if not least <= value <= most:
            raise typer.BadParameter(f'"{text}" is not between {least:g} and {most:g}.')
        return value

    return typer.Option(help=help_text, metavar=metavar, parser=number)


def read_settings(texts: list[str] | None) -> dict[str, Any]:
    """Read every `--set NAME=VALUE` of a command."""
    settings = {}
    for text in texts or []:
        name, equals_sign, value = text.partition("=")
        if not equals_sign:
            raise typer.BadParameter(f'"{text}" is not NAME=VALUE, as in noise.sigmas=4.', param_hint="--set")
        settings[name.strip()] = _setting_value(value)
    return settings


def _setting_value(text: str) -> Any:
    """Read a value as TOML. What is not TOML is taken as plain text, and an empty value unsets the setting."""
    if re.fullmatch(_DECIMAL_COMMA, text):
        text = text.replace(",", ".")
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text or None


ProjectArgument = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project's folder.")]
ProjectOutput = Annotated[Path, typer.Option("--output", "-o", metavar="PROJECT", help="The project's folder.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any setting of the recipe, as in noise.sigmas=4."),
]
StyleOption = Annotated[
    Literal["orbitool2"] | None,
    typer.Option(case_sensitive=False, help="Use Orbitool 2's headers and its spelling of formulas."),
]
TimeOption = Annotated[
    list[str] | None,
    text_option("Further time columns. Repeat the option, or join them with commas.", "iso|igor|matlab|excel|utc"),
]
