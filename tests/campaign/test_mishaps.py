"""Each mishap gets a clear message and leaves the project whole."""

import errno
import os
import re
import shutil
from pathlib import Path

import psutil
import pytest
from made import IONS, column, exported, write_file

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.readers.instruments.mzml import MzmlSource


@pytest.fixture
def project(tmp_path):
    for k in range(3):
        write_file(tmp_path / "raw" / f"{k}.mzML", start=30 * k, seed=k)
    return orbitool.run(tmp_path / "raw", tmp_path / "project")


@pytest.fixture
def before(project):
    return exported(project, "timeseries")


def warned(project, *words):
    return any(all(word in warning for word in words) for warning in project.warnings)


@pytest.mark.parametrize("files_that_fit", [0, 1, 3, 8, 12])
def test_a_full_disk(project, before, monkeypatch, files_that_fit):
    room = iter(range(files_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(orbitool.InputError, match="the disk is full"):
        patch.setattr(os, "fsync", fsync)
        orbitool.run([], project.path, window="5min")
    assert exported(project, "timeseries") == before
    assert len(exported(orbitool.run([], project.path, window="5min"), "timeseries")) == 6


def test_a_read_only_folder_refuses_a_run_and_still_exports(project, before, monkeypatch):
    def refusing(real, writes):
        def call(path, *arguments, **options):
            if str(path).startswith(str(project.path)) and writes(*arguments[:1]):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return real(path, *arguments, **options)

        return call

    monkeypatch.setattr(os, "open", refusing(os.open, lambda flags: flags & (os.O_WRONLY | os.O_RDWR)))
    monkeypatch.setattr(Path, "open", refusing(Path.open, lambda mode="r": "r" not in mode))
    with pytest.raises(orbitool.InputError, match="read-only"):
        orbitool.run([], project.path, window="5min")
    assert exported(orbitool.open_project(project.path), "timeseries") == before


def test_a_worker_that_dies(project, before, tmp_path, monkeypatch):
    known, killed = set(psutil.Process().children()), []

    def kill_a_worker(step, done, total):
        if step == "averaging" and not killed:
            new = set(psutil.Process().children()) - known
            killed.extend(child.kill() for child in new if "spawn_main" in " ".join(child.cmdline()))

    monkeypatch.setattr("orbitool.readers.instruments.files._MANY_FILES", 0)
    again = orbitool.run(tmp_path / "raw", tmp_path / "again", workers=2, progress=kill_a_worker)
    assert warned(again, "A worker died")
    assert exported(again, "timeseries") == before


def damage_a_scan(file):
    text = file.read_bytes()
    start = [found.end() for found in re.finditer(b"<binary>", text)][9]
    file.write_bytes(text[: start + 20] + b"A" * 40 + text[start + 60 :])


@pytest.fixture
def blind_in_the_middle(monkeypatch):
    """These files are so small that a fingerprint would cover them whole."""
    monkeypatch.setattr("orbitool.readers.instruments.files.FINGERPRINT_BYTES", 2000)


@pytest.mark.parametrize("name", ["a.mzML", "good.mzML"])
def test_a_good_copy_of_a_damaged_file_is_read_though_size_and_date_are_the_same(tmp_path, blind_in_the_middle, name):
    file = write_file(tmp_path / "raw" / "a.mzML", seed=0)
    good = shutil.copy2(file, tmp_path)
    damage_a_scan(file)
    shutil.copystat(good, file)
    for _ in range(2):
        assert warned(orbitool.run(file.parent, tmp_path / "project"), "1 damaged scan", "good copy")
    file.unlink()
    shutil.copy2(good, file.with_name(name))
    project = orbitool.run(file.parent, tmp_path / "project")
    assert not warned(project, "damaged scan")
    assert column(exported(project, "windows"), "scans").tolist() == [10]


def test_damage_to_a_file_that_has_been_averaged_costs_nothing(blind_in_the_middle, project, before, tmp_path):
    damage_a_scan(tmp_path / "raw" / "1.mzML")
    assert warned(orbitool.run([], project.path), "1.mzML", "damaged scans now")
    assert exported(orbitool.run([], project.path), "timeseries") == before
    assert warned(orbitool.run([], project.path, window="5min"), "1.mzML", "1 damaged scan")


@pytest.mark.parametrize("new", [{"start": 120}, {"start": 30, "minutes": 5}, {"start": 30, "polarity": "positive"}])
def test_a_file_that_is_overwritten_names_the_time_that_is_lost(project, tmp_path, new):
    write_file(tmp_path / "raw" / "1.mzML", seed=5, **new)
    with Campaign.open(project.path).writing() as writer:
        writer.index_files()  # as the window does before any run
    assert warned(orbitool.run([], project.path), "1.mzML", "from 2026-06-01 12:30 to 2026-06-01 12:39, have left")


def test_a_damaged_scan_is_left_out_and_not_counted(tmp_path):
    damage_a_scan(file := write_file(tmp_path / "a.mzML"))
    project = orbitool.run(file, tmp_path / "project")
    assert warned(project, "a.mzML", "1 damaged scan")
    assert column(exported(project, "windows"), "scans").tolist() == [9]
    assert column(exported(project, "timeseries"), "NO3-") == pytest.approx([5e5], rel=0.003)


@pytest.mark.parametrize("factor", [0, 1e20])
def test_a_scan_that_decodes_to_nothing_or_to_nonsense_is_damaged(tmp_path, monkeypatch, factor):
    def profile(self, number, real=MzmlSource.profile):
        mz, intensity = real(self, number)
        return mz, intensity * (factor if number == 4 else 1)

    monkeypatch.setattr(MzmlSource, "profile", profile)
    project = orbitool.run(write_file(tmp_path / "a.mzML"), tmp_path / "project")
    assert warned(project, "1 damaged scan")
    assert column(exported(project, "timeseries"), "NO3-") == pytest.approx([5e5], rel=0.003)


@pytest.mark.parametrize("mishap", [Path.unlink, lambda path: path.write_bytes(b"<mzML")], ids=["gone", "spoilt"])
def test_what_was_read_of_a_lost_file_stands(project, before, tmp_path, mishap):
    mishap(tmp_path / "raw" / "1.mzML")
    again = orbitool.run([], project.path)
    assert warned(again, "1.mzML", "stored averages are used")
    assert exported(again, "timeseries") == before


@pytest.mark.parametrize(
    "detour", [{"window": "5min"}, {"start": "2026-06-01T12:35"}, {"settings": {"scans.skip_first": 1}}], ids=str
)
def test_a_lost_files_averages_outlast_other_settings(project, before, tmp_path, detour):
    (tmp_path / "raw" / "0.mzML").unlink()
    recipe = shutil.copy(project.path / "recipe.toml", tmp_path)
    for _ in range(2):
        other = orbitool.run([], project.path, **detour)
    assert "start" in detour or warned(other, "Skipped", "0.mzML", "no averages of it are stored for these windows")
    assert exported(orbitool.run([], project.path, recipe=recipe), "timeseries") == before
    assert len(list(project.path.glob("store/pieces/*"))) == 3


@pytest.mark.parametrize("copy", [0, 1])
def test_a_lost_files_averages_outlast_a_damaged_index(project, before, tmp_path, copy):
    (tmp_path / "raw" / "0.mzML").unlink()
    sorted(project.path.glob("store/files/*"))[copy].write_bytes(b"")
    assert exported(orbitool.run([], project.path), "timeseries") == before


def test_a_file_that_vanishes_during_a_run_is_skipped(project, tmp_path):
    def remove(step, *_):
        if step == "averaging":
            (tmp_path / "raw" / "1.mzML").unlink(missing_ok=True)

    again = orbitool.run(tmp_path / "raw", tmp_path / "again", progress=remove)
    assert warned(again, "Skipped", "1.mzML")
    assert len(exported(again, "timeseries")) == 2


def test_a_changed_file_is_read_again_even_if_its_fingerprint_is_the_same(project, tmp_path, monkeypatch):
    monkeypatch.setattr("orbitool.campaign.inputs.files.fingerprint", lambda path: path.name)
    first = orbitool.run(tmp_path / "raw", tmp_path / "again")
    file = write_file(tmp_path / "raw" / "1.mzML", {**IONS, "HSO4-": 8e4}, start=30, seed=1)
    os.utime(file, (1, 1))
    again = orbitool.run([], first.path)
    assert warned(again, "1.mzML", "has changed") and not warned(again, "have left")
    assert column(exported(again, "timeseries"), "HO4S-") == pytest.approx([4e4, 8e4, 4e4], rel=0.03)


def test_a_moved_folder_is_relinked_without_averaging_again(project, before, tmp_path):
    moved, averaged = shutil.move(tmp_path / "raw", tmp_path / "archive"), []
    again = orbitool.run(
        moved, project.path, progress=lambda step, _, total: averaged.append(step == "averaging" and total)
    )
    assert not any(averaged)
    assert not again.warnings
    assert exported(again, "timeseries") == before
    assert len(exported(orbitool.run([], project.path, window="5min"), "timeseries")) == 6


def test_a_second_writer_is_refused_and_a_reader_is_not(project, before):
    with Campaign.open(project.path).writing():
        with pytest.raises(orbitool.InputError, match="another orbitool is writing"):
            orbitool.run([], project.path, window="5min")
        assert exported(orbitool.open_project(project.path), "timeseries") == before


@pytest.mark.parametrize("stage", ["files", "pieces", "survey", "fits", "spectrum", "peaks", "series", "results"])
@pytest.mark.parametrize("verify", [True, False])
def test_a_damaged_stored_file_is_found_and_recomputed(project, before, stage, verify):
    path = next((project.path / "store" / stage).glob("*.h5"))
    image = bytearray(path.read_bytes())
    image[-100] ^= 0xFF
    path.write_bytes(image)
    if verify:
        assert warned(orbitool.run([], project.path), path.name, "recomputed")
    else:  # as the window runs: damage is mended when it is met
        campaign = Campaign.open(project.path)
        with campaign.writing() as writer:
            writer.run(recipe=campaign.recipe().changed({"calibration.search_ppm": 14}), verify=False)
    assert exported(orbitool.open_project(project.path), "timeseries") == before


def test_a_damaged_series_is_never_exported(project, tmp_path):
    next((project.path / "store" / "series").glob("*.h5")).write_bytes(b"")
    with pytest.raises(orbitool.InputError, match=r"damaged.*Run the project again"):
        project.export("timeseries", tmp_path / "series.csv")
    assert not (tmp_path / "series.csv").exists()


def test_a_csv_held_open_by_excel_stays_as_it_was(project, tmp_path, monkeypatch):
    def held(source, target):  # what Windows answers
        raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))

    (tmp_path / "series.csv").write_text("mine", encoding="utf-8")
    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(orbitool.InputError, match=r"series\.csv: the file is open in another program, such as Excel"):
        project.export("timeseries", tmp_path / "series.csv")
    assert (tmp_path / "series.csv").read_text(encoding="utf-8") == "mine"
    assert not list(tmp_path.glob("*.partial"))
