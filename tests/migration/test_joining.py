import warnings

import pytest
from made import read_csv

import orbitool
from orbitool import InputError
from orbitool.export.sidecar import write_sidecar

NOON = "2021-01-01T12:00:00"


def joined(folder, *texts, **options):
    """Return the rows and the warnings."""
    paths = [folder / f"{k}.csv" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        rows = read_csv(orbitool.join(paths, folder / "joined.csv", **options))
    return rows, " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize(
    "table",
    [
        f"iso time,NO3-\n{NOON},5",
        f"isotime,NO3-\n{NOON}+08:00,5",
        "igor time,NO3-\n3692347200,5",
        f"iso time,6.198837E+01,note\n{NOON},5,checked",
        "matlab time;NO3-\n738157,5;5",
        "excel time,NO3-\n44197.5,5",
        "excel time,O3N-\n44196.5,5",
        f"iso time,igor time,matlab time,excel time,O3N-\n{NOON},3692347200,738157.5,44196.5,5",
        f"iso time,intensity,position,deviation\n{NOON},5,61.98842,0.86",
    ],
)
def test_every_time_format_joins(tmp_path, table):
    rows, _ = joined(tmp_path, "iso time,NO3-\n2021-01-01T12:30:00,6", table)
    assert rows == [{"iso time": NOON, "NO3-": "5"}, {"iso time": "2021-01-01T12:30:00", "NO3-": "6"}]


def test_excel_times_alone_are_never_taken_in_silence(tmp_path):
    table = "excel time,100.00000\n44196.5,5"
    rows, said = joined(tmp_path, table)
    assert rows[0]["iso time"] == "2020-12-31T12:00:00" and "a day early" in said
    assert joined(tmp_path, table, excel_dates="orbitool2") == ([{"iso time": NOON, "100.00000": "5"}], "")


def test_ions_match_by_composition_and_else_by_mz(tmp_path):
    first = 'iso time,124.98405,"C3H5O9-,C2H3O7O[18]N2-",200.00000,200.00030,C12H7O2-,200.00-300.00,=A1'
    first += f"\n{NOON},1,2,3,4,5,6,7"
    second = "iso time,HNO3.NO3-,C3H5O9-,200.00025,200.01000,C5H11O5S-,200-300,'=A1\n2021-01-02,11,12,14,18,19,16,17"
    rows, _ = joined(tmp_path, first, second, ppm=2)
    assert {name: (rows[0][name], rows[1][name]) for name in list(rows[0])[1:]} == {
        "HNO3.NO3-": ("1", "11"),
        "C3H5O9-,C2H3O7O[18]N2-": ("2", "12"),
        "200.00000": ("3", ""),
        "200.00030": ("4", "14"),
        "C12H7O2-": ("5", ""),
        "200.00-300.00": ("6", "16"),
        "'=A1": ("7", "17"),
        "200.01000": ("", "18"),
        "C5H11O5S-": ("", "19"),
    }
    assert "C5H11O5S-" in joined(tmp_path, first, second, ppm=100)[0][0]  # two formulas are never one ion


def test_where_files_disagree_the_first_wins_with_a_warning(tmp_path):
    rows, said = joined(tmp_path, f"iso time,NO3-,I-\n{NOON},5,", f"iso time,O3N-,I-\n{NOON},6,7")
    assert rows == [{"iso time": NOON, "NO3-": "5", "I-": "7"}] and "1.csv differs" in said


def test_the_hour_that_comes_twice_needs_utc(tmp_path):
    twice = (
        "iso time,utc time,I-\n2025-10-26T03:00:00,2025-10-26T00:00:00Z,1\n2025-10-26T03:00:00,2025-10-26T01:00:00Z,2"
    )
    assert [row["I-"] for row in joined(tmp_path, twice)[0]] == ["1", "2"]
    with pytest.raises(InputError, match="line 3: this row's time comes twice"):
        joined(tmp_path, twice, f"iso time,I-\n{NOON},1")


def test_different_quantities_are_not_joined(tmp_path):
    write_sidecar(tmp_path / "0.csv", "timeseries", {"ions": "pptv"}, {}, value="concentration")
    write_sidecar(tmp_path / "1.csv", "timeseries", {"ions": "cm-3"}, {}, value="concentration")
    with pytest.raises(InputError, match="different things"):
        joined(tmp_path, f"iso time,I-\n{NOON},1", "iso time,I-\n2021-01-02,1")
