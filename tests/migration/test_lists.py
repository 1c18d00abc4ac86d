"""Each list that Orbitool 2 wrote is read, and written back alike. What it derived, we derive again."""

import csv

import numpy as np
import pytest
from made import column, read_csv

from orbitool.chemistry.formula.formula import Formula
from orbitool.export import orbitool2
from orbitool.export.table import write_csv
from orbitool.migration.spelling import orbitool2_spelling
from orbitool.readers.tables.lists import read_calibrants, read_mass_list, read_periods


@pytest.fixture
def samples(data):
    return data / "orbitool2"


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def assert_alike(ours, theirs, **tolerances):
    """Text must be equal, and numbers close: by a column's own tolerance, or else to the last digits."""
    (header, *rows), (their_header, *their_rows) = cells(ours), cells(theirs)
    assert header == their_header and len(rows) == len(their_rows)
    for row, expected in zip(rows, their_rows, strict=True):
        for name, cell, wanted in zip(header, row, expected, strict=False):
            tolerance = tolerances.get(name.replace(" ", "_"), {"rel": 1e-12})
            assert cell == wanted or float(cell) == pytest.approx(float(wanted), **tolerance)
        assert len(row) == len(expected)


def listed(path):
    ions = read_mass_list(path)
    hill = ["/".join(str(Formula.parse(text)) for text in ion.formulas) for ion in ions]
    return np.array([ion.mz for ion in ions]), hill


@pytest.mark.parametrize(
    ("ours", "its"),
    [("NO3-", "O3N-"), ("H2SO4.NO3-", "H2O7NS-"), ("IBrCl-", "ClBrI-"), ("[13C]C5H5N2[18O]O5-", "C5C[13]H5O5O[18]N2-")],
)
def test_spelling(ours, its):
    assert orbitool2_spelling(Formula.parse(ours)) == its


@pytest.mark.parametrize(
    ("name", "options"), [("masslist", []), ("masslist_full", []), ("masslist_split", ["--elements"])]
)
def test_mass_lists(samples, cli, tmp_path, name, options):
    assert cli("masslist", samples / f"{name}.csv", "-o", tmp_path / "a.csv", "--style", "orbitool2", *options)[0] == 0
    # A single formula sets the position, which in the full list is the measured one.
    assert_alike(tmp_path / "a.csv", samples / f"{name}.csv", position={"rel": 1.1e-6 if "full" in name else 2e-8})


def test_calibration_ions_and_periods(samples, tmp_path):
    tables = {
        "calibration_ions": orbitool2.calibrants_table(read_calibrants(samples / "calibration_ions.csv")),
        "periods_time": orbitool2.periods_table(read_periods(samples / "periods_time.csv")),
        "periods_scans": orbitool2.periods_table(read_periods(samples / "periods_scans.csv")),
    }
    for name, table in tables.items():
        write_csv(tmp_path / "a.csv", table)
        assert cells(tmp_path / "a.csv") == cells(samples / f"{name}.csv")


def test_peak_list_and_the_tables_that_follow_from_it(samples, tmp_path):
    rows, (mz, formulas) = read_csv(samples / "peak_list.csv"), listed(samples / "peak_list.csv")
    height, path = column(rows, "intensity"), tmp_path / "a.csv"
    write_csv(path, orbitool2.peaks_table(mz, height, column(rows, "area"), formulas, column(rows, "peaks num")))
    assert_alike(path, samples / "peak_list.csv", rtol={"abs": 3e-8})  # its table of masses is older
    write_csv(path, orbitool2.mass_defect_table(mz, height, formulas))
    assert_alike(path, samples / "mass_defect.csv", color={"abs": 0})
    assert sorted(listed(samples / "mass_defect.csv")[0]) == sorted(mz)


def test_isotopes(samples, tmp_path):
    mz, formulas = listed(samples / "isotopes.csv")
    height = column([row for row in read_csv(samples / "isotopes.csv") if row["formula"]], "intensity")
    write_csv(tmp_path / "a.csv", orbitool2.isotopes_table(mz, height, formulas))
    assert_alike(tmp_path / "a.csv", samples / "isotopes.csv", theoretic_ratio={"rel": 0.01})


@pytest.mark.parametrize("name", ["timeseries_intensity", "timeseries_deviation"])
def test_time_series(samples, cli, tmp_path, name):
    assert cli("join", samples / f"{name}.csv", "-o", tmp_path / "a.csv", "--style", "orbitool2")[0] == 0
    assert_alike(tmp_path / "a.csv", samples / f"{name}.csv", excel_time={"abs": 1.0001})
    assert read_csv(tmp_path / "a.csv")[0]["excel time"] == "44197.5"
