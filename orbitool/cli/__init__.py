"""The command line. Commands import the engine when they run, so that help is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import Cancelled, InputError
from . import campaign, demo, lookup, masslist

app = typer.Typer(
    help="From online Orbitrap mass spectrometry to time series.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (demo.demo, campaign.run, campaign.export, lookup.info, lookup.formula, masslist.masslist):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"orbitool {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are tiny: further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
