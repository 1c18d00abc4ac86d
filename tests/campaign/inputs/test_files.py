from dataclasses import replace
from pathlib import Path

import pytest

from orbitool.campaign.inputs.files import InputFile, load_file_list, save_file_list
from orbitool.campaign.inputs.scans import select_scans
from orbitool.campaign.settings.recipe import ReadingSettings, Recipe
from orbitool.errors import InputError
from orbitool.notices import Severity
from orbitool.readers.instruments import file_notes
from orbitool.readers.instruments.files import open_scans
from orbitool.store.folder import Folder, key_of

READING = ReadingSettings()


@pytest.fixture
def good(data):
    with open_scans(data / "raw/nitrate_test_10scans.raw") as source:
        index = replace(source.index, notes=(file_notes.NOT_ENDED, file_notes.NO_START))
    return InputFile(Path("good.raw"), stamp=(1, 2), identity="1-a", index=index)


def undecoded(name):
    error = InputError(name, "it cannot be decoded", "Choose another.", code="raw.x", settings=("reading.reader",))
    return InputFile(Path(name)).failed(error)


def test_errors_and_notes_are_stored_as_data(tmp_path, good):
    folder = Folder(tmp_path)
    (bad_again, good_again), _ = load_file_list(folder, save_file_list(folder, [undecoded("bad.raw"), good], READING))
    assert (bad_again.error.code, bad_again.error.settings) == ("raw.x", ("reading.reader",))
    assert good_again.index.notes == good.index.notes
    assert not good_again.code


def test_a_list_without_errors_keeps_the_key_of_format_1(tmp_path, good):
    rows = [["good.raw", [1, 2], "1-a", "", "", False]]
    assert save_file_list(Folder(tmp_path), [good], READING) == key_of("files", rows, READING)


def test_a_list_of_format_1_keeps_its_duplicates_and_its_warning(tmp_path, good):
    folder = Folder(tmp_path)
    arrays, meta = folder.read(save_file_list(folder, [good, undecoded("bad.raw"), undecoded("copy.raw")], READING))
    del meta["errors"]
    meta["files"][2][3:5] = ["it is a duplicate of good.raw", "It is used once."]
    meta["headers"][0]["notes"] = ["the acquisition had not ended, so the last scans may be missing", "simulated data"]
    folder.write("files/old", arrays, meta)

    files, _ = load_file_list(folder, "files/old")
    assert [file.is_duplicate for file in files] == [False, False, True]
    assert [note.severity for note in files[0].index.notes] == [Severity.WARNING, Severity.NOTE]


def test_notices_of_files_keep_their_codes_and_name_no_option(good):
    notices = select_scans([undecoded("bad.raw"), good], Recipe()).notices
    assert [(notice.code, notice.severity) for notice in notices] == [
        ("raw.x", Severity.WARNING),
        ("raw.acquisition_not_ended", Severity.WARNING),
        ("file.no_start_time", Severity.NOTE),
    ]
    assert notices[0].settings == ("reading.reader",)
    assert "--" not in notices[0].what + notices[0].remedy


def test_an_error_for_many_files_gathers_their_settings():
    with pytest.raises(InputError) as raised:
        select_scans([undecoded("a.raw"), undecoded("b.raw")], Recipe())
    assert raised.value.settings == ("reading.reader",)
    assert "b.raw" in raised.value.remedy and "--" not in raised.value.remedy
