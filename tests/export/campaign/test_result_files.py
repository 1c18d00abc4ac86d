import csv
import json
import warnings
from datetime import datetime
from html.parser import HTMLParser

import icartt
import numpy as np
import openpyxl
import pytest
import xarray
from made import column, exported, read_csv, write_file
from made_results import made_source, quantity_of

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.staleness import changes_since
from orbitool.export.campaign import datasets
from orbitool.export.campaign.catalogue import EXPORTS
from orbitool.export.campaign.icartt import short_names, write_icartt
from orbitool.export.campaign.quantities import daily_table, ions_table, pmf_tables, wide_table, write_long
from orbitool.export.table import write_csv
from orbitool.quantities.view import result_view

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOSTILE = "=1+1,@x <script>alert(1)</script> µ"
ACID = [2000, 2000, 42000, 22000, 2000, 12000]  # zero, zero, air, bad, air, air
EXPECTED = [np.nan, np.nan, 5e7, np.nan, 0, 1.25e7]  # 1e9 times the excess over 8e5 of reagent ions
CONCENTRATION = {"value": "concentration"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for k, acid in enumerate(ACID):
        ions = {"NO3-": 5e5, "HN2O6-": 3e5, "HSO4-": acid, "C10H16NO10-": 9000 + 2 * acid, "C3H3O4-": 9e4 - acid}
        write_file(folder / f"{k}.mzML", ions, 10 * k, seed=k)
    listed = {"mass_list.ions": [(0, ion) for ion in ions] + [(900, "")]}
    made = orbitool.run(folder / "*.mzML", folder / "p", window="10min", timezone="Europe/Helsinki", settings=listed)
    marks = "start,end,kind\n2026-06-01 12:00,2026-06-01 12:20,zero\n2026-06-01 12:31,2026-06-01 12:33,bad\n"
    (folder / "marks.csv").write_text(marks, encoding="utf-8")
    about = {f"dataset.{name}": HOSTILE for name in ("title", "investigator", "organisation", "contact")}
    made.configure(marks=folder / "marks.csv", factor=1e9, unit="cm-3", settings=about)
    return made


def near(values):
    return pytest.approx(values, abs=6e5, rel=0.02, nan_ok=True)


def test_the_time_series_is_raw_unless_another_value_is_named(project):
    assert column(exported(project, "timeseries"), "HSO4-") == pytest.approx(ACID, rel=0.03)
    assert column(exported(project, "timeseries", **CONCENTRATION), "HSO4-") == near(EXPECTED)


def test_these_settings_make_nothing_stale(project):
    campaign = Campaign.open(project.path)
    results = campaign.results()
    assert campaign.changes() == changes_since(results, campaign.recipe(), (), results.record.files_key) == []
    stored = sorted(project.path.glob("store/*/*"))
    orbitool.run([], project.path)
    assert sorted(project.path.glob("store/*/*")) == stored and campaign.recipe().results.factor == 1e9


@pytest.mark.parametrize("kind", [kind for kind in EXPORTS if kind != "imported"])
def test_every_export_has_its_units_settings_and_version_beside_it(project, tmp_path, kind):
    options = {"correlation": {"reference": "HSO4-"}, "single": {"ions": "HSO4-"}}.get(kind, {})
    options |= CONCENTRATION if "value" in EXPORTS[kind].options else {}
    path = project.export(kind, tmp_path / f"ü{EXPORTS[kind].suffix}", **options)
    about = json.loads(path.with_name(path.name + ".about.json").read_bytes())
    assert about["program"] == f"orbitool {orbitool.__version__}"
    assert (about["settings"]["results"]["factor"], about["settings"]["windows"]["length"]) == (1e9, "10min")
    assert "value" not in about["units"].values()
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert len({len(row) for row in csv.reader(file)}) == 1


def test_long_table(project):
    rows = [row for row in exported(project, "long", time="utc", **CONCENTRATION) if row["ion"] == "HSO4-"]
    assert [rows[2][f"{edge} time"][11:] for edge in ("start", "middle", "end")] == ["12:20:00", "12:25:00", "12:30:00"]
    assert rows[2]["start utc time"] == "2026-06-01T09:20:00Z"
    assert column(rows, "value") == near(EXPECTED)
    assert column(rows, "background")[2] == pytest.approx(2.5e6, rel=0.03)
    assert 0.002 < column(rows, "uncertainty")[2] / 5e7 < 0.02  # 2% from scan to scan, over ten scans
    assert (column(rows, "flags").astype(int) & (128 | 512)).tolist() == [128, 128, 0, 512, 0, 0]


def test_pmf_matrices_are_whole_and_alike_in_shape(project, tmp_path):
    data = read_csv(project.export("pmf", tmp_path / "pmf.csv", **CONCENTRATION))
    errors = read_csv(tmp_path / "pmf_error.csv")
    assert list(data[0]) == list(errors[0]) == ["iso time", "HSO4-", "C3H3O4-", "C10H16NO10-"]
    assert [row["iso time"][11:16] for row in errors] == ["12:20", "12:40", "12:50"]
    assert column(data, "HSO4-") == near([5e7, 0, 1.25e7])
    assert all((column(errors, ion) > 0).all() for ion in list(errors[0])[1:])


def test_pmf_errors_are_five_sixths_of_the_limit_below_it_and_without_the_factors():
    source = made_source({"HSO4-": [5, 6, 105]}, sd={"HSO4-": 2})
    marks = [(datetime(2026, 6, 1, 12), datetime(2026, 6, 1, 12, 10), "zero")]
    quantity = quantity_of(source, "concentration", marks=marks, normalise="none", factor=1, factor_percent=50)
    data, errors = ([row[-1][0] for row in table.rows] for table in pmf_tables(quantity))
    assert data == [1, 100] and errors == pytest.approx([5, np.sqrt(8)])


def test_correlation_with_an_ion_and_with_a_file(project, tmp_path):
    rows = exported(project, "correlation", reference=96.9601, ions=["C3H3O4-", "C10H16O7.NO3-"])
    assert [row["ion"] for row in rows] == ["C10H16NO10-", "C3H3O4-"]
    assert column(rows, "slope") == pytest.approx([2, -1], rel=0.05)
    lines = "".join(f"2026-06-01 12:{k}5,{-acid}\n" for k, acid in enumerate(ACID))
    (tmp_path / "so2.csv").write_text(f"time,SO2\n{lines}", encoding="utf-8")
    best = exported(project, "correlation", reference=tmp_path / "so2.csv", ions=["HSO4-", "C3H3O4-"])[0]
    assert (best["ion"], best["windows"]) == ("C3H3O4-", "3") and float(best["r"]) > 0.99


def test_icartt_reads_back(project, tmp_path):
    path = project.export("icartt", tmp_path / "a.ict", **CONCENTRATION)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        read = icartt.Dataset(path)
    assert read.times[2] == np.datetime64("2026-06-01T09:20") and read.data["Time_Stop"][2] == 9.5 * 3600
    assert read.data["HO4S_neg"] == near(EXPECTED) and read.variables["HO4S_neg"].units == "cm-3"
    assert len(read.normalComments.keywords["LLOD_VALUE"].data[0].split(",")) == len(read.dependentVariables)
    cells = [cell.strip() for line in path.read_text(encoding="utf-8").splitlines() for cell in line.split(",")]
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]


