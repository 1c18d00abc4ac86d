"""Pieces of options that several commands share."""

import tomllib
from typing import Any

import typer


def text_option(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def setting(text: str) -> tuple[str, Any]:
    """Read one `--set`."""
    name, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f'"{text}" is not NAME=VALUE, as in noise.sigmas=4.', param_hint="--set")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), value or None
