"""Every error and notice is data: it has a code, and its words suit the command line and the window alike."""

import ast
import pickle
import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from orbitool.campaign.settings.recipe import Recipe
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity
from orbitool.option_names import CHOICES, SETTINGS
from orbitool.store.hdf5 import Damaged
from orbitool.study.recipe import StudyRecipe

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("orbitool", "ui")
    for path in (ROOT / folder).rglob("*.py")
}


def message_classes():
    """InputError and Notice, and their subclasses but for those that set their own code."""
    names = {"InputError", "Notice"}
    classes = [node for tree in SOURCES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    for node in classes:
        has_own_init = any(getattr(member, "name", "") == "__init__" for member in node.body)
        if any(getattr(base, "id", "") in ("InputError", "Notice") for base in node.bases) and not has_own_init:
            names.add(node.name)
    return names


def messages():
    names = message_classes()
    for file, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in names:
                yield f"{file}:{node.lineno}", {keyword.arg: keyword.value for keyword in node.keywords}


def texts_in(node):
    return [each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def setting_names(model):
    for name, field in model.model_fields.items():
        yield name
        if isinstance(field.default, BaseModel):
            yield from (f"{name}.{inner}" for inner in type(field.default).model_fields)


def test_every_message_has_a_code():
    found = list(messages())
    assert len(found) > 300
    # The keyword None is a `**`, which copies another message with its code.
    assert [place for place, keywords in found if "code" not in keywords and None not in keywords] == []


def test_every_setting_that_a_message_names_exists():
    of_recipes = {*setting_names(Recipe), *setting_names(StudyRecipe)}
    assert SETTINGS.keys() <= of_recipes
    named = {
        (place, item.value)
        for place, keywords in messages()
        for item in getattr(keywords.get("settings"), "elts", ())
        if isinstance(item, ast.Constant)
    }
    assert len(named) > 50
    unknown = [pair for pair in named if pair[1] not in of_recipes | CHOICES.keys()]
    assert [pair for pair in unknown if not pair[1].startswith("formulas.")] == []


def test_the_engine_names_no_option_of_the_command_line():
    options = {word for name in (*SETTINGS.values(), *CHOICES.values()) for word in re.findall(r"--[\w-]+", name)}
    pattern = re.compile("|".join(rf"{option}\b" for option in (*options, "--set")))
    engine = {file: tree for file, tree in SOURCES.items() if not file.startswith("orbitool/cli/")}
    del engine["orbitool/option_names.py"]
    naming = []
    for file, tree in engine.items():
        docstrings = {node.value.value for node in ast.walk(tree) if is_docstring(node)}
        naming += [(file, text) for text in texts_in(tree) if pattern.search(text) and text not in docstrings]
    assert naming == []


def is_docstring(node):
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def test_the_command_line_adds_its_own_options():
    notice = Notice("It failed.", "Name ions.", code="a.b", settings=("calibration.ions", "noise.sigmas"))
    assert notice.text == "It failed. Name ions. (See --calibrants and --set noise.sigmas=...)"


def test_a_notice_is_stored_whole_and_one_of_format_1_is_read():
    notice = Notice("A.", "B.", code="a.b", severity=Severity.SERIOUS, settings=("preset",), facts={"files": ["x"]})
    assert vars(Notice.from_json(notice.as_json())) == vars(notice)
    old = Notice.from_json(["Only a note.", False])
    assert (old.text, old.is_warning) == ("Only a note.", False)


@pytest.mark.parametrize(
    "error", [InputError("a.raw", "it is bad", "Do this.", code="a.b", settings=("preset",)), Damaged("a.h5", "bad")]
)
def test_an_error_reaches_another_process_whole(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
