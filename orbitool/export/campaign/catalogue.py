"""Every export of a campaign: its title, its file, its options and its units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from orbitool.quantities.quantity import HEIGHT_UNIT, QUANTITIES

PROCESSED_VALUES = tuple(name for name in QUANTITIES if name != "height")  # these follow the section [results]
FIT_VALUES = ("area", "ppm", "uncertainty", "flags")  # what the fit gives besides the height
OF_VALUE = "value"  # in `units`, this stands for the unit of the value that was asked for
VALUE_UNITS = {"area": f"{HEIGHT_UNIT} x m/z", "ppm": "ppm", "flags": "sum of flags"}
VALUE_TITLES = {
    "height": "Raw height",
    "signal": "Signal, less the background",
    "normalised": "Normalised signal",
    "concentration": "Concentration",
    "area": "Area",
    "ppm": "Mass deviation (ppm)",
    "uncertainty": "Uncertainty of the height",
    "flags": "Flags of the fit",
}


class ExportOption(NamedTuple):
    words: str  # what a message calls it
    settings: tuple[str, ...]  # its names in `option_names.CHOICES`


# By their field in a Request.
OPTIONS = {
    "windows": ExportOption("the choice of a window", ("export.at",)),
    "value": ExportOption("the choice of a value", ("export.value",)),
    "times": ExportOption("a time format", ("export.time",)),
    "traces": ExportOption("a series at an m/z or over a range", ("export.mz", "export.range")),
    "ions": ExportOption("the choice of ions", ("export.ion",)),
    "keep_marked": ExportOption("keeping the marked periods", ("export.keep_marked",)),
    "reference": ExportOption("a reference to correlate with", ("export.reference",)),
    "reference_column": ExportOption("the column of a reference", ("export.column",)),
    "by": ExportOption("a grouping of ions", ("export.by",)),
    "style": ExportOption("a style", ("export.style",)),
}


@dataclass(frozen=True)
class Export:
    """One kind of export."""

    title: str
    options: tuple[str, ...] = ()  # those of `OPTIONS` that it takes
    units: Mapping[str, str] = field(default_factory=dict)  # by column; "ions" is every column that is named by an ion
    suffix: str = ".csv"
    values: tuple[str, ...] = QUANTITIES  # what its option "value" may be
    needs_run: bool = True  # if not, a workspace that was imported from Orbitool 2 is enough


_ION_UNITS = {"ions": OF_VALUE}
_PEAK_UNITS = {"mz": "m/z", "intensity": HEIGHT_UNIT}
_PROPERTY_UNITS = {
    "log10 c0": "log10 of ug/m3 at 298 K",
    "mean": OF_VALUE,
    "median": OF_VALUE,
    "detection limit": OF_VALUE,
}

EXPORTS = {
    "timeseries": Export(
        "Time series",
        options=("value", "ions", "times", "traces", "keep_marked", "style"),
        units=_ION_UNITS,
        values=(*QUANTITIES, *FIT_VALUES),
        needs_run=False,
    ),
    "long": Export(
        "Long table, with uncertainties and flags",
        options=("value", "ions", "times", "keep_marked"),
        units=dict.fromkeys(["value", "uncertainty", "background", "detection limit"], OF_VALUE),
        needs_run=False,
    ),
    "xlsx": Export(
        "Excel workbook",
        options=("value", "ions", "keep_marked"),
        units=_ION_UNITS | _PROPERTY_UNITS,
        suffix=".xlsx",
        needs_run=False,
    ),
    "hdf5": Export(
        "HDF5 (netCDF-4)", options=("value", "ions", "keep_marked"), units=_ION_UNITS, suffix=".h5", needs_run=False
    ),
    "icartt": Export("ICARTT", options=("value", "ions"), units=_ION_UNITS, suffix=".ict", needs_run=False),
    "pmf": Export("Data and errors for PMF", options=("value", "ions", "times"), units=_ION_UNITS),
    "daily": Export(
        "Daily cycles",
        options=("value", "ions"),
        units=dict.fromkeys(["lower quartile", "median", "upper quartile", "mean"], OF_VALUE),
        needs_run=False,
    ),
    "correlation": Export(
        "Ions by correlation",
        options=("value", "ions", "reference", "reference_column"),
        units={"r": "1", "slope": "unit of the value per unit of the reference"},
        needs_run=False,
    ),
    "families": Export(
        "Sums by family or volatility",
        options=("value", "ions", "times", "by"),
        units={"sums": OF_VALUE},
        needs_run=False,
    ),
    "ions": Export(
        "Ions: volatility, oxidation state and detection limit",
        options=("value", "ions"),
        units=_PROPERTY_UNITS,
        needs_run=False,
    ),
    "report": Export("Report of quality", options=("value",), suffix=".html"),
    "masslist": Export("Mass list", options=("windows", "style"), units={"position": "m/z"}, needs_run=False),
    "peaks": Export(
        "Fitted peaks",
        options=("windows", "style"),
        units=_PEAK_UNITS | {"area": VALUE_UNITS["area"], "ppm": "ppm", "rtol": "1"},
    ),
    "isotopes": Export(
        "Isotope ratios", options=("windows", "style"), units=_PEAK_UNITS | {"ratio": "1", "natural ratio": "1"}
    ),
    "massdefect": Export("Mass defect", options=("windows", "style"), units=_PEAK_UNITS | {"mass defect": "m/z"}),
    "spectrum": Export("Spectrum", options=("windows", "style"), units=_PEAK_UNITS),
    "noise": Export(
        "Noise levels", options=("windows",), units={"noise level": HEIGHT_UNIT, "discriminator": HEIGHT_UNIT}
    ),
    "shape": Export("Peak shape", options=("windows",), units=_PEAK_UNITS | {"fwhm": "m/z"}),
    "calibration": Export("Calibration", units={"ppm before": "ppm", "ppm after": "ppm", "rms ppm": "ppm"}),
    "windows": Export("Windows", units={"seconds": "s", "tic": f"{HEIGHT_UNIT}, mean per scan"}),
    "single": Export(
        "One ion with its position",
        options=("ions", "times", "style"),
        units={"intensity": HEIGHT_UNIT, "position": "m/z", "deviation": "ppm"},
        needs_run=False,
    ),
    "calibrants": Export("Calibration ions", options=("style",), needs_run=False),
    "periods": Export("Periods", options=("style",), needs_run=False),
    "marks": Export("Marked periods", needs_run=False),
    "imported": Export(
        "Time series imported from Orbitool 2",
        options=("value", "times", "style"),
        units=_ION_UNITS,
        values=("height", "ppm"),
        needs_run=False,
    ),
}
