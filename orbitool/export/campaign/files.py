"""Write any export of a campaign, with its sidecar. The command line, the API and the window all come here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.campaign.mass_list import from_rows
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import ARTEFACTS, listed_ions
from orbitool.errors import InputError
from orbitool.export import orbitool2
from orbitool.export.campaign import peaks, quantities
from orbitool.export.campaign.catalogue import EXPORTS, OF_VALUE, OPTIONS, VALUE_UNITS
from orbitool.export.campaign.datasets import FLAG_NAMES, write_hdf5, write_xlsx
from orbitool.export.campaign.icartt import write_icartt
from orbitool.export.campaign.kinds import Request, campaign_table
from orbitool.export.campaign.report import report_page
from orbitool.export.sidecar import with_sidecars, write_sidecar
from orbitool.export.table import OutputTable, check_suffix, write_csv
from orbitool.export.times import clock_name, time_columns
from orbitool.notices import Notice, Severity
from orbitool.quantities.quantity import HEIGHT_UNIT, QUANTITIES, Quantity
from orbitool.quantities.source import Source, import_origin, imported_source, source_of
from orbitool.quantities.statistics import imported_reference, ion_reference
from orbitool.runtime.atomic import writing
from orbitool.spectra.fitting.components import GROUP_GAP
from orbitool.spectra.fitting.listed_fit import Heights

_IMPORTED = EXPORTS["imported"].values
_WITH_FLAGS = ("long", "xlsx", "hdf5")  # these keep the raw heights of marked windows, since their flags tell


@dataclass(frozen=True)
class Written:
    paths: list[Path]  # without their sidecars
    notices: list[Notice]


def write_export(campaign: Campaign, kind: str, path: Path, request: Request | None = None) -> Written:
    """The results are the last run's; the settings under [results] and [dataset] are the current ones."""
    request = request or Request()
    check_request(kind, request)
    if not path.name:
        raise InputError(path, "this is a folder", "Name a file.")
    campaign.refuse_overwriting(path)
    check_suffix(path, EXPORTS[kind].suffix, ", or export the kind xlsx or hdf5" * (kind in ("timeseries", "long")))
    if isinstance(request.reference, Path) and request.reference.resolve() == path.resolve():
        raise InputError(path, "the export would replace the series to correlate with", "Choose another name.")
    paths = [path]
    if kind == "pmf":
        paths.append(path.with_stem(f"{path.stem}_error"))
        campaign.refuse_overwriting(paths[1])
    with with_sidecars(*paths):
        return _Job(campaign, kind, paths, request).write()


def check_request(kind: str, request: Request) -> None:
    if kind not in EXPORTS:
        raise InputError(f'Export "{kind}"', "a campaign has none such", f"Choose from: {', '.join(EXPORTS)}.")
    export, plain = EXPORTS[kind], Request()
    request = replace(request, times=tuple(set(request.times) - {"iso"}), traces=tuple(request.traces))
    for name, flag in OPTIONS.items():
        if name not in export.options and getattr(request, name) != getattr(plain, name):
            takers = ", ".join(other for other, each in EXPORTS.items() if name in each.options)
            raise InputError(f"Export {kind}", f"{flag} is only for {takers}", "Leave it out.")
    if request.value not in export.values:
        raise InputError(f'Value "{request.value}"', f"{kind} has none such", f"Choose: {', '.join(export.values)}.")
    if request.traces and (request.ions is not None or request.value in QUANTITIES[1:]):
        cause = "they give raw values, in place of the mass list's ions"
        raise InputError("--mz and --range", cause, "Leave out --ion and --value, or add the ion to the mass list.")
    if request.ions is not None and not len(request.ions):
        raise InputError(f"Export {kind}", "no ion is chosen", "Choose one or more.")
    orbitool2.check_style(request.style)


