"""The science behind the window."""

import os

import numpy as np
import pytest
from made import IONS, mz_of, width, write_file

import orbitool
from orbitool.campaign.editing import group_edits
from orbitool.campaign.editing.edits import AddIons
from orbitool.campaign.inputs.default_location import project_for
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.staleness import changes_since
from orbitool.campaign.views.chemistry import expected_pattern, follow_series, mass_defect
from orbitool.campaign.views.fit import fit_view, matching
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.series import current_list, ions_lost
from orbitool.campaign.views.steps import noise_view
from orbitool.chemistry.formula.formula import Formula
from orbitool.records import texts


@pytest.fixture
def campaign(tmp_path):
    for k in range(2):
        ions = {**IONS, 400.2: 2e4, 400.2 + 1.2 * width(400): 1e4}
        write_file(tmp_path / "raw" / f"{k}.mzML", ions, start=30 * k, ppm=k + 1, seed=k)
    return Campaign(orbitool.run(tmp_path / "raw", tmp_path / "project").path)


@pytest.mark.parametrize(
    "changes",
    [
        {"noise.strategy": "subtract", "noise.use_recurrence": False, "noise.sigmas": 1},
        {"shape.resolution_at_200": 100_000},
        {"calibration.enabled": False},
        {"calibration.method": "differences"},
        {"calibration.ions": ["NO3-"], "preset": "iodide"},
        {"formulas.elements": {"C": (1, 5)}},
    ],
)
def test_a_windows_preview_is_what_the_run_then_gives(campaign, changes):
    recipe, before = campaign.recipe().changed(changes), campaign.results().analyse([1]).peaks
    previewed = Scope(campaign.path, (1,), recipe).analysis().peaks
    with campaign.writing() as writer:
        results = writer.run(recipe=recipe)
    run = results.analyse([1]).peaks
    assert all(np.array_equal(previewed.columns()[name], values) for name, values in run.columns().items())
    assert not all(np.array_equal(before.columns()[name], values) for name, values in run.columns().items())
    assert changes_since(results, recipe, (), results.record.files_key) == []


def test_the_list_that_is_shown_is_the_one_that_the_run_follows(campaign):
    recipe = campaign.recipe().changed({"mass_list.ions": [(0, "O3N-"), (250.5, "")], "mass_list.extend": True})
    edits = (AddIons(ions=((0, "IO3-"),)),)
    shown = current_list(Scope(campaign.path, None, recipe, edits))
    with campaign.writing() as writer:
        writer.save_edits(edits)
        assert writer.run(recipe=recipe).mass_list.rows() == shown.rows()


def test_no_part_of_an_ion_is_drawn_as_removed(campaign):
    view = noise_view(Scope(campaign.path, None, campaign.recipe()))
    assert 0 < view.intensity[~view.is_kept].max() < min(IONS.values()) / 20
    assert view.intensity[view.is_kept].max() == view.intensity.max()


def test_a_refit_keeps_a_formula_that_still_matches_and_names_what_it_drops(campaign):
    hidden = mz_of("HSO4-") + width(97)
    scope = Scope(campaign.path, None, campaign.recipe(), (AddIons(ions=((hidden, ""),)),))
    view, edits = fit_view(scope), group_edits.set_count(scope, [mz_of("HSO4-"), 400.2, 400.2 + width(400)], 1)
    assert [[formula for _, formula in edit.components] for edit in edits] == [["HO4S-"], [""]]
    assert ions_lost(view.ions, view.peaks.mz[view.is_ion], edits, view.shape) == [f"{hidden:.5f}"]


def test_kendrick_defects_and_series():
    acids = np.array([Formula.parse(f"C{n}H{2 * n - 1}O2-").mz for n in (10, 11, 13, 16)])
    assert np.ptp(mass_defect(acids, "CH2")) < 1e-9 < np.ptp(mass_defect(acids))
    assert mass_defect(np.array([14.01565006]), "CH2") == pytest.approx(0, abs=1e-7)
    assert follow_series(acids, 1, "CH2", 1) == [0, 1, 2]  # one member may be missing, but not two


def test_an_isotopologue_predicts_its_parent():
    parent, height = expected_pattern(Formula.parse("C9C[13]H16O7"), 1.0)[0]
    assert (str(parent), height) == ("C10H16O7", pytest.approx(1 / 0.108, rel=0.02))


def test_search_by_mass_composition_or_text():
    names, mz = texts(["O3N-", "HN2O6-", "62.40000"]), np.array([mz_of("NO3-"), mz_of("HN2O6-"), 62.4])
    found = {query: np.flatnonzero(matching(names, mz, query)).tolist() for query in ("62", "61,99", "no3", "n2")}
    assert found == {"62": [0, 2], "61,99": [0], "no3": [0], "n2": [1]}


def test_a_project_goes_beside_its_data_or_else_to_the_fallback(tmp_path, monkeypatch):
    file = write_file(tmp_path / "data" / "a.mzML", minutes=2)
    (tmp_path / "data project").write_text("not ours", encoding="utf-8")
    made = project_for([file.parent], tmp_path / "documents")
    assert made.path == tmp_path / "data project 2" == project_for([file.parent], tmp_path / "documents").path
    mkdir = os.mkdir

    def read_only(path, *mode):
        if "documents" not in str(path):
            raise PermissionError
        mkdir(path, *mode)

    monkeypatch.setattr(os, "mkdir", read_only)
    assert project_for([file], tmp_path / "documents").path == tmp_path / "documents" / "a project"
