from datetime import datetime

import numpy as np
import pytest

from orbitool.errors import InputError
from orbitool.readers.instruments.files import open_scans

MZ = np.round(61.988 + np.arange(9) * 1e-4, 4)
INTENSITY = np.array([0, 1.5, 20, 1234, 5000.25, 1234, 20, 1.5, 0])
POINTS = "".join(f"{mz},{height}\n" for mz, height in zip(MZ, INTENSITY, strict=True))


@pytest.fixture
def opened(tmp_path):
    def open_text(text):
        (tmp_path / "spectrum.txt").write_text(text, encoding="utf-8")
        return open_scans(tmp_path / "spectrum.txt")

    return open_text


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        "mz,intensity\n-,(cps)\n" + POINTS,
        "My spectrum\n\nx,y\n" + POINTS,
        "# mz intensity\n" + POINTS.replace(",", "  "),
        POINTS.replace(",", " ").replace(".", ","),
        "M/Z;Intensity (cps)\n" + POINTS.replace(",", ";").replace(".", ","),
        "".join(reversed(POINTS.splitlines(keepends=True))),
        "n,intensity,mz\n" + "".join(f"7,{height},{mz}\n" for mz, height in zip(MZ, INTENSITY, strict=True)),
    ],
    ids=["bare", "header", "title", "spaces", "spaces and commas", "German", "descending", "other columns"],
)
def test_a_spectrum_reads_the_same_however_it_was_saved(opened, text):
    source = opened(text)
    np.testing.assert_array_equal(source.profile(1), (MZ, INTENSITY))
    assert [str(kind) for kind in source.index.kinds] == ["unknown polarity FTMS profile MS1 m/z 61.98-61.99"]


def test_the_title_gives_start_and_polarity(opened):
    index = opened(
        "Taken 2024-02-01 13:30, roof\nFTMS\u00a0- p NSI Full ms [50.00-750.00]\nmz,intensity\n" + POINTS
    ).index
    assert (index.start, index.kinds[0].polarity) == (datetime(2024, 2, 1, 13, 30), "negative")


@pytest.mark.parametrize("title", ["", "01/02/2024\n"])
def test_without_a_clear_date_the_start_is_fixed_and_noted(opened, title):
    index = opened(title + POINTS).index
    assert index.start == datetime(2000, 1, 1)
    assert [note.code for note in index.notes] == ["file.no_start_time"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mz,intensity\n", "no points"),
        (POINTS + "62.1,high\n", 'line 10: "high" is not a number'),
        (POINTS + "62.1,nan\n", 'line 10: "nan" is not a number'),
        ("61.9,nan\n" + POINTS, 'line 1: "nan" is not a number'),
        (POINTS + "62.1\n", "line 10: the row lacks"),
        (POINTS + "-62.1,3\n", "line 10: -62.1 is not an m/z"),
        ("mz,intensity\n" + POINTS.replace(".", ","), "line 2: the row has more numbers"),
        (POINTS + "70,0\n" + POINTS, "line 11: m/z starts again"),
    ],
    ids=range(8),
)
def test_a_faulty_spectrum_is_refused_by_line(opened, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(text)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("spectra/continuous.txt", ("positive", 2, True)),
        ("spectra/nitrate_53min.csv", (None, 1, True)),
        ("spectra/nitrate_noise_hump.csv", (None, 1, True)),
        ("peaklists/SRFA.txt", (None, 1, False)),
        ("orbitool2/peak_list.csv", (None, 1, False)),
    ],
)
def test_real_files_have_their_kind(data, name, kind):
    (found,) = open_scans(data / name).index.kinds
    assert (found.polarity, found.ms_level, found.is_profile) == kind


def test_a_real_spectrum_equals_numpys_reading(data):
    path = data / "spectra/nitrate_53min.csv"
    np.testing.assert_array_equal(open_scans(path).profile(1), np.loadtxt(path, delimiter=",", skiprows=1).T)
