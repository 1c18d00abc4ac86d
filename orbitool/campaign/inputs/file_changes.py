"""Files that were lost, damaged, mended or replaced since the last run, and what becomes of their averages."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from orbitool.campaign.inputs.files import InputFile, content_of
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import ReadingSettings
from orbitool.campaign.steps.average import any_readable
from orbitool.notices import Notice

_TOLERANCE = timedelta(seconds=60)  # a file may cover this much less than before, and no loss is reported


def with_mended(files: Sequence[InputFile], previous: Results | None, reading: ReadingSettings) -> list[InputFile]:
    """Try the damaged scans again, and give a new identity to each file in which one can now be read.

    Nothing else would show that a good copy was put in its place: that has the same fingerprint, and often date.
    """
    damaged_scans = previous.record.damaged_scans if previous else {}

    def is_mended(file: InputFile) -> bool:
        if file.is_missing or file.identity not in damaged_scans:
            return False
        return any_readable(file, reading, damaged_scans[file.identity])

    return [replace(file, identity=f"{file.identity}+mended") if is_mended(file) else file for file in files]


def newly_damaged(previous: Results | None, results: Results) -> dict[str, str]:
    """Return the earlier identity, by the present one, of each file that has lost scans since it was averaged."""
    if not previous:
        return {}
    earlier_by_content = {content_of(identity): identity for identity in previous.files.identity.tolist()}
    found = {}
    for identity, damaged_now in results.record.damaged_scans.items():
        earlier = earlier_by_content.get(content_of(identity), identity)
        damaged_before = previous.record.damaged_scans.get(earlier, ())
        if earlier != identity and set(damaged_now) > set(damaged_before):
            found[identity] = earlier
    return found


def change_notices(files: Sequence[InputFile], previous: Results | None, results: Results) -> list[Notice]:
    """Name the files that have other content than in the run before, and the time that was lost with the old."""
    if not previous:
        return []
    identity_now = {str(file.path): file.identity for file in files}
    contents_now = {file.content for file in files}
    row_now = {path: row for row, path in enumerate(results.files.path.tolist())}
    notices = []
    for row, (path, identity) in enumerate(zip(previous.files.path, previous.files.identity, strict=True)):
        has_changed = path in identity_now and identity_now[path] != identity
        if not has_changed:
            continue
        start, end = _start_and_end(previous, row)
        is_still_covered = path in row_now and _covers(results, row_now[path], start, end)
        what = f"{path} has changed, and was read again."
        if is_still_covered or content_of(identity) in contents_now:
            notices.append(Notice(what, code="files.changed"))
        else:
            what += (
                f" The scans that it held, from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}, have left the results."
            )
            remedy = "If you have the earlier file, add it under another name."
            notices.append(Notice(what, remedy, code="files.changed_and_scans_lost"))
    return notices


def _start_and_end(results: Results, row: int) -> tuple[datetime, datetime]:
    return results.clock.wall(results.files.start[row]), results.clock.wall(results.files.end[row])


def _covers(results: Results, row: int, start: datetime, end: datetime) -> bool:
    own_start, own_end = _start_and_end(results, row)
    return own_start <= start + _TOLERANCE and own_end >= end - _TOLERANCE


def irreplaceable(files: Sequence[InputFile], previous: Results | None, results: Results) -> set[str]:
    """Return the keys of all stored averages that may be a lost file's, whether or not these windows use them."""
    lost = {file.identity for file in files if file.is_missing}
    if not lost:
        return set()
    keys = results.folder.keys("pieces")
    if previous:
        identities = previous.files.identity[previous.pieces.file].tolist()
        for batch, identity in zip(previous.pieces.batch.tolist(), identities, strict=True):
            if identity not in lost:
                keys.discard(previous.record.average_keys[batch])
    return keys
