import shutil
import subprocess
import sys

import numpy as np
import pytest
from made import column, exported, write_file

import orbitool

USABLE = [
    "raw/KORBI2_AMB_NEG_20260108144525.raw",
    "raw/KORBI2_AMB_POS_20260109174345.raw",
    "raw/neat_4.raw",
    "raw/neat_6.raw",
    "raw/small.RAW",
    "raw/small2.RAW",
    "mzml/small.mzML",
    "mzml/gc_orbi_profile_21scans.mzML",
    "spectra/continuous.txt",
]
UNUSABLE = {
    "Angiotensin_325-CID.raw": "only MS2",
    "Sample_1_NoLockmass_1a.raw": "no scans",
    "Sample_1_NoLockmass_1a_170221173909.raw": "unfinished",
    "ginkgotoxin-ms-switching_out.mzML": "centroid",
    "really_small.raw": "centroid",
    "empty.raw": "empty",
    "half.raw": "cut short",
}


def tall_peaks(project):
    return [row for row in exported(project, "peaks") if float(row["intensity"]) > 100 and "lobe" not in row["tags"]]


@pytest.mark.parametrize("name", USABLE)
def test_runs_with_no_options(data, tmp_path, name):
    project = orbitool.run(data / name, tmp_path / "project")
    (row,) = exported(project, "timeseries")
    assert len(row) > 1 or "POS" in name  # that file is all noise
    for kind in ("peaks", "isotopes", "massdefect", "noise", "shape", "calibration"):
        assert project.export(kind, tmp_path / "table.csv").stat().st_size


@pytest.mark.parametrize("reader", ["open", "thermo"])
def test_nitrate_and_its_isotopologues_have_natural_ratios_and_no_lobe_is_listed(data, tmp_path, request, reader):
    if reader == "thermo":
        request.getfixturevalue("thermo")
    project = orbitool.run(data / "raw/nitrate_test_10scans.raw", tmp_path / "project", reader=reader)
    rows = exported(project, "timeseries")
    for ion, natural in {"N[15]O3-": 0.00365, "NO2O[17]-": 0.00114, "NO2O[18]-": 0.00616}.items():
        assert column(rows, ion) / column(rows, "NO3-") == pytest.approx([natural], rel=0.3)
    assert len(rows[0]) == 6  # with the time, and PO2- at 62.964


def test_thermos_averaging_can_be_chosen(data, thermo, tmp_path):
    own, theirs = (
        column(
            exported(
                orbitool.run(data / "raw/nitrate_test_10scans.raw", tmp_path / by, settings={"reading.averaging": by}),
                "timeseries",
            ),
            "NO3-",
        )
        for by in ("own", "thermo")
    )
    assert theirs != own
    assert theirs == pytest.approx(own, rel=0.04)


def test_each_polarity_of_a_switching_file_is_apart(data, tmp_path):
    file = data / "raw/ginkgotoxin-ms-switching.raw"
    positive, negative = (orbitool.run(file, tmp_path / name, polarity=name) for name in ("positive", "negative"))
    assert [exported(project, "windows")[0]["scans"] for project in (positive, negative)] == ["16", "16"]
    ginkgotoxin = [
        column(exported(p, "timeseries", mz=[184.0968], ppm=10), "184.09680")[0] for p in (positive, negative)
    ]
    assert ginkgotoxin[0] > 1e7
    assert ginkgotoxin[1] < 1e4


def test_a_file_that_the_open_reader_misreads_is_right_or_refused(data, thermo, tmp_path):
    file = data / "raw/sliced_ethcd.raw"
    with pytest.raises(orbitool.InputError, match="Thermo's reader"):
        orbitool.run(file, tmp_path / "project", reader="open")
    # In a process of its own, which must also end cleanly with .NET loaded.
    done = subprocess.run(
        [sys.executable, "-m", "orbitool", "run", file, "-o", tmp_path / "project"], capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b"")
    peaks = exported(orbitool.open_project(tmp_path / "project"), "peaks")
    assert column(peaks, "mz")[column(peaks, "intensity").argmax()] == pytest.approx(709.103, abs=0.002)


@pytest.fixture
def unusable(data, tmp_path):
    folder = shutil.copytree(data / "unusable", tmp_path / "files", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    whole = (data / "raw/nitrate_test_10scans.raw").read_bytes()
    (folder / "empty.raw").touch()
    (folder / "half.raw").write_bytes(whole[: len(whole) // 2])
    return folder


def test_an_unusable_file_alone_is_an_error_with_its_cause(unusable, tmp_path, cli):
    for name, cause in UNUSABLE.items():
        status, _, said = cli("run", unusable / name, "-o", tmp_path / "project")
        assert status == 1
        assert cause in said.partition(name)[2]
        assert not (tmp_path / "project").exists()


def test_unusable_files_and_a_duplicate_among_good_ones_are_warnings(unusable, tmp_path):
    shutil.copy(write_file(unusable / "good.mzML"), unusable / "good copy.mzML")
    project = orbitool.run(unusable, tmp_path / "project")
    for name, cause in {**UNUSABLE, "good copy.mzML": "duplicate"}.items():
        assert any(cause in warning.partition(name)[2] for warning in project.warnings), name
    assert column(exported(project, "windows"), "scans").tolist() == [10]


def test_a_real_nitrate_spectrum_gets_its_resolution_and_formulas(data, tmp_path):
    project = orbitool.run(data / "spectra/nitrate_53min.csv", tmp_path / "project")
    assert 145_000 < column(exported(project, "shape"), "resolution at 200")[0] < 170_000
    peaks = tall_peaks(project)
    assert 950 < len(peaks) < 1150
    assert np.mean([bool(row["formula"]) for row in peaks]) >= 0.8
    assert {"HO4S-", "N[15]O3-", "C10H14NO10-"} <= {row["formula"] for row in exported(project, "peaks")}


@pytest.mark.parametrize("ppm", [-7, 7])
def test_a_shifted_axis_gets_hardly_any_formula(data, tmp_path, ppm):
    points = np.loadtxt(data / "spectra/nitrate_53min.csv", delimiter=",", skiprows=1) * [1 + ppm * 1e-6, 1]
    np.savetxt(tmp_path / "shifted.csv", points, "%.9f", ",", header="mz,intensity", comments="")
    project = orbitool.run(tmp_path / "shifted.csv", tmp_path / "project", calibrants="none", preset="nitrate")
    assert np.mean([bool(row["formula"]) for row in tall_peaks(project)]) <= 0.1


def test_a_hump_of_noise_is_not_listed(data, tmp_path):
    rows = exported(orbitool.run(data / "spectra/nitrate_noise_hump.csv", tmp_path / "project"), "masslist")
    near = [row["formulas"].split("/")[0] for row in rows if abs(float(row["position"]) - 125) < 3]
    assert {"HN2O6-", "HNN[15]O6-", "HN2O5O[18]-"} <= set(near)
    assert len(near) < 25  # of 6,568 maxima; quiet stretches as wide hold about as many ions
