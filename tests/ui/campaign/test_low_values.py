"""A value that is too low does not look like a measured one."""

import shutil

import numpy as np
import pytest
from made import IONS, NOON, RESOLUTION, mz_of
from orbitool_ui.campaign.results.series import SeriesTab
from orbitool_ui.plots.layers import CurveLayer, Triangles
from PyQt6.QtCore import QPointF

import orbitool
from orbitool.simulation.detector import THRESHOLD, profile
from orbitool.simulation.mzml import SimulatedScan, write_mzml

FADING_MZ = 300.1
FADING = THRESHOLD * np.array([6, 4, 0.9, 0.05, 5])  # its true height in each window
READS_LOW, BOUND = 2, 3  # those windows


@pytest.fixture(scope="module")
def fading_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fading")
    rng = np.random.default_rng(0)
    others = np.linspace(150.2, 450.2, 60)  # these ions show where the threshold is
    mz = np.r_[[mz_of(ion) for ion in IONS], others, FADING_MZ]
    steady = np.r_[list(IONS.values()), THRESHOLD * np.geomspace(0.5, 5, len(others))]
    scans = [
        SimulatedScan(3.0 * number, *profile(mz, np.r_[steady, height], RESOLUTION, rng))
        for number, height in enumerate(np.repeat(FADING, 100))
    ]
    write_mzml(folder / "a.mzML", NOON, scans)
    settings = {"mass_list.ions": [(0, "HSO4-"), (FADING_MZ, "")]}
    return orbitool.run(folder / "a.mzML", folder / "project", window="5min", settings=settings).path


@pytest.fixture
def fading(user, fading_project, tmp_path):
    user.drop(shutil.copytree(fading_project, tmp_path / "project"))
    user.model.plot_series([FADING_MZ])
    user.wait()
    return user


def triangles(plot, hollow):
    layers = [layer for layer in plot.layers if isinstance(layer, Triangles) and layer.hollow == hollow]
    return [point for layer in layers for point in zip(layer.x, layer.y, strict=True)]


def legend(plot):
    return {layer.name for layer in plot.layers}


def tooltip(plot, point):
    x, y = point
    return plot.hover_text(QPointF(float(plot.frame.x(x)), float(plot.frame.y(y))))


def check_lower_bound(plot):
    (line,) = [layer for layer in plot.layers if isinstance(layer, CurveLayer)]
    (bound,) = triangles(plot, hollow=True)
    assert np.flatnonzero(np.isnan(line.y)).tolist() == [BOUND]
    assert bound[0] == line.x[BOUND] and bound[1] <= FADING[BOUND]
    assert "lower bound" in legend(plot)
    assert "at least" in tooltip(plot, bound) and "only a lower bound" in tooltip(plot, bound)
    assert not plot.grab().isNull()
    return line


def test_raw_heights_show_where_they_read_low_and_lead_to_the_corrected_ones(fading):
    page = fading.step("series")
    line = check_lower_bound(page.plot)
    (low,) = triangles(page.plot, hollow=False)
    assert low[0] == line.x[READS_LOW] and low[1] < 0.8 * FADING[READS_LOW]
    assert "reads low" in legend(page.plot) and "reads low" in tooltip(page.plot, low)
    assert "raw heights" in page.low_note.text() and "300.10000" in page.low_note.text()

    fading.click(page.to_results)
    results = fading.workspace.pages["results"]
    assert results.isVisible()
    fading.pick(results.value, results.value.itemText(1))  # the signal
    tab = results.findChild(SeriesTab)
    line = check_lower_bound(tab.plot)
    assert line.y[READS_LOW] == pytest.approx(FADING[READS_LOW], rel=0.1)
    assert not triangles(tab.plot, hollow=False)
    assert fading.cells(tab.table, "Lower bounds") == ["20%"]


def test_a_strong_ion_and_a_mass_deviation_get_no_sign_and_no_note(fading):
    page = fading.step("series")
    fading.pick(page.value, "Mass deviation")
    assert not triangles(page.plot, hollow=True) and not page.low_note.isVisible()
    fading.pick(page.value, "Height")
    assert page.low_note.isVisible()
    fading.model.plot_series([mz_of("HSO4-")])
    fading.wait()
    assert not legend(page.plot) & {"lower bound", "reads low"} and not page.low_note.isVisible()


def test_the_fit_page_shows_the_bound_in_its_small_series_and_in_words(fading):
    fading.model.inspect([FADING_MZ])
    fading.wait()
    page = fading.workspace.pages["fit"]
    check_lower_bound(page.inspector.series)
    fading.mouse(page.inspector.series, *triangles(page.inspector.series, hollow=True))
    assert fading.model.windows == (BOUND,)
    assert "at least" in page.series_note.text() and "only a lower bound" in page.series_note.text()
