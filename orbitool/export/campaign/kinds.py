"""The tables that a run gives as it stands, by name. `files` has every export."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from orbitool.campaign.results import Results
from orbitool.campaign.spectrum_method import listed_ions
from orbitool.campaign.steps.fit_peaks import measure_shape
from orbitool.campaign.views.traces import Trace
from orbitool.errors import InputError
from orbitool.export.campaign import overview, peaks, spectra
from orbitool.export.campaign.timeseries import timeseries_table
from orbitool.export.table import OutputTable
from orbitool.runtime.workers import Monitor

OF_A_SPECTRUM = ("masslist", "peaks", "isotopes", "massdefect", "spectrum", "noise", "shape")
KINDS = ("timeseries", *OF_A_SPECTRUM, "calibration", "windows")


@dataclass(frozen=True)
class Request:
    windows: Sequence[int] | None = None  # the spectrum of these windows, instead of the campaign's
    value: str = "height"
    times: Sequence[str] = ()
    traces: Sequence[Trace] = ()
    monitor: Monitor = field(default_factory=Monitor)
    ions: Sequence[int] | None = None  # these columns of the time series, instead of all
    keep_marked: bool = False  # keep zero and calibration periods
    reference: int | Path | None = None  # to correlate with: a column of the time series, or a table
    reference_column: str | None = None  # of that table
    by: str = "family"
    style: str = ""


def campaign_table(results: Results, kind: str, request: Request) -> OutputTable:
    if kind not in KINDS:
        raise InputError(f'Export "{kind}"', "a campaign has none such", f"Choose from: {', '.join(KINDS)}.")
    windows = request.windows
    if windows is not None and kind not in OF_A_SPECTRUM:
        raise InputError(f"Export {kind}", "it covers the whole campaign", "Leave out --at.")
    if kind == "timeseries":
        return timeseries_table(results, request.value, request.times, request.traces, request.monitor, request.ions)
    if request.value != "height" or request.traces or set(request.times) - {"iso"}:
        raise InputError(f"Export {kind}", "--value, --time, --mz and --range are for timeseries", "Leave them out.")
    match kind:
        case "calibration":
            return overview.calibration_table(results)
        case "windows":
            return overview.windows_table(results)
        case "spectrum":
            return spectra.spectrum_table(results.spectrum(windows))
        case "noise":
            return spectra.noise_table(results.method.denoise(results.spectrum(windows)), results.kind)
        case "shape":
            fitted = measure_shape(results.method.denoise(results.spectrum(windows)), results.recipe.shape)
            return spectra.shape_table(fitted, results.shape_of(windows))
        case "masslist":
            analysis = None if windows is None else results.analyse(windows)
            return peaks.mass_list_table(listed_ions(analysis.peaks, analysis.shape) if analysis else results.mass_list)
        case "peaks":
            return peaks.peaks_table(results.analyse(windows))
        case "isotopes":
            return peaks.isotopes_table(results.analyse(windows))
        case _:
            return peaks.mass_defect_table(results.analyse(windows), results.method.preset)
