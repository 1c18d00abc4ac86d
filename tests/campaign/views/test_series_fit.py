"""The fit that a user inspects is the one that is exported."""

from dataclasses import replace

import numpy as np
import pytest
from made import IONS, column, exported, width, write_file

import orbitool
from orbitool.campaign.editing.edits import AddIons
from orbitool.campaign.project import Campaign
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.series_fit import series_fit
from orbitool.spectra.fitting.listed_fit import Flag


def scope_of(project, windows):
    results = Campaign.open(project.path).results()
    return Scope(project.path, windows, results.recipe, results.edits)


@pytest.mark.parametrize("window", [0, 7])
def test_a_window_is_fitted_as_the_run_fits_it(simulated, window):
    _, project = simulated
    scope = scope_of(project, (window,))
    stored = series_fit(scope)
    row = exported(project, "timeseries")[window]
    assert stored.standing == "exported"
    assert stored.heights.height == pytest.approx([float(row[name]) for name in stored.ions.name], rel=1e-5)

    # This setting belongs to the free fit alone. So the heights are computed anew, and must come out the same.
    other_recipe = scope.recipe.model_copy(update={"fit": scope.recipe.fit.model_copy(update={"merge_ppm": 0.4})})
    computed = series_fit(replace(scope, recipe=other_recipe))
    assert computed.standing == "next run"
    for name, values in stored.heights.columns().items():
        assert getattr(computed.heights, name) == pytest.approx(values, rel=1e-5, nan_ok=True), name


def test_a_mean_of_windows_is_not_called_exported(simulated):
    _, project = simulated
    assert [series_fit(scope_of(project, windows)).standing for windows in (None, (0, 1))] == ["mean", "mean"]


def test_ions_that_share_a_peak_add_up_to_it_and_others_stand_alone(tmp_path):
    first, second = 300.1, 300.1 + 2 * width(300)
    pairs = [(mz + side * 0.1 * width(300), "") for mz in (first, second) for side in (-1, 1)]
    path = write_file(tmp_path / "a.mzML", {**IONS, first: 2e4, second: 5e4}, seed=1)
    project = orbitool.run(path, tmp_path / "project", settings={"mass_list.ions": [(0, "HSO4-"), (900, "")]})
    scope = scope_of(project, None)
    assert series_fit(scope).standing == "exported"  # there is only one window
    assert series_fit(scope).heights.height[0] == pytest.approx(column(exported(project, "timeseries"), "HSO4-")[0])

    fit = series_fit(replace(scope, edits=(AddIons(ions=tuple(pairs)),)))
    assert fit.standing == "next run"
    assert [ions.tolist() for ions in fit.splits_between(0, 1000)] == [[1, 2], [3, 4]]
    assert [ions.tolist() for ions in fit.splits_between(0, first)] == [[1, 2]]
    assert (fit.heights.flags[1:5] & Flag.UNRESOLVED).all()
    assert fit.heights.height[1:5].reshape(2, 2).sum(axis=1) == pytest.approx([2e4, 5e4], rel=0.04)
    assert np.isnan(fit.heights.height[5]) and fit.ions_between(0, 1000).tolist() == [0, 1, 2, 3, 4]
    assert fit.ion_at(250) == -1
