import shutil
import time

import numpy as np
import opentfraw
import psutil
import pytest

from orbitool.errors import InputError
from orbitool.readers.instruments import open_file_cache, raw
from orbitool.readers.instruments.files import open_scans


@pytest.fixture
def opened(monkeypatch):
    """Makes every file count as long, and lists each time that one is really opened."""
    paths, really = [], opentfraw.RawFile
    monkeypatch.setattr(opentfraw, "RawFile", lambda path: paths.append(path) or really(path))
    monkeypatch.setattr(raw, "LONG_SCANS", 0)
    monkeypatch.setattr(open_file_cache, "KEPT_S", 60)
    yield paths
    raw._open_file_cache.take(None)


@pytest.fixture
def path(data, tmp_path):
    return shutil.copyfile(data / "raw/nitrate_test_10scans.raw", tmp_path / "long.raw")


def first_scan(path):
    with open_scans(path, "open") as source:
        return source.profile(int(source.index.number[0]))


def is_open(path):
    return str(path) in [file.path for file in psutil.Process().open_files()]


def test_a_long_file_is_opened_once_for_many_tasks(opened, path):
    raw.open_ahead(path)
    assert np.array_equal(first_scan(path), first_scan(path))
    assert opened == [str(path)]


def test_two_readers_never_share_a_handle(opened, path):
    first_scan(path)
    with open_scans(path, "open"), open_scans(path, "open"):
        assert len(opened) == 2


def test_a_file_that_was_replaced_is_opened_anew(opened, path, data):
    other = first_scan(data / "raw/neat_4.raw")
    first_scan(path)
    shutil.copyfile(data / "raw/neat_4.raw", path)
    assert np.array_equal(first_scan(path), other)


def test_a_file_with_a_failed_read_is_closed_at_once(opened, path):
    with open_scans(path, "open") as source, pytest.raises(InputError, match="damaged"):
        path.write_bytes(b"")
        source.profile(int(source.index.number[-1]))
    assert not is_open(path)


def test_a_file_that_nobody_takes_is_closed(opened, path, monkeypatch):
    first_scan(path)
    assert is_open(path)
    monkeypatch.setattr(open_file_cache, "KEPT_S", 0.01)
    first_scan(path)
    deadline = time.monotonic() + 30
    while is_open(path) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not is_open(path)


def test_opening_ahead_leaves_the_error_to_the_reader(opened, path):
    path.write_bytes(path.read_bytes()[:5000])
    raw.open_ahead(path)
    with pytest.raises(InputError, match="cut short"):
        first_scan(path)
