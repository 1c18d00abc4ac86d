"""A file has one calibration curve, but its mass axis may move while it is written."""

import numpy as np
import pytest
from made import IONS, NOON, RESOLUTION, column, exported, mz_of, width

import orbitool
from orbitool.campaign.live.health import health_checks, trends
from orbitool.campaign.project import Campaign
from orbitool.simulation.detector import profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml
from orbitool.spectra.fitting.listed_fit import Flag

PAIR = {300.0: 3e4, 300.0 + 0.6 * width(300.0): 1e4}  # a shifted axis moves height from one to the other
HEIGHTS = {mz_of(ion): height for ion, height in IONS.items()} | PAIR | {400.1 + 20 * k: 2e4 for k in range(8)}
MZ = np.array(list(HEIGHTS))


def run(folder, ppm, resolution=RESOLUTION, strength=1.0, window="5min", **options):
    """One file with a scan a minute. `ppm` has a row per scan, and may have a column per ion."""
    rng, count = np.random.default_rng(0), len(ppm)
    states = zip(ppm, np.broadcast_to(resolution, count), np.broadcast_to(strength, count), strict=True)
    scans = [
        SimulatedScan(
            60.0 * k, *profile(MZ * (1 + 1e-6 * off), share * np.array(list(HEIGHTS.values())), resolving, rng)
        )
        for k, (off, resolving, share) in enumerate(states)
    ]
    write_mzml(folder / "long.mzML", NOON, scans)
    (folder / "list.csv").write_text("mz\n" + "\n".join(f"{mz:.5f}" for mz in sorted(MZ)), encoding="utf-8")
    options = {"window": window, "mass_list": folder / "list.csv", "preset": "nitrate", **options}
    return orbitool.run(folder / "long.mzML", folder / "project", **options)


def of_pair(project, **options):
    rows = exported(project, "timeseries", **options)
    return np.array([column(rows, f"{mz:.5f}") for mz in PAIR]).T


def about_the_axis(project):
    return [warning for warning in project.warnings if "mass axis" in warning or "peak width" in warning]


@pytest.mark.parametrize(
    ("ppm", "window"),
    [
        (np.linspace(-2, 4, 40), "5min"),
        (np.repeat([0.0, 9.0], [25, 15]), "5min"),  # the instrument was calibrated, or found its lock mass
        (np.linspace(-2, 4, 130), "scan"),  # these are averaged in two tasks
    ],
    ids=["ramp", "step", "many pieces"],
)
def test_every_window_follows_the_drift(tmp_path, ppm, window):
    project = run(tmp_path, ppm, window=window)
    heights = of_pair(project)
    assert heights.mean(axis=0) == pytest.approx(list(PAIR.values()), rel=0.02)
    assert abs(heights / list(PAIR.values()) - 1).max() < (0.2 if window == "scan" else 0.07)
    true = (ppm - ppm.mean()).reshape(len(heights), -1).mean(axis=1)
    assert column(exported(project, "windows"), "drift ppm") == pytest.approx(true, abs=0.15)
    assert not about_the_axis(project)
    assert not (of_pair(project, value="flags").astype(int) & (Flag.OFF_POSITION | Flag.UNCALIBRATED)).any()


@pytest.mark.parametrize(("end_ppm", "is_warning"), [(0.0, False), (3.0, True)])
def test_the_live_status_sees_drift_within_the_only_file(tmp_path, end_ppm, is_warning):
    results = Campaign.open(run(tmp_path, np.repeat([0.0, end_ppm], [35, 5])).path).results()
    (check,) = (check for check in health_checks(results) if check.name == "Mass drift")
    assert check.is_warning == is_warning
    trend = trends(results)
    assert trend.ppm == pytest.approx([0] * 7 + [end_ppm], abs=0.15)
    assert trend.ppm_time - trend.window_start[0] == pytest.approx(150 + 300 * np.arange(8), abs=31)


def test_a_steady_file_is_left_as_it_is(tmp_path):
    assert not column(exported(run(tmp_path, np.full(40, 2.0)), "windows"), "drift ppm").any()


def test_windows_without_ions_follow_their_neighbours(tmp_path):
    ppm = np.linspace(-2, 4, 40)
    project = run(tmp_path, ppm, strength=np.repeat([1, 0, 1], [15, 10, 15]))
    true = (ppm - ppm.mean()).reshape(8, 5).mean(axis=1)
    assert column(exported(project, "windows"), "drift ppm") == pytest.approx(true, abs=0.15)
    assert not about_the_axis(project)


def test_with_calibration_off_the_drift_stays_and_is_warned_of(tmp_path):
    project = run(tmp_path, np.repeat([0.0, 3.0], 20))
    assert of_pair(project)[:, 1] == pytest.approx(1e4, rel=0.07)
    project = orbitool.run([], project.path, calibrants="none")
    (warning,) = about_the_axis(project)
    assert "1.5 ppm within long.mzML" in warning and "not corrected" in warning
    assert of_pair(project)[:4, 1] == pytest.approx(1e4, rel=0.07)
    assert (of_pair(project)[4:, 1] > 1.5e4).all()


@pytest.mark.parametrize("change", ["tilt", "resolution", "step within the window"])
def test_what_a_shift_cannot_mend_is_warned_of_and_flagged(tmp_path, change):
    ppm, resolution = np.zeros((40, len(MZ))), np.full(40, RESOLUTION)
    if change == "tilt":
        ppm[10:15] = 4 * MZ / MZ.max()
    elif change == "resolution":
        resolution[10:15] //= 2
    else:
        ppm[12:] = 6
    project = run(tmp_path, ppm, resolution)
    (warning,) = about_the_axis(project)
    assert "In 1 window" in warning and "2026-06-01 12:10:00" in warning
    assert np.flatnonzero(of_pair(project, value="flags")[:, 0].astype(int) & Flag.UNCALIBRATED).tolist() == [2]
