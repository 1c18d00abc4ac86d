from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.errors import InputError
from orbitool.readers.tables.lists import ListedIon, read_calibrants, read_mass_list, read_periods

BOTH = [ListedIon(61.988, ("NO3-",)), ListedIon(124.984, ("HNO3NO3-",))]
MASSES = [ListedIon(ion.mz, ()) for ion in BOTH]
FORMULAS = [ListedIon(None, ion.formulas) for ion in BOTH]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "list.csv"

    def save(text):
        path.write_bytes(text.encode())
        return path

    return save


@pytest.mark.parametrize(
    ("text", "ions"),
    [
        ("position,formulas\n61.988,NO3-\n124.984,HNO3NO3-\n\n", BOTH),
        ("formula,mz\nNO3-,61.988\nHNO3NO3-,124.984", BOTH),
        ("Roof, May, 2024\n\n Position ; FORMULAS \n61,988;NO3-\n;\n124,984;HNO3NO3-\n", BOTH),
        ("name,m/z (Th),Ion\nnitrate; reagent,61.988,NO3-\ndimer; reagent,124.984,HNO3NO3-\n", BOTH),
        ("mz,ion\n61.988,NO3-\n# the second file\nmz,ion\n124.984,HNO3NO3-\n", BOTH),
        ("61.988,NO3-,reagent\n124.984,HNO3NO3-,reagent\n", BOTH),
        ("NO3- 61.988\nHNO3NO3- 124.984\n", BOTH),
        ("mz,Species\n61.988,NO3-\n124.984,HNO3NO3-\n", BOTH),
        ("position\n61.988\n124.984\n", MASSES),
        ("61,988\n124,984\n", MASSES),
        ("６１．９８８\n124.984\n", MASSES),
        ("mz,label\n61.988,B\n124.984,C\n", MASSES),
        ("mz\n61,988\n124,984\n", MASSES),
        ("mz,formula\n61.988,NA\n124.984\n", MASSES),
        ("formulas\nNO3-\nHNO3NO3-\n", FORMULAS),
        ("My reagent ions\nNO3-\nHNO3NO3-\n", FORMULAS),
        ("NO3-\n124.984\n", [FORMULAS[0], MASSES[1]]),
        ("no3- / N[15]O3-\n", [ListedIon(None, ("no3-", "N[15]O3-"))]),
    ],
)
def test_a_mass_list_reads_however_it_was_typed(saved, text, ions):
    assert read_mass_list(saved(text)) == ions


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("position,formulas\n\n61.988,NO3-\n124.984,HXx3-\n", 'list.csv, line 4: "HXx3-"'),
        ("C10H16Xx7-\nNO3-\n", 'line 1: "C10H16Xx7-"'),
        ("position,formulas\n61,988,NO3-\n", "line 2"),
        ("position,formulas\nsixty,NO3-\n", 'line 2: "sixty" is not a number'),
        ("position\n61.988\n#REF!\n", "line 3"),
        ("position\n-61.988\n", "not an m/z"),
        ("1,61.988\n2,124.984\n", "not clear"),
        ("mz,mz\n61.988,62.1\n", "two columns are named"),
        ("position,formulas\n", "lists no m/z"),
    ],
)
def test_a_faulty_mass_list_is_refused_by_line(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_mass_list(saved(text))


def test_orbitool_2_mass_lists(data):
    ions = read_mass_list(data / "orbitool2/masslist.csv")
    assert ions[3] == ListedIon(184.9938248742681, ("C3H5O9-", "C2H3O7O[18]N2-"))
    assert ions[5] == ListedIon(255.0472, ())
    assert read_mass_list(data / "orbitool2/masslist_split.csv") == ions


def test_orbitool_2_calibrants(data):
    path = data / "orbitool2/calibration_ions.csv"
    assert read_calibrants(path) == path.read_text(encoding="ascii").split()[1:]


def test_a_mass_list_gives_its_certain_ions_as_calibrants(saved):
    assert read_calibrants(saved("position,formulas\n62,NO3-\n99,\n63,N[15]O3-/NO2O[17]-\n62,NO3-\n")) == ["NO3-"]


def test_numbers_alone_are_no_calibrants(saved):
    with pytest.raises(InputError, match="single formula"):
        read_calibrants(saved("61.988\n"))


def test_orbitool_2_periods(data):
    assert read_periods(data / "orbitool2/periods_scans.csv") == [(0, 10), (10, 20)]
    periods = read_periods(data / "orbitool2/periods_time.csv")
    assert periods[2] == (datetime(2021, 1, 1, 13), datetime(2021, 1, 1, 13, 30))


@pytest.mark.parametrize(
    "text",
    [
        "start time,end time\n2024-02-01 12:00,2024-02-13\n",
        "Plumes\n2024-02-01 12:00,2024-02-13\n",
        "END;Start\n13/02/2024;01/02/2024 12:00\n",
        "from\tto\n02/01/2024 12:00 PM\t02/13/2024\n",
    ],
)
def test_periods_of_time(saved, text):
    assert read_periods(saved(text)) == [(datetime(2024, 2, 1, 12), datetime(2024, 2, 13))]


@pytest.mark.parametrize("text", ["0,10\n10,200\n", "start,end\n0,10\n10,200\n", "start num;end num\n0;10\n10;200,0\n"])
def test_periods_of_scans(saved, text):
    assert read_periods(saved(text)) == [(0, 10), (10, 200)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (",,0,10\n,,20,10", r"line 3: the period ends \(10\) before"),
        ("2024-02-01,2024-02-01,-1,-1", "line 2: the period is empty"),
        ("2024-02-01,,-1,-1", "line 2: the period has no end"),
        ("2024-02-01,2024-02-02,-1,-1\n,,0,10", "line 3: .*all as times"),
        ("01/02/2024,02/02/2024", "line 2: .*ambiguous"),
        ("01/02/2024,13/02/2024\n02/14/2024,02/15/2024", "line 2: .*ambiguous"),
        ("45323,45324", "line 2: .*not a date"),
        (",,0,1.5", "line 2: .*neither a scan number"),
        ("", "no periods"),
    ],
)
def test_a_faulty_period_is_refused_by_line(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_periods(saved("start time,end time,start num,end num\n" + rows))


@pytest.mark.parametrize("read", [read_mass_list, read_periods])
@given(st.lists(st.sampled_from([*",;\t\n\n\r \"'#/.-0", "mz", "ion", "start", "end", "NO3-", "61", "2024-02-01"])))
def test_any_text_gives_rows_or_an_input_error(saved, read, pieces):
    try:
        assert read(saved("".join(pieces)))
    except InputError as error:
        assert "list.csv" in error.source
