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
        return _parsed(path, file.read(MAX_RECIPE_BYTES))


@lru_cache(maxsize=2)
def _parsed(path: Path, content: bytes) -> Recipe:
    """A long mass list takes a while, and a run looks at its recipe several times."""
    return checked_recipe(read_toml(path), str(path))


def recipe_text(recipe: Recipe) -> str:
    lines = [
        "# Every setting of this project. Edit it, then run the project again.",
        "# [results] and [dataset] need no run: they apply to the next export.",
        "",
        *setting_lines(recipe, but=["formulas"]),
    ]
    for name in Recipe.model_fields:
        section = getattr(recipe, name)
        if isinstance(section, BaseModel):
            lines += ["", f"[{name}]", *setting_lines(section)]
        elif isinstance(section, dict):
            lines += ["", f"[{name}]", f"# {Recipe.model_fields[name].description}"]
            for rule, field in FormulaRules.model_fields.items():
                lines += [f"# {field.description}", setting_line(rule, section.get(rule))]
    return "\n".join(lines) + "\n"
