"""The command line, the Python API and the recipe agree on the options."""

from inspect import Parameter, signature

import typer
from made import write_file

import orbitool
from orbitool.campaign.project import Writer
from orbitool.campaign.settings.options import CHANGES_BY_OPTION
from orbitool.chemistry.presets import preset_names
from orbitool.cli import app
from orbitool.cli.run_options import RUN_OPTIONS
from orbitool.export.campaign.request import export_as_typed


def keywords(function):
    names = {name for name, each in signature(function).parameters.items() if each.kind == Parameter.KEYWORD_ONLY}
    return names - {"progress", "cancel"}


def options(command):
    return {option.name: option for option in typer.main.get_command(app).commands[command].params}


def test_commands_have_the_options_of_the_api():
    assert set(options("run")) - {"inputs", "output"} == keywords(orbitool.run)
    assert set(options("watch")) - {"inputs", "output", "csv"} == set(RUN_OPTIONS)
    assert set(options("set")) - {"project"} == keywords(orbitool.Project.configure)
    assert set(options("export")) - {"project", "kind", "output"} == keywords(orbitool.Project.export)
    assert keywords(orbitool.Project.export) == keywords(export_as_typed)


def test_no_option_is_ignored():
    how_to_run = {"recipe", "rebuild", "recompute", "workers", "scheduler"}
    assert (keywords(orbitool.run) | keywords(orbitool.Project.configure)) - how_to_run == set(CHANGES_BY_OPTION)


def test_the_help_names_every_preset():
    assert options("run")["preset"].help == f"{', '.join(preset_names())}, or auto (default)."


def test_recompute_reaches_the_run(tmp_path, cli, monkeypatch):
    asked = []
    real_run = Writer.run

    def noting_run(writer, *arguments, **keywords):
        asked.append(keywords["recompute"])
        return real_run(writer, *arguments, **keywords)

    monkeypatch.setattr(Writer, "run", noting_run)
    assert cli("run", write_file(tmp_path / "a.mzML"), "-o", tmp_path / "p")[0] == 0
    assert cli("run", "-o", tmp_path / "p", "--recompute")[0] == 0
    assert asked == [False, True]
