"""All that a user is told about a run, in the order of harm."""

from contextlib import suppress
from pathlib import PureWindowsPath

from orbitool.campaign.checks.calibration import calibration_notices
from orbitool.campaign.results import Results
from orbitool.errors import InputError
from orbitool.notices import STORED_AS_TEXT, Notice, by_harm


def run_notices(results: Results) -> list[Notice]:
    """Return the notices of a run, with the most harmful first."""
    notices = results.notices
    if any(notice.code == STORED_AS_TEXT and notice.is_warning for notice in notices):
        with suppress(InputError):  # if the stored fits are damaged, the stored texts still tell
            notices = _with_calibration_notices(notices, results)
    return by_harm(notices)


def _with_calibration_notices(stored: list[Notice], results: Results) -> list[Notice]:
    """Format 1 did not store how serious a warning is. Those about calibration are made again from the files' fits."""
    names = [PureWindowsPath(path).name for path in results.files.path.tolist()]  # this takes either kind of slash
    remade = calibration_notices(results.file_fits, names)
    repeated = tuple(notice.what for notice in remade)
    return [*remade, *(notice for notice in stored if not notice.what.startswith(repeated))]
