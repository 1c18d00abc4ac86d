import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from orbitool import InputError
from orbitool.readers.instruments.centroids import average_centroids, centroid_reader
from orbitool.readers.instruments.files import open_scans
from orbitool.readers.tables.peak_lists import read_peak_table
from orbitool.readers.tables.study_lists import read_formulas, read_sample_table

XCALIBUR = "SPECTRUM - MS\na.raw\nFTMS - p ESI Full ms [100.00-650.00]\nScan #: 1-40\nRT: 0.01-1.00\nAV: 40\n"


def written(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("text", "masses"),
    [
        ("mz,intensity\n255.23295,100\n171.13905,50\n", "mz"),
        ("No;Peak Height;Exp. m/z\n1;100;255,23295\n2;50;171,13905\n", "mz"),
        ("255.23295 100\n171.13905 50\n", "unknown"),
        ("Mass\tI\n255.23295\t100\n171.13905\t50\n", "unknown"),
        ("Mass (neutral),Abundance\n255.23295,100\n171.13905,50\n", "neutral"),
        ("m/z,my extract\n255.23295,100\n171.13905,50\n", "mz"),
        ("mz,intensity,mz_calibrated\n255.234,100,255.23295\n171.1398,50,171.13905\n", "mz"),
        (
            XCALIBUR + "m/z\tIntensity\tRelative\tComposition\n255.23295\t100\t9\tC16\n\t\t\tC9\n171.13905\t50\t4\t\n",
            "mz",
        ),
    ],
)
def test_layouts_read_alike(tmp_path, text, masses):
    read = read_peak_table(written(tmp_path, text))
    (rows,) = read.spectra.values()
    assert (read.mz[rows].tolist(), read.intensity[rows].tolist()) == ([171.13905, 255.23295], [50, 100])
    assert (read.masses, read.warnings) == (masses, ())
    assert read.polarity == ("negative" if "FTMS" in text else None)


def test_a_workbook_with_a_sample_column(tmp_path):
    book = Workbook()
    for row in (["Sample", "m/z", "Intensity"], ["#2", 200.1, 5], ["Örö", 150.125, 6], ["#2", 100.5, 7]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    read = read_peak_table(tmp_path / "a.xlsx")
    assert {name: read.mz[rows].tolist() for (name, _), rows in read.spectra.items()} == {
        "#2": [100.5, 200.1],
        "Örö": [150.125],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mz,intensity\n", "no peaks"),
        ("mz,a,b\n200.1,5,6\n", "not clear which columns"),
        ("mz\n200.1\n", "not clear which columns"),
        ("mz,intensity\n200,1,5,2\n", "more numbers"),
        ("mz,intensity\n-3,1\n", "not an m/z"),
        ("sample,mz,intensity\na,200.1,5\n,201.1,5\n", "names no sample"),
    ],
)
def test_unusable_tables_are_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_peak_table(written(tmp_path, text))


@given(
    st.lists(st.sampled_from(["mz", "intensity", "sample", "200.1", "5", "-1", "x", ",", ",", ";", "\n", "\n", "#"]))
)
def test_any_text_gives_peaks_or_a_clear_error(tmp_path_factory, pieces):
    try:
        read = read_peak_table(
            written(tmp_path_factory.getbasetemp(), "mz,intensity\n" * (len(pieces) % 2) + "".join(pieces))
        )
    except InputError:
        return
    assert all((np.diff(read.mz[rows]) >= 0).all() and len(rows) for rows in read.spectra.values())


def test_a_name_never_splits_a_sample_or_changes_in_silence(tmp_path):
    path = written(tmp_path, "sample,mz,I\nÖ 1,200.1,5\nO\u0308\u00a01,201.1,5\n")
    assert list(read_peak_table(path).spectra) == [("Ö 1", "")]
    path.write_bytes("sample,mz,I\n上海,200.1,5\n".encode("gbk"))
    assert "not UTF-8" in read_peak_table(path).warnings[0]
    path.write_bytes("sample,mz,I\nÖrö,200.1,5\nÖr".encode() + b"\xf6,201.1,5\n")
    with pytest.raises(InputError, match=r"line 3.*cannot be read"):
        read_peak_table(path)


def test_brukers_reference_list(data):
    ions = read_formulas(data / "peaklists" / "SRFA.ref")
    assert (len(ions), ions[:2]) == (60, ["C9H9O2-", "C7H5O4-"])


def test_a_sample_table_gives_blanks_groups_and_scan_ranges(tmp_path):
    text = "File;Sample;Blank;Group\nb.raw;field;yes;\nlow.raw;A1;field;A\nhigh.raw;A1;field;A\nx.raw;A2;no;A\n"
    settings = read_sample_table(written(tmp_path, text))
    assert (settings["blanks"], settings["own_blanks"]) == (["field"], {"A1": "field"})
    assert settings["groups"] == {"A1": "A", "A2": "A"}
    assert settings["names"]["low.raw"] == settings["names"]["high.raw"] == "A1"


def test_centroids_are_averaged_and_a_resolved_pair_stays_two():
    pair = np.array([400.0, 400.0012])
    scans = [
        (pair + 1e-4, np.array([90.0, 10])),
        (pair - 1e-4, np.array([90.0, 10])),
        (np.array([300.0]), np.array([6.0])),
    ]
    mz, height = average_centroids(scans, 5)
    assert mz == pytest.approx([300, 400, 400.0012], abs=1e-9)
    assert height == pytest.approx([2, 60, 20 / 3])


def test_both_raw_readers_give_the_same_centroids(data, thermo):
    path, scans = data / "unusable" / "really_small.raw", []
    for reader in ("open", "thermo"):
        with open_scans(path, reader) as source:
            kind = source.index.kinds[source.index.kind[0]]
            scans.append(centroid_reader(path, source, kind)(int(source.index.number[0])))
    assert len(scans[0][0]) > 10
    assert np.array(scans[0]) == pytest.approx(np.array(scans[1]), rel=1e-7)