def test_icartt_needs_a_time_zone_and_gives_each_ion_its_own_name(tmp_path):
    long = "C10C[13]H16N[15]N2O10O[18]O[17]"
    quantity = quantity_of(made_source({"NO3-": [1], "O3N-": 1, f"{long}S-": 1, f"{long}P-": 1}), "height")
    assert len(set(short_names(quantity))) == 4 and max(map(len, short_names(quantity))) <= 27
    with pytest.raises(orbitool.InputError, match="time zone"):
        write_icartt(tmp_path / "a.ict", quantity, Recipe())


def test_xarray_opens_the_hdf5_file(project, tmp_path):
    with xarray.open_dataset(project.export("hdf5", tmp_path / "ü.h5", **CONCENTRATION)) as data:
        acid = data.sel(ion="HSO4-")
        assert acid.concentration.values == near(EXPECTED) and acid.concentration.units == "cm-3"
        assert acid.height.values == pytest.approx(ACID, rel=0.03)
        assert data.time[0] == np.datetime64("2026-06-01T09:00") and float(acid.mz) == pytest.approx(96.9601, abs=1e-4)
        masks = dict(zip(data.flags.flag_meanings.split(), data.flags.flag_masks, strict=True))
        assert int(acid.flags[3]) & masks["bad"]
        assert data.title == HOSTILE and "factor = 1000000000" in data.recipe


