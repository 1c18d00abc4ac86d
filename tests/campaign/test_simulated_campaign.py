"""A whole run with no options but the window, against the truth."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from made import column, exported, mz_of, width, write_file

import orbitool
from orbitool.chemistry.formula.formula import Formula


@pytest.fixture(scope="module")
def series(simulated):
    truth, project = simulated
    rows = exported(project, "timeseries")
    starts = [datetime.fromisoformat(row["iso time"]) for row in rows]
    return rows, np.array([truth.mean_heights(start, start + timedelta(minutes=15)) for start in starts])


def names(truth):
    return [str(Formula.parse(text)) for text in truth.formulas]


def test_formulas_are_found_and_right(simulated, series):
    truth, (rows, true) = simulated[0], series
    assert np.mean([name in rows[0] for name in np.array(names(truth))[true.mean(axis=0) > 500]]) > 0.93
    assert np.mean([name in names(truth) for name in rows[0] if name.endswith("-")]) > 0.98


def test_heights_are_true(simulated, series):
    rows, true = series
    strong = [(k, name) for k, name in enumerate(names(simulated[0])) if name in rows[0] and true[:, k].min() > 1000]
    errors = np.abs([column(rows, name) / true[:, k] - 1 for k, name in strong])
    assert len(strong) > 50
    assert np.median(errors) < 0.01
    assert np.percentile(errors, 95) < 0.03


def test_nothing_but_ions_is_listed(simulated):
    truth, project = simulated
    listed = column(exported(project, "masslist"), "position")
    assert np.mean([abs(truth.mz - mz).min() > width(mz) for mz in listed]) < 0.01


def test_the_plume_is_listed(simulated, series):
    rows, true = series
    brief = (np.median(true, axis=0) < 1) & (true.max(axis=0) > 1000)
    assert brief.any()
    assert all(name in rows[0] for name in np.array(names(simulated[0]))[brief])


def test_each_files_error_is_reported_and_removed(simulated):
    truth, project = simulated
    rows = [row for row in exported(project, "calibration") if row["used"] == "yes"]
    files = [path.name for path in truth.files]
    true = [truth.ppm_error(files.index(row["file"]), mz_of(row["ion"])) for row in rows]
    assert {row["file"] for row in rows} == set(files)
    assert column(rows, "ppm before") == pytest.approx(true, abs=0.15)
    assert abs(column(rows, "ppm after")).max() < 0.2


def test_true_heights_lie_within_two_stated_standard_deviations(simulated, series):
    (rows, true), sds = series, exported(simulated[1], "timeseries", value="uncertainty")
    listed = [(k, name) for k, name in enumerate(names(simulated[0])) if name in rows[0]]
    inside = [(abs(column(rows, n) - true[:, k]) < 2 * column(sds, n))[true[:, k] > 1000] for k, n in listed]
    assert 0.9 <= np.concatenate(inside).mean() <= 0.99


def test_a_campaign_can_be_calibrated_on_its_mass_differences(tmp_path):
    rng, ions = np.random.default_rng(0), {"NO3-": 1e6}
    acids = [(c, h, o) for c in range(3, 21) for h in range(c + c % 2, 2 * c + 1, 2) for o in range(2, min(c, 9))]
    for c, h, o in acids:
        height = ions[f"C{c}H{h - 1}O{o}-"] = rng.lognormal(10, 0.7)
        ions[f"C{c - 1}C[13]H{h - 1}O{o}-"] = height * 0.0108 * c
    file = write_file(tmp_path / "a.mzML", ions, ppm=3, seed=0)
    settings = {"calibration.method": "differences", "calibration.ions": ["C5H7O4-", "C10H15O6-", "C18H27O7-"]}
    project = orbitool.run(file, tmp_path / "project", settings=settings)
    rows = exported(project, "calibration")
    assert {(row["status"], row["used"]) for row in rows} == {("calibrated", "no")}
    assert np.median(abs(column(rows, "ppm before"))) > 1
    assert np.median(abs(column(rows, "ppm after"))) < 0.15


def test_with_too_few_series_the_axis_stays_and_a_warning_says_why(tmp_path):
    file = write_file(tmp_path / "a.mzML", ppm=2)
    project = orbitool.run(file, tmp_path / "project", settings={"calibration.method": "differences"})
    assert any("not calibrated by mass differences" in warning for warning in project.warnings)
    assert column(exported(project, "peaks"), "mz")[0] == pytest.approx(mz_of("NO3-") * (1 + 2e-6), rel=5e-8)
