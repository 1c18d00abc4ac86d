"""The time series that results are made from: a run's, or those of an imported Orbitool 2 workspace."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.mass_list import MassList, as_ion
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import Results
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, detect_preset, load_preset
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
    blocks: Callable[[Ints], Iterator[tuple[slice, Heights]]]  # of these columns
    imported_from: str = ""  # says so in words, if the heights are Orbitool 2's

    @property
    def middle(self) -> Floats:
        return (self.windows.start + self.windows.end) / 2

    @cached_property
    def formulas(self) -> list[Formula | None]:
        """Each column's best formula."""
        return self.ions.ions()

    def series(self, columns: Ints) -> Heights:
        return Heights.joined([block for _, block in self.blocks(columns)])

    def column_of(self, formula: Formula) -> int | None:
        wanted = as_ion(formula, self.preset.polarity)
        matches = (k for k, own in enumerate(self.formulas) if own and as_ion(own, self.preset.polarity) == wanted)
        return next(matches, None)

    def column(self, name: str, ppm: float = 2.0) -> int:
        """Find an ion by its column's name, by composition, or by m/z."""
        found = next(iter(np.flatnonzero(self.ions.name == name).tolist()), None)
        if found is None and is_number(name) and len(self.ions):
            off = abs(float(name.replace(",", ".")) / self.ions.mz - 1) if name.count(",") + name.count(".") < 2 else 1
            found = int(np.argmin(off)) if np.min(off) <= 1e-6 * ppm else None
        elif found is None:
            found = self.column_of(Formula.parse(name))
        if found is None:
            raise InputError(f'"{name}"', "no such ion has a time series", self._remedy(name))
        return found

    def _remedy(self, name: str) -> str:
        """A neutral molecule is often typed where its ion is meant."""
        if not is_number(name) and not (neutral := Formula.parse(name)).charge:
            sign = 1 if self.preset.ion_charge > 0 else -1
            ions = filter(None, (neutral.changed(adduct_change(adduct), sign) for adduct in self.preset.rules.adducts))
            if listed := [self.ions.name[k] for k in map(self.column_of, ions) if k is not None]:
                return f"If this is the neutral, name its ion: {' or '.join(listed)}."
        return "Add it to the mass list, and run again."


def of_results(results: Results) -> Source:
    blocks = partial(results.series_blocks, 0)
    return Source(results.windows, results.mass_list, results.clock, results.method.preset, blocks)


def source_of(campaign: Campaign) -> Source:
    """Return the last run's series; before the first run of an imported project, the imported ones."""
    if campaign.imported and not campaign.has_results:
        return imported_source(campaign)
    return of_results(campaign.results())


def _imported(campaign: Campaign) -> tuple[dict, dict]:
    if not (key := campaign.imported):
        raise InputError(campaign.path, "nothing was imported into this project", "See `orbitool import`.")
    try:
        return campaign.folder.read(key)
    except Damaged as error:
        raise InputError(error.source, error.cause, "Import the workspace again, into a new project.") from None


def import_origin(campaign: Campaign) -> str:
    """Return a label such as "Imported from Orbitool 2.5.4 (spring.Orbitool)"."""
    return _imported(campaign)[1]["origin"]


def import_notices(campaign: Campaign) -> list[Notice]:
    """Return what the import said that it had carried over, and what not."""
    return [Notice.from_json(notice) for notice in _imported(campaign)[1]["notices"]]


def imported_source(campaign: Campaign) -> Source:
    """A column that is the sum over a range of m/z has NaN for its m/z."""
    arrays, meta = _imported(campaign)
    recipe, height, ions = campaign.recipe(), arrays["height"], from_arrays(MassList, "ions", arrays)
    if not height.size:
        cause = "the imported workspace held no time series"
        raise InputError(campaign.path, cause, "Run the project on the folder with its RAW files.")
    clock, unknown = Clock(recipe.windows.timezone), np.full(height.shape, np.nan)
    start = np.array([clock.seconds(Clock().wall(wall)) for wall in arrays["start"]])
    windows = Windows(start, start + arrays["length_s"], np.ones(len(start), int), unknown[:, 0])
    heights = Heights(height, unknown, arrays["ppm"], np.zeros(height.shape, np.uint8), np.ones(height.shape))
    polarity: Polarity | None = recipe.scans.polarity
    if recipe.preset == "auto":
        preset = detect_preset(ions.mz, np.nansum(height, axis=0), polarity)[0]
    else:
        preset = load_preset(recipe.preset)
    return Source(
        windows,
        ions,
        clock,
        preset,
        lambda columns: iter([(slice(0, len(start)), heights[:, columns])]),
        meta["origin"],
    )
