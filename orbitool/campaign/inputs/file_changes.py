"""Files that were lost, damaged, mended or replaced since the last run, and what becomes of their averages."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from orbitool.campaign.inputs.files import InputFile, content_of
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import ReadingSettings
from orbitool.campaign.steps.average import any_readable
from orbitool.notices import Notice

_SLACK = timedelta(seconds=60)


def with_mended(entries: Sequence[InputFile], previous: Results | None, reading: ReadingSettings) -> list[InputFile]:
    """A good copy has the fingerprint of a damaged one, and often its date. So the damaged scans are tried again."""
    damaged = previous.record.damaged_scans if previous else {}
    return [
        replace(entry, identity=f"{entry.identity}+mended")
        if entry.identity in damaged and not entry.is_missing and any_readable(entry, reading, damaged[entry.identity])
        else entry
        for entry in entries
    ]


def newly_damaged(previous: Results | None, results: Results) -> dict[str, str]:
    """Return the earlier identity, by the present one, of each file that has lost scans since it was averaged."""
    if not previous:
        return {}
    earlier = {content_of(identity): identity for identity in previous.files.identity.tolist()}
    return {
        identity: old
        for identity, numbers in results.record.damaged_scans.items()
        if (old := earlier.get(content_of(identity), identity)) != identity
        and set(numbers) > set(previous.record.damaged_scans.get(old, ()))
    }


def change_notices(entries: Sequence[InputFile], previous: Results | None, results: Results) -> list[Notice]:
    """Name the files that have other content than in the run before, and the time that was lost with the old."""
    if not previous:
        return []
    notices, now, contents = [], {str(e.path): e.identity for e in entries}, {entry.content for entry in entries}
    row_of = {path: row for row, path in enumerate(results.files.path.tolist())}
    for old, (path, identity) in enumerate(zip(previous.files.path, previous.files.identity, strict=True)):
        if now.get(path, identity) == identity:
            continue
        start, end = _span(previous, old)
        new_start, new_end = _span(results, row_of[path]) if path in row_of else (datetime.max, datetime.min)
        text = f"{path} has changed, and was read again."
        if content_of(identity) not in contents and (new_start > start + _SLACK or new_end < end - _SLACK):
            text += (
                f" The scans that it held, from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}, have left the results."
                " If you have the earlier file, add it under another name."
            )
        notices.append(Notice(text))
    return notices


def _span(results: Results, row: int) -> tuple[datetime, datetime]:
    return results.clock.wall(results.files.start[row]), results.clock.wall(results.files.end[row])


def irreplaceable(entries: Sequence[InputFile], previous: Results | None, results: Results) -> set[str]:
    """Return the keys of all stored averages that may be a lost file's, whether or not these windows use them."""
    if not (lost := {entry.identity for entry in entries if entry.is_missing}):
        return set()
    keys = results.folder.keys("pieces")
    if previous:
        owners = previous.files.identity[previous.pieces.file].tolist()
        batches = zip(previous.pieces.batch.tolist(), owners, strict=True)
        keys -= {previous.record.average_keys[batch] for batch, owner in batches if owner not in lost}
    return keys
