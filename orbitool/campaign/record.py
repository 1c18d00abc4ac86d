"""The record of one finished run: what it was given, what it found, and where its results are stored."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.edits import Edit, edits_from_json
from orbitool.campaign.inputs.files import file_list_keys
from orbitool.campaign.inputs.windows import Pieces, Windows
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.settings.recipe import Recipe
from orbitool.notices import Notice
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import Columns, Texts
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.response import Response
from orbitool.store.folder import Folder, key_of
from orbitool.store.tables import from_arrays, to_arrays


@dataclass(frozen=True, eq=False)
class UsedFiles(Columns):
    """The files that were used, by time."""

    path: Texts
    identity: Texts
    start: Floats
    end: Floats
    n_scans: Ints


class SeriesPart(NamedTuple):
    """The stored time series of some windows that follow each other."""

    key: str
    n_windows: int
    spectra_key: str  # of the spectra that were fitted


class ListOrigin(NamedTuple):
    """The run that chose the preset, measured the peak shape and found the ions. New files alone do not repeat that."""

    settings_key: str
    files: list[str]  # their identities


class MeasuredResponse(NamedTuple):
    key: str  # of everything that it was made from
    curve: Response


@dataclass(frozen=True, eq=False)
class RunRecord:
    # What the run was given
    recipe: Recipe
    edits: tuple[Edit, ...]
    versions: Mapping[str, int]  # of the steps and their algorithms; empty in format 1
    recompute_mark: str  # "" unless the user has ever had everything computed again

    # What it found
    scan_kind: ScanKind
    files: UsedFiles
    damaged_scans: Mapping[str, list[int]]  # the numbers of the scans that were left out, by their file's identity
    windows: Windows
    pieces: Pieces
    preset: str
    preset_reason: str  # why it was chosen; "" if the user named it
    calibrants: list[str]
    shape: PeakShape
    chance_rate: float | None  # the share of peaks that get a formula on a wrong mass axis
    list_origin: ListOrigin
    found_ions: MassList  # built from the data
    unedited_ions: MassList  # the list that the recipe asks for
    mass_list: MassList  # that list with the edits: the columns of the time series
    response: MeasuredResponse | None  # None in format 1
    notices: list[Notice]

    # Where the result of each step is stored
    files_key: str
    average_keys: list[str]  # one for each batch
    tallest_peaks_keys: list[str]  # one for each file
    calibration_key: str
    spectrum_key: str
    peaks_key: str
    series_parts: list[SeriesPart]

    @property
    def keys(self) -> set[str]:
        """Every stored file that this record leads to."""
        return {
            *file_list_keys(self.files_key),
            *self.average_keys,
            *self.tallest_peaks_keys,
            self.calibration_key,
            self.spectrum_key,
            self.peaks_key,
            *(part.key for part in self.series_parts),
        }

    def save(self, folder: Folder) -> str:
        """Store the record, and return its key. The names on the left are part of the project format."""
        facts = {
            "recipe": self.recipe.of_run(),
            "edits": [edit.model_dump(mode="json") for edit in self.edits],
            "versions": dict(self.versions),
            "recompute_mark": self.recompute_mark,
            "kind": astuple(self.scan_kind),
            "damaged": dict(self.damaged_scans),
            "preset": self.preset,
            "preset_reason": self.preset_reason,
            "calibrants": self.calibrants,
            "shape": astuple(self.shape),
            "chance": self.chance_rate,
            "basis": {"settings": self.list_origin.settings_key, "files": self.list_origin.files},
            "response": [self.response.key, self.response.curve.as_json()] if self.response else None,
            "notices": [notice.as_json() for notice in self.notices],
            "catalogue": self.files_key,
            "batches": self.average_keys,
            "surveys": self.tallest_peaks_keys,
            "fits": self.calibration_key,
            "spectrum": self.spectrum_key,
            "peaks": self.peaks_key,
            "series": self.series_parts,
        }
        key = key_of("results", facts, self.windows.start, self.mass_list.name.tolist())
        if not folder.has(key):
            tables = to_arrays(
                files=self.files,
                windows=self.windows,
                pieces=self.pieces,
                found=self.found_ions,
                unedited=self.unedited_ions,
                ions=self.mass_list,
            )
            folder.write(key, tables, facts)
        return key

    @staticmethod
    def load(folder: Folder, key: str) -> "RunRecord":
        facts: dict[str, Any]
        tables, facts = folder.read(key)
        response = facts.get("response")
        return RunRecord(
            recipe=Recipe.model_validate(facts["recipe"]),
            edits=edits_from_json(facts["edits"]),
            versions=facts.get("versions", {}),
            recompute_mark=facts.get("recompute_mark", ""),
            scan_kind=ScanKind(*facts["kind"]),
            files=from_arrays(UsedFiles, "files", tables),
            damaged_scans=facts.get("damaged", {}),
            windows=from_arrays(Windows, "windows", tables),
            pieces=from_arrays(Pieces, "pieces", tables),
            preset=facts["preset"],
            preset_reason=facts["preset_reason"],
            calibrants=facts["calibrants"],
            shape=PeakShape(*facts["shape"]),
            chance_rate=facts["chance"],
            list_origin=ListOrigin(facts["basis"]["settings"], facts["basis"]["files"]),
            found_ions=from_arrays(MassList, "found", tables),
            unedited_ions=from_arrays(MassList, "unedited", tables),
            mass_list=from_arrays(MassList, "ions", tables),
            response=MeasuredResponse(response[0], Response.from_json(response[1])) if response else None,
            notices=[Notice.from_json(notice) for notice in facts["notices"]],
            files_key=facts["catalogue"],
            average_keys=facts["batches"],
            tallest_peaks_keys=facts["surveys"],
            calibration_key=facts["fits"],
            spectrum_key=facts["spectrum"],
            peaks_key=facts["peaks"],
            series_parts=[SeriesPart(*part) for part in facts["series"]],
        )
