"""A study's input files: what the manifest says of each, and their peaks, which are read once and then stored."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, some
from orbitool.runtime.atomic import WriteError
from orbitool.runtime.workers import Monitor
from orbitool.store.folder import Folder, key_of
from orbitool.store.tables import from_arrays, to_arrays
from orbitool.study import reading
from orbitool.study.reading import ListedPeaks, Origin, Spectra, checksum_of, read_spectra, said_of
from orbitool.study.settings import InputSettings


@dataclass(frozen=True)
class StudyFile:
    """One file in the manifest. A file that has not been read has only its path."""

    path_text: str  # as it was written, perhaps on another operating system
    checksum: str = ""
    key: str = ""  # of its stored peaks
    samples: tuple[str, ...] = ()

    @property
    def path(self) -> Path:
        return Path(self.path_text)

    @property
    def is_present(self) -> bool:
        return os.path.lexists(self.path)

    def as_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"path": self.path_text, "identity": self.checksum, "key": self.key}
        if self.samples:
            stored["samples"] = list(self.samples)
        return stored

    @staticmethod
    def from_json(stored: Any) -> "StudyFile":
        return StudyFile(
            path_text=stored["path"],
            checksum=stored["identity"],
            key=stored["key"],
            samples=tuple(stored.get("samples", ())),
        )


@dataclass(frozen=True, eq=False)
class FileWithPeaks:
    file: StudyFile
    spectra: Spectra


@dataclass(eq=False)
class StudyInputs:
    """What came of reading the files of a study."""

    used: list[FileWithPeaks] = field(default_factory=list)
    skipped: list[StudyFile] = field(default_factory=list)  # they stay in the study, so the next run tries them again
    errors: list[InputError] = field(default_factory=list)  # why files were skipped
    notices: list[Notice] = field(default_factory=list)

    @property
    def spectra(self) -> Spectra:
        return [spectrum for each in self.used for spectrum in each.spectra]

    @property
    def keys(self) -> list[str]:
        """The keys of the stored peaks."""
        return [each.file.key for each in self.used]

    @property
    def files(self) -> list[StudyFile]:
        return [each.file for each in self.used] + self.skipped


def read_inputs(
    folder: Folder, paths: Sequence[Path], known: Sequence[StudyFile], settings: InputSettings, monitor: Monitor
) -> StudyInputs:
    """Get the peaks of every file, and skip a file that cannot be used. `known` are the files in the manifest.

    A known file that is no longer there keeps its stored peaks.
    """
    known_by_path = {file.path: file for file in known}
    inputs = StudyInputs()
    for done, path in enumerate(paths):
        monitor.report("files", done, len(paths))
        is_gone = path in known_by_path and not os.path.lexists(path)
        try:
            file = known_by_path[path] if is_gone else _describe(path, settings)
            if file.key:
                spectra, notices = _stored_or_read(folder, file, settings, monitor)
                inputs.used.append(FileWithPeaks(file, spectra))
                inputs.notices += [said_of(path.name, notice) for notice in notices]
        except WriteError:
            raise
        except InputError as error:
            inputs.errors.append(error)
            if os.path.lexists(path):
                inputs.skipped.append(StudyFile(str(path)))
    inputs.used = _with_unique_names(_without_moved_files(inputs.used))
    inputs.notices += [skipped_notice(error) for error in inputs.errors]
    return inputs


def skipped_notice(error: InputError) -> Notice:
    return error.as_notice("Skipped ", Severity.WARNING)


def notices_of_copies(used: Sequence[FileWithPeaks]) -> list[Notice]:
    """Warn of files that have the same content."""
    names_by_checksum = defaultdict(list)
    for each in used:
        names_by_checksum[each.file.checksum].append(each.file.path.name)
    return [
        Notice(f"{some(names)}: these files are identical, and each is used.", code="study.identical_files")
        for names in names_by_checksum.values()
        if len(names) > 1
    ]


def _describe(path: Path, settings: InputSettings) -> StudyFile:
    checksum = checksum_of(path)
    key = key_of("peaks", reading.versions(), checksum, settings.reader, settings.centroid_ppm)
    return StudyFile(str(path), checksum=checksum, key=key)


def _stored_or_read(
    folder: Folder, file: StudyFile, settings: InputSettings, monitor: Monitor
) -> tuple[Spectra, list[Notice]]:
    """Take a file's peaks from the store. If they are missing or damaged there, read the file and store them."""
    with suppress(InputError):
        return _load_peaks(folder, file.key)
    spectra, notices = read_spectra(file.path, settings, monitor)
    _save_peaks(folder, file.key, spectra, notices)
    return spectra, notices


def _load_peaks(folder: Folder, key: str) -> tuple[Spectra, list[Notice]]:
    arrays, meta = folder.read(key)
    spectra = [(Origin(**origin), from_arrays(ListedPeaks, str(k), arrays)) for k, origin in enumerate(meta["origins"])]
    return spectra, [Notice.from_json(notice) for notice in meta["notices"]]


def _save_peaks(folder: Folder, key: str, spectra: Spectra, notices: Sequence[Notice]) -> None:
    tables = {str(k): peaks for k, (_, peaks) in enumerate(spectra)}
    meta = {
        "origins": [asdict(origin) for origin, _ in spectra],
        "notices": [notice.as_json() for notice in notices],
    }
    folder.write(key, to_arrays(**tables), meta)


def _without_moved_files(used: Sequence[FileWithPeaks]) -> list[FileWithPeaks]:
    """Forget a file that is gone, if the same content is now in the study under another path."""
    present = {each.file.checksum for each in used if each.file.is_present}
    return [each for each in used if each.file.is_present or each.file.checksum not in present]


def _with_unique_names(used: Sequence[FileWithPeaks]) -> list[FileWithPeaks]:
    """Give every sample a name that no other sample has."""
    named = []
    taken: set[str] = set()
    for each in used:
        new_names = {}
        for sample in dict.fromkeys(origin.sample for origin, _ in each.spectra):
            new_names[sample] = _free_name(sample, each.file.path, taken)
            taken.add(new_names[sample])
        spectra = [(replace(origin, sample=new_names[origin.sample]), peaks) for origin, peaks in each.spectra]
        samples = tuple(dict.fromkeys(new_names.values()))
        named.append(FileWithPeaks(replace(each.file, samples=samples), spectra))
    return named


def _free_name(sample: str, path: Path, taken: set[str]) -> str:
    """If a sample's name is taken, put the name of its file in front, then its folder, then the whole path."""
    ending = f"/{sample}" if sample else ""
    plain_name = sample or " ".join(path.stem.split())
    for name in (plain_name, f"{path.name}{ending}", f"{path.parent.name}/{path.stem}{ending}"):
        if name not in taken:
            return name
    return f"{path}{ending}"
