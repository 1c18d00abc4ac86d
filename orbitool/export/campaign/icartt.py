"""Time series as an ICARTT file: format index 1001, version 2.0."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from orbitool.campaign.inputs.clock import EPOCH
from orbitool.campaign.settings.recipe import Recipe
from orbitool.errors import InputError
from orbitool.export.campaign.quantities import median_limits
from orbitool.export.sidecar import PROGRAM, sidecar_path
from orbitool.export.table import cell_text
from orbitool.notices import Notice
from orbitool.quantities.quantity import Quantity
from orbitool.runtime.atomic import writing

_LONGEST_NAME = 31
_ERROR = "_unc"


def short_names(quantity: Quantity) -> list[str]:
    """A name holds only letters, digits and underscores, and starts with a letter."""
    names: dict[str, None] = {}
    for name, formula in zip(quantity.ions.name, quantity.ions.ions(), strict=True):
        text = str(formula).replace("-", "_neg").replace("+", "_pos") if formula else f"mz_{name}"
        text = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
        is_usable = len(text + _ERROR) <= _LONGEST_NAME and text not in names
        names[text if is_usable else f"ion{len(names) + 1}_{text}"[: _LONGEST_NAME - len(_ERROR)]] = None
    return list(names)


def _text(text: str, otherwise: str = "N/A") -> str:
    """The file is comma-separated, and may be opened as a spreadsheet."""
    return ",".join(cell_text(part.replace('"', "'")) for part in " ".join(text.split()).split(",")) or otherwise


def write_icartt(path: Path, quantity: Quantity, recipe: Recipe) -> None:
    source, about = quantity.source, recipe.dataset
    if not source.clock.timezone:
        remedy = "Give the zone of the instrument's clock, as in `orbitool run -o PROJECT --timezone Europe/Helsinki`."
        raise InputError("ICARTT", "its times are UTC, and the project has no time zone", remedy)
    midnight = source.windows.start[0] // 86400 * 86400
    times = (np.c_[source.windows.start, source.windows.end, source.middle] - midnight).round(3)
    if (np.diff(times[:, 0]) <= 0).any():
        raise InputError("ICARTT", "its times must rise, and two windows start together", "Change the periods.")
    if not (about.investigator and about.organisation):
        text = "The ICARTT header lacks the investigator or the organisation. Fill in [dataset] before you submit it."
        quantity.notices.append(Notice(text))
    lowest = min(np.nanmin(values.value, initial=0) for _, values in quantity.blocks())
    missing = "-" + "9" * max(4, len(f"{-lowest:.0f}") + 1)  # well below any value
    unit = _text({"1": "none"}.get(quantity.unit, quantity.unit).replace(",", " "))
    variables = [
        "Time_Stop, seconds, Time_Stop, End of the window in seconds from 00:00 UTC",
        "Time_Mid, seconds, Time_Mid, Middle of the window in seconds from 00:00 UTC",
    ]
    for short, name in zip(short_names(quantity), quantity.ions.name, strict=True):
        variables.append(f"{short}, {unit}, {short}, {quantity.name} of {name.replace(',', ' ')}")
        variables.append(f"{short}{_ERROR}, {unit}, {short}{_ERROR}, one standard deviation of {short}")
    limits = [f"{limit:.4g}, N/A" if limit == limit else "N/A, N/A" for limit in median_limits(quantity).tolist()]
    factor = f"{quantity.factor_share:.1%} for the calibration factor is included" if quantity.factor_share else ""
    uncertainty = f"One standard deviation, in the columns that end in {_ERROR}; {factor or 'precision only'}"
    comments = [
        f"PI_CONTACT_INFO: {_text(about.contact)}",
        "PLATFORM: N/A",
        f"LOCATION: {_text(about.location)}",
        "ASSOCIATED_DATA: N/A",
        f"INSTRUMENT_INFO: {_text(about.instrument)}",
        f"DATA_INFO: {_text(quantity.description)}. Marked periods are missing. Values below the LLOD are kept.",
        f"UNCERTAINTY: {'Not known for heights from Orbitool 2' if source.imported_from else uncertainty}",
        "ULOD_FLAG: -7777",
        "ULOD_VALUE: N/A",
        "LLOD_FLAG: -8888",
        f"LLOD_VALUE: {', '.join(['N/A', 'N/A', *limits]) if quantity.has_background else 'N/A'}",
        f"DM_CONTACT_INFO: {_text(about.contact)}",
        f"PROJECT_INFO: {_text(about.title)}",
        f"STIPULATIONS_ON_USE: {_text(about.terms)}",
        "OTHER_COMMENTS: "
        + _text(f"Written by {PROGRAM}. Its settings are in {sidecar_path(path).name}. {source.imported_from}"),
        "REVISION: R0",
        "R0: First version",
        ", ".join(["Time_Start", *(line.partition(",")[0] for line in variables)]),
    ]
    header = [
        _text(about.investigator),
        _text(about.organisation),
        _text(about.instrument, "Mass spectrometer"),
        _text(about.title),
        "1, 1",
        f"{EPOCH + timedelta(seconds=midnight):%Y, %m, %d}, {datetime.now(UTC):%Y, %m, %d}",
        "0",
        "Time_Start, seconds, Time_Start, Start of the window in seconds from 00:00 UTC",
        str(len(variables)),
        ", ".join(["1"] * len(variables)),
        ", ".join([missing] * len(variables)),
        *variables,
        "0",
        str(len(comments)),
        *comments,
    ]
    row = "%.12g, %.12g, %.12g" + ", %.7g, %.4g" * len(quantity.ions) + "\n"
    with writing(path) as file:
        file.write("\n".join([f"{len(header) + 1}, 1001, V02_2016", *header, ""]).encode("utf-8", "replace"))
        for rows, values in quantity.blocks():
            pairs = np.dstack([values.value, values.uncertainty]).reshape(len(values), -1)
            for cells in np.c_[times[rows], pairs].tolist():
                file.write((row % tuple(cells)).replace("nan", missing).encode())