def test_the_workbook_holds_dates_numbers_and_no_formula(project, tmp_path):
    book = openpyxl.load_workbook(project.export("xlsx", tmp_path / "a.xlsx", **CONCENTRATION))
    assert book.sheetnames == ["concentration", "uncertainty", "flags", "ions", "about", "settings"]
    columns = {cells[0]: cells[1:] for cells in book["concentration"].iter_cols(values_only=True)}
    assert columns["start time"][2] == datetime(2026, 6, 1, 12, 20)
    assert np.array(columns["HSO4-"], float) == near(EXPECTED)
    assert dict(book["about"].values)["title"] == HOSTILE
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_ions_beyond_excels_columns_go_on_in_another_sheet(tmp_path):
    quantity = quantity_of(made_source({100 + k / 100: [k] for k in range(16_390)}), "height")
    datasets.write_xlsx(tmp_path / "a.xlsx", quantity, Recipe(), [])
    book = openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)
    first, second = (list(book[name].values)[1] for name in ("height", "height 2"))
    book.close()
    assert len(first) == 16_384 and [*first[2:], *second[2:]] == list(range(16_390))


def test_the_report_shows_names_as_text(project, tmp_path):
    tags = []
    text = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = text.append
    parser.feed(project.export("report", tmp_path / "a.html").read_text(encoding="utf-8"))
    assert "script" not in tags and tags.count("svg") >= 5
    assert f"Quality of {HOSTILE}" in text and "6; 2 zero; 1 bad" in text


def test_an_ions_name_stays_text_in_every_table(tmp_path):
    source = made_source({100.0: [1, 2]}, sd={100.0: 1}, timezone="UTC")
    source.ions.name[0] = HOSTILE
    quantity = quantity_of(source, "height")
    write_long(tmp_path / "long.csv", quantity)
    for k, table in enumerate(
        [wide_table(quantity), ions_table(quantity), daily_table(quantity), *pmf_tables(quantity)]
    ):
        write_csv(tmp_path / f"{k}.csv", table)
    for path in tmp_path.glob("*.csv"):
        row = read_csv(path)[0]
        assert f"'{HOSTILE}" in (*row, *row.values())
    datasets.write_xlsx(tmp_path / "a.xlsx", quantity, Recipe(), [])
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["height"]["C1"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")


def test_the_command_line(project, cli, tmp_path):
    before = (project.path / "recipe.toml").read_bytes()
    try:
        assert cli("set", project.path, "--factor", "none", "--normalise", "NO3-")[0] == 0
        status, _, said = cli("export", project.path, "timeseries", "--value", "concentration", "-o", tmp_path / "a")
        assert status == 1 and "no calibration factor" in said and not list(tmp_path.iterdir())
        said = cli("export", project.path, "families", "--value", "normalised", "-o", tmp_path / "a")[2]
        assert "after the last" in said
        assert column(read_csv(tmp_path / "a"), "inorganic")[2] == pytest.approx(40_000 / 5e5, rel=0.03)
        said = cli("export", project.path, "daily", "--style", "orbitool2", "-o", tmp_path / "b")[2]
        assert "a style is only for" in said and "(See --style)" in said
        assert cli("set", project.path, "--factor", "-3")[0] == cli("set", project.path, "--unit", "a\nb")[0] == 1
    finally:
        (project.path / "recipe.toml").write_bytes(before)


def test_the_threshold_option_brings_weak_ions_near_their_truth(tmp_path):
    weak = {150.1 + 3.37 * k: height for k, height in enumerate(np.linspace(70, 200, 120))}  # the threshold is 120
    write_file(tmp_path / "a.mzML", {"NO3-": 5e5, **weak}, step_s=2, seed=0)
    listed = {"mass_list.ions": [(mz, "") for mz in weak], "results.correct_threshold": True}
    made = orbitool.run(tmp_path / "a.mzML", tmp_path / "p", calibrants="none", settings=listed)
    raw, corrected = (
        column(exported(made, "long", value=v), "value") / list(weak.values()) for v in ("height", "signal")
    )
    assert np.median(raw[:40]) < 0.5
    assert np.median(corrected.reshape(6, -1), axis=1) == pytest.approx([1] * 6, abs=0.15)


def test_the_windows_view_follows_settings_that_are_not_saved(project):
    campaign = Campaign.open(project.path)
    settings = campaign.recipe().changed({"results.factor": 2e9}).results
    view = result_view(campaign, settings, "concentration", [1])
    assert (view.names, view.unit, view.start[0] % 86400) == (["HSO4-"], "cm-3", 12 * 3600)
    assert view.values.value[:, 0] / 2 == near([0, 0, *EXPECTED[2:]])


def test_an_hdf5_export_may_be_renewed_inside_the_project_but_replaces_no_stored_file(project):
    for _ in range(2):
        project.export("hdf5", project.path / "results.h5")
    with pytest.raises(orbitool.InputError, match="would replace"):
        project.export("hdf5", next(project.path.glob("store/*/*.h5")))
