"""From files to exports: brief ions are kept, and peaks that are no analytes are tagged."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from made import IONS, NOON, RESOLUTION, column, exported, mz_of, write_file

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.chemistry.formula.formula import Formula
from orbitool.readers.instruments.mzml import MzmlSource
from orbitool.readers.instruments.scans import AxisFacts
from orbitool.runtime.workers import Monitor
from orbitool.simulation.detector import profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml
from orbitool.spectra.fitting.listed_fit import Flag
from orbitool.study.analysis import analyse
from orbitool.study.filters.chain import refilter
from orbitool.study.reading import read_spectra
from orbitool.study.recipe import StudyRecipe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEADY_MZ = np.array([mz_of(ion) for ion in IONS])
STEADY = np.array(list(IONS.values()))
SPIKE_MZ = 250.02046


def run_on(folder, scans, window, **options):
    """One scan every ten seconds."""
    write_mzml(folder / "a.mzML", NOON, [SimulatedScan(10.0 * k, *scan) for k, scan in enumerate(scans)])
    return orbitool.run(folder / "a.mzML", folder / "project", window=window, **options)


def series_at(project, mz):
    rows = exported(project, "long", value="height")
    return [row for row in rows if abs(float(row["mz"]) / mz - 1) < 2e-6]


def test_a_tall_ion_in_one_scan_of_six_is_listed_at_a_sixth(data, tmp_path):
    project = orbitool.run(data / "faults" / "tall_ion_in_one_scan.mzML", tmp_path / "project")
    assert len(exported(project, "masslist")) == 6
    assert column(series_at(project, SPIKE_MZ), "value") == pytest.approx([5e6 / 6], rel=0.05)


@pytest.mark.parametrize("height", [1e4, 5e6])
def test_a_tall_ion_in_one_scan_of_a_campaign_is_listed_without_its_lobes(tmp_path, height):
    rng = np.random.default_rng(0)
    mz = np.append(STEADY_MZ, SPIKE_MZ)
    scans = [profile(mz, np.append(STEADY, height * (k == 100)), RESOLUTION, rng) for k in range(360)]
    project = run_on(tmp_path, scans, "5min")
    assert len(exported(project, "masslist")) == len(mz)
    rows = series_at(project, SPIKE_MZ)
    assert column(rows, "value") == pytest.approx(height / 30 * (np.arange(12) == 3), rel=0.05, abs=10)
    assert not int(rows[3]["flags"]) & 1  # it is not called noise


@pytest.mark.parametrize("reader", ["open", "thermo"])
def test_the_instruments_reference_peak_is_tagged_and_not_listed(data, tmp_path, request, reader):
    if reader == "thermo":
        request.getfixturevalue("thermo")
    project = orbitool.run(data / "faults" / "5x_7.raw", tmp_path / "project", reader=reader)
    for peaks in (Campaign.open(project.path).results().analyse(windows).peaks for windows in (None, [0])):
        tagged = peaks[peaks.tagged("lock-mass")]
        assert tagged.mz == pytest.approx([318.4834], rel=3e-6) and not tagged.candidates[0]
    assert sum("lock-mass" in row["tags"] for row in exported(project, "peaks")) == 1
    assert abs(column(exported(project, "masslist"), "position") - 318.4834).min() > 0.001


def test_a_reagent_ion_that_serves_as_lock_mass_stays_an_ion(tmp_path, monkeypatch):
    monkeypatch.setattr(MzmlSource, "axis_facts", lambda *_: AxisFacts(lock_mass_mz=(61.9884, 310.078)))
    project = orbitool.run(write_file(tmp_path / "a.mzML"), tmp_path / "project", workers=1)
    assert {row["formulas"] for row in exported(project, "masslist")} == {
        str(Formula.parse(ion)) for ion in IONS if ion != "C10H16NO10-"
    }


def test_a_study_gives_the_reference_peak_no_formula(data):
    recipe = StudyRecipe()
    (origin, peaks), *_ = read_spectra(data / "faults" / "5x_7.raw", recipe.input, Monitor())[0]
    analysis = analyse([(replace(origin, sample="a"), peaks)], recipe, Monitor())
    (peak,) = analysis.spectra[0].lock_mass_peaks
    assert analysis.peaks.mz[peak] == pytest.approx(318.4834, rel=3e-6)
    assert "study.lock_mass" in [notice.code for notice in analysis.notices]

    # If the flagged peak matches a formula, the filters remove that before all else.
    matched = int(analysis.candidates.peak[0])
    outcome = refilter(replace(analysis, spectra=(analysis.spectra[0]._replace(lock_mass_peaks=[matched]),)), recipe)
    assert outcome.stages[1].name == "lock_masses"
    assert ((outcome.removed_by == 1) == (analysis.candidates.peak == matched)).all()


def heights_and_flags(project):
    """Return each steady ion's height over its true one, and whether it is flagged. Both have a row for each window."""
    rows = [series_at(project, mz) for mz in STEADY_MZ]
    flags = np.array([column(each, "flags") for each in rows]).T.astype(int)
    return np.array([column(each, "value") for each in rows]).T / STEADY, (flags & Flag.UNCALIBRATED) > 0


