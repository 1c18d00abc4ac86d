"""Settings as TOML text that explains itself."""

import json
import re
import tomllib
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from orbitool.errors import InputError
from orbitool.readers.access import reading

MAX_RECIPE_BYTES = 30_000_000  # the longest mass list and period list together
_WRITTEN_LIST = re.compile(r'^ions = \[\n((?:    \[[0-9.]+, "[ !#-\[\]-~]*"\],\n)++)\]$', re.MULTILINE)
_STAND_IN = "the list that was cut out"
_as_json = json.JSONEncoder(ensure_ascii=False).encode


def read_toml(path: Path) -> dict[str, Any]:
    with reading(path, may_be_replaced=True) as file:
        raw = file.read(MAX_RECIPE_BYTES + 1)
    if len(raw) > MAX_RECIPE_BYTES:
        raise InputError(
            path, f"a recipe is at most {MAX_RECIPE_BYTES // 10**6} MB", "Check that it is the right file."
        )
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return _parsed(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(path, "the file is not UTF-8 text", "Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"the file is not valid TOML: {error}", "Correct that line.") from None


def _parsed(text: str) -> dict[str, Any]:
    """A mass list as we write it is JSON too, which is read twenty times as fast."""
    if (match := _WRITTEN_LIST.search(text)) and _STAND_IN not in text:
        with suppress(ValueError):  # the whole text gives the error with its right line
            values = tomllib.loads(f'{text[: match.start()]}ions = "{_STAND_IN}"{text[match.end() :]}')
            if isinstance(section := values.get("mass_list"), dict) and section.get("ions") == _STAND_IN:
                section["ions"] = json.loads(f"[{match[1][:-2]}]")
                return values
    return tomllib.loads(text)


def setting_lines(section: BaseModel, but: Container[str] = ()) -> Iterator[str]:
    """Each setting under its description. Sections within this one are left to the caller."""
    for name, value in section:
        if not isinstance(value, BaseModel) and name not in but:
            yield f"# {type(section).model_fields[name].description}"
            yield setting_line(name, value)


def setting_line(name: str, value: Any) -> str:
    if value is None:
        return f"# {name} ="
    if isinstance(value, tuple | list) and (len(value) > 8 or (value and isinstance(value[0], tuple))):
        return f"{name} = [\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
    return f"{name} = {_value(value)}"


def _value(value: Any) -> str:
    """tomlkit would take seconds over a long mass list; TOML's strings and numbers are JSON's."""
    if type(value) is float:
        return repr(value)
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, datetime):
        return value.isoformat()
    return _as_json(value).replace("\x7f", "\\u007f")