class _Job:
    def __init__(self, campaign: Campaign, kind: str, paths: list[Path], request: Request) -> None:
        self.campaign = campaign
        self.kind = kind
        self.paths = paths
        self.path = paths[0]
        self.request = request
        self.is_styled = request.style == orbitool2.STYLE
        self.is_imported = kind == "imported" or (bool(campaign.imported) and not campaign.has_results)
        self.times = request.times or (orbitool2.TIMES if self.is_styled else ())
        self.notices: list[Notice] = []
        self.facts: dict[str, Any] = {"value": request.value} if "value" in EXPORTS[kind].options else {}
        self.unit = VALUE_UNITS.get(request.value, HEIGHT_UNIT)
        self.recipe = self._recipe()

    def _recipe(self) -> Recipe:
        """Return the settings that the numbers were really made with."""
        campaign = self.campaign
        if self.is_imported or (self.kind in ("marks", "calibrants", "periods") and not campaign.has_results):
            return campaign.recipe()
        of_run = campaign.results().recipe
        try:
            now, stale = campaign.recipe(), campaign.changes()
        except InputError as error:
            if self._is_quantity or self.kind == "marks":
                raise
            self.notices.append(Notice(f"This is the last run's result. {error}"))
            return of_run
        if stale:
            text = f"This is the last run's result. Changed since: {', '.join(stale)}. Run the project again."
            self.notices.append(Notice(text))
        return of_run.model_copy(update={"results": now.results, "dataset": now.dataset})

    @property
    def _is_quantity(self) -> bool:
        if self.kind in ("timeseries", "imported"):
            return self.request.value in QUANTITIES[1:]
        return "value" in EXPORTS[self.kind].options

    def _source(self) -> Source:
        source = imported_source(self.campaign) if self.is_imported else source_of(self.campaign)
        if source.imported_from:
            self.facts["origin"] = source.imported_from
            self.notices.append(Notice(f"{source.imported_from}: these are its heights, with no uncertainties."))
        self.facts["time"] = clock_name(source.clock)
        return source

    def write(self) -> Written:
        if self._is_quantity:
            self._write_quantity()
        else:
            write_csv(self.path, self._table())
        settings = self.recipe.results
        is_set_up = settings.marks or settings.factor or settings.factors or settings.correct_threshold
        if is_set_up and self.facts.get("value") == "height" and self.kind not in ("imported", "report"):
            self.notices.append(
                Notice("These are raw heights. --value applies the settings under [results].", severity=Severity.NOTE)
            )
        if not self.is_imported and self.campaign.has_results:
            results = self.campaign.results()
            self.facts |= {"preset": results.record.preset, "time": clock_name(results.clock)}
            self.facts["run warnings"] = [notice.text for notice in results.notices if notice.is_warning]
            self.facts["edits"] = [edit.model_dump(mode="json") for edit in results.edits]
        if self.kind in _WITH_FLAGS or self.request.value == "flags":
            self.facts["flags"] = FLAG_NAMES
        units = {name: self.unit if unit == OF_VALUE else unit for name, unit in EXPORTS[self.kind].units.items()}
        for path in self.paths:
            write_sidecar(path, self.kind, units, self.recipe, self.notices, **self.facts)
        return Written(self.paths, self.notices)

    def _write_quantity(self) -> None:
        request, path, recipe, kind = self.request, self.path, self.recipe, self.kind
        if EXPORTS[kind].needs_run:
            self.campaign.results()
        keep_marked = request.keep_marked or (request.value == "height" and kind in _WITH_FLAGS)
        quantity = Quantity(self._source(), recipe.results, request.value, request.ions, keep_marked, request.monitor)
        if not len(quantity.ions) and kind != "report":
            raise InputError(self.campaign.path, "the mass list is empty", "Add ions, and run the project again.")
        self.unit, self.facts["processing"] = quantity.unit, quantity.description
        said = [*self.notices, *quantity.notices]
        match kind:
            case "timeseries":
                write_csv(path, self._named(quantities.wide_table(quantity, self.times), len(quantity.ions)))
            case "long":
                quantities.write_long(path, quantity, self.times)
            case "xlsx":
                write_xlsx(path, quantity, recipe, said)
            case "hdf5":
                write_hdf5(path, quantity, recipe, said)
            case "icartt":
                write_icartt(path, quantity, recipe)
            case "pmf":
                tables = quantities.pmf_tables(quantity, self.times, request.ions is not None)
                for file, table in zip(self.paths, tables, strict=True):
                    write_csv(file, table)
            case "report":
                results = self.campaign.results()
                page = report_page(results, quantity, recipe, [*said, *results.notices])
                with writing(path) as page_file:
                    page_file.write(page.encode("utf-8", "replace"))
            case "daily":
                write_csv(path, quantities.daily_table(quantity))
            case "correlation":
                write_csv(path, quantities.correlation_table(quantity, self._reference(quantity)))
            case "families":
                write_csv(path, quantities.sums_table(quantity, request.by, self.times))
            case _:
                write_csv(path, quantities.ions_table(quantity))
        self.notices += quantity.notices

    def _reference(self, quantity: Quantity) -> Any:
        reference = self.request.reference
        if reference is None:
            raise InputError("Correlation", "there is nothing to correlate with", "Give --reference ION or FILE.")
        if isinstance(reference, Path):
            self.facts["reference"] = [reference.name, self.request.reference_column]
            return imported_reference(quantity.source, reference, self.request.reference_column)
        self.facts["reference"] = quantity.source.ions.name[reference]
        return ion_reference(quantity, reference)

    def _named(self, table: OutputTable, ions: int) -> OutputTable:
        """Spell the last columns' names in the style that was asked for."""
        first = len(table.header) - ions
        names = map(orbitool2.series_name, table.header[first:]) if self.is_styled else table.header[first:]
        return replace(table, header=[*table.header[:first], *names])

    def _table(self) -> OutputTable:
        request, recipe, campaign = self.request, self.recipe, self.campaign
        match self.kind:
            case "timeseries" | "imported" if self.is_imported and not request.traces and request.value in _IMPORTED:
                return self._imported_table()
            case "timeseries":
                table = campaign_table(campaign.results(), self.kind, replace(request, times=self.times))
                return self._named(table, len(table.header) - len({"iso", *self.times}))
            case "single":
                return self._single_table()
            case "masslist":
                return self._mass_list_table()
            case "peaks" | "isotopes" | "massdefect" if self.is_styled:
                return self._styled_peaks()
            case "calibrants":
                names = recipe.calibration.ions or campaign.results().record.calibrants
                return orbitool2.calibrants_table(list(map(orbitool2.accepted, names)) if self.is_styled else names)
            case "periods":
                periods: Sequence[Any] = recipe.windows.periods or recipe.windows.scan_periods
                if not periods:
                    source = self._source()
                    edges = zip(source.windows.start, source.windows.end, strict=True)
                    periods = [tuple(map(source.clock.wall, pair)) for pair in edges]
                return orbitool2.periods_table(periods)
            case "marks":
                rows = [(start.isoformat(), end.isoformat(), kind) for start, end, kind in recipe.results.marks]
                return OutputTable(["start time", "end time", "kind"], rows)
            case _:
                return campaign_table(campaign.results(), self.kind, request)

    def _chosen(self, source: Source) -> tuple[Any, Heights]:
        columns = np.arange(len(source.ions)) if self.request.ions is None else np.array(self.request.ions, int)
        return source.ions[columns], source.series(columns)

    def _imported_table(self) -> OutputTable:
        """Orbitool 2's numbers keep all their digits."""
        source = self._source()
        (ions, heights), leading = self._chosen(source), time_columns(source.windows.start, source.clock, self.times)
        values = getattr(heights, self.request.value)
        rows = ((*stamp, *row.tolist()) for *stamp, row in zip(*leading.values(), values, strict=True))
        return self._named(OutputTable([*leading, *ions.name], rows), len(ions))

    def _single_table(self) -> OutputTable:
        if self.request.ions is None or len(self.request.ions) != 1:
            raise InputError("Export single", "it is for exactly one ion", "Name one with --ion.")
        source = self._source()
        (ions, heights), leading = self._chosen(source), time_columns(source.windows.start, source.clock, self.times)
        self.facts["ion"] = ions.name[0]
        return orbitool2.single_table(leading, ions.mz[0], heights.height[:, 0], heights.ppm[:, 0])

    def _mass_list_table(self) -> OutputTable:
        if self.is_imported and self.request.windows is None:
            ions, notices = from_rows(self.recipe.mass_list.ions, self.recipe.scans.polarity)
            self.notices += notices
            self.facts["origin"] = import_origin(self.campaign)
        elif self.request.windows is None:
            ions = self.campaign.results().mass_list
        else:
            analysis = self.campaign.results().analyse(self.request.windows)
            ions = listed_ions(analysis.peaks, analysis.shape)
        return orbitool2.mass_list_table(ions) if self.is_styled else peaks.mass_list_table(ions)

    def _styled_peaks(self) -> OutputTable:
        """Orbitool 2's tables have no tags, so noise and side lobes are left out."""
        analysis = self.campaign.results().analyse(self.request.windows)
        kept = analysis.peaks[~analysis.peaks.tagged(*ARTEFACTS)]
        mz, height, formulas = kept.mz, kept.height, kept.formula.tolist()
        if self.kind == "peaks":
            group = np.cumsum(np.diff(analysis.shape.widths(mz), prepend=-np.inf) > GROUP_GAP)
            sizes = np.bincount(group)[group].tolist()
            return orbitool2.peaks_table(mz, height, analysis.shape.area(mz, height), formulas, sizes)
        table = orbitool2.isotopes_table if self.kind == "isotopes" else orbitool2.mass_defect_table
        return table(mz, height, formulas)
