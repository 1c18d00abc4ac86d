"""Projects as each released format stored them, made from simulated data. They are never made anew."""

import shutil
from pathlib import Path

import pytest
from made import column, exported, read_csv

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.store.folder import FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(str(request.param)), tmp_path / "stored")


def cells(rows, names):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    return [value(row[name]) for row in rows for name in names]


def assert_as_stored(rows, path):
    """Later versions may add columns."""
    then = read_csv(path)
    expected = [pytest.approx(c, rel=1e-5, abs=2e-5) if isinstance(c, float) else c for c in cells(then, then[0])]
    assert cells(rows, then[0]) == expected


@pytest.mark.parametrize("kind", ["timeseries", "masslist", "peaks", "calibration", "windows", "long"])
def test_a_campaign_exports_what_it_did(stored, kind):
    value = "concentration" if kind == "long" else "height"
    assert_as_stored(
        exported(orbitool.open_project(stored / "campaign"), kind, value=value), stored / f"campaign-{kind}.csv"
    )


def test_a_campaign_runs_again_from_its_stored_averages_with_its_edits(stored):
    rows = exported(orbitool.run([], stored / "campaign", settings={"calibration.degree": 1}), "timeseries")
    assert column(rows, "400.20000") == pytest.approx([2e4, 2e4, 4e4, 4e4], rel=0.04)
    assert ("IO3-" in rows[0], "C6H4NO3-" in rows[0]) == (True, False)
    assert len(Campaign.open(stored / "campaign").edits()) == 5


@pytest.mark.parametrize("kind", ["formulas", "stages"])
def test_a_study_exports_what_it_did_also_after_another_run(stored, kind):
    assert_as_stored(exported(orbitool.open_study(stored / "study"), kind), stored / f"study-{kind}.csv")
    assert_as_stored(exported(orbitool.run_study([], stored / "study"), kind), stored / f"study-{kind}.csv")
