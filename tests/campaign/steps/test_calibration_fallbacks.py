"""Files whose calibration ions are far off, or are not there at all."""

import numpy as np
import pytest
from made import IONS, column, exported, mz_of, write_file

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.notices import Severity

BASE_PEAK = {"C9H14NO3-": 1e6}  # no preset calibrates on it


def notices(project):
    return {notice.code: notice for notice in Campaign.open(project.path).results().record.notices}


def write_files(folder, ions, errors_ppm, first=0):
    for number, ppm in enumerate(errors_ppm, first):
        write_file(folder / "raw" / f"{number}.mzML", ions, start=10 * number, ppm=ppm, seed=number)


def run(folder, **options):
    return orbitool.run(folder / "raw", folder / "project", window="10min", **options)


def tallest_series(project, **options):
    rows = exported(project, "timeseries")
    name = max((name for name in rows[0] if "time" not in name), key=lambda name: np.nansum(column(rows, name)))
    return name, column(exported(project, "timeseries", **options), name)


@pytest.mark.parametrize("ppm", [20, -35])
def test_an_axis_that_is_far_off_is_recognised_calibrated_and_reported(tmp_path, ppm):
    write_files(tmp_path, IONS, [ppm])
    project = run(tmp_path)
    assert column(exported(project, "timeseries"), "C10H16NO10-") == pytest.approx([1e4], rel=0.03)
    assert "nitrate" in notices(project)["preset.chosen"].text
    assert "calibration.wide_search" in notices(project)
    assert exported(project, "calibration")[0]["fallback"] == "wide search"


def test_one_tall_peak_near_a_calibration_ion_is_no_calibration(tmp_path):
    write_files(tmp_path, {mz_of("C6H4NO3-") * (1 + 30e-6): 1e6}, [0])
    assert "calibration.failed" in notices(run(tmp_path, preset="nitrate"))


def test_a_series_calibrates_a_file_without_calibration_ions(tmp_path):
    rng = np.random.default_rng(0)
    ions = {}
    for carbon in range(8, 21):
        for hydrogen in range(carbon // 2 * 2 + 1, 2 * carbon - 2, 4):
            for oxygen in range(4, 9):
                ion = f"C{carbon}H{hydrogen}O{oxygen}-"
                ions[ion] = 10 ** rng.uniform(4.3, 5.3)
                ions[mz_of(ion) + 1.003355] = 0.0108 * carbon * ions[ion]
    write_files(tmp_path, ions, [6])
    project = run(tmp_path)
    assert "calibration.fell_back_on_differences" in notices(project)
    [fit] = Campaign.open(project.path).results().file_fits
    assert fit.curve(np.array([200.0, 400.0])) == pytest.approx(6, abs=0.2)


def test_a_steady_peak_stays_one_series_while_its_formula_waits(tmp_path):
    write_files(tmp_path, BASE_PEAK, [4, -5, 14])
    project = run(tmp_path)
    assert tallest_series(project)[1] == pytest.approx([1e6] * 3, rel=0.03)
    assert (tallest_series(project, value="flags")[1].astype(int) & 32).all()
    assert not any(row["formulas"] for row in exported(project, "masslist"))
    notice = notices(project)["calibration.failed"]
    assert notice.severity == Severity.SERIOUS and "aligned with 0.mzML" in notice.text


def test_a_new_file_does_not_move_the_past(tmp_path):
    write_files(tmp_path, BASE_PEAK, [4, -5])
    name, before = tallest_series(run(tmp_path))
    write_files(tmp_path, BASE_PEAK, [14], first=2)
    after = column(exported(run(tmp_path), "timeseries"), name)
    assert after[:2] == pytest.approx(before, rel=1e-6)
    assert after[2] == pytest.approx(1e6, rel=0.03)


def test_a_first_file_with_other_peaks_does_not_keep_the_rest_apart(tmp_path):
    write_files(tmp_path, {333.3: 1e4}, [0])
    write_files(tmp_path, BASE_PEAK, [4, -5], first=1)
    project = run(tmp_path)
    assert tallest_series(project)[1][1:] == pytest.approx([1e6] * 2, rel=0.03)
    assert "may break in 0.mzML" in notices(project)["calibration.failed"].text


def test_the_first_file_that_is_calibrated_gives_the_earlier_ones_their_formulas(tmp_path):
    ion = {"C10H16NO10-": 1e6}
    write_files(tmp_path, ion, [9, -5])
    run(tmp_path, preset="nitrate")
    write_files(tmp_path, IONS | ion, [2], first=2)
    project = run(tmp_path, preset="nitrate")
    assert column(exported(project, "timeseries"), "C10H16NO10-") == pytest.approx([1e6] * 3, rel=0.03)
    assert column(exported(project, "timeseries", value="flags"), "C10H16NO10-").tolist() == [32, 32, 0]


def test_a_real_spectrum_without_reagent_ions_is_recognised_and_calibrated_when_far_off(tmp_path, data):
    spectrum = np.genfromtxt(data / "spectra" / "nitrate_53min.csv", delimiter=",", invalid_raise=False)
    spectrum = spectrum[(spectrum[:, 0] > 150) & (spectrum[:, 0] < 400)] * [1 + 20e-6, 1]
    np.savetxt(tmp_path / "cut.csv", spectrum, delimiter=",", header="mz,intensity", comments="")
    project = orbitool.run(tmp_path / "cut.csv", tmp_path / "project")
    results = Campaign.open(project.path).results()
    assert results.record.preset == "nitrate"
    assert results.file_fits[0].curve(np.array([200.0, 350.0])) == pytest.approx(20.5, abs=0.5)  # 0.5 as acquired
