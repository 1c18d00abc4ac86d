"""Write any export of a campaign, with its sidecar. The command line, the API and the window all come here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.mass_list import MassList, from_rows
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import listed_ions
from orbitool.errors import InputError
from orbitool.export import orbitool2
from orbitool.export.campaign import overview, peaks, quantities, spectra
from orbitool.export.campaign.catalogue import EXPORTS, OF_VALUE, PROCESSED_VALUES, VALUE_UNITS
from orbitool.export.campaign.datasets import FLAG_NAMES, write_hdf5, write_xlsx
from orbitool.export.campaign.icartt import write_icartt
from orbitool.export.campaign.kinds import Request, check_request
from orbitool.export.campaign.report import write_report
from orbitool.export.campaign.timeseries import timeseries_table
from orbitool.export.sidecar import with_sidecars, write_sidecar
from orbitool.export.table import OutputTable, check_suffix, rows_with_all_digits, write_csv
from orbitool.export.times import clock_name, time_columns
from orbitool.notices import Notice, Severity
from orbitool.quantities.quantity import HEIGHT_UNIT, Quantity
from orbitool.quantities.source import Source, import_origin, imported_source, source_of
from orbitool.quantities.statistics import imported_reference, ion_reference

# These keep the raw heights of marked windows, because their flags show the marks.
_WITH_FLAGS = ("long", "xlsx", "hdf5")
_FROM_THE_RECIPE = ("marks", "calibrants", "periods")  # these may be exported before the first run


@dataclass(frozen=True)
class Written:
    paths: list[Path]  # without their sidecars
    notices: list[Notice]


def write_export(campaign: Campaign, kind: str, path: Path, request: Request | None = None) -> Written:
    """Export the results of the last run. The recipe's sections [results] and [dataset] are taken as they are now."""
    request = request or Request()
    check_request(kind, request)
    paths = _checked_paths(campaign, kind, path, request)
    with with_sidecars(*paths):
        return _ExportJob(campaign, kind, paths, request).write()


def _checked_paths(campaign: Campaign, kind: str, path: Path, request: Request) -> list[Path]:
    """Return the files that the export will write. Raise InputError if one of them must not be written."""
    if not path.name:
        raise InputError(path, "this is a folder", "Name a file.", code="export.not_a_file")
    campaign.refuse_overwriting(path)
    advice = "Or choose the export xlsx or hdf5." if kind in ("timeseries", "long") else ""
    check_suffix(path, EXPORTS[kind].suffix, advice)
    if isinstance(request.reference, Path) and request.reference.resolve() == path.resolve():
        cause = "the export would replace the series to correlate with"
        raise InputError(path, cause, "Choose another name.", code="export.would_overwrite")
    if kind != "pmf":
        return [path]
    errors_path = path.with_stem(f"{path.stem}_error")
    campaign.refuse_overwriting(errors_path)
    return [path, errors_path]


