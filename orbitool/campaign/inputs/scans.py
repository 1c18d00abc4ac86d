"""Choose a project's one kind of scan, and the scans of it that pass the recipe's filters."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.clock_change import place_in_time
from orbitool.campaign.inputs.files import InputFile
from orbitool.campaign.settings.recipe import Recipe, ScanSettings
from orbitool.chemistry.presets import load_preset
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.instruments.scans import ScanIndex, ScanKind

_RANGE_TOLERANCE_MZ = 0.06  # a range is typed with one decimal at best
_OVERLAP_S = 60.0


@dataclass(frozen=True, eq=False)
class FileScans:
    """The selected scans of one file."""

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
    is_text: bool
    notices: list[Notice]


def select_scans(entries: Sequence[InputFile], recipe: Recipe, keep_kind: ScanKind | None = None) -> Selection:
    """Raise InputError if nothing is left. `keep_kind` is preferred, so that new files never switch a project."""
    settings, clock = recipe.scans, Clock(recipe.windows.timezone)
    checked = [_checked(entry, settings) for entry in entries]
    usable = [(entry, entry.index) for entry in checked if entry.index and not entry.cause]
    if not usable:
        raise _nothing_usable(checked)
    notices = [Notice(f"Skipped {entry.error}") for entry in checked if entry.cause]
    indexes = [index for _, index in usable]
    starts, is_guess = place_in_time(
        clock,
        [index.start for index in indexes],
        [float(index.seconds.max()) for index in indexes],
        [index.utc_offset_s for index in indexes],
        [entry.stamp[1] for entry, _ in usable],
    )
    if guessed := [entry.path.name for (entry, _), guess in zip(usable, is_guess, strict=True) if guess]:
        text = (
            f"The clock was set back, and nothing tells for sure in which of the two hours these lie: {some(guessed)}."
        )
        notices.append(Notice(f"{text} Their UTC may be an hour off. Compare it with your log."))
    is_text = all(index.reader == "text" for index in indexes)
    passing = [_passing(index, start, settings, clock) for index, start in zip(indexes, starts, strict=True)]
    counts: Counter[ScanKind] = Counter()
    for index, rows in zip(indexes, passing, strict=True):
        for kind, count in zip(index.kinds, np.bincount(index.kind[rows], minlength=len(index.kinds)), strict=True):
            if count and _is_usable(kind, index, settings):
                counts[kind] += int(count)
    source = usable[0][0].path if len(usable) == 1 else f"The {len(usable)} files"
    if not counts:
        first, last = (
            min(starts),
            max(start + index.seconds.max() for start, index in zip(starts, indexes, strict=True)),
        )
        cause = (
            f"no scan passes the filters on time, TIC and filter string; the scans run from {_span(clock, first, last)}"
        )
        raise InputError(source, cause, "Widen --start and --end, or the settings under [scans].")
    kinds = _chosen_kinds(counts, recipe, keep_kind, is_text, str(source))
    if others := [f"{kind} ({counted(n, 'scan')})" for kind, n in counts.most_common() if kind not in kinds]:
        remedy = "Make another project with --polarity or --scan-range for each."
        notices.append(Notice(f"This project holds {kinds[0]} only. Left out: {some(others)}. {remedy}"))

    files, without = [], []
    for (entry, index), start, rows in zip(usable, starts, passing, strict=True):
        of_kind = np.array([kind in kinds for kind in index.kinds])[index.kind]
        if (rows := rows[of_kind[rows]]).size:
            times = start + index.seconds[rows]
            files.append(
                FileScans(entry, start, index.number[rows], times, index.tic[rows], _interval_s(index, of_kind))
            )
        elif not of_kind.any():
            without.append(entry.path.name)
    if without:
        notices.append(Notice(f"Skipped {some(without)}: no scan there is {kinds[0]}."))
    files.sort(key=lambda file: (file.time.min(), file.entry.path))
    kind = replace(kinds[0], low_mz=min(k.low_mz for k in kinds), high_mz=max(k.high_mz for k in kinds))
    return Selection(kind, files, is_text, notices + _file_notices(files, is_text, clock))


def _is_usable(kind: ScanKind, index: ScanIndex, settings: ScanSettings) -> bool:
    return (
        kind.is_profile and kind.analyser == "FTMS" and (kind.ms_level == settings.ms_level or index.reader == "text")
    )


def _checked(entry: InputFile, settings: ScanSettings) -> InputFile:
    index = entry.index
    if entry.cause or not index or any(_is_usable(kind, index, settings) for kind in index.kinds):
        return entry
    levels = sorted({kind.ms_level for kind in index.kinds})
    at_level = [kind for kind in index.kinds if kind.ms_level == settings.ms_level or index.reader == "text"]
    if not at_level:
        cause = (
            f"it holds only {' and '.join(f'MS{level}' for level in levels)} scans, and no MS{settings.ms_level} scan"
        )
        remedy = "Use full scans, or set ms_level under [scans] in the recipe."
    elif any(kind.analyser == "FTMS" for kind in at_level) or not any(kind.is_profile for kind in at_level):
        cause = "it holds centroid data only, and peak fitting needs profile data"
        remedy = "Acquire in profile mode, or convert without peak picking. A direct-infusion study takes centroids."
    else:
        cause, remedy = f"its scans are {at_level[0].analyser}, not Orbitrap (FTMS) scans", "Use Orbitrap data."
    return replace(entry, cause=cause, remedy=remedy)


def _nothing_usable(entries: Sequence[InputFile]) -> InputError:
    if not entries:
        return InputError("The project", "it has no files", "Add RAW or mzML files.")
    if len(entries) == 1:
        return entries[0].error
    return InputError(f"The {len(entries)} files", "none can be used", "".join(f"\n  {e.error}" for e in entries[:50]))


def _passing(index: ScanIndex, start: float, settings: ScanSettings, clock: Clock) -> Ints:
    keep = np.arange(len(index.number)) >= (settings.skip_first if index.reader != "text" else 0)
    keep &= ~(index.tic < settings.min_tic) & ~(index.tic > (settings.max_tic or np.inf))
    if settings.start:
        keep &= start + index.seconds >= clock.seconds(settings.start)
    if settings.end:
        keep &= start + index.seconds < clock.seconds(settings.end)
    if settings.filter:
        keep &= np.array([matches_filter(text, settings.filter) for text in index.filters])[index.filter]
    return np.flatnonzero(keep)


def matches_filter(filter_string: str, wanted: str) -> bool:
    """Every wanted word is in the filter string, and none that starts with "!". Numbers compare by value."""

    def plain(text: str) -> str:
        return re.sub(r"\d+\.\d+", lambda number: f"{round(float(number[0]), 2):g}", text.lower())

    def holds(word: str) -> bool:
        if word in ("+", "-"):
            return word in text.split()
        before = r"(?<![\d.])" if word[0].isdigit() else r"(?<![a-z])" * word[0].isalpha()
        after = r"(?![\d.])" if word[-1].isdigit() else r"(?![a-z])" * word[-1].isalpha()
        return bool(re.search(before + re.escape(word) + after, text))

    text = plain(filter_string)
    return all(holds(word.lstrip("!")) != word.startswith("!") for word in plain(wanted).split() if word.lstrip("!"))


def _chosen_kinds(
    counts: Counter[ScanKind], recipe: Recipe, keep: ScanKind | None, is_text: bool, source: str
) -> list[ScanKind]:
    polarity, scan_range = recipe.scans.polarity, recipe.scans.scan_range
    if recipe.preset != "auto":
        needed = load_preset(recipe.preset).polarity
        if polarity not in (None, needed):
            cause = f"it is for {needed} ions, and the polarity is set to {polarity}"
            raise InputError(f"Preset {recipe.preset}", cause, f"Choose a preset for {polarity} ions, or auto.")
        polarity = needed
    kinds = [kind for kind in counts if polarity is None or kind.polarity in (None, polarity)]
    if scan_range:
        kinds = [k for k in kinds if np.allclose((k.low_mz, k.high_mz), scan_range, 0, _RANGE_TOLERANCE_MZ)]
    if not kinds:
        asked = " and ".join(filter(None, [polarity, scan_range and "m/z {:g}-{:g}".format(*scan_range)]))
        cause = f"no scan is {asked}; there are {some([str(kind) for kind, _ in counts.most_common()])}"
        raise InputError(source, cause, "Change --polarity, --scan-range or --preset.")
    best = max(kinds, key=lambda k: (k == keep, counts[k], k.polarity == "negative", k.high_mz - k.low_mz, -k.low_mz))
    # A text spectrum's range is only where its points happen to end.
    return [best, *(kind for kind in kinds if is_text and kind != best and kind.polarity == best.polarity)]


def _interval_s(index: ScanIndex, of_kind: np.ndarray) -> float:
    for seconds in (index.seconds[of_kind], index.seconds):
        if len(seconds) > 1 and (interval := float(np.median(np.diff(np.sort(seconds))))) > 0:
            return interval
    return 1.0


def _span(clock: Clock, first: float, last: float) -> str:
    return f"{clock.wall(first):%Y-%m-%d %H:%M:%S} to {clock.wall(last):%Y-%m-%d %H:%M:%S}"


def _file_notices(files: Sequence[FileScans], is_text: bool, clock: Clock) -> list[Notice]:
    noted = defaultdict(list)
    for file in files:
        for note in file.entry.index.notes if file.entry.index else ():
            noted[note].append(file.entry.path.name)
    notices = [
        Notice(f"{some(names)}: {note}.", severity=Severity.WARNING if "missing" in note else Severity.NOTE)
        for note, names in noted.items()
    ]
    if missing := [str(file.entry.path) for file in files if file.entry.is_missing]:
        remedy = "If they have moved, run the project on their new folder."
        notices.append(
            Notice(f"No longer found or readable: {some(missing)}. Their stored averages are used. {remedy}")
        )
    overlaps, latest = [], files[0]
    for file in files[1:]:
        if not is_text and file.time.min() < latest.time.max() - _OVERLAP_S:
            overlaps.append(f"{latest.entry.path.name} with {file.entry.path.name}")
        latest = max(latest, file, key=lambda other: other.time.max())
    if overlaps:
        remedy = "Check the time zone." if clock.timezone else "If the clock was set back, give --timezone."
        notices.append(Notice(f"Files overlap in time, and are averaged together there: {some(overlaps)}. {remedy}"))
    return notices
