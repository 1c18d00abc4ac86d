import gzip
import os
from pathlib import Path

import pytest

from orbitool.errors import InputError
from orbitool.readers.instruments.files import find_inputs, fingerprint, open_scans


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in ("b.RAW", "a[1].raw", "a1.raw", "._b.RAW", "notes.csv", "day [2]/é.mzML", ".old/c.raw", "none/x.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"x")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        (["."], ["a1.raw", "a[1].raw", "b.RAW", "day [2]/é.mzML"]),
        (["*.raw"], ["a1.raw", "a[1].raw", "b.RAW"]),
        (["**/*.mzml"], ["day [2]/é.mzML"]),
        (["day [2]/*"], ["day [2]/é.mzML"]),
        (["day*"], ["day [2]/é.mzML"]),
        (["a[1].raw"], ["a[1].raw"]),
        (["a[0-9].raw"], ["a1.raw"]),
        (["notes.csv", Path("b.RAW"), "none/../b.RAW"], ["b.RAW", "b.RAW", "notes.csv"]),
    ],
)
def test_inputs_expand_to_sorted_absolute_paths(folder, inputs, names):
    assert find_inputs(inputs) == [folder / name for name in names]


@pytest.mark.parametrize(
    ("given", "cause"),
    [("gone.raw", "no such file"), ("none", "no RAW or mzML"), ("z*.raw", "matches"), ("", "name is empty")],
)
def test_an_input_that_gives_no_file_is_refused(folder, given, cause):
    with pytest.raises(InputError, match=cause):
        find_inputs(["b.RAW", given])


@pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")
def test_a_loop_of_links_is_walked_once(folder):
    (folder / "day [2]/up").symlink_to(folder)
    assert len(find_inputs([folder])) == 4


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.raw", b"", "empty"),
        ("a.raw", b"mz,intensity\n1,2\n", "not a Thermo RAW"),
        ("a.raw", bytes(5000), "zeros"),
        ("a.mzML", b"hello", "not an mzML"),
        ("a.mzML", b"<html></html>", "not an mzML"),
        ("a.mzML.gz", gzip.compress(b"<mzML/>", mtime=0), "gzip"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("a.txt", b"Dear all,\nthe pump broke.\n", "not a spectrum"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_scans(tmp_path / name)


@pytest.mark.parametrize("read", [open_scans, fingerprint])
@pytest.mark.parametrize(("name", "cause"), [("gone.raw", "no such file"), ("none", "a folder")])
def test_what_is_not_a_file_is_named(folder, read, name, cause):
    with pytest.raises(InputError, match=cause):
        read(name)


def test_a_locked_file_is_named(folder, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="locked"):
        patch.setattr(Path, "open", locked)
        open_scans("b.RAW")


def test_a_fingerprint_follows_the_content_and_not_the_name(tmp_path):
    body = bytes(1_000_000)
    contents = [b"a" + body + b"z", b"a" + body + b"z", b"b" + body + b"z", b"a" + body + b"y", b"a\0" + body + b"z"]
    for i, content in enumerate(contents):
        (tmp_path / str(i)).write_bytes(content)
    prints = [fingerprint(tmp_path / str(i)) for i in range(5)]
    assert prints[0] == prints[1]
    assert len(set(prints)) == 4
