import os
import shutil
import subprocess
import sys
import zlib
from datetime import datetime

import numpy as np
import psutil
import pytest

from orbitool.errors import InputError
from orbitool.readers.instruments import raw
from orbitool.readers.instruments.centroids import centroid_reader
from orbitool.readers.instruments.files import open_scans
from orbitool.readers.instruments.thermo.reader import ReaderFailed, thermo_problem

CHECKED_BYTES = 10 << 20
NITRATE = "raw/nitrate_test_10scans.raw"
FOR_BOTH_READERS = [
    "raw/KORBI2_AMB_NEG_20260108144525.raw",
    "raw/KORBI2_AMB_POS_20260109174345.raw",
    "raw/ginkgotoxin-ms-switching.raw",
    "raw/neat_4.raw",
    "raw/neat_6.raw",
    NITRATE,
    "raw/small.RAW",
    "raw/small2.RAW",
    "unusable/Angiotensin_325-CID.raw",
    "unusable/really_small.raw",
]


@pytest.fixture(params=["open", "thermo"])
def reader(request):
    if request.param == "thermo":
        request.getfixturevalue("thermo")
    return request.param


def with_checksum(content):
    content = bytearray(content)
    content[148:152] = bytes(4)
    content[148:152] = zlib.adler32(content[:CHECKED_BYTES], 0).to_bytes(4, "little")
    return content


def tallest_mz(mz, intensity):
    return mz[np.argmax(intensity)]


@pytest.mark.parametrize("name", FOR_BOTH_READERS)
def test_both_readers_give_the_same_index(data, thermo, name):
    with open_scans(data / name, "open") as one, open_scans(data / name, "thermo") as other:
        ours, theirs = one.index, other.index
    assert (ours.reader, theirs.reader) == ("open", "thermo")
    assert (ours.start, ours.utc_offset_s, ours.kinds) == (theirs.start, theirs.utc_offset_s, theirs.kinds)
    for column in ("number", "kind", "seconds", "tic"):
        np.testing.assert_array_equal(getattr(ours, column), getattr(theirs, column))
    if name != "raw/small.RAW":  # opentfraw finds no injection times in this file of 2005
        np.testing.assert_allclose(ours.injection_ms, theirs.injection_ms, rtol=1e-6, equal_nan=False)
    for row in np.flatnonzero([ours.kinds[kind].ms_level == 1 for kind in ours.kind]):
        assert ours.filters[ours.filter[row]] == theirs.filters[theirs.filter[row]]


@pytest.mark.parametrize("name", FOR_BOTH_READERS[:-1])
def test_both_readers_give_the_same_profiles(data, thermo, name):
    with open_scans(data / name, "open") as one, open_scans(data / name, "thermo") as other:
        errors = []
        for number in one.index.number[[one.index.kinds[kind].analyser == "FTMS" for kind in one.index.kind]]:
            (mz, intensity), (their_mz, their_intensity) = one.profile(number), other.profile(number)
            assert mz.dtype == intensity.dtype == their_mz.dtype == their_intensity.dtype == np.float64
            np.testing.assert_array_equal(intensity[intensity > 0], their_intensity[their_intensity > 0])
            errors.append(np.abs(mz[intensity > 0] / their_mz[their_intensity > 0] - 1) * 1e6)
    ppm = np.concatenate(errors)
    assert np.quantile(ppm, 0.99) < 0.001
    assert ppm.max() < 3  # at the seams of stored stretches, where Thermo's reader keeps its axis rising


def test_nitrate_is_at_its_exact_mass(data, reader):
    with open_scans(data / NITRATE, reader) as source:
        assert [str(kind) for kind in source.index.kinds] == ["negative FTMS profile MS1 m/z 61.5-65"]
        assert tallest_mz(*source.profile(1)) == pytest.approx(61.98837, abs=3e-4)


def test_a_file_that_the_open_reader_misreads_goes_to_thermos(data, thermo):
    with open_scans(data / "raw/sliced_ethcd.raw") as source:
        assert tallest_mz(*source.profile(1)) == pytest.approx(709.103, abs=0.003)
        second = source.index.kinds[source.index.kind[1]]
    assert (second.polarity, second.analyser, second.ms_level) == ("positive", "FTMS", 2)


@pytest.mark.parametrize(
    ("choice", "remedy"), [("open", "Choose Thermo's reader.*--reader"), ("auto", "RawFileReader's DLLs")]
)
def test_a_file_that_the_open_reader_misreads_is_refused_without_thermos(data, tmp_path, choice, remedy):
    with pytest.raises(InputError, match=f"only Thermo's reader can read.*{remedy}"):
        open_scans(data / "raw/sliced_ethcd.raw", choice, thermo_dir=tmp_path)


