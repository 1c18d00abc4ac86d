"""The time series that results are made from: a run's, or those of an imported Orbitool 2 workspace."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.mass_list import MassList, as_ion
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import Results
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.recognising import detect_preset
from orbitool.chemistry.search.rules import adduct_change
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.tables.numerals import is_number
from orbitool.spectra.fitting.listed_fit import Heights
from orbitool.store.hdf5 import Damaged
from orbitool.store.tables import from_arrays


@dataclass(frozen=True, eq=False)
class Source:
    windows: Windows
    ions: MassList  # the columns
    clock: Clock
    preset: Preset
    blocks: Callable[[Ints], Iterator[tuple[slice, Heights]]]  # reads the given columns, a few windows at a time
    imported_from: str = ""  # a label for the user, if the heights come from Orbitool 2

    @property
    def middle(self) -> Floats:
        """The middle of each window, in seconds."""
        return (self.windows.start + self.windows.end) / 2

    @cached_property
    def formulas(self) -> list[Formula | None]:
        """The best formula of each column, or None if it has none."""
        return self.ions.ions()

    def series(self, columns: Ints) -> Heights:
        return Heights.joined([block for _, block in self.blocks(columns)])

    def column_of(self, formula: Formula) -> int | None:
        """Return the first column of this ion, or None if it has no time series."""
        wanted = as_ion(formula, self.preset.polarity)
        for column, listed in enumerate(self.formulas):
            if listed and as_ion(listed, self.preset.polarity) == wanted:
                return column
        return None

    def column(self, name: str, ppm: float = 2.0) -> int:
        """Find an ion by the name of its column, by its composition, or by its m/z within `ppm`."""
        named = np.flatnonzero(self.ions.name == name)
        if len(named):
            return int(named[0])
        if is_number(name) and len(self.ions):
            found = self._column_at_typed_mz(name, ppm)
        else:
            found = self.column_of(Formula.parse(name))
        if found is None:
            raise InputError(
                f'"{name}"', "no such ion has a time series", self._remedy(name), code="results.no_such_ion"
            )
        return found

    def _column_at_typed_mz(self, text: str, ppm: float) -> int | None:
        if text.count(",") + text.count(".") > 1:  # a number such as 1,234.5 is not taken as an m/z
            return None
        relative_distance = abs(float(text.replace(",", ".")) / self.ions.mz - 1)
        relative_distance = np.nan_to_num(relative_distance, nan=np.inf)  # an imported sum over a range has no m/z
        if np.min(relative_distance) <= 1e-6 * ppm:
            return int(np.argmin(relative_distance))
        return None

    def _remedy(self, name: str) -> str:
        """Say what to do about an ion that was not found. Users often type the neutral when they mean its ion."""
        ions = [] if is_number(name) else self._listed_ions_of(Formula.parse(name))
        if ions:
            return f"If this is the neutral, name its ion: {' or '.join(ions)}."
        return "Add it to the mass list, and run again."

    def _listed_ions_of(self, neutral: Formula) -> list[str]:
        """Return the names of the columns that are this neutral with one of the preset's adducts."""
        if neutral.charge:
            return []
        names = []
        for adduct in self.preset.rules.adducts:
            ion = neutral.changed(adduct_change(adduct), self.preset.charge_sign)
            column = None if ion is None else self.column_of(ion)
            if column is not None:
                names.append(self.ions.name[column])
        return names


def source_of_results(results: Results) -> Source:
    """Return the time series of a run."""
    return Source(
        windows=results.windows,
        ions=results.mass_list,
        clock=results.clock,
        preset=results.method.preset,
        blocks=partial(results.series_blocks, 0),
    )


def source_of(campaign: Campaign) -> Source:
    """Return the series of the last run. If an imported project has not been run yet, return the imported ones."""
    if campaign.imported and not campaign.has_results:
        return imported_source(campaign)
    return source_of_results(campaign.results())


def _read_import(campaign: Campaign) -> tuple[dict, dict]:
    """Return the arrays that the import stored, and its record of itself."""
    key = campaign.imported
    if not key:
        raise InputError(
            campaign.path,
            "nothing was imported into this project",
            "Import a workspace of Orbitool 2 as a new project.",
            code="import.nothing_imported",
            settings=("import.workspace",),
        )
    try:
        return campaign.folder.read(key)
    except Damaged as error:
        remedy = "Import the workspace again, into a new project."
        raise InputError(error.source, error.cause, remedy, code=error.code, settings=("import.workspace",)) from None


def import_origin(campaign: Campaign) -> str:
    """Return a label such as "Imported from Orbitool 2.5.4 (spring.Orbitool)"."""
    _, record = _read_import(campaign)
    return record["origin"]


def import_notices(campaign: Campaign) -> list[Notice]:
    """Return the notices of the import, which say what it carried over and what it did not."""
    _, record = _read_import(campaign)
    return [Notice.from_json(notice) for notice in record["notices"]]


def imported_source(campaign: Campaign) -> Source:
    """Return the series that came from Orbitool 2. A column that is the sum over a range of m/z has NaN as its m/z."""
    arrays, record = _read_import(campaign)
    recipe = campaign.recipe()
    height = arrays["height"]
    ions = from_arrays(MassList, "ions", arrays)
    if not height.size:
        raise InputError(
            campaign.path,
            "the imported workspace held no time series",
            "Give the project the folder with its RAW files, and run it.",
            code="import.no_series",
            settings=("run.files",),
        )
    clock = Clock(recipe.windows.timezone)
    start = np.array([clock.seconds(Clock().wall(wall_seconds)) for wall_seconds in arrays["start"]])
    windows = Windows(
        start=start, end=start + arrays["length_s"], n_scans=np.ones(len(start), int), tic=np.full(len(start), np.nan)
    )
    heights = Heights.uncorrected(height, uncertainty=np.full(height.shape, np.nan), ppm=arrays["ppm"])
    if recipe.preset == "auto":
        preset, _ = detect_preset(ions.mz, np.nansum(height, axis=0), recipe.scans.polarity)
    else:
        preset = load_preset(recipe.preset)

    def blocks(columns: Ints) -> Iterator[tuple[slice, Heights]]:
        yield slice(0, len(start)), heights[:, columns]

    return Source(windows, ions, clock, preset, blocks, imported_from=record["origin"])
