"""The manual keeps up with the program."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
import typer

import orbitool
from orbitool.cli import app
from orbitool.export.campaign.catalogue import EXPORTS

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())


def test_the_page_of_settings_is_current():
    assert PAGES[ROOT / "docs/settings.md"] == runpy.run_path(str(ROOT / "docs/settings_page.py"))["page"]()


def test_every_command_option_and_export_is_in_the_manual():
    commands = typer.main.get_command(app).commands
    options = [p.opts for command in commands.values() for p in command.params if p.opts[0].startswith("-")]
    assert [name for name in commands if f"orbitool {name}" not in MANUAL] == []
    assert [names for names in options if not any(name in MANUAL for name in names)] == []
    assert [kind for kind in EXPORTS if f"`{kind}`" not in PAGES[ROOT / "docs/exports.md"]] == []


def test_every_name_and_argument_of_the_api_is_in_its_page():
    public = [getattr(orbitool, name) for name in orbitool.__all__]
    methods = [m for kind in (orbitool.Project, orbitool.Study) for n, m in vars(kind).items() if n[0] != "_"]
    arguments = [name for f in public + methods if inspect.isfunction(f) for name in inspect.signature(f).parameters]
    words = set(re.findall(r"\w+", PAGES[ROOT / "docs/python.md"]))
    assert {*orbitool.__all__, *arguments} - words == {"self"}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        titles = re.findall(r"^#+ (.*)", PAGES.get(path, ""), re.M)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
