"""The options that `orbitool run` and `orbitool watch` share.

A new option that changes the recipe needs three lines: here, in `CHANGES_BY_OPTION` in campaign/settings/options.py,
and among the keywords of `run` in api/campaign.py. A test checks that the three agree.
"""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal

import orbitool_resources
from typer import BadParameter, Option

from orbitool.cli.options import SetOption, text_option


def _preset_names() -> str:
    """Read the names from the folder of presets. Asking `chemistry.presets` would load numpy, and slow down help."""
    folder = Path(orbitool_resources.__file__).parent / "presets"
    return ", ".join(sorted(file.stem for file in folder.glob("*.toml")))


def _checked_window(text: str | None) -> str | None:
    if text is not None:
        from orbitool.campaign.settings.recipe import window_size

        try:
            window_size(text)
        except ValueError as error:
            raise BadParameter(f"{error}.") from None
    return text


# Each option's type and help, by the name that the Python API has for it too. An option that is not given is None.
RUN_OPTIONS: dict[str, Any] = {
    "window": Annotated[
        str | None,
        Option(metavar="LENGTH", help="30min (default), 2h5m, 200scans, scan, file or all.", callback=_checked_window),
    ],
    "periods": Annotated[Path | None, text_option("A table of windows: start time, end time.", "FILE")],
    "start": Annotated[str | None, text_option("Leave out scans before this time, as in 2026-03-28T22:00.", "TIME")],
    "end": Annotated[str | None, text_option("Leave out scans from this time on.", "TIME")],
    "polarity": Annotated[
        Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Default: the one with most scans.")
    ],
    "scan_range": Annotated[str | None, text_option("Default: the one with most scans.", "LOW-HIGH")],
    "preset": Annotated[str | None, text_option(f"{_preset_names()}, or auto (default).", "NAME")],
    "recipe": Annotated[Path | None, text_option("Start from these settings, such as another project's.", "FILE")],
    "mass_list": Annotated[
        str | None, text_option("Your own ions. With none, a list is built from the data.", "FILE|none")
    ],
    "calibrants": Annotated[
        str | None, text_option("Ions to calibrate on. With none, calibration is off.", "ION,ION...|FILE|preset|none")
    ],
    "reader": Annotated[
        Literal["auto", "open", "thermo"] | None, Option(case_sensitive=False, help="The reader for RAW files.")
    ],
    "timezone": Annotated[
        str | None, text_option("The time zone of the instrument's clock, as in Europe/Helsinki.", "ZONE")
    ],
    "settings": SetOption,
    "workers": Annotated[int | None, Option(min=1, metavar="N", help="Default: one per core, up to 8.")],
    "scheduler": Annotated[str | None, text_option("Do the work on this Dask cluster.", "ADDRESS")],
}


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all of `RUN_OPTIONS`. It receives them in its last parameter, `**options`.

    Typer finds a command's options in its signature, so they are put there, before its own keyword-only options.
    """
    own = signature(command).parameters.values()
    first = [parameter for parameter in own if parameter.kind == Parameter.POSITIONAL_OR_KEYWORD]
    last = [parameter for parameter in own if parameter.kind == Parameter.KEYWORD_ONLY]
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in RUN_OPTIONS.items()
    ]
    command.__signature__ = Signature([*first, *shared, *last])  # type: ignore[attr-defined]
    return command
