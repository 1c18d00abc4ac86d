"""A campaign's recipe.toml."""

from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel

from orbitool.campaign.settings.recipe import Recipe, checked_recipe
from orbitool.chemistry.search.rules import FormulaRules
from orbitool.readers.access import reading
from orbitool.store.settings_file import MAX_RECIPE_BYTES, read_toml, setting_line, setting_lines


def read_recipe(path: Path) -> Recipe:
    with reading(path, may_be_replaced=True) as file:
        return _remembered_recipe(path, file.read(MAX_RECIPE_BYTES))


@lru_cache(maxsize=2)
def _remembered_recipe(path: Path, content: bytes) -> Recipe:
    """Read and check a recipe only once. A long mass list takes a while, and a run asks for its recipe several times.

    `content` is an argument only so that the file is read again when it changes.
    """
    return checked_recipe(read_toml(path), str(path))


def recipe_text(recipe: Recipe) -> str:
    """Return the text of recipe.toml, with every setting under its description."""
    lines = [
        "# Every setting of this project. Edit it, then run the project again.",
        "# [results] and [dataset] need no run: they apply to the next export.",
        "",
        *setting_lines(recipe, leave_out=["formulas"]),
    ]
    for name, field in Recipe.model_fields.items():
        section = getattr(recipe, name)
        if name == "formulas":
            lines += ["", f"[{name}]", f"# {field.description}", *_rule_lines(recipe)]
        elif isinstance(section, BaseModel):
            lines += ["", f"[{name}]", *setting_lines(section)]
    return "\n".join(lines) + "\n"


def _rule_lines(recipe: Recipe) -> list[str]:
    """Write every formula rule. Those that the recipe leaves to the preset become comments."""
    lines = []
    for name, field in FormulaRules.model_fields.items():
        lines += [f"# {field.description}", setting_line(name, recipe.formulas.get(name))]
    return lines
