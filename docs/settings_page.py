"""Writes docs/settings.md from the recipes' own descriptions: python docs/settings_page.py."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from orbitool.campaign.settings.recipe import Recipe
from orbitool.store.settings_file import setting_line
from orbitool.study.recipe import StudyRecipe

PAGE = Path(__file__).with_name("settings.md")
_INTRODUCTION = """# Settings

Every setting stands in a project's `recipe.toml`, with the comment given here, which is also its tooltip in the window.
Edit the file and run the project again, or use `--set NAME=VALUE`. `python docs/settings_page.py` writes this page.
"""


def rows(section: BaseModel, prefix: str = "") -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from rows(value, f"{prefix}{name}.")
        else:
            default = "" if value is None else f"`{' '.join(setting_line(name, value).partition('=')[2].split())}`"
            meaning = (field.description or "").replace("|", "\\|")
            yield f"| `{prefix}{name}` | {default} | {meaning} |"


def page() -> str:
    parts = {
        "A campaign": ("The section `formulas` takes the [formula rules](formulas.md#rules).", Recipe()),
        "A study": (
            "These are the defaults of the scheme `ume`; see [Samples](samples.md) for `dimasp`.",
            StudyRecipe(),
        ),
    }
    lines = [_INTRODUCTION]
    for title, (note, recipe) in parts.items():
        lines += [f"## {title}", "", note, "", "| Setting | Default | Meaning |", "|---|---|---|", *rows(recipe), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
