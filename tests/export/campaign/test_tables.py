from datetime import datetime

import numpy as np
import pytest
from made import IONS, column, exported, mz_of, read_csv, width, write_file

import orbitool
from orbitool.export.table import OutputTable, write_csv

HEIGHTS = {**IONS, "C9C[13]H16NO10-": 1082}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    write_file(folder / "a.mzML", HEIGHTS, datetime(2021, 1, 1, 12))
    write_file(folder / "b.mzML", {ion: 3 * h for ion, h in HEIGHTS.items()}, datetime(2021, 1, 1, 13))
    return orbitool.run(folder / "*.mzML", folder / "project")


def test_times_are_those_of_igor_matlab_and_excel(project):
    row = exported(project, "timeseries", time=["igor", "matlab,excel"])[0]
    assert list(row.items())[:4] == [
        ("iso time", "2021-01-01T12:00:00"),
        ("igor time", "3692347200"),
        ("matlab time", "738157.5"),
        ("excel time", "44197.5"),
    ]


def test_area_is_that_of_the_gaussian(project):
    area = 4e4 * width(mz_of("HSO4-")) * np.sqrt(np.pi / (4 * np.log(2)))
    assert column(exported(project, "timeseries", value="area"), "HO4S-") == pytest.approx([area, 3 * area], rel=0.004)


def test_series_of_one_mz_and_of_a_range(project):
    rows = exported(project, "timeseries", mz=[96.9602, 96.9605, 900], ppm=2, ranges=["90-110"])
    assert column(rows, "96.96020") == pytest.approx([4e4, 1.2e5], rel=0.003)
    assert (column(rows, "96.96050") < 400).all()
    assert np.isnan(column(rows, "900.00000")).all()
    assert column(rows, "90.00-110.00") == pytest.approx([6e4, 1.8e5], rel=0.003)


def test_peaks_of_the_campaign_and_of_one_window(project):
    campaign = exported(project, "peaks")
    later = exported(project, "peaks", at="2021-01-01T13:10")
    assert list(campaign[0])[:6] == ["mz", "intensity", "area", "formula", "ppm", "tags"]
    assert [float(rows[0]["intensity"]) for rows in (campaign, later)] == pytest.approx([1e6, 1.5e6], rel=0.003)
    with pytest.raises(orbitool.InputError, match="no window holds scans"):
        exported(project, "peaks", at="2021-01-01T12:45")


def test_isotopes_stand_beside_their_natural_ratio(project):
    parent, heavy = exported(project, "isotopes")
    assert (parent["formula"], heavy["parent"]) == ("C10H16NO10-", "C10H16NO10-")
    assert [float(heavy[name]) for name in ("ratio", "natural ratio")] == pytest.approx([0.1082] * 2, rel=0.01)


def test_mass_defect_describes_the_neutral(project):
    row = next(row for row in exported(project, "massdefect") if row["formula"] == "C10H16NO10-")
    assert (row["neutral"], row["dbe"], row["O"]) == ("C10H16O7", "3", "7")
    assert float(row["mass defect"]) == pytest.approx(0.07797, abs=1e-4)


def test_an_exported_spectrum_and_mass_list_run_again(project, tmp_path):
    spectrum, ions = (project.export(kind, tmp_path / f"{kind}.csv") for kind in ("spectrum", "masslist"))
    rows = exported(orbitool.run(spectrum, tmp_path / "again", mass_list=ions), "timeseries")
    assert column(rows, "HO4S-") == pytest.approx([8e4], rel=0.004)


def test_an_export_never_replaces_data(project):
    for target in (project.path.parent / "a.mzML", project.path / "recipe.toml"):
        with pytest.raises(orbitool.InputError, match="would replace"):
            project.export("timeseries", target)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "a.csv", OutputTable(["=A1", "µ"], [("@x,\n", -1.5)]))
    assert read_csv(tmp_path / "a.csv") == [{"'=A1": "'@x,\n", "µ": "-1.5"}]
