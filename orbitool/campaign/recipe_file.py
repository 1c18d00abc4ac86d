"""recipe.toml: settings as text that explains itself."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..chemistry.rules import FormulaRules
from ..errors import InputError
from ..readers.access import reading
from .recipe import Recipe, checked_recipe

MAX_RECIPE_BYTES = 30_000_000  # the longest mass list and period list together


def read_recipe(path: Path) -> Recipe:
    return checked_recipe(read_toml(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    with reading(path) as file:
        raw = file.read(MAX_RECIPE_BYTES + 1)
    if len(raw) > MAX_RECIPE_BYTES:
        raise InputError(
            path, f"a recipe is at most {MAX_RECIPE_BYTES // 10**6} MB", "Check that it is the right file."
        )
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(path, "the file is not UTF-8 text", "Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"the file is not valid TOML: {error}", "Correct that line.") from None


def recipe_text(recipe: Recipe) -> str:
    lines = ["# Every setting of this project. Edit it, then run the project again.", "", *_settings(recipe)]
    for name, section in recipe:
        if isinstance(section, BaseModel):
            lines += ["", f"[{name}]", *_settings(section)]
        elif isinstance(section, dict):
            lines += ["", f"[{name}]", f"# {Recipe.model_fields[name].description}"]
            for rule, field in FormulaRules.model_fields.items():
                lines += [f"# {field.description}", _line(rule, section.get(rule))]
    return "\n".join(lines) + "\n"


def _settings(section: BaseModel) -> Iterator[str]:
    for name, value in section:
        if not isinstance(value, BaseModel | dict):
            yield f"# {type(section).model_fields[name].description}"
            yield _line(name, value)


def _line(name: str, value: Any) -> str:
    if value is None:
        return f"# {name} ="
    if isinstance(value, tuple | list) and (len(value) > 8 or (value and isinstance(value[0], tuple))):
        return f"{name} = [\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
    return f"{name} = {_value(value)}"


def _value(value: Any) -> str:
    """tomlkit would take seconds over a long mass list; TOML's strings and numbers are JSON's."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
