"""Studies from files to exports, by command line and API."""

import json
import re
import shutil
import threading

import numpy as np
import pytest
from made import column, exported, read_csv
from made_study import anion, write_list

import orbitool
from orbitool.chemistry.formula.formula import Formula
from orbitool.export.study.files import KINDS
from orbitool.readers.instruments import raw
from orbitool.runtime.workers import Monitor
from orbitool.simulation.study import BLANK, draw_compounds, peaks_of, simulate_study
from orbitool.study.default_location import study_for
from orbitool.study.reading import read_spectra
from orbitool.study.settings import InputSettings

A = "C9H14O4"
B = "C10H16O3"
C = "C7H6O2"
NEGATIVE = ("--polarity", "negative")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    truth = simulate_study(folder / "Hyytiälä 上海", seed=11, compounds=400)
    return truth, orbitool.run_study(truth.files, folder / "s", scheme="dimasp", polarity="negative", blanks=BLANK)


def simulated_list(path, header="m/z,intensity", ppm=0.0, offset=0.0):
    rng = np.random.default_rng(5)
    compounds = draw_compounds(rng, "forest", 400)
    mz, height = peaks_of(rng, compounds)
    write_list(path, dict(zip(mz * (1 + 1e-6 * ppm) + offset, height, strict=True)), header)
    return set(compounds), mz


def test_dimasp_finds_the_compounds_and_none_of_the_blanks(study):
    truth, result = study
    rows = exported(result, "formulas")
    assert list(rows[0])[:10] == ["sample", "mz", "intensity", "formula", "ion", "ppm", "dbe", "kmd", "ai", "nosc"]
    for site, compounds in truth.compounds.items():
        found = {row["formula"] for row in rows if row["sample"] == f"simulated {site} b"}
        clear = {formula for formula, height in compounds.items() if height > 2500}
        assert len(found & clear) > 0.97 * len(clear)
        assert len(found - compounds.keys()) < 0.01 * len(found)
    assert not {row["formula"] for row in rows} & set(truth.contaminants)
    assert not result.warnings


def test_stages_run_from_the_candidates_to_the_formulas(study):
    stages = [row for row in exported(study[1], "stages") if row["sample"] == "simulated city a"]
    names = "candidates noise blank mass_error carbon_ratios dbe_nitrogen isotopes duplicates common_ions shoulders"
    assert [row["stage"] for row in stages] == names.split()
    assert all(row["why"] for row in stages[1:])
    for kind, stage in (("candidates", stages[0]), ("formulas", stages[-1])):
        assert sum(row["sample"] == "simulated city a" for row in exported(study[1], kind)) == int(stage["assignments"])


def test_replicates_cluster_together(study):
    sites = [row["sample"].split()[1] for row in exported(study[1], "similarity")]
    assert [len(set(sites[k : k + 3])) for k in (0, 3, 6)] == [1, 1, 1]


def test_the_report_reproduces_the_result(study, tmp_path):
    truth, result = study
    again = orbitool.run_study(
        truth.files, tmp_path / "again", recipe=result.export("report", tmp_path / "report.toml")
    )
    assert exported(again, "formulas") == exported(result, "formulas")


def test_the_page_holds_its_points_and_names_stay_text(tmp_path):
    peaks = write_list(tmp_path / "=1+1.csv", {A: 1, B: 2})
    result = orbitool.run_study(peaks, tmp_path / "a&b", polarity="negative")
    page = result.export("vankrevelen", tmp_path / "page.html").read_text(encoding="utf-8")
    assert json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["labels"] == [B, A]
    assert "a&amp;b" in page
    assert not re.search(r"https?:|src=|href=", page)
    assert exported(result, "formulas")[0]["sample"] == "'=1+1"


def test_a_moved_study_is_refiltered_without_its_files(tmp_path, cli):
    files = [write_list(tmp_path / "in" / "x.csv", {A: 1, B: 2}), write_list(tmp_path / "in" / "y.csv", {A: 1})]
    assert cli("samples", *files, "-o", tmp_path / "s", *NEGATIVE)[0] == 0
    shutil.rmtree(tmp_path / "in")
    moved = (tmp_path / "s").rename(tmp_path / "moved")
    recipe = moved / "recipe.toml"
    recipe.write_text(recipe.read_text(encoding="utf-8").replace("blanks = []", 'blanks = ["Y"]'), encoding="utf-8")
    assert "Changed since: samples" in cli("export", moved, "formulas", "-o", tmp_path / "f.csv")[2]
    assert cli("samples", "-o", moved, "--ppm", 2)[0] == 0
    assert [row["formula"] for row in exported(orbitool.open_study(moved), "formulas")] == [B]