def test_frequencies_never_pass_as_masses_even_if_opening_misses_them(data, tmp_path, monkeypatch):
    monkeypatch.setattr(raw.OpenSource, "_check_axes", lambda *_: None)
    with open_scans(shutil.copy(data / "raw/sliced_ethcd.raw", tmp_path), "open") as source:
        for number in range(1, 6):  # the sixth stores no profile
            with pytest.raises(InputError, match=f"open reader cannot decode scan {number} .*checksum holds"):
                source.profile(number)


def test_the_variable_names_thermos_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITOOL_THERMO_DIR", str(tmp_path))
    assert f"{tmp_path} does not hold" in thermo_problem()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("Sample_1_NoLockmass_1a.raw", "holds no scans"), ("Sample_1_NoLockmass_1a_170221173909.raw", "unfinished")],
)
def test_aborted_acquisitions_are_named(data, reader, name, cause):
    with pytest.raises(InputError, match=cause):
        open_scans(data / "unusable" / name, reader)


@pytest.mark.parametrize("share", [0.0001, 0.001, 0.01, 0.5, 0.999])
def test_part_of_a_file_is_named_as_cut_short(data, tmp_path, reader, share):
    whole = (data / NITRATE).read_bytes()
    (tmp_path / "part.raw").write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(InputError, match="cut short"):
        open_scans(tmp_path / "part.raw", reader)


def test_a_file_cut_beyond_its_checksum_is_named_as_cut_short(data, tmp_path, reader):
    """The header is made to point to tables at 20 MB, as that of a long file does, and the file ends at 11 MB."""
    content = (data / NITRATE).read_bytes()
    tables_at = 75545
    moved = content.replace(tables_at.to_bytes(8, "little"), (20 << 20).to_bytes(8, "little"))
    assert moved != content
    (tmp_path / "part.raw").write_bytes(with_checksum(moved.ljust(11 << 20, b"\0")))
    with pytest.raises(InputError, match="cut short"):
        open_scans(tmp_path / "part.raw", reader)


def test_a_file_whose_checksum_holds_is_not_blamed(data, tmp_path, reader):
    """Neither reader can make sense of this one, but it is byte for byte as it was written."""
    (tmp_path / "odd.raw").write_bytes(with_checksum((data / NITRATE).read_bytes()[:60_000]))
    with pytest.raises(InputError, match=r"reader (cannot|failed to) open this file \(.+\), but .*holds") as raised:
        open_scans(tmp_path / "odd.raw", reader)
    assert "damaged" not in raised.value.cause
    assert raised.value.settings == ("reading.reader",)


def test_a_part_of_thermos_reader_that_does_not_load_is_not_taken_for_damage(data, tmp_path, thermo, monkeypatch):
    from System import TypeLoadException

    def fail(*_):
        raise TypeLoadException("Could not load type Packet")

    path = tmp_path / "long.raw"
    path.write_bytes(with_checksum((data / NITRATE).read_bytes() + bytes(CHECKED_BYTES)))
    with open_scans(path, "thermo") as source:
        monkeypatch.setattr(source, "_copy", fail)
        with pytest.raises(ReaderFailed, match=r"reader failed at scan 2.*Could not load type Packet"):
            source.profile(2)


def test_the_open_reader_refuses_ion_trap_profiles_which_it_would_shift(data):
    with open_scans(data / "raw/small.RAW", "open") as source, pytest.raises(InputError, match="ion-trap"):
        source.profile(2)


def test_one_changed_byte_fails_the_checksum(data, tmp_path, reader):
    content = bytearray((data / NITRATE).read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "hurt.raw").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        open_scans(tmp_path / "hurt.raw", reader)


def test_a_damaged_scan_is_named_and_the_others_are_read(data, tmp_path, reader):
    with open_scans(data / NITRATE) as source:
        stored = np.float32(source.profile(3)[1].max()).tobytes()
    content = bytearray((data / NITRATE).read_bytes().replace(stored, np.float32("nan").tobytes()))
    (tmp_path / "hurt.raw").write_bytes(with_checksum(content + bytes(CHECKED_BYTES)))  # too long to be proven whole
    with open_scans(tmp_path / "hurt.raw", reader) as source:
        assert len(source.profile(2)[0])
        with pytest.raises(InputError, match="scan 3 is damaged"):
            source.profile(3)


