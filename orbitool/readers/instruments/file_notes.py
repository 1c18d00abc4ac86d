"""What the user should be told about an instrument file that can be read.

A note's `what` is written to follow the name of the file and a colon. So it has no capital and no full stop.
"""

from datetime import datetime
from typing import Any

from orbitool.notices import Notice, Severity

# The start of a file that gives none. The file's own date would not do, as it changes when the file is copied.
DEFAULT_START = datetime(2000, 1, 1)

NO_START = Notice(
    f"the file gives no start time, so {DEFAULT_START:%Y-%m-%d %H:%M} stands in for it",
    code="file.no_start_time",
    severity=Severity.NOTE,
)
NOT_ENDED = Notice(
    "the acquisition had not ended, so the last scans may be missing",
    code="raw.acquisition_not_ended",
    severity=Severity.WARNING,
)
SIMULATED = Notice("simulated data", code="mzml.simulated", severity=Severity.NOTE)
START_MAY_BE_UTC = Notice(
    "the start time is taken as written, as the instrument's clock; "
    "some converters shift it to UTC, so check it against your log",
    code="mzml.start_may_be_utc",
    severity=Severity.NOTE,
)
CONVERTED = Notice(
    "converters may leave out the lock-mass peak, often the reagent ion; the RAW file has it",
    code="mzml.converted_from_raw",
    severity=Severity.NOTE,
)
NO_ANALYSER = Notice(
    "the file does not name its mass analyser, so it is taken to be an Orbitrap",
    code="mzml.no_analyser",
    severity=Severity.NOTE,
)

# Format 1 stored only the words of a note. This is its one warning, as it was worded then.
_WARNING_OF_FORMAT_1 = "the acquisition had not ended, so the last scans may be missing"


def start_from_title(start: datetime) -> Notice:
    what = f"the date in the title, {start}, is taken as the start time"
    return Notice(what, code="text_spectrum.start_from_title", severity=Severity.NOTE)


def note_from_json(stored: Any) -> Notice:
    """Read a note from a project's list of files."""
    if not isinstance(stored, str):
        return Notice.from_json(stored)
    if stored == _WARNING_OF_FORMAT_1:
        return NOT_ENDED
    return Notice(stored, code="stored_as_text", severity=Severity.NOTE)
