import numpy as np
import pytest
from made import column, exported, read_csv

import orbitool


def test_our_candidates_hold_ultramassexplorers_with_the_same_indices(data, tmp_path):
    wide = {"search.elements": {"N": [0, 11], "S": [0, 4]}}
    study = orbitool.run_study(
        data / "peaklists/peaklist_demo.csv", tmp_path / "s", polarity="negative", ppm=0.5, settings=wide
    )
    ours = {(row["sample"], float(row["mz"]), row["formula"]): row for row in exported(study, "candidates")}
    theirs = {(row["file"], float(row["mz"]), row["mf"]): row for row in read_csv(data / "peaklists/mf_data_demo.csv")}
    both = [key for key in theirs if key in ours]
    assert len(both) >= 0.99 * len(theirs)
    # Their ppm is of the neutral's mass and ours of the ion's, which tells only at the very edge.
    assert all(abs(float(row["ppm"])) > 0.497 for key, row in theirs.items() if key not in ours)
    for name, rounding in {"dbe": 0, "z": 0, "kmd": 5.1e-5, "nosc": 0.0051, "delg0_cox": 0.0051, "ai": 0.051}.items():
        keys = [key for key in both if name != "ai" or float(ours[key]["ai"]) > 0]
        assert len(keys) > 3000
        assert column([ours[key] for key in keys], name) == pytest.approx(
            column([theirs[key] for key in keys], name), abs=rounding
        )


def test_the_published_formulas_of_fulvic_acid_are_candidates(data, tmp_path):
    study = orbitool.run_study(data / "peaklists/SRFA.txt", tmp_path / "s", polarity="negative")
    ours = {(round(float(row["mz"]), 5), row["formula"]) for row in exported(study, "candidates")}
    hits = read_csv(data / "peaklists/SRFA-hits.csv")
    assert np.mean([(round(float(hit["Exp. m/z"]), 5), hit["Formula"]) in ours for hit in hits]) >= 0.98
    assert not study.warnings


def test_dimasp_on_the_blank_and_triplicates(data, tmp_path):
    study = orbitool.run_study(
        data / "peaklists/peaklist_demo.csv", tmp_path / "s", scheme="dimasp", polarity="negative", blanks="Blank"
    )
    rows = exported(study, "formulas")
    found = [{row["formula"] for row in rows if row["sample"] == f"Nsea_{k}"} for k in "abc"]
    assert found[0] == found[1] == found[2]
    theirs = {row["mf"] for row in read_csv(data / "peaklists/mf_data_demo.csv") if row["file"].startswith("Nsea")}
    assert len(found[0] & theirs) > 0.9 * len(found[0]) > 250


def test_dimasp_on_raw_files_with_overlapping_scan_ranges(data, tmp_path):
    files = [data / "raw/neat_4.raw", data / "raw/neat_6.raw"]
    study = orbitool.run_study(files, tmp_path / "s", scheme="dimasp")
    assert len(exported(study, "spectra")) == 2 * 19
    assert any("fit several formulas" in text for text in study.warnings)  # at 6 ppm, up to m/z 1200
    rows = exported(study, "formulas")
    for neutral in ("C12H22O11", "C16H32O2"):  # a disaccharide and palmitic acid, each in three scan ranges
        assert [row["sample"] for row in rows if row["formula"] == neutral] == ["neat_4", "neat_6"]


def test_centroid_and_profile_files_of_one_run_agree(data, tmp_path):
    files = [data / "raw/ginkgotoxin-ms-switching.raw", data / "unusable/ginkgotoxin-ms-switching_out.mzML"]
    study = orbitool.run_study(files, tmp_path / "s", polarity="positive", ppm=10)
    profile, centroid = (
        row for row in exported(study, "formulas") if row["ion"] == "C9H14NO3+" and float(row["rel_int"]) > 5
    )
    assert float(profile["mz"]) == pytest.approx(float(centroid["mz"]), rel=2e-6)
    assert float(profile["intensity"]) == pytest.approx(float(centroid["intensity"]), rel=0.05)
    assert "negative scan range left out" in study.warnings[0]