class _ExportJob:
    """Writes one export. On the way it collects the notices, the unit and the facts for the sidecar."""

    def __init__(self, campaign: Campaign, kind: str, paths: list[Path], request: Request) -> None:
        self.campaign = campaign
        self.kind = kind
        self.paths = paths
        self.path = paths[0]
        self.request = request
        self.is_for_orbitool2 = request.style == orbitool2.STYLE
        # Before its first run, a project that was imported from Orbitool 2 exports the imported numbers.
        self.is_imported = kind == "imported" or (bool(campaign.imported) and not campaign.has_results)
        self.times = request.times
        if self.is_for_orbitool2 and not request.times:
            self.times = orbitool2.TIMES
        self.notices: list[Notice] = []
        self.facts: dict[str, Any] = {"value": request.value} if "value" in EXPORTS[kind].options else {}
        self.unit = VALUE_UNITS.get(request.value, HEIGHT_UNIT)
        self.recipe = self._recipe_in_effect()

    def write(self) -> Written:
        if self._applies_result_settings:
            self._write_quantity()
        else:
            write_csv(self.path, self._table())
        self._note_if_raw()
        self._write_sidecars()
        return Written(self.paths, self.notices)

    # The settings, and the sidecar

    @property
    def _applies_result_settings(self) -> bool:
        """Whether the numbers come from a `Quantity`, which follows the recipe's section [results]."""
        if self.kind in ("timeseries", "imported"):
            return self.request.value in PROCESSED_VALUES
        return "value" in EXPORTS[self.kind].options

    def _recipe_in_effect(self) -> Recipe:
        """Return the settings that the numbers were really made with."""
        campaign = self.campaign
        if self.is_imported or (self.kind in _FROM_THE_RECIPE and not campaign.has_results):
            return campaign.recipe()
        of_run = campaign.results().recipe
        try:
            current = campaign.recipe()
            changes = campaign.changes()
        except InputError as error:
            if self._applies_result_settings or self.kind == "marks":
                raise
            self.notices.append(error.as_notice("This is the last run's result. ", Severity.WARNING))
            return of_run
        if changes:
            what = f"This is the last run's result. Changed since: {', '.join(changes)}."
            self.notices.append(Notice(what, "Run the project again.", code="export.stale"))
        return of_run.model_copy(update={"results": current.results, "dataset": current.dataset})

    def _note_if_raw(self) -> None:
        """A user who has set up marks or a calibration factor may expect every export to apply them."""
        settings = self.recipe.results
        is_set_up = settings.marks or settings.factor or settings.factors or settings.correct_threshold
        if is_set_up and self.facts.get("value") == "height" and self.kind not in ("imported", "report"):
            self.notices.append(
                Notice(
                    "These are raw heights, in which weak ions read low.",
                    "The value signal corrects that. Other values also apply the background and the factor.",
                    code="export.raw_heights",
                    severity=Severity.NOTE,
                    settings=("export.value",),
                )
            )

    def _write_sidecars(self) -> None:
        if not self.is_imported and self.campaign.has_results:
            results = self.campaign.results()
            self.facts["preset"] = results.record.preset
            self.facts["time"] = clock_name(results.clock)
            self.facts["run warnings"] = [notice.text for notice in results.notices if notice.is_warning]
            self.facts["edits"] = [edit.model_dump(mode="json") for edit in results.edits]
        if self.kind in _WITH_FLAGS or self.request.value == "flags":
            self.facts["flags"] = FLAG_NAMES
        units = {name: self.unit if unit == OF_VALUE else unit for name, unit in EXPORTS[self.kind].units.items()}
        for path in self.paths:
            write_sidecar(path, self.kind, units, self.recipe, self.notices, **self.facts)

    def _source(self) -> Source:
        """Return the time series, and note where they are from."""
        source = imported_source(self.campaign) if self.is_imported else source_of(self.campaign)
        if source.imported_from:
            self.facts["origin"] = source.imported_from
            what = f"{source.imported_from}: these are its heights, with no uncertainties."
            self.notices.append(Notice(what, code="export.imported_heights"))
        self.facts["time"] = clock_name(source.clock)
        return source

    # Exports of a quantity

    def _write_quantity(self) -> None:
        quantity = self._quantity()
        self.unit = quantity.unit
        self.facts["processing"] = quantity.description
        path = self.path
        notices = [*self.notices, *quantity.notices]
        match self.kind:
            case "timeseries":
                write_csv(path, self._with_styled_names(quantities.wide_table(quantity, self.times)))
            case "long":
                quantities.write_long(path, quantity, self.times)
            case "xlsx":
                write_xlsx(path, quantity, self.recipe, notices)
            case "hdf5":
                write_hdf5(path, quantity, self.recipe, notices)
            case "icartt":
                write_icartt(path, quantity, self.recipe)
            case "pmf":
                tables = quantities.pmf_tables(quantity, self.times, every_ion=self.request.ions is not None)
                for file, table in zip(self.paths, tables, strict=True):
                    write_csv(file, table)
            case "report":
                results = self.campaign.results()
                write_report(path, results, quantity, self.recipe, notices)
            case "daily":
                write_csv(path, quantities.daily_table(quantity))
            case "correlation":
                write_csv(path, quantities.correlation_table(quantity, self._reference(quantity)))
            case "families":
                write_csv(path, quantities.sums_table(quantity, self.request.by, self.times))
            case "ions":
                write_csv(path, quantities.ions_table(quantity))
            case _:
                raise NotImplementedError(self.kind)
        self.notices += quantity.notices  # writing may have added some

    def _quantity(self) -> Quantity:
        request = self.request
        if EXPORTS[self.kind].needs_run:
            self.campaign.results()  # this raises InputError if there has been no run
        keep_marked = request.keep_marked or (request.value == "height" and self.kind in _WITH_FLAGS)
        source = self._source()
        quantity = Quantity(source, self.recipe.results, request.value, request.ions, keep_marked, request.monitor)
        if not len(quantity.ions) and self.kind != "report":
            raise InputError(
                self.campaign.path,
                "the mass list is empty",
                "Add ions, and run the project again.",
                code="export.empty_mass_list",
                settings=("mass_list.ions",),
            )
        return quantity

    def _reference(self, quantity: Quantity) -> Floats:
        """Return the series to correlate with. It has one value for each window."""
        reference = self.request.reference
        if reference is None:
            raise InputError(
                "Correlation",
                "there is nothing to correlate with",
                "Choose an ion, or a file with a time series.",
                code="export.no_reference",
                settings=("export.reference",),
            )
        if isinstance(reference, Path):
            self.facts["reference"] = [reference.name, self.request.reference_column]
            return imported_reference(quantity.source, reference, self.request.reference_column)
        self.facts["reference"] = quantity.source.ions.name[reference]
        return ion_reference(quantity, reference)

    # Tables of what the run has stored

    def _table(self) -> OutputTable:
        match self.kind:
            case "timeseries" | "imported":
                return self._with_styled_names(self._raw_series_table())
            case "single":
                return self._single_ion_table()
            case "masslist":
                ions = self._mass_list()
                return orbitool2.mass_list_table(ions) if self.is_for_orbitool2 else peaks.mass_list_table(ions)
            case "calibrants":
                return self._calibrants_table()
            case "periods":
                return self._periods_table()
            case "marks":
                return overview.marks_table(self.recipe.results)
            case _:
                return self._table_of_results()

    def _table_of_results(self) -> OutputTable:
        results = self.campaign.results()
        windows = self.request.windows
        match self.kind:
            case "calibration":
                return overview.calibration_table(results)
            case "windows":
                return overview.windows_table(results)
            case "spectrum":
                return spectra.spectrum_table(results, windows)
            case "noise":
                return spectra.noise_table(results, windows)
            case "shape":
                return spectra.shape_table(results, windows)
            case "peaks" | "isotopes" | "massdefect" if self.is_for_orbitool2:
                return peaks.orbitool2_table(self.kind, results.analyse(windows))
            case "peaks":
                return peaks.peaks_table(results.analyse(windows))
            case "isotopes":
                return peaks.isotopes_table(results.analyse(windows))
            case "massdefect":
                return peaks.mass_defect_table(results.analyse(windows), results.method.preset)
        raise NotImplementedError(self.kind)

    def _with_styled_names(self, table: OutputTable) -> OutputTable:
        """Spell the ions of a time series in the style that was asked for. They come after the columns of times."""
        if not self.is_for_orbitool2:
            return table
        time_count = len({"iso", *self.times})
        ion_names = [orbitool2.series_name(name) for name in table.header[time_count:]]
        return replace(table, header=[*table.header[:time_count], *ion_names])

    def _raw_series_table(self) -> OutputTable:
        request = self.request
        if self.is_imported and not request.traces and request.value in EXPORTS["imported"].values:
            return self._imported_table()
        return timeseries_table(self.campaign.results(), replace(request, times=self.times))

    def _imported_table(self) -> OutputTable:
        """The numbers from Orbitool 2 keep all their digits."""
        source = self._source()
        columns = np.arange(len(source.ions)) if self.request.ions is None else np.array(self.request.ions, int)
        values = getattr(source.series(columns), self.request.value)
        times = time_columns(source.windows.start, source.clock, self.times)
        return OutputTable([*times, *source.ions[columns].name], rows_with_all_digits(times, values))

    def _single_ion_table(self) -> OutputTable:
        if self.request.ions is None or len(self.request.ions) != 1:
            raise InputError(
                "Export single",
                "it is for exactly one ion",
                "Choose one ion.",
                code="export.needs_one_ion",
                settings=("export.ion",),
            )
        column = self.request.ions[0]
        source = self._source()
        series = source.series(np.array([column]))
        times = time_columns(source.windows.start, source.clock, self.times)
        self.facts["ion"] = source.ions.name[column]
        return orbitool2.single_table(times, source.ions.mz[column], series.height[:, 0], series.ppm[:, 0])

    def _mass_list(self) -> MassList:
        if self.request.windows is not None:
            fitted = self.campaign.results().analyse(self.request.windows)
            return listed_ions(fitted.peaks, fitted.shape)
        if not self.is_imported:
            return self.campaign.results().mass_list
        ions, notices = from_rows(self.recipe.mass_list.ions, self.recipe.scans.polarity)
        self.notices += notices
        self.facts["origin"] = import_origin(self.campaign)
        return ions

    def _calibrants_table(self) -> OutputTable:
        ions: Sequence[str] = self.recipe.calibration.ions or self.campaign.results().record.calibrants
        if self.is_for_orbitool2:
            ions = [orbitool2.readable_spelling(ion) for ion in ions]
        return orbitool2.calibrants_table(ions)

    def _periods_table(self) -> OutputTable:
        """List the periods that the recipe names, or else the windows."""
        periods: Sequence[Any] = self.recipe.windows.periods or self.recipe.windows.scan_periods
        if not periods:
            source = self._source()
            edges = zip(source.windows.start, source.windows.end, strict=True)
            periods = [(source.clock.wall(start), source.clock.wall(end)) for start, end in edges]
        return orbitool2.periods_table(periods)
