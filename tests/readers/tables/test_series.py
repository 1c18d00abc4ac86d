from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool import InputError
from orbitool.readers.tables.series import read_factors, read_marks, read_series, read_transmission

ONE, TWO = datetime(2024, 2, 13, 1), datetime(2024, 2, 13, 2, 30)


def saved(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_text(text, encoding=encoding)
    return folder / "table.csv"


@pytest.mark.parametrize(
    "text",
    [
        "start time,end time,kind\n2024-02-13 01:00,2024-02-13 02:30,zero\n",
        "Zeros of the campaign\n\nType;From;To\nZero air;13.02.2024 01:00;13.02.2024 02:30\n\n",
        "2024-02-13T01:00\t2024-02-13T02:30\tBLANK\n",
        "start,end,what\n2/13/2024 1:00 AM,2/13/2024 2:30 AM,background\n",
    ],
)
def test_marks_read_alike(tmp_path, text):
    assert read_marks(saved(tmp_path, text, "utf-16")) == [(ONE, TWO, "zero")]


@pytest.mark.parametrize(
    "text",
    [
        "time,factor\n2024-02-13 01:00,1.5e9\n2024-02-13 02:30,2e9\n",
        "Calibrations\nDate;Operator;Factor (cm-3)\n13.02.2024 01:00;AB;1,5E+09\n\n13.02.2024 02:30;CD;2E+09\n",
        "2024-02-13 01:00,1500000000\n2024-02-13 02:30,2000000000\n",
        "date,time,factor\n2024-02-13,01:00,1.5e9\n2024-02-13,02:30,2e9\n",
        "excel time,factor\n45335.04167,1.5e9\n45335.10417,2e9\n",
    ],
)
def test_factors_read_alike(tmp_path, text):
    assert read_factors(saved(tmp_path, text)) == [(ONE, 1.5e9), (TWO, 2e9)]


@pytest.mark.parametrize(
    "text", ["mz,transmission\n100,1\n300,0.5\n", "Curve\nT;m/z\n1;100\n0,5;300\n", "100 1\n300 .5\n"]
)
def test_transmission_reads_alike(tmp_path, text):
    assert read_transmission(saved(tmp_path, text)) == [(100, 1), (300, 0.5)]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_marks, "start,end,kind\n2024-02-13 01:00,2024-02-13 02:00,lunch\n", 'line 2: "lunch" is no kind'),
        (read_marks, "start,end\n2024-02-13 01:00,2024-02-13 02:00\n", "no marked periods"),
        (read_marks, "start,end,kind\n01/02/2024,01/03/2024,bad\n", "ambiguous"),
        (read_factors, "time,factor\n2024-02-13,0\n", "no calibration factor"),
        (read_factors, "time,factor\n2024-02-13,1,5\n", "more cells than the header"),
        (read_factors, "time,a,b\n2024-02-13,1,5\n", "which column"),
        (read_transmission, "mz,transmission (%)\n100,80\n", "in percent"),
        (read_transmission, "mz,transmission\n100,\n", "no transmission"),
        (read_series, "Time (UTC),a\n2024-02-13 01:00,1\n", "time zone"),
        (read_series, "time_utc,a\n2024-02-13 01:00,1\n", "time zone"),
        (read_marks, "start (UTC),end (UTC),kind\n2024-02-13,2024-02-14,bad\n", "time zone"),
        (read_series, "igor time,a\n45335.5,1\n", "no Igor time"),
        (read_series, "time,a\n2024-02-13T01:00+02:00,1\n", "time zone"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


_CELLS = st.sampled_from(
    ["", "time", "mz", "kind", "start", "end", "utc time", "date", "1.5", "2024-02-13", "bad", "#", "1:00"]
)


@given(st.lists(st.lists(_CELLS, min_size=1, max_size=4), min_size=1, max_size=5))
def test_any_table_is_read_or_refused(tmp_path_factory, rows):
    path = saved(tmp_path_factory.getbasetemp(), "\n".join(map(",".join, rows)))
    for read in (read_marks, read_factors, read_transmission):
        try:
            assert read(path)
        except InputError as error:
            assert "table.csv" in str(error)
