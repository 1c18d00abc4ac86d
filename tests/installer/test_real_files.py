"""Fetching, from a folder that stands in for GitHub."""

import hashlib
from pathlib import Path

import pytest


@pytest.fixture
def fetch(script, tmp_path):
    real_files = script("real_files")
    source = real_files.Source("owner/name", "abc", "data/a.raw", hashlib.sha256(b"scans").hexdigest())
    (tmp_path / "server/owner/name/abc/data").mkdir(parents=True)
    return lambda: real_files.fetch(source, tmp_path / "raw", server=(tmp_path / "server").as_uri())


def test_a_file_is_fetched_once_and_again_if_it_has_changed(fetch, tmp_path):
    served = tmp_path / "server/owner/name/abc/data/a.raw"
    served.write_bytes(b"scans")
    fetch()
    (tmp_path / "raw/a.raw").write_bytes(b"sca")
    fetch()
    served.unlink()
    fetch()
    assert (tmp_path / "raw/a.raw").read_bytes() == b"scans"


def test_a_missing_or_different_file_is_named_and_not_kept(script, fetch, tmp_path):
    error = script("environment").SetupError
    with pytest.raises(error, match=r"a\.raw could not be fetched"):
        fetch()
    (tmp_path / "server/owner/name/abc/data/a.raw").write_bytes(b"other scans")
    with pytest.raises(error, match=r"a\.raw is not the file"):
        fetch()
    assert not (tmp_path / "raw/a.raw").exists()


def test_the_hashes_are_those_of_the_files_that_the_tests_use(script, data):
    for source in script("real_files").SOURCES:
        content = (data / "raw" / Path(source.path).name).read_bytes()
        assert hashlib.sha256(content).hexdigest() == source.sha256, source.path