def test_a_step_of_resolution_in_a_window_is_reported_and_flagged(data, tmp_path):
    project = orbitool.run(data / "faults" / "resolution_step.mzML", tmp_path / "project")
    assert any("resolution was changed" in warning for warning in project.warnings)
    assert all(int(row["flags"]) & Flag.UNCALIBRATED for row in exported(project, "long"))


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize(
    ("change_at", "new_file", "flagged"),
    [
        (60, False, [1, 1, 1, 1]),  # between two windows; the file's one width suits neither half
        (103, False, [0, 0, 0, 1]),  # too late to spoil the file's width
        (60, True, [0, 0, 0, 0]),  # between two files and two windows
        (45, True, [0, 1, 0, 0]),  # between two files, within a window
    ],
)
def test_no_change_of_resolution_is_a_silent_error(tmp_path, factor, change_at, new_file, flagged):
    rng = np.random.default_rng(0)
    resolutions = np.where(np.arange(120) < change_at, RESOLUTION, factor * RESOLUTION)
    scans = [profile(STEADY_MZ, STEADY, resolution, rng) for resolution in resolutions]
    (tmp_path / "files").mkdir()
    for part in np.split(np.arange(120), [change_at] if new_file else []):
        start = NOON + timedelta(seconds=10.0 * part[0])
        in_file = [SimulatedScan(10.0 * (k - part[0]), *scans[k]) for k in part]
        write_mzml(tmp_path / "files" / f"{part[0]}.mzML", start, in_file)
    project = orbitool.run(tmp_path / "files", tmp_path / "project", window="5min")
    ratio, is_flagged = heights_and_flags(project)
    assert is_flagged.all(axis=1).tolist() == flagged
    assert ratio[~is_flagged] == pytest.approx(1, abs=0.06)
    assert any("resolution was changed" in warning for warning in project.warnings) == any(flagged)


def test_a_study_warns_of_a_step_of_resolution(data):
    _, notices = read_spectra(data / "faults" / "resolution_step.mzML", StudyRecipe().input, Monitor())
    assert [notice.code for notice in notices] == ["study.mixed_resolution"]


def test_a_peak_that_does_not_drift_with_the_ions_is_tagged_and_not_listed(tmp_path):
    rng = np.random.default_rng(0)
    spur_mz = 180.6
    drift = 1 + 1e-6 * np.repeat([-1.0, 0.5, 1.0, -0.5, 0.0, 0.8], 30)
    heights = np.append(STEADY, 3000)
    scans = [profile(np.append(STEADY_MZ * each, spur_mz), heights, RESOLUTION, rng) for each in drift]
    project = run_on(tmp_path, scans, "5min")
    assert column(exported(project, "masslist"), "position") == pytest.approx(np.sort(STEADY_MZ), rel=1e-6)
    for windows in (None, [2]):
        peaks = Campaign.open(project.path).results().analyse(windows).peaks
        assert peaks.mz[peaks.tagged("electronic-noise")] == pytest.approx([spur_mz], rel=3e-6)


@pytest.mark.parametrize(("name", "window"), [("raw/small2.RAW", "5s"), ("mzml/gc_orbi_profile_21scans.mzML", "1s")])
def test_no_real_ion_is_called_electronic(data, tmp_path, name, window):
    project = orbitool.run(data / name, tmp_path / "project", window=window)
    assert not any("electronic" in row["tags"] for row in exported(project, "peaks"))
