"""Choose a project's one kind of scan, and the scans of it that pass the recipe's filters."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.clock_change import place_in_time
from orbitool.campaign.inputs.files import InputFile
from orbitool.campaign.inputs.scan_filters import passing_rows
from orbitool.campaign.settings.recipe import Recipe, ScanSettings
from orbitool.chemistry.presets import load_preset
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, sentences, some
from orbitool.readers.instruments.scans import ScanIndex, ScanKind

_RANGE_TOLERANCE_MZ = 0.06  # a range is typed with one decimal at best
_TOLERATED_OVERLAP_S = 60.0  # files that overlap for longer get a warning
_DEFAULT_INTERVAL_S = 1.0  # the time that a scan stands for, if its file has no two scans to tell it from
_MOST_ERRORS_LISTED = 50  # in one message


@dataclass(frozen=True, eq=False)
class FileScans:
    """The selected scans of one file. Times are in seconds on the project's time axis."""

    entry: InputFile
    start: float
    number: Ints
    time: Floats
    tic: Floats
    interval_s: float  # the time that one scan stands for


@dataclass(frozen=True, eq=False)
class Selection:
    kind: ScanKind
    files: list[FileScans]  # by time
    is_text: bool  # all files are spectra as text
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class _UsableFile:
    file: InputFile
    index: ScanIndex
    start: float  # in seconds on the project's time axis
    is_start_guessed: bool
    passing: Ints  # the rows of the index that pass the recipe's filters


def select_scans(files: Sequence[InputFile], recipe: Recipe, keep_kind: ScanKind | None = None) -> Selection:
    """Select the scans to average, or raise InputError if there are none.

    `keep_kind` is preferred to the commonest kind, so that new files never switch a project to another.
    """
    clock = Clock(recipe.windows.timezone)
    checked = [_checked(file, recipe.scans) for file in files]
    usable = _usable_files(checked, recipe.scans, clock)
    is_text = all(each.index.reader == "text" for each in usable)

    counts = _count_by_kind(usable, recipe.scans)
    if not counts:
        raise _nothing_passes(usable, clock)
    kinds = _chosen_kinds(counts, recipe, keep_kind, is_text=is_text, source=_name_for_all(usable))
    selected = _scans_of_kinds(usable, kinds)

    notices = [file.error.as_notice("Skipped ", Severity.WARNING) for file in checked if file.cause]
    notices += _guessed_start_notices(usable)
    notices += _other_kind_notices(usable, counts, kinds)
    notices += _notes_of_files(selected)
    notices += _missing_file_notices(selected)
    if not is_text:
        notices += _overlap_notices(selected, clock)
    low_mz = min(kind.low_mz for kind in kinds)
    high_mz = max(kind.high_mz for kind in kinds)
    return Selection(replace(kinds[0], low_mz=low_mz, high_mz=high_mz), selected, is_text, notices)


def _has_wanted_level(kind: ScanKind, index: ScanIndex, settings: ScanSettings) -> bool:
    return kind.ms_level == settings.ms_level or index.reader == "text"


def _is_usable(kind: ScanKind, index: ScanIndex, settings: ScanSettings) -> bool:
    return kind.is_profile and kind.analyser == "FTMS" and _has_wanted_level(kind, index, settings)


def _checked(file: InputFile, settings: ScanSettings) -> InputFile:
    """Mark a file as unusable if it holds no Orbitrap profiles of the wanted MS level."""
    index = file.index
    if file.cause or not index or any(_is_usable(kind, index, settings) for kind in index.kinds):
        return file
    at_level = [kind for kind in index.kinds if _has_wanted_level(kind, index, settings)]
    if not at_level:
        levels = " and ".join(f"MS{level}" for level in sorted({kind.ms_level for kind in index.kinds}))
        cause = f"it holds only {levels} scans, and no MS{settings.ms_level} scan"
        remedy = "Use full scans, or choose another MS level."
        error = InputError(file.path, cause, remedy, code="scans.other_ms_level", settings=("scans.ms_level",))
    elif any(kind.analyser == "FTMS" for kind in at_level) or not any(kind.is_profile for kind in at_level):
        cause = "it holds centroid data only, and peak fitting needs profile data"
        remedy = "Acquire in profile mode, or convert without peak picking. A direct-infusion study takes centroids."
        error = InputError(file.path, cause, remedy, code="scans.centroids_only")
    else:
        cause = f"its scans are {at_level[0].analyser}, not Orbitrap (FTMS) scans"
        error = InputError(file.path, cause, "Use Orbitrap data.", code="scans.not_orbitrap")
    return file.failed(error)


