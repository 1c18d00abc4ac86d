"""The command line. Commands import the engine when they run, so that help is quick."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import Cancelled, InputError
from . import campaign, demo, export, lookup, masslist, migration, results, samples, window

app = typer.Typer(
    help="From online Orbitrap mass spectrometry to time series. With no command, opens the window.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (demo, window, campaign, results, export, samples, lookup, masslist, migration):
    for name, command in module.COMMANDS.items():
        app.command(name)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"orbitool {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    if context.invoked_subcommand is None:
        window.start()


def main() -> None:
    if sys.argv[1:] not in (["--help"], ["-h"], ["--version"]):
        from ..jobs import tune_process

        tune_process()
        atexit.register(gc.freeze)  # or the last collection takes longer than a small run
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks most of the world's file names
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="orbitool", windows_expand_args=False)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except Cancelled:
        sys.exit(130)
