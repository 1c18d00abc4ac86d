"""Read and write settings as TOML text with a comment on each, and say what is wrong with a setting."""

import codecs
import json
import re
import tomllib
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from orbitool.errors import InputError
from orbitool.readers.access import reading

MAX_RECIPE_BYTES = 30_000_000  # enough for the longest mass list and the longest list of periods together
_MOST_ITEMS_ON_A_LINE = 8  # a longer list is written with one item on each line

# A mass list exactly as `setting_line` writes it: rows of [number, "plain ASCII without quotes or backslashes"].
_WRITTEN_MASS_LIST = re.compile(r'^ions = \[\n((?:    \[[0-9.]+, "[ !#-\[\]-~]*"\],\n)++)\]$', re.MULTILINE)
_PLACEHOLDER = "the list that was cut out"
_as_json = json.JSONEncoder(ensure_ascii=False).encode

# Plain words for pydantic's kinds of error. The names in braces are filled in from the error's details.
_PLAIN_WORDS = {
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
    "string_too_long": "must have at most {max_length} characters",
    "string_pattern_mismatch": "holds a line break or control character",  # the only pattern that recipes have
    "literal_error": "must be {expected}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list in square brackets",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Read a recipe file. It may be UTF-8 or UTF-16, with any kind of line end."""
    with reading(path, may_be_replaced=True) as file:
        content = file.read(MAX_RECIPE_BYTES + 1)
    if len(content) > MAX_RECIPE_BYTES:
        cause = f"the file is too large for a recipe, which has at most {MAX_RECIPE_BYTES // 10**6} MB"
        raise InputError(path, cause, "Check that it is the right file.", code="recipe.too_large")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        return _parse_toml(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(path, "the file is not UTF-8 text", "Save it as UTF-8.", code="recipe.not_utf8") from None
    except (ValueError, RecursionError) as error:
        cause = f"the file is not valid TOML: {error}"
        raise InputError(path, cause, "Correct that line.", code="recipe.not_toml") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML text. A mass list as we write it is also JSON, which is read twenty times as fast."""
    mass_list = _WRITTEN_MASS_LIST.search(text)
    if mass_list and _PLACEHOLDER not in text:
        before = text[: mass_list.start()]
        after = text[mass_list.end() :]
        rows = mass_list[1].removesuffix(",\n")
        with suppress(ValueError):  # the whole text is then parsed below, so that the error names the right line
            values = tomllib.loads(f'{before}ions = "{_PLACEHOLDER}"{after}')
            section = values.get("mass_list")
            if isinstance(section, dict) and section.get("ions") == _PLACEHOLDER:
                section["ions"] = json.loads(f"[{rows}]")
                return values
    return tomllib.loads(text)


def invalid_setting(error: ValidationError, source: str) -> InputError:
    """Turn pydantic's first complaint about a recipe, of a campaign or of a study, into an error in plain words.

    Its facts are "setting", the dotted name, and "problem", which is the cause without that name.
    """
    first = error.errors()[0]
    name = ".".join(part for part in first["loc"] if isinstance(part, str))  # numbers would be places in a list
    if first["type"] == "extra_forbidden":
        return InputError(
            source,
            f"there is no setting {name}",
            "Check its spelling and its section.",
            code="recipe.unknown_setting",
            facts={"setting": name, "problem": "there is no such setting"},
        )
    if first["type"] in _PLAIN_WORDS:
        details = {key: _plain_detail(value) for key, value in first.get("ctx", {}).items()}
        words = _PLAIN_WORDS[first["type"]].format_map(details)
        is_in_list = any(isinstance(part, int) for part in first["loc"])
        cause = f"a value in {name} {words}" if is_in_list else f"{name} {words}"
        problem = f"a value {words}" if is_in_list else f"it {words}"
    else:  # mostly the words of one of our own validators
        problem = first["msg"].removeprefix("Value error, ")
        cause = f"{name}: {problem}" if name else problem
    facts = {"setting": name, "problem": problem}
    return InputError(source, cause, "Correct it.", code="recipe.invalid_value", facts=facts)


def _plain_detail(value: object) -> str:
    """Write a limit such as 100.0 as 100."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def setting_lines(section: BaseModel, leave_out: Container[str] = ()) -> Iterator[str]:
    """Yield two lines for each setting: its description, and its value.

    The settings named in `leave_out` are left out, and so are the sections within this one.
    """
    for name, value in section:
        if not isinstance(value, BaseModel) and name not in leave_out:
            yield f"# {type(section).model_fields[name].description}"
            yield setting_line(name, value)


def setting_line(name: str, value: Any) -> str:
    """Write one setting as TOML. One that is not set becomes a comment, and a long list takes several lines."""
    if value is None:
        return f"# {name} ="
    if isinstance(value, tuple | list) and value:
        is_table = isinstance(value[0], tuple)
        if is_table or len(value) > _MOST_ITEMS_ON_A_LINE:
            lines = "".join(f"    {_toml_value(item)},\n" for item in value)
            return f"{name} = [\n{lines}]"
    return f"{name} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    """Write one value as TOML. The library tomlkit would take seconds for a long mass list."""
    if type(value) is float:
        return repr(value)
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_toml_value(key)} = {_toml_value(item)}" for key, item in value.items())
        return "{ " + pairs + " }"
    if isinstance(value, datetime):
        return value.isoformat()
    # TOML writes text and whole numbers as JSON does, except that the character DEL must be escaped.
    return _as_json(value).replace("\x7f", "\\u007f")
