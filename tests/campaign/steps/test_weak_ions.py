"""From files to exports: a weak ion is right in the signal, and flagged where it is not."""

import shutil

import numpy as np
import pytest
from made import IONS, NOON, RESOLUTION, column, exported, mz_of

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.campaign.steps.fit_peaks import load_fitted_peaks
from orbitool.campaign.steps.measure_response import ISOTOPES, isotope_pairs
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.quantities.marks import Quality
from orbitool.simulation.detector import THRESHOLD, profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml
from orbitool.spectra.fitting.listed_fit import Flag

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WEAK_MZ = np.arange(150, 350, 1.0) + 0.3
WEAK = np.geomspace(0.2, 8, len(WEAK_MZ)) * THRESHOLD


def run_on(folder, mz, heights, gains, listed, window="5min"):
    """One scan every two seconds. A scan's gain multiplies its noise and its threshold, as a short injection does."""
    rng = np.random.default_rng(0)
    scans = []
    for number, gain in enumerate(gains):
        scan_mz, intensity = profile(mz, heights / gain, RESOLUTION, rng)
        scans.append(SimulatedScan(2.0 * number, scan_mz, intensity * gain))
    write_mzml(folder / "a.mzML", NOON, scans)
    return orbitool.run(folder / "a.mzML", folder / "project", window=window, settings={"mass_list.ions": listed})


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    """In the first window the threshold is steady. In the second it rises sixfold."""
    mz = np.r_[[mz_of(ion) for ion in IONS], WEAK_MZ]
    heights = np.r_[list(IONS.values()), WEAK]
    gains = np.r_[np.ones(150), np.geomspace(1, 6, 150)]
    return run_on(tmp_path_factory.mktemp("moving"), mz, heights, gains, [(each, "") for each in WEAK_MZ])


def table(project, value, name):
    return column(exported(project, "long", value=value), name).reshape(-1, len(WEAK_MZ))


def test_a_rising_threshold_makes_no_dip_in_the_signal(moving):
    clear = WEAK > 1.2 * THRESHOLD
    assert np.median(table(moving, "height", "value")[1, clear] / WEAK[clear]) < 0.7
    ratio = table(moving, "signal", "value")[:, clear] / WEAK[clear]
    assert np.median(ratio, axis=1) == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize("value", ["height", "signal"])
def test_no_value_is_wrong_in_silence_and_no_tall_one_is_flagged(moving, value):
    error = abs(table(moving, value, "value") - WEAK)
    is_wrong = (error > 0.1 * WEAK) & (error > 3 * table(moving, value, "uncertainty"))
    is_flagged = ~np.isin(table(moving, value, "flags"), (0, Quality.THRESHOLD_CORRECTED))
    assert is_wrong.any() == (value == "height")
    assert not (is_wrong & ~is_flagged).any()
    assert not is_flagged[0, WEAK > 2 * THRESHOLD].any()


def test_what_cannot_be_corrected_is_a_lower_bound_below_the_detection_limit(moving):
    flags = table(moving, "signal", "flags")[:, WEAK < 0.3 * THRESHOLD].astype(int)
    assert (flags & Flag.LOWER_BOUND).all() and (flags & Quality.BELOW_DETECTION_LIMIT).all()
    steady, rising = table(moving, "signal", "detection limit")[:, 0]
    assert 0.4 * THRESHOLD < steady < THRESHOLD and rising > 1.2 * steady


def test_with_the_correction_off_the_signal_is_the_height_with_its_flags(moving, tmp_path):
    project = orbitool.open_project(shutil.copytree(moving.path, tmp_path / "project"))
    project.configure(correct_threshold=False)
    assert exported(project, "long", value="signal") == exported(project, "long", value="height")


def test_an_isotopologue_under_an_ion_is_taken_off_its_signal_only(tmp_path):
    parent, host = "C8H15N2O10-", "C9H18NO8S-"  # the host lies 2.4 ppm from the parent's 13C peak
    true = dict(IONS) | {str(ion): 4e4 * share for ion, share in isotope_pattern(Formula.parse(parent))} | {host: 2e4}
    mz = np.array([mz_of(ion) for ion in true])
    project = run_on(tmp_path, mz, np.array(list(true.values())), np.ones(50), [(0, parent), (0, host)])
    assert column(exported(project, "timeseries"), host) > 1.12 * true[host]
    assert column(exported(project, "timeseries", value="signal"), host) == pytest.approx([true[host]], rel=0.03)


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    return orbitool.run(data / "spectra" / "nitrate_53min.csv", tmp_path_factory.mktemp("real") / "project")


@pytest.mark.parametrize("lowest", [100, 200, 400])
def test_the_18o_peaks_of_a_real_spectrum_come_out_natural(real, lowest):
    """The response is measured without them. As raw heights, those of 100-200 and 200-400 read about 0.2 and 0.55."""
    results = Campaign.open(real.path).results()
    fitted = load_fitted_peaks(results.folder, results.record.peaks_key)
    assert "O[18]" not in ISOTOPES
    pairs, _ = isotope_pairs(
        results.window_spectra.block(results.shape, np.arange(1)), results.mass_list, fitted, ["O[18]"]
    )
    expected = pairs.parent * pairs.natural_ratio
    pairs = pairs[(expected >= lowest) & (expected < 2 * lowest)]
    response = results.record.response.curve
    parent, isotopologue = (each * response.correct(each).factor for each in (pairs.parent, pairs.isotopologue))
    assert len(pairs) >= 8
    assert np.median(isotopologue / parent / pairs.natural_ratio) == pytest.approx(1, abs=0.25)


def test_the_weak_ions_of_a_real_spectrum_are_flagged_and_its_tall_ones_are_not(real):
    rows = exported(real, "long")
    height = column(rows, "value")
    reads_low = (column(rows, "flags").astype(int) & Flag.READS_LOW) > 0
    assert reads_low[height < 400].all() and not reads_low[height > 20_000].any()
    assert any("Weak ions read low" in warning for warning in real.warnings)