def test_an_edited_list_is_read_again_and_damage_is_repaired(tmp_path):
    orbitool.run_study(write_list(tmp_path / "x.csv", {A: 1}), tmp_path / "s", polarity="negative")
    result = orbitool.run_study(write_list(tmp_path / "x.csv", {B: 1}), tmp_path / "s")
    for stored in result.path.glob("store/*/*.h5"):
        stored.write_bytes(stored.read_bytes()[:-9])
    with pytest.raises(orbitool.InputError, match="damaged"):
        exported(orbitool.open_study(result.path), "formulas")
    assert [row["formula"] for row in exported(orbitool.run_study([], result.path), "formulas")] == [B]


def test_tables_of_samples_and_formulas(tmp_path, cli):
    lists = {"lo": {C: 1, B: 1}, "hi": {B: 2, A: 1, "C8H8O3": 1}, "field": {C: 1}}
    files = [write_list(tmp_path / f"{name}.csv", peaks) for name, peaks in lists.items()]
    (tmp_path / "t.txt").write_text("file,sample,type\nlo.csv,x,\nhi.csv,x,\nfield.csv,,Blank\n", encoding="utf-8")
    (tmp_path / "u.txt").write_text("Formula\nC8H8O3\n", encoding="utf-8")
    options = "--sample-table", tmp_path / "t.txt", "--unwanted", tmp_path / "u.txt"
    assert cli("samples", *files, "-o", tmp_path / "s", *NEGATIVE, *options)[0] == 0
    rows = exported(orbitool.open_study(tmp_path / "s"), "formulas")
    assert [(row["sample"], row["formula"], row["intensity"]) for row in rows] == [("x", B, "2"), ("x", A, "1")]


def test_another_scheme_brings_its_filters_and_keeps_the_blanks(tmp_path):
    files = [write_list(tmp_path / "x.csv", {A: 9, B: 2}), write_list(tmp_path / "b.csv", {A: 1, B: 1})]
    assert not exported(
        orbitool.run_study(files[0], tmp_path / "s", polarity="negative", blanks=str(files[1])), "formulas"
    )
    assert [
        row["formula"] for row in exported(orbitool.run_study([], tmp_path / "s", scheme="dimasp"), "formulas")
    ] == [A]


@pytest.mark.parametrize(
    ("header", "is_found", "words"),
    [("neutral mass", True, ""), ("mass", True, "read as neutral"), ("m/z", False, "look like neutral")],
)
def test_neutral_masses(tmp_path, header, is_found, words):
    compounds, _ = simulated_list(tmp_path / "x.csv", f"{header},intensity", offset=1.00727645)
    result = orbitool.run_study(tmp_path / "x.csv", tmp_path / "s", polarity="negative")
    assert (compounds <= {row["formula"] for row in exported(result, "formulas")}) == is_found
    assert words in result.warnings[0] if words else not result.warnings


def test_an_axis_that_is_off_is_warned_of_and_can_be_recalibrated(tmp_path):
    compounds, _ = simulated_list(tmp_path / "x.csv", ppm=4)
    assert (
        "off by more than 1 ppm"
        in orbitool.run_study(tmp_path / "x.csv", tmp_path / "s", polarity="negative").warnings[0]
    )
    rows = exported(orbitool.run_study([], tmp_path / "s", settings={"calibration.enabled": True}), "formulas")
    assert compounds <= {row["formula"] for row in rows}
    assert 1e6 * (column(rows, "mz") / column(rows, "mz_calibrated") - 1) == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize("scheme", ["ume", "dimasp"])
@pytest.mark.parametrize("peaks", [{150.6: 5}, {A: 5}, {A: 5, B: 5, C: 5}])
def test_tiny_lists_give_every_export(tmp_path, cli, scheme, peaks):
    assert (
        cli("samples", write_list(tmp_path / "x.csv", peaks), "-o", tmp_path / "s", "--scheme", scheme, *NEGATIVE)[0]
        == 0
    )
    assert [cli("export", tmp_path / "s", kind, "-o", tmp_path / kind)[0] for kind in KINDS] == [0] * len(KINDS)
    assert {row["formula"] for row in read_csv(tmp_path / "formulas")} == peaks.keys() - {150.6}


def test_one_bad_file_does_not_stop_a_study(tmp_path):
    files = [write_list(tmp_path / "x.csv", {A: 1}), write_list(tmp_path / "empty.csv", {})]
    result = orbitool.run_study(files, tmp_path / "s", polarity="negative")
    assert result.samples == ["x"]
    assert re.search(r"empty\.csv.*no peaks", result.warnings[0])


