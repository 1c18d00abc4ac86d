"""What a new user mistypes, and how the command line answers."""

import pytest
from made import read_csv, write_file
from made_study import anion, write_list

import orbitool


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    return orbitool.run(write_file(folder / "a.mzML"), folder / "p", workers=1).path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extracts")
    for name in ("north", "south"):
        write_list(folder / f"{name}.csv", {anion("C10H16O4"): 1e5, anion("C9H14O4"): 2e5})
    return orbitool.run_study(
        folder / "*.csv", folder / "study", polarity="negative", settings={"search.max_mass": 250}
    )


def test_a_folder_of_peak_lists_makes_a_study(study, tmp_path, cli):
    said = cli("samples", study.path.parent, "-o", tmp_path / "s", "--recipe", study.path / "recipe.toml")[2]
    assert "2 samples and 0 blanks" in said


@pytest.mark.parametrize(
    ("kind", "name", "suffix"),
    [("timeseries", "s.XLSX", ".csv"), ("xlsx", "s.csv", ".xlsx"), ("report", "r.pdf", ".html")],
)
def test_a_name_that_promises_another_format_is_refused(project, tmp_path, cli, kind, name, suffix):
    status, _, said = cli("export", project, kind, "-o", tmp_path / name)
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert f"ends in {suffix}" in said


def test_no_command_writes_csv_under_a_workbooks_name(project, study, tmp_path, cli):
    series, ions = tmp_path / "series.txt", tmp_path / "ions.csv"
    assert cli("export", project, "timeseries", "-o", series)[0] == 0
    assert cli("export", project, "masslist", "-o", ions)[0] == 0
    for command in (["join", series], ["masslist", ions], ["export", study.path, "formulas"]):
        assert "written as CSV" in cli(*command, "-o", tmp_path / "out.xlsx")[2]
    assert "written as CSV" in cli("watch", tmp_path, "-o", tmp_path / "p", "--csv", tmp_path / "out.xlsx")[2]
    assert not (tmp_path / "out.xlsx").exists()


def test_options_take_a_decimal_comma(project, tmp_path, cli):
    assert cli("export", project, "timeseries", "--mz", "61,988", "--ppm", "9,5", "-o", tmp_path / "s.csv")[0] == 0
    assert float(list(read_csv(tmp_path / "s.csv")[0].values())[1]) == pytest.approx(5e5, rel=0.03)
    assert "within 0.5 ppm" in cli("formula", "325,0651", "--ppm", "0,5")[1]
    assert cli("set", project, "--set", "results.detection_sigmas=2,5")[0] == 0
    assert "detection_sigmas = 2.5" in (project / "recipe.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(("ppm", "words"), [("1,000", "decimal mark"), ("nan", "not a number"), ("-1", "between")])
def test_a_doubtful_number_is_refused(cli, ppm, words):
    status, _, said = cli("formula", "325.0651", "--ppm", ppm)
    assert status == 2
    assert words in said


def test_a_study_refuses_what_is_for_campaigns(study, tmp_path, cli):
    export = ("export", study.path, "formulas", "-o", tmp_path / "f.csv")
    assert "--ion is only for campaigns" in cli(*export, "--ion", "C10H16O4")[2]
    assert cli(*export)[0] == 0
    assert "a study, not a campaign" in cli("run", write_file(tmp_path / "a.mzML"), "-o", study.path)[2]


def test_a_workspace_given_to_run_is_sent_to_import(tmp_path, cli):
    (tmp_path / "old.Orbitool").write_bytes(b"\x89HDF\r\n\x1a\n\0")
    assert "orbitool import" in cli("run", tmp_path / "old.Orbitool", "-o", tmp_path / "p")[2]


def test_a_neutral_is_answered_with_its_listed_ion(project, tmp_path, cli):
    said = cli("export", project, "timeseries", "--ion", "HNO3", "-o", tmp_path / "s.csv")[2]
    assert "name its ion: HN2O6- or NO3-" in said


def test_the_summary_counts_no_scans_in_a_text_spectrum(data, tmp_path, cli):
    status, _, said = cli("run", data / "spectra" / "nitrate_53min.csv", "-o", tmp_path / "p")
    assert status == 0
    assert "1 file of text (" in said


def test_the_summary_gives_a_chance_rate_only_with_formulas(tmp_path, cli):
    file = write_file(tmp_path / "a.mzML")
    assert "by chance" in cli("run", file, "-o", tmp_path / "p")[2]
    file = write_file(tmp_path / "b.mzML", {"Cl3Fe-": 5e5, "Cl4Fe-": 3e5, "Br3Fe-": 2e5})
    said = cli("run", file, "-o", tmp_path / "q")[2]
    assert ", 0 with a formula" in said
    assert "by chance" not in said