def _usable_files(files: Sequence[InputFile], settings: ScanSettings, clock: Clock) -> list[_UsableFile]:
    """Put the usable files on the time axis, and filter their scans. Raise InputError if there is no such file."""
    indexed = [(file, file.index) for file in files if file.index and not file.cause]
    if not indexed:
        raise _nothing_usable(files)
    starts, are_guesses = place_in_time(
        clock,
        starts=[index.start for _, index in indexed],
        lengths_s=[float(index.seconds.max()) for _, index in indexed],
        offsets_s=[index.utc_offset_s for _, index in indexed],
        written=[file.modified_ns for file, _ in indexed],
    )
    return [
        _UsableFile(file, index, start, is_start_guessed=is_guess, passing=passing_rows(index, start, settings, clock))
        for (file, index), start, is_guess in zip(indexed, starts, are_guesses, strict=True)
    ]


def _nothing_usable(files: Sequence[InputFile]) -> InputError:
    if not files:
        return InputError("The project", "it has no files", "Add RAW or mzML files.", code="files.none")
    if len(files) == 1:
        return files[0].error
    notices = [file.error.as_notice() for file in files[:_MOST_ERRORS_LISTED]]
    lines = "".join(f"\n  {sentences(notice.what, notice.remedy)}" for notice in notices)
    settings = tuple(dict.fromkeys(setting for notice in notices for setting in notice.settings))
    return InputError(f"The {len(files)} files", "none can be used", lines, code="files.none_usable", settings=settings)


def _name_for_all(usable: Sequence[_UsableFile]) -> str:
    return str(usable[0].file.path) if len(usable) == 1 else f"The {len(usable)} files"


def _count_by_kind(usable: Sequence[_UsableFile], settings: ScanSettings) -> Counter[ScanKind]:
    """Count the scans of each usable kind that pass the filters."""
    counts: Counter[ScanKind] = Counter()
    for each in usable:
        index = each.index
        counts_in_file = np.bincount(index.kind[each.passing], minlength=len(index.kinds))
        for kind, count in zip(index.kinds, counts_in_file, strict=True):
            if count and _is_usable(kind, index, settings):
                counts[kind] += int(count)
    return counts


def _nothing_passes(usable: Sequence[_UsableFile], clock: Clock) -> InputError:
    first = clock.wall(min(each.start for each in usable))
    last = clock.wall(max(each.start + each.index.seconds.max() for each in usable))
    return InputError(
        _name_for_all(usable),
        "no scan passes the filters on time, TIC and filter string; "
        f"the scans run from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}",
        "Choose an earlier start or a later end, or loosen the other filters on scans.",
        code="scans.none_passes",
        settings=("scans.start", "scans.end", "scans"),
    )


def _chosen_kinds(
    counts: Counter[ScanKind], recipe: Recipe, keep_kind: ScanKind | None, *, is_text: bool, source: str
) -> list[ScanKind]:
    """Return the kind that the project holds. Of spectra as text, those with other ranges follow it."""
    polarity = _wanted_polarity(recipe)
    scan_range = recipe.scans.scan_range
    kinds = list(counts)
    wanted = []  # in words
    if polarity:
        kinds = [kind for kind in kinds if kind.polarity in (None, polarity)]
        wanted.append(str(polarity))
    if scan_range:
        kinds = [kind for kind in kinds if _has_range(kind, scan_range)]
        wanted.append(f"m/z {scan_range[0]:g}-{scan_range[1]:g}")
    if not kinds:
        present = some([str(kind) for kind, _ in counts.most_common()])
        raise InputError(
            source,
            f"no scan is {' and '.join(wanted)}; there are {present}",
            "Choose another polarity, scan range or preset.",
            code="scans.no_such_kind",
            settings=("scans.polarity", "scans.scan_range", "preset"),
        )

    def preference(kind: ScanKind) -> tuple[float, ...]:
        """The kept kind wins, then the commonest, then a negative one, then the widest range, then the lowest."""
        return kind == keep_kind, counts[kind], kind.polarity == "negative", kind.high_mz - kind.low_mz, -kind.low_mz

    best = max(kinds, key=preference)
    if not is_text:
        return [best]
    # The range of a spectrum as text is only where its points happen to end.
    others = [kind for kind in kinds if kind != best and kind.polarity == best.polarity]
    return [best, *others]


def _wanted_polarity(recipe: Recipe) -> Polarity | None:
    """Return the polarity that the preset or the settings ask for, if they ask for one."""
    polarity = recipe.scans.polarity
    if recipe.preset == "auto":
        return polarity
    of_preset = load_preset(recipe.preset).polarity
    if polarity not in (None, of_preset):
        raise InputError(
            f"Preset {recipe.preset}",
            f"it is for {of_preset} ions, and the polarity is set to {polarity}",
            f"Choose a preset for {polarity} ions, or auto.",
            code="scans.preset_of_other_polarity",
            settings=("preset", "scans.polarity"),
        )
    return of_preset


