import zipfile

import pytest
from made_dlls import MISSING, compile_assembly, copy_dlls, new_computer

from orbitool.errors import Cancelled, InputError
from orbitool.readers.instruments.thermo import search as thermo_search
from orbitool.readers.instruments.thermo import trial as thermo_trial
from orbitool.readers.instruments.thermo.reader import DATA_DLL, DIR_VARIABLE, LIBRARIES, READER_DLL, library_folder
from orbitool.readers.instruments.thermo.search import search_choice, search_folders
from orbitool.readers.instruments.thermo.setup import adopt_from
from orbitool.readers.instruments.thermo.trial import try_reader
from orbitool.runtime.folders import thermo_folder
from orbitool.runtime.workers import Monitor

NITRATE = "raw/nitrate_test_10scans.raw"


@pytest.fixture
def installed(thermo, tmp_path, monkeypatch):
    return new_computer(tmp_path, monkeypatch)


def package(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as made:
        for name, content in members.items():
            made.writestr(name, content)
    return path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_reader_is_said_to_work_only_when_it_has_read(thermo, data):
    assert try_reader(None, None, Monitor()).text.startswith("loads, from")
    text = try_reader(None, data / NITRATE, Monitor()).text
    assert text.startswith("works, from") and "the same tallest point" in text
    assert "no profile of that scan" in try_reader(None, data / "raw/sliced_ethcd.raw", Monitor()).text


def test_readers_that_disagree_fail_the_trial(thermo, data, monkeypatch):
    monkeypatch.setattr(thermo_trial, "_tallest_by_open_reader", lambda *_: (62.0, 5.0))
    assert "the open reader's has m/z 62.00000" in thermo_trial._try_here(data / NITRATE, None).problem.cause


def test_the_doctor_names_a_missing_assembly_and_fails(installed, data, tmp_path, monkeypatch, cli):
    monkeypatch.setenv(DIR_VARIABLE, str(copy_dlls(installed, tmp_path / "broken", is_broken=True)))
    monkeypatch.setattr("orbitool.doctor._simulated_run", lambda _: (True, "left out"))
    status, printed, _ = cli("doctor", data / NITRATE)
    assert (status, printed.count("passed:")) == (1, 2)
    assert f"need {MISSING}" in printed and "Libs/Net471" in printed
    assert "works" not in printed and "damaged" not in printed


def test_a_trial_needs_a_raw_file(tmp_path):
    (tmp_path / "notes.raw").write_bytes(b"notes")
    with pytest.raises(InputError, match="not a Thermo RAW file"):
        try_reader(None, tmp_path / "notes.raw", Monitor())


def test_a_file_without_scans_does_not_count_against_the_dlls(data):
    with pytest.raises(InputError, match="holds no scans"):
        try_reader(None, data / "unusable/Sample_1_NoLockmass_1a.raw", Monitor())


def test_needed_assemblies_are_followed_to_the_end_and_copied(installed, tmp_path):
    source = copy_dlls(installed, tmp_path / "program", is_broken=True)
    compile_assembly(source, "Deeper", "public class Base {}")
    compile_assembly(source, MISSING, "public class Derived : Base {}", "Deeper")
    (source / "Unrelated.dll").write_bytes(b"not needed")
    assert adopt_from(source / DATA_DLL, None, Monitor()).is_adopted
    assert names_in(library_folder(None)) == sorted([f"{MISSING}.dll", "Deeper.dll", *LIBRARIES])
    (source / "Deeper.dll").unlink()
    assert try_reader(source, None, Monitor()).problem.missing_assemblies == ("Deeper",)


def test_a_bad_copy_never_replaces_a_good_one(installed, data, tmp_path):
    members = {f"../../lib/{name}": (installed / name).read_bytes() for name in LIBRARIES}
    assert adopt_from(package(tmp_path / "good.zip", members), data / NITRATE, Monitor()).state.has_read
    good = library_folder(None)
    copy_dlls(installed, tmp_path / "bad/lacking", is_broken=True)
    (copy_dlls(installed, tmp_path / "bad/web page") / READER_DLL).write_bytes(b"<html>")
    (copy_dlls(installed, tmp_path / "bad/half") / DATA_DLL).unlink()
    outcome = adopt_from(tmp_path / "bad", None, Monitor())
    assert not outcome.is_adopted
    for reason in (f"need {MISSING}", "did not load", f"{DATA_DLL} is not there"):
        assert reason in outcome.report
    assert outcome.state.is_usable and outcome.state.folder == good
    assert names_in(thermo_folder()) == ["current.txt", good.name]


def test_dlls_in_use_are_not_written_to(installed, tmp_path):
    copy_dlls(installed, thermo_folder(), is_broken=True)
    before = (thermo_folder() / READER_DLL).read_bytes()
    with (thermo_folder() / READER_DLL).open("rb"):  # on Windows, this locks it
        assert adopt_from(installed, None, Monitor()).is_adopted
    assert (thermo_folder() / READER_DLL).read_bytes() == before
    assert try_reader(None, None, Monitor()).is_usable


def test_the_other_dll_is_found_in_the_package_beside(tmp_path):
    package(tmp_path / "reader.nupkg", {f"lib/net471/{READER_DLL}": b"reader"})
    data = package(tmp_path / "data.nupkg", {f"lib/net8/{DATA_DLL}": b"core", f"lib/net471/{DATA_DLL}": b"data"})
    (candidate,) = search_choice(data, Monitor()).candidates
    assert [candidate.read(name) for name in LIBRARIES] == [b"data", b"reader"]


def test_the_other_dll_is_found_in_the_assembly_cache(tmp_path):
    for name in LIBRARIES:
        folder = tmp_path / name.removesuffix(".dll") / "v4.0_5.0.0.93__1aef06afb5abd953"
        folder.mkdir(parents=True)
        (folder / name).write_bytes(name.encode())
    (candidate,) = search_folders([tmp_path], Monitor()).candidates
    assert candidate.read(DATA_DLL) == DATA_DLL.encode()


@pytest.mark.parametrize(
    ("limit", "cause"), [("MOST_MEMBERS", "holds more"), ("MOST_PACKAGE_BYTES", "larger"), ("MOST_DLL_BYTES", "a DLL")]
)
def test_a_package_has_limits(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(thermo_search, limit, 1)
    path = package(tmp_path / "large.zip", dict.fromkeys(LIBRARIES, b"content"))
    with pytest.raises(InputError, match=cause):
        search_choice(path, Monitor()).candidates[0].read(READER_DLL)


def test_a_search_is_bounded_and_can_be_cancelled(tmp_path, monkeypatch):
    for depth in (6, 7):
        folder = tmp_path.joinpath(*["a"] * depth)
        folder.mkdir(parents=True)
        (folder / READER_DLL).touch()
    assert len(search_folders([tmp_path], Monitor()).candidates) == 1
    cancelled = Monitor()
    cancelled.cancel.set()
    with pytest.raises(Cancelled):
        search_folders([tmp_path], cancelled)
    monkeypatch.setattr(thermo_search, "SEARCH_SECONDS", 0)
    assert search_folders([tmp_path], Monitor()).ran_out_of_time