@pytest.mark.parametrize("fault", ["an error", "impossible values"])
@pytest.mark.parametrize(("padding", "code"), [(0, "raw.scan_not_decoded"), (CHECKED_BYTES, "file.damaged_scan")])
def test_centroids_are_called_damaged_only_if_the_checksum_leaves_that_open(
    data, tmp_path, monkeypatch, fault, padding, code
):
    class FaultyReader:
        def peaks(self, number):
            if fault == "an error":
                raise ValueError("unknown packet")
            return np.array([62.0]), np.array([np.nan])

    path = tmp_path / "a.raw"
    path.write_bytes(with_checksum((data / NITRATE).read_bytes() + bytes(padding)))
    with open_scans(path, "open") as source:
        monkeypatch.setattr(raw.opentfraw, "RawFile", lambda _: FaultyReader())
        with pytest.raises(InputError) as raised:
            centroid_reader(path, source, source.index.kinds[0])(1)
    assert raised.value.code == code
    assert ("damaged" in raised.value.cause) == (code == "file.damaged_scan")


def test_a_rust_panic_becomes_an_input_error(data, monkeypatch):
    def panic(_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(raw.opentfraw, "RawFile", panic)
    with pytest.raises(InputError, match="index out of bounds"):
        open_scans(data / NITRATE, "open")


@pytest.mark.parametrize("number", [0, 11])
def test_a_scan_outside_the_file_is_refused(data, reader, number):
    with open_scans(data / NITRATE, reader) as source, pytest.raises(InputError, match=f"no scan {number}"):
        source.profile(number)


def test_closing_releases_the_file(data, tmp_path, reader):
    path = shutil.copy(data / NITRATE, tmp_path / "held.raw")
    with open_scans(path, reader) as source:
        source.profile(1)
    assert not [file for file in psutil.Process().open_files() if file.path.endswith("held.raw")]


def test_a_replaced_file_is_indexed_again(data, tmp_path, reader):
    counts = []
    for name in (NITRATE, "raw/neat_4.raw"):
        with open_scans(shutil.copyfile(data / name, tmp_path / "same.raw"), reader) as source:
            counts.append(len(source.index.number))
    assert counts == [10, 22]


@pytest.mark.parametrize("language", ["C", "de_DE.UTF-8"])
def test_zone_language_and_path_change_nothing_and_the_exit_is_quiet(data, tmp_path, reader, language):
    path = shutil.copy(data / "raw/small2.RAW", tmp_path / "Hyytiälä 北京.RAW")
    script = (
        "import sys; from orbitool.readers.instruments.files import open_scans; i = open_scans(*sys.argv[1:]).index;"
        "print(i.start, i.utc_offset_s, i.filters[0], i.injection_ms[0], sep='|')"
    )
    environment = os.environ | {"TZ": "Asia/Tokyo", "LC_ALL": language}
    done = subprocess.run([sys.executable, "-c", script, path, reader], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    start = datetime(2018, 4, 3, 21, 15, 49, 831000)
    assert done.stdout.decode().strip() == f"{start}|7200.0|FTMS + p NSI Full ms [350.0000-1200.0000]|500.0"


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        (NITRATE, [1]),
        (NITRATE, [1, 4, 9]),
        ("raw/ginkgotoxin-ms-switching.raw", [2, 8, 30]),
        ("raw/neat_4.raw", [1, 2]),
    ],
)
def test_thermos_average_is_the_mean_of_exactly_those_scans(data, thermo, name, numbers):
    """The expected areas come from the open reader, which hides no reference peak."""

    def area(mz, intensity, centre):
        near = np.abs(mz / centre - 1) < 300e-6
        step = np.median(np.diff(mz[near])) if near.sum() > 1 else 0
        return intensity[near].sum() * step

    with open_scans(data / name, "open") as ours, open_scans(data / name, "thermo") as theirs:
        scans = [ours.profile(number) for number in numbers]
        average = theirs.average_scans(numbers)
    centre = tallest_mz(*max(scans, key=lambda scan: scan[1].max()))
    assert area(*average, centre) == pytest.approx(np.mean([area(*scan, centre) for scan in scans]), rel=0.01)


def test_thermos_average_refuses_mixed_polarities(data, thermo):
    path = data / "raw/ginkgotoxin-ms-switching.raw"
    with open_scans(path, "thermo") as source, pytest.raises(ValueError, match="one kind"):
        source.average_scans([1, 2])
