"""Files that others hold, drives without locks, and Windows' limit on paths."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from made import exported, write_file
from made_study import write_list
from windows_like import held_open

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.runtime import long_paths
from orbitool.runtime.atomic import write_text
from orbitool.store.folder import LONGEST_INNER_PATH, Folder


@pytest.fixture
def project(tmp_path):
    return orbitool.run(write_file(tmp_path / "a.mzML", seed=0), tmp_path / "project")


@pytest.mark.parametrize("name", ["project.json", "recipe.toml", "edits.json"])
def test_a_file_can_be_read_while_it_is_saved_again_and_again(project, name):
    write_text(project.path / "edits.json", "[]")
    path = project.path / name
    text = path.read_text(encoding="utf-8")
    saving = threading.Thread(target=lambda: [write_text(path, text) for _ in range(100)])
    saving.start()
    changes = [Campaign.open(project.path).changes()]
    while saving.is_alive():
        changes.append(Campaign.open(project.path).changes())
    assert not any(changes)


def test_every_file_of_a_project_is_asked_for_again_after_a_denial(project, monkeypatch):
    before = exported(project, "timeseries")
    write_text(project.path / "edits.json", "[]")
    denied = set()

    def deny_every_other_time(path, *arguments, real=Path.open, **options):
        if path.is_relative_to(project.path) and path not in denied:
            denied.add(path)
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        denied.discard(path)
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", deny_every_other_time)
    assert exported(orbitool.open_project(project.path), "timeseries") == before


def test_a_damaged_file_that_is_held_open_is_named(project):
    before = exported(project, "timeseries")
    path = next(project.path.glob("store/series/*.h5"))
    path.write_bytes(b"damaged")
    with held_open(path), pytest.raises(orbitool.InputError, match=r"damaged.*Close the program") as refusal:
        orbitool.run([], project.path)
    assert refusal.value.source == str(path)
    assert exported(orbitool.run([], project.path), "timeseries") == before


@pytest.fixture(params=["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def no_locks(request, tmp_path, monkeypatch):
    """The system refuses to lock `writer.lock`, as on some network drives. Other files can be locked."""
    module, name = ("msvcrt", "locking") if os.name == "nt" else ("fcntl", "flock")
    real = getattr(pytest.importorskip(module), name)

    def lock(descriptor, *arguments):
        if any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in tmp_path.glob("*/writer.lock")):
            raise OSError(getattr(errno, request.param), "no locks here")
        return real(descriptor, *arguments)

    monkeypatch.setattr(f"{module}.{name}", lock)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_a_drive_without_locks_serves_and_a_leftover_lock_is_no_writer(project, no_locks, cli):
    (project.path / "writer.lock").touch()
    status, _, said = cli("run", "-o", project.path, "--window", "5min")
    assert status == 0
    assert "Note: The project's drive has no file locks" in said
    assert len(exported(project, "timeseries")) == 2


def test_without_locks_a_second_writer_on_this_computer_is_still_refused(project, no_locks):
    with Folder(project.path).lock(), pytest.raises(orbitool.InputError, match="another orbitool is writing"):
        orbitool.run([], project.path)


def test_the_longest_name_in_a_project_is_known(tmp_path, monkeypatch):
    written = []

    def replace(source, target, real=Path.replace):
        written.extend([source, target])
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    peaks = write_list(tmp_path / "peaks.csv", {"C8H16O4": 1e6})
    for folder in (
        orbitool.run(write_file(tmp_path / "a.mzML", seed=0), tmp_path / "campaign").path,
        orbitool.run_study(peaks, tmp_path / "study", polarity="negative").path,
    ):
        inside = [path for path in written if path.is_relative_to(folder)]
        assert max(len(str(path)) for path in inside) - len(str(folder)) == LONGEST_INNER_PATH


def path_of_length(parent, length):
    return parent / ("x" * (length - len(str(parent)) - 1))


@pytest.fixture
def windows_limit(monkeypatch):
    monkeypatch.setattr(long_paths, "most_characters", lambda: 259)


def test_a_project_needs_room_for_its_longest_name(project, tmp_path, windows_limit):
    longest = 259 - LONGEST_INNER_PATH
    fitting = orbitool.run(tmp_path / "a.mzML", path_of_length(tmp_path, longest))
    assert max(len(str(path)) for path in fitting.path.rglob("*")) == 259

    too_long = path_of_length(tmp_path, longest + 1)
    refusal = rf"has {longest + 1} characters.*{longest} at most.*shorter path"
    with pytest.raises(orbitool.InputError, match=refusal):
        orbitool.run(tmp_path / "a.mzML", too_long)
    assert not too_long.exists()
    with pytest.raises(orbitool.InputError, match=refusal):
        orbitool.open_project(shutil.copytree(project.path, too_long))


def test_an_export_needs_room_for_its_sidecar(project, tmp_path, windows_limit):
    path = path_of_length(tmp_path, 250).with_suffix(".csv")
    with pytest.raises(orbitool.InputError, match=r"about\.json: the path has 265 characters"):
        project.export("timeseries", path)
    assert not path.exists()


def test_an_input_beyond_the_limit_is_not_called_absent(tmp_path, windows_limit):
    with pytest.raises(orbitool.InputError, match="the path has 264 characters"):
        orbitool.run(path_of_length(tmp_path, 260).with_suffix(".raw"), tmp_path / "project")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_reader_that_stops_reading_is_no_fault_and_stops_no_work(project, tmp_path, stream):
    commands = {
        "stdout": ["formula", "C10H16NO10-"],
        "stderr": ["export", project.path, "timeseries", "-o", tmp_path / "series.csv"],
    }
    reader, writer = os.pipe()
    os.close(reader)
    outputs = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: writer}
    done = subprocess.run([sys.executable, "-m", "orbitool", *commands[stream]], **outputs, check=False)
    os.close(writer)
    assert done.returncode == 0
    assert not done.stdout and not done.stderr
    assert (tmp_path / "series.csv").exists() == (stream == "stderr")