def _has_range(kind: ScanKind, scan_range: tuple[float, float]) -> bool:
    return np.allclose((kind.low_mz, kind.high_mz), scan_range, rtol=0, atol=_RANGE_TOLERANCE_MZ)


def _scans_of_kinds(usable: Sequence[_UsableFile], kinds: list[ScanKind]) -> list[FileScans]:
    """Return the passing scans of these kinds, for each file that has some. The files are sorted by time."""
    selected = []
    for each in usable:
        index = each.index
        is_of_kind = np.array([kind in kinds for kind in index.kinds])[index.kind]
        rows = each.passing[is_of_kind[each.passing]]
        if rows.size:
            scans = FileScans(
                each.file,
                start=each.start,
                number=index.number[rows],
                time=each.start + index.seconds[rows],
                tic=index.tic[rows],
                interval_s=_interval_s(index, is_of_kind),
            )
            selected.append(scans)
    return sorted(selected, key=lambda scans: (scans.time.min(), scans.entry.path))


def _interval_s(index: ScanIndex, is_of_kind: Bools) -> float:
    """Return the median time from one scan of the kind to the next. If that is not known, all scans are used."""
    for seconds in (index.seconds[is_of_kind], index.seconds):
        if len(seconds) > 1:
            interval_s = float(np.median(np.diff(np.sort(seconds))))
            if interval_s > 0:
                return interval_s
    return _DEFAULT_INTERVAL_S


def _guessed_start_notices(usable: Sequence[_UsableFile]) -> list[Notice]:
    names = [each.file.path.name for each in usable if each.is_start_guessed]
    if not names:
        return []
    what = (
        f"The clock was set back, and it is not certain in which of the two hours these files lie: {some(names)}. "
        "Their UTC may be an hour off."
    )
    return [Notice(what, "Compare it with your log.", code="clock.hour_guessed")]


def _other_kind_notices(
    usable: Sequence[_UsableFile], counts: Counter[ScanKind], kinds: list[ScanKind]
) -> list[Notice]:
    """Tell of the kinds that are left out, and of the files that hold nothing else."""
    notices = []
    other_kinds = [f"{kind} ({counted(count, 'scan')})" for kind, count in counts.most_common() if kind not in kinds]
    if other_kinds:
        what = f"This project holds {kinds[0]} only. Left out: {some(other_kinds)}."
        remedy = "Make another project for each of those, and choose its polarity or scan range."
        settings = ("scans.polarity", "scans.scan_range")
        notices.append(Notice(what, remedy, code="scans.other_kinds_left_out", settings=settings))
    skipped = [each.file.path.name for each in usable if not any(kind in kinds for kind in each.index.kinds)]
    if skipped:
        notices.append(
            Notice(f"Skipped {some(skipped)}: no scan there is {kinds[0]}.", code="scans.file_of_other_kind")
        )
    return notices


def _notes_of_files(selected: Sequence[FileScans]) -> list[Notice]:
    """Give each note of the readers once, with the names of the files that have it."""
    # Grouped by their words and not their codes: one code can stand for several dates, and format 1 stored no codes.
    notes: dict[str, Notice] = {}
    names = defaultdict(list)
    for scans in selected:
        file = scans.entry
        for note in file.index.notes if file.index else ():
            notes.setdefault(note.what, note)
            names[note.what].append(file.path.name)
    return [replace(note, what=f"{some(names[what])}: {what}.") for what, note in notes.items()]


def _missing_file_notices(selected: Sequence[FileScans]) -> list[Notice]:
    paths = [str(scans.entry.path) for scans in selected if scans.entry.is_missing]
    if not paths:
        return []
    what = f"No longer found or readable: {some(paths)}. Their stored averages are used."
    remedy = "If they have moved, add their new folder to the project."
    return [Notice(what, remedy, code="files.missing", settings=("run.files",))]


def _overlap_notices(selected: Sequence[FileScans], clock: Clock) -> list[Notice]:
    overlaps = []
    ends_last = selected[0]
    for scans in selected[1:]:
        if scans.time.min() < ends_last.time.max() - _TOLERATED_OVERLAP_S:
            overlaps.append(f"{ends_last.entry.path.name} with {scans.entry.path.name}")
        if scans.time.max() > ends_last.time.max():
            ends_last = scans
    if not overlaps:
        return []
    what = f"Files overlap in time, and are averaged together there: {some(overlaps)}."
    remedy = "Check the time zone." if clock.timezone else "If the clock was set back, name the time zone."
    return [Notice(what, remedy, code="files.overlap", settings=("windows.timezone",))]
