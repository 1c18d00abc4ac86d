"""Every export of a campaign: its title, its file, its options and its units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from orbitool.export.campaign.timeseries import VALUES
from orbitool.quantities.quantity import HEIGHT_UNIT, QUANTITIES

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
# The fields of a Request, and what the command line calls them.
OPTIONS = {
    "windows": "--at",
    "value": "--value",
    "times": "--time",
    "traces": "--mz or --range",
    "ions": "--ion",
    "keep_marked": "--keep-marked",
    "reference": "--reference",
    "reference_column": "--column",
    "by": "--by",
    "style": "--style",
}


@dataclass(frozen=True)
class Export:
    title: str
    options: tuple[str, ...] = ()  # of `OPTIONS`
    units: Mapping[str, str] = field(default_factory=dict)  # by column; "ions" is every column that is named by an ion
    suffix: str = ".csv"
    values: tuple[str, ...] = QUANTITIES  # if "value" is among its options
    needs_run: bool = True  # or else an imported workspace will do


def _in(unit: str, *columns: str) -> dict[str, str]:
    return dict.fromkeys(columns, unit)


_SERIES = ("value", "ions")
_STYLED = ("windows", "style")
_IONS = {"ions": OF_VALUE}
_PEAKS = {"mz": "m/z", "intensity": HEIGHT_UNIT}
_LONG = _in(OF_VALUE, "value", "uncertainty", "background", "detection limit")
_PROPERTIES = {"log10 c0": "log10 of ug/m3 at 298 K", **_in(OF_VALUE, "mean", "median", "detection limit")}

EXPORTS = {
    "timeseries": Export(
        "Time series",
        (*_SERIES, "times", "traces", "keep_marked", "style"),
        _IONS,
        values=(*QUANTITIES, *VALUES[1:]),
        needs_run=False,
    ),
    "long": Export(
        "Long table, with uncertainties and flags", (*_SERIES, "times", "keep_marked"), _LONG, needs_run=False
    ),
    "xlsx": Export("Excel workbook", (*_SERIES, "keep_marked"), _IONS | _PROPERTIES, ".xlsx", needs_run=False),
    "hdf5": Export("HDF5 (netCDF-4)", (*_SERIES, "keep_marked"), _IONS, ".h5", needs_run=False),
    "icartt": Export("ICARTT", _SERIES, _IONS, ".ict", needs_run=False),
    "pmf": Export("Data and errors for PMF", (*_SERIES, "times"), _IONS),
    "daily": Export(
        "Daily cycles", _SERIES, _in(OF_VALUE, "lower quartile", "median", "upper quartile", "mean"), needs_run=False
    ),
    "correlation": Export(
        "Ions by correlation",
        (*_SERIES, "reference", "reference_column"),
        {"r": "1", "slope": "unit of the value per unit of the reference"},
        needs_run=False,
    ),
    "families": Export("Sums by family or volatility", (*_SERIES, "times", "by"), {"sums": OF_VALUE}, needs_run=False),
    "ions": Export("Ions: volatility, oxidation state and detection limit", _SERIES, _PROPERTIES, needs_run=False),
    "report": Export("Report of quality", ("value",), suffix=".html"),
    "masslist": Export("Mass list", _STYLED, {"position": "m/z"}, needs_run=False),
    "peaks": Export("Fitted peaks", _STYLED, {**_PEAKS, "area": VALUE_UNITS["area"], "ppm": "ppm", "rtol": "1"}),
    "isotopes": Export("Isotope ratios", _STYLED, {**_PEAKS, "ratio": "1", "natural ratio": "1"}),
    "massdefect": Export("Mass defect", _STYLED, {**_PEAKS, "mass defect": "m/z"}),
    "spectrum": Export("Spectrum", _STYLED, _PEAKS),
    "noise": Export("Noise levels", ("windows",), _in(HEIGHT_UNIT, "noise level", "discriminator")),
    "shape": Export("Peak shape", ("windows",), {**_PEAKS, "fwhm": "m/z"}),
    "calibration": Export("Calibration", (), _in("ppm", "ppm before", "ppm after", "rms ppm")),
    "windows": Export("Windows", (), {"seconds": "s", "tic": f"{HEIGHT_UNIT}, mean per scan"}),
    "single": Export(
        "One ion with its position",
        ("ions", "times", "style"),
        {"intensity": HEIGHT_UNIT, "position": "m/z", "deviation": "ppm"},
        needs_run=False,
    ),
    "calibrants": Export("Calibration ions", ("style",), needs_run=False),
    "periods": Export("Periods", ("style",), needs_run=False),
    "marks": Export("Marked periods", needs_run=False),
    "imported": Export(
        "Time series imported from Orbitool 2",
        ("value", "times", "style"),
        _IONS,
        values=("height", "ppm"),
        needs_run=False,
    ),
}
