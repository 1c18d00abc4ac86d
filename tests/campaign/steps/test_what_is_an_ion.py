"""From files to exports: brief ions are kept, and peaks that are no analytes are tagged."""

import numpy as np
import pytest
from made import IONS, NOON, RESOLUTION, column, exported, mz_of

import orbitool
from orbitool.simulation.detector import profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml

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
