import json
import subprocess
import sys

import pytest
from made import column, read_csv, write_file


def test_run_then_export(tmp_path, cli):
    folder = tmp_path / "Hyytiälä µ 上海"
    write_file(folder / "a.mzML", minutes=20, seed=0)
    status, printed, said = cli("run", folder, "-o", folder / "p", "--window", "10min", "--set", "noise.sigmas=4")
    assert (status, printed) == (0, "")
    assert "Chose the preset nitrate" in said
    assert "sigmas = 4" in (folder / "p" / "recipe.toml").read_text(encoding="utf-8")
    assert cli("export", folder / "p", "timeseries", "-o", folder / "s.csv", "--time", "igor", "excel")[0] == 0
    assert list(read_csv(folder / "s.csv")[0])[:3] == ["iso time", "igor time", "excel time"]
    assert column(read_csv(folder / "s.csv"), "NO3-") == pytest.approx([5e5] * 2, rel=0.03)


def test_an_export_warns_when_the_recipe_has_changed_since_the_run(tmp_path, cli):
    cli("run", write_file(tmp_path / "a.mzML"), "-o", tmp_path / "p")
    recipe = tmp_path / "p" / "recipe.toml"
    recipe.write_text(recipe.read_text(encoding="utf-8").replace('"30min"', '"5min"'), encoding="utf-8")
    assert "Changed since: windows" in cli("export", tmp_path / "p", "timeseries", "-o", tmp_path / "s.csv")[2]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--window", "soon"], 2, "no window length"),
        (["--polarity", "up"], 2, "--polarity"),
        (["--preset", "nitrat"], 1, "nitrate"),
        (["--mass-list", "absent.csv"], 1, "absent.csv"),
        (["--calibrants", "NO3-,Xx"], 1, "Xx"),
        (["--start", "2030-01-01"], 1, "no scan passes"),
        (["--timezone", "Mars"], 1, "no time zone"),
        (["--set", "noise.sigma=3"], 1, "no setting noise.sigma"),
    ],
)
def test_bad_options_are_explained(tmp_path, cli, options, status, words):
    result = cli("run", write_file(tmp_path / "a.mzML"), "-o", tmp_path / "p", *options)
    assert result[0] == status
    assert words in result[2]


def test_info_as_json(tmp_path, cli):
    (file,) = json.loads(cli("info", write_file(tmp_path / "a.mzML"), "--json")[1])
    assert (file["start"], file["scans"], file["kinds"][0]["polarity"]) == ("2026-06-01T12:00:00", 10, "negative")


def test_formula_works_both_ways(cli):
    assert "61.988366" in cli("formula", "no3-")[1]
    assert cli("formula", "325.0651")[1].splitlines()[3].startswith("C10H15NO11-")


def test_help_loads_no_heavy_library():
    code = "import sys, orbitool.cli; print([m for m in ('numpy', 'pydantic', 'PyQt6', 'h5py') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_doctor_passes_and_can_fail(cli, monkeypatch):
    status, printed, _ = cli("doctor")
    assert (status, printed.count("passed:")) == (0, 2)
    assert "opentfraw" in printed
    monkeypatch.setattr("orbitool.spectra.fitting.free_fit.Denoised.corrected", lambda self, mz, height: 1.1 * height)
    status, printed, _ = cli("doctor")
    assert (status, printed.count("FAILED:")) == (1, 1)


def test_a_fault_of_ours_goes_to_a_file_and_not_to_the_screen(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("orbitool.runtime.folders.log_folder", lambda: tmp_path)
    monkeypatch.setattr("orbitool.readers.instruments.files.find_inputs", lambda _: 1 / 0)
    status, _, said = cli("info", "a.raw")
    assert (status, "Traceback" in said) == (3, False)
    assert "ZeroDivisionError" in (tmp_path / "last-fault.txt").read_text(encoding="utf-8")