@pytest.mark.parametrize(
    ("peaks", "options", "words"),
    [
        ({}, NEGATIVE, "no peaks"),
        ({A: 1}, (), "--polarity"),
        ({A: 1}, (*NEGATIVE, "--blank", "field"), "It has: x"),
        ({A: 1}, (*NEGATIVE, "--ppm", "0"), "search.ppm"),
        ({A: 1}, (*NEGATIVE, "--set", "search.elements.Xx=[0,1]"), "no element"),
        ({A: 1}, (*NEGATIVE, "--set", "search.elements.N=[3,1]"), "lower limit first"),
        ({A: 1}, (*NEGATIVE, "--set", "ranges.limits.dbee=[0,1]"), "no parameter dbee"),
        ({A: 1}, (*NEGATIVE, "--set", "blank.ration=3"), "no setting blank.ration"),
        ({A: 1}, (*NEGATIVE, "--set", 'lists.known=["NO3-"]'), "must be a neutral"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(tmp_path, cli, peaks, options, words):
    status, _, said = cli("samples", write_list(tmp_path / "x.csv", peaks), "-o", tmp_path / "s", *options)
    assert (status, words in said) == (1, True)
    assert not (tmp_path / "s").exists()


def test_the_states_that_the_window_acts_on_have_codes(tmp_path):
    with pytest.raises(orbitool.InputError) as refusal:
        orbitool.run_study(write_list(tmp_path / "x.csv", {A: 1}), tmp_path / "s")
    assert refusal.value.code == "study.polarity_needed"
    with pytest.raises(orbitool.InputError) as refusal:
        study_for([tmp_path / "x.csv"], tmp_path).outcome()
    assert refusal.value.code == "study.not_run"


def test_a_missing_blank_names_the_skipped_file_and_its_option_once(tmp_path):
    files = [write_list(tmp_path / "x.csv", {A: 1}), write_list(tmp_path / "field.csv", {})]
    with pytest.raises(orbitool.InputError, match=r"Skipped .*field\.csv") as refusal:
        orbitool.run_study(files, tmp_path / "s", polarity="negative", blanks="field")
    assert refusal.value.code == "study.unknown_blank"
    assert "--blank" not in refusal.value.remedy
    assert str(refusal.value).count("--blank") == 1


def test_a_cancelled_run_keeps_the_last_result(tmp_path):
    result = orbitool.run_study(write_list(tmp_path / "x.csv", {A: 1}), tmp_path / "s", polarity="negative")
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(orbitool.Cancelled):
        orbitool.run_study([], result.path, settings={"lists.unwanted": [A]}, cancel=cancel)
    assert len(exported(orbitool.open_study(result.path), "formulas")) == 1


def test_an_export_does_not_replace_the_data(tmp_path):
    result = orbitool.run_study(write_list(tmp_path / "x.csv", {A: 1}), tmp_path / "s", polarity="negative")
    with pytest.raises(orbitool.InputError, match="would replace"):
        result.export("formulas", tmp_path / "x.csv")


def test_recalibrate_keeps_rows_and_columns_and_treats_each_sample_by_itself(tmp_path):
    rng = np.random.default_rng(2)
    exact, height = peaks_of(rng, draw_compounds(rng, "smoke", 400))
    rows = [
        (name, mz * (1 + 1e-6 * ppm), h, mz)
        for name, ppm in (("007", 5), ("b", -3))
        for mz, h in zip(exact, height, strict=True)
    ]
    rows = [rows[k] for k in rng.permutation(len(rows))]
    text = "".join(f"{name};{mz:.6f};{h:.1f};-1;a, b\n".replace(".", ",") for name, mz, h, _ in rows)
    (tmp_path / "x.csv").write_text("sample;m/z;I;z;note\n" + text, encoding="utf-8")
    assert not orbitool.recalibrate(tmp_path / "x.csv", tmp_path / "y.csv", polarity="negative")
    written = read_csv(tmp_path / "y.csv")
    assert list(written[0]) == ["sample", "m/z", "I", "z", "note", "mz_calibrated"]
    assert [(row["sample"], row["z"], row["note"]) for row in written] == [(row[0], "-1", "a, b") for row in rows]
    assert column(written, "m/z") == pytest.approx([row[1] for row in rows], abs=1e-6)
    assert column(written, "mz_calibrated") == pytest.approx([row[3] for row in rows], rel=3e-8)


def test_with_too_few_series_recalibrate_says_so_and_changes_nothing(tmp_path, cli):
    peaks = write_list(tmp_path / "x.csv", {anion(A, 4): 5, anion(B, 4): 5, Formula.parse("NO3-").mz: 9})
    status, _, said = cli("recalibrate", peaks, "-o", tmp_path / "y.csv", *NEGATIVE)
    assert (status, "too few series" in said) == (0, True)
    assert all(float(row["m/z"]) == float(row["mz_calibrated"]) for row in read_csv(tmp_path / "y.csv"))


def test_a_scan_that_the_reader_cannot_decode_is_not_called_damaged(data, tmp_path, monkeypatch):
    read = raw.OpenSource.profile

    def profile(source, number):
        if number == 2:
            raise raw.unread_scan(path, number, raw.OPEN_READER, "unknown packet")
        return read(source, number)

    path = data / "raw" / "nitrate_test_10scans.raw"
    monkeypatch.setattr(raw.OpenSource, "profile", profile)
    _, notices = read_spectra(path, InputSettings(reader="open"), Monitor())
    (said,) = [notice.text for notice in notices if "left out" in notice.text]
    assert "cannot decode scan 2" in said and "damaged" not in said
