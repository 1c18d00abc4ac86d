"""The command line. Each command imports the engine only when it runs, so that help is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from orbitool import __version__
from orbitool.cli.commands import demo, doctor, export, lookup, masslist, migration, results, run, study, watch, window
from orbitool.cli.streams import prepare_streams
from orbitool.errors import Cancelled, InputError

# Exit codes. Typer uses 2 for a mistyped command line.
_EXIT_BAD_INPUT = 1
_EXIT_OUR_FAULT = 3
_EXIT_CANCELLED = 130  # what shells give for Ctrl+C

app = typer.Typer(
    help="From online Orbitrap mass spectrometry to time series. With no command, opens the window.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (demo, window, run, watch, results, export, study, lookup, masslist, migration, doctor):
    for name, command in module.COMMANDS.items():
        # Only `export` takes further words, as in --time igor matlab.
        app.command(name, context_settings={"allow_extra_args": module is export})(command)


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
    """Run the command line, and turn every error into a message and an exit code."""
    needs_engine = sys.argv[1:] not in (["--help"], ["-h"], ["--version"])
    if needs_engine:
        from orbitool.runtime.workers import tune_process

        tune_process()
        atexit.register(gc.freeze)  # without this, Python's last clean-up takes longer than a small run
    prepare_streams()
    try:
        app(prog_name="orbitool", windows_expand_args=False)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_EXIT_BAD_INPUT)
    except Cancelled:
        sys.exit(_EXIT_CANCELLED)
    except MemoryError:
        print("Error: the computer ran out of memory. Close other programs, or use fewer --workers.", file=sys.stderr)
        sys.exit(_EXIT_BAD_INPUT)
    except Exception as error:
        print(f"Error: a fault in orbitool ({type(error).__name__}: {error}). {_log_fault(error)}", file=sys.stderr)
        sys.exit(_EXIT_OUR_FAULT)


def _log_fault(error: Exception) -> str:
    """Write the details of a fault to a file, and return a sentence that asks the user to report it."""
    import traceback

    from orbitool.runtime.atomic import write_text
    from orbitool.runtime.folders import log_folder

    path = log_folder() / "last-fault.txt"
    details = "".join(traceback.format_exception(error))
    try:
        write_text(path, f"orbitool {__version__}: {sys.argv[1:]}\n{details}")
    except InputError:
        return f"Please report it with these details:\n{details}"
    return f"Please report it with the file {path}"
