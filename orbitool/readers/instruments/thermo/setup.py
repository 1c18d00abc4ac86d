"""Adopting a copy of Thermo's DLLs: it is put into the user's own folder, tried there, and only then used."""

import os
import re
import shutil
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.access import unreadable
from orbitool.readers.instruments.thermo.reader import (
    CURRENT_SET_FILE,
    DIR_VARIABLE,
    LIBRARIES,
    PUBLISHED,
    SET_NAME,
    Unavailable,
)
from orbitool.readers.instruments.thermo.search import (
    SEARCH_SECONDS,
    DllCopy,
    FoundDlls,
    program_folders,
    search_choice,
    search_folders,
)
from orbitool.readers.instruments.thermo.trial import Trial, try_reader
from orbitool.runtime.atomic import write_text, writing
from orbitool.runtime.folders import thermo_folder
from orbitool.runtime.workers import Monitor

_MOST_CANDIDATES = 12  # each takes a few seconds to try
_MOST_ROUNDS = 6  # each adds the DLLs that the trial before found missing; real DLLs need two or three rounds
_ASSEMBLY_NAME = re.compile(r"\w[\w.\-]*")  # a name from a DLL becomes a file's name, so it must not be a path


@dataclass(frozen=True)
class SetupOutcome:
    """`state` is that of the DLLs which are in use afterwards. `report` says what was done."""

    state: Trial
    report: str = ""
    is_adopted: bool = False


def present_state(raw_file: Path | None, monitor: Monitor) -> SetupOutcome:
    """Try the DLLs in use, and change nothing."""
    return SetupOutcome(try_reader(None, raw_file, monitor))


def adopt_from_computer(raw_file: Path | None, monitor: Monitor) -> SetupOutcome:
    """Search the folders of installed programs, unless the DLLs in use pass the trial."""
    state = try_reader(None, raw_file, monitor)
    if state.is_usable:
        return SetupOutcome(state, "The DLLs in use pass the trial, so they are kept. To change them, choose others.")
    found = search_folders(program_folders(), monitor)
    return _adopt_first(found, "among this computer's programs", raw_file, monitor)


def adopt_from(path: Path, raw_file: Path | None, monitor: Monitor) -> SetupOutcome:
    """Take the DLLs from a folder, a package, or the folder of one DLL. With a `raw_file`, they must read it."""
    return _adopt_first(search_choice(path, monitor), f"in {path}", raw_file, monitor)


def _adopt_first(found: FoundDlls, where: str, raw_file: Path | None, monitor: Monitor) -> SetupOutcome:
    """Adopt the first copy that passes the trial. If none does, report why each one failed."""
    refusals = []
    for candidate in found.candidates[:_MOST_CANDIDATES]:
        trial = _adopt(candidate, raw_file, monitor)
        if trial.problem is None:
            return _adopted(candidate, trial, raw_file, monitor)
        if trial.problem.lacks_runtime:
            report = f"The DLLs in {candidate.origin} cannot be tried: {trial.problem}"
            return SetupOutcome(try_reader(None, raw_file, monitor), report)
        refusals.append(f"{candidate.origin}: {trial.problem.cause}.")
    lines = [f"No usable copy of Thermo's DLLs was found {where}. Nothing was changed.", *refusals]
    if len(found.candidates) > _MOST_CANDIDATES:
        lines.append(f"Only {_MOST_CANDIDATES} of {len(found.candidates)} copies were tried.")
    if found.ran_out_of_time:
        lines.append(f"The search stopped after {SEARCH_SECONDS} seconds, before it had seen every folder.")
    lines.append(f"Choose another folder or package, or download {' and '.join(LIBRARIES)} from {PUBLISHED}.")
    return SetupOutcome(try_reader(None, raw_file, monitor), "\n\n".join(lines))


def _adopted(candidate: DllCopy, trial: Trial, raw_file: Path | None, monitor: Monitor) -> SetupOutcome:
    outcome = SetupOutcome(trial, f"The DLLs were copied from {candidate.origin}.", is_adopted=True)
    if not os.environ.get(DIR_VARIABLE):
        return outcome
    warning = f"They are not used while the variable {DIR_VARIABLE} is set. Remove it, and restart orbitool."
    return replace(outcome, state=try_reader(None, raw_file, monitor), report=f"{outcome.report} {warning}")


def _adopt(candidate: DllCopy, raw_file: Path | None, monitor: Monitor) -> Trial:
    """Copy the DLLs into a new folder, and use them from now on if they pass the trial.

    No DLL in use is written to, as Windows may have locked it. One small file is replaced, at the very end.
    """
    folder = thermo_folder() / f"set-{uuid.uuid4().hex[:8]}"
    is_adopted = False
    try:
        trial = _copy_and_try(candidate, folder, raw_file, monitor)
        if trial.is_usable:
            write_text(thermo_folder() / CURRENT_SET_FILE, folder.name)
            is_adopted = True
            _remove_other_sets(folder)
        return trial
    finally:
        if not is_adopted:
            shutil.rmtree(folder, ignore_errors=True)


def _copy_and_try(candidate: DllCopy, folder: Path, raw_file: Path | None, monitor: Monitor) -> Trial:
    """Copy the two DLLs, and then whatever a trial finds missing."""
    for name in LIBRARIES:
        if problem := _copy(candidate, name, folder):
            return Trial(folder, problem)
    trial = try_reader(folder, raw_file, monitor)
    for _ in range(_MOST_ROUNDS):
        if trial.problem is None or not trial.problem.missing_assemblies:
            break
        names = [f"{each}.dll" for each in trial.problem.missing_assemblies if _ASSEMBLY_NAME.fullmatch(each)]
        problems = [_copy(candidate, name, folder) for name in names if not (folder / name).exists()]
        if all(problems):  # nothing was added, so another trial would end as this one did
            break
        trial = try_reader(folder, raw_file, monitor)
    return trial


def _copy(candidate: DllCopy, name: str, folder: Path) -> Unavailable | None:
    """Copy one DLL, or return why that fails.

    Only its content is copied. So the mark with which Windows blocks a downloaded file stays behind.
    """
    try:
        content = candidate.read(name)
    except InputError as error:
        return Unavailable(f"{name}: {error.cause}", error.remedy)
    except OSError as error:
        refusal = unreadable(candidate.origin, error)
        return Unavailable(refusal.cause, refusal.remedy)
    if content is None:
        return Unavailable(f"{name} is not there", "Both DLLs are needed.")
    with writing(folder / name) as file:
        file.write(content)
    return None


def _remove_other_sets(kept: Path) -> None:
    """Remove the DLLs that were adopted earlier. Those that Windows has locked are removed at a later adoption."""
    for folder in kept.parent.iterdir():
        if folder != kept and SET_NAME.fullmatch(folder.name):
            shutil.rmtree(folder, ignore_errors=True)
