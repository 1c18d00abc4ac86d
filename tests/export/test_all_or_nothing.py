"""The files of one export belong together: all are replaced, or none."""

import errno
import os
from pathlib import Path

import pytest
from made import write_file
from made_study import write_list
from windows_like import contents, held_open

import orbitool


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    return orbitool.run(write_file(folder / "a.mzML", minutes=30, seed=0), folder / "project", window="5min")


def earlier_export(folder, names):
    folder.mkdir()
    for name in names:
        (folder / name).write_text(f"the earlier {name}", encoding="utf-8")
    return contents(folder)


PMF = ["pmf.csv", "pmf_error.csv", "pmf.csv.about.json", "pmf_error.csv.about.json"]


@pytest.mark.parametrize("held", PMF)
def test_one_open_file_keeps_all_four_as_they_were(project, tmp_path, held):
    folder = tmp_path / "out"
    before = earlier_export(folder, PMF)
    with held_open(folder / held), pytest.raises(orbitool.InputError, match="open in another program") as refusal:
        project.export("pmf", folder / "pmf.csv")
    assert refusal.value.source == str(folder / held)
    assert contents(folder) == before

    project.export("pmf", folder / "pmf.csv")
    after = contents(folder)
    assert after.keys() == before.keys()
    assert all(after[name] != before[name] for name in PMF)


@pytest.mark.parametrize("files_that_fit", range(4))
def test_a_disk_that_fills_up_half_way(project, tmp_path, monkeypatch, files_that_fit):
    before = earlier_export(tmp_path / "out", PMF)
    room = iter(range(files_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(orbitool.InputError, match="the disk is full"):
        project.export("pmf", tmp_path / "out" / "pmf.csv")
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("failing_move", range(8))
def test_any_rename_that_fails_is_undone(project, tmp_path, monkeypatch, failing_move):
    before = earlier_export(tmp_path / "out", PMF)
    moves = []

    def replace(source, target, real=Path.replace):
        moves.append(source)
        if len(moves) == failing_move + 1:
            raise OSError(errno.EIO, "Input/output error", str(source), None, str(target))
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(orbitool.InputError, match="cannot be written"):
        project.export("pmf", tmp_path / "out" / "pmf.csv")
    assert contents(tmp_path / "out") == before


def test_a_folder_with_the_name_of_one_file_is_left_alone(project, tmp_path):
    (tmp_path / "pmf_error.csv").mkdir()
    with pytest.raises(orbitool.InputError, match="this is a folder"):
        project.export("pmf", tmp_path / "pmf.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["pmf_error.csv"]


@pytest.mark.parametrize("command", ["campaign", "study", "join", "masslist", "recalibrate"])
def test_every_command_keeps_a_file_whose_sidecar_is_open(project, tmp_path, cli, command):
    peaks = write_list(tmp_path / "peaks.csv", {f"C{n}H{2 * n}O4": 1e6 for n in range(8, 20)})
    study = orbitool.run_study(peaks, tmp_path / "study", polarity="negative")
    arguments = {
        "campaign": ["export", project.path, "timeseries"],
        "study": ["export", study.path, "formulas"],
        "join": ["join", project.export("timeseries", tmp_path / "series.csv")],
        "masslist": ["masslist", project.export("masslist", tmp_path / "ions.csv")],
        "recalibrate": ["recalibrate", peaks, "--polarity", "negative"],
    }
    folder = tmp_path / "out"
    before = earlier_export(folder, ["a.csv", "a.csv.about.json"])
    with held_open(folder / "a.csv.about.json"):
        status, _, said = cli(*arguments[command], "-o", folder / "a.csv")
    assert status == 1
    assert "a.csv.about.json: the file is open in another program" in said
    assert contents(folder) == before
