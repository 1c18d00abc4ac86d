import shutil
import threading

import numpy as np
import pytest
from made import IONS, column, exported, mz_of, width, write_file

import orbitool
from orbitool.campaign.editing.edits import AddIons, RemoveIons, SetFormula, SetGroup, SetTag
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import read_recipe, recipe_text
from orbitool.runtime.atomic import writing
from orbitool.runtime.workers import Monitor


@pytest.fixture
def project(tmp_path):
    for k in range(3):
        write_file(tmp_path / "raw" / f"{k}.mzML", start=30 * k, ppm=k + 1, seed=k)
    return orbitool.run(tmp_path / "raw", tmp_path / "project")


def steps_with_work(project, inputs=(), **options):
    steps = set()
    orbitool.run(inputs, project.path, progress=lambda step, done, total: total and steps.add(step), **options)
    return steps - {"files", "checking"}


def edit(project, *edits):
    with Campaign.open(project.path).writing() as writer:
        writer.save_edits(edits)
        writer.run()


def test_only_stale_steps_run(project, tmp_path):
    (tmp_path / "list.csv").write_text("NO3-\nHSO4-\n", encoding="utf-8")
    assert steps_with_work(project) == set()
    assert steps_with_work(project, settings={"noise.sigmas": 4}) == {"peaks", "series"}
    assert "averaging" not in steps_with_work(project, calibrants="none", mass_list=tmp_path / "list.csv")


def test_a_moved_project_reruns_without_its_files(project, tmp_path):
    before = exported(project, "timeseries")
    shutil.rmtree(tmp_path / "raw")
    moved = orbitool.open_project(shutil.move(project.path, tmp_path / "Hyytiälä µ 上海"))
    assert exported(moved, "timeseries") == before
    moved = orbitool.run([], moved.path, settings={"noise.sigmas": 4})
    assert column(exported(moved, "timeseries"), "NO3-") == pytest.approx(column(before, "NO3-"))
    assert any("No longer found" in warning for warning in moved.warnings)


def test_past_windows_stand_when_files_are_added(project, tmp_path):
    before = exported(project, "timeseries")
    write_file(tmp_path / "raw" / "3.mzML", {**IONS, "C5H7O4-": 1e5}, start=90, seed=3)
    after = exported(orbitool.run(tmp_path / "raw", project.path), "timeseries")
    assert (after[:3], len(after)) == (before, 4)
    assert "C5H7O4-" in exported(orbitool.run([], project.path, rebuild=True), "timeseries")[0]


def test_the_recipe_alone_reproduces_a_run(project, tmp_path):
    (tmp_path / "list.csv").write_text("position;formulas\n;O3N-\n96,96010;\n\n", encoding="utf-8")
    orbitool.run([], project.path, window="1h", mass_list=tmp_path / "list.csv", calibrants="NO3-,HSO4-")
    (tmp_path / "list.csv").unlink()
    again = orbitool.run(tmp_path / "raw", tmp_path / "again", recipe=project.path / "recipe.toml")
    assert exported(again, "timeseries") == exported(project, "timeseries")
    assert list(exported(again, "timeseries")[0]) == ["iso time", "O3N-", "96.96010"]


def test_a_recipe_reads_back_as_it_was_written(tmp_path):
    changes = {
        "scans.start": "2026-01-01T10:00",
        "reading.thermo_dir": 'C:\\Ä "x" 😀\x7f',
        "formulas.elements": {"C[13]": [0, 2]},
        "windows.scan_periods": [[0, 5]],
    }
    recipe = Recipe().changed(changes)
    (tmp_path / "recipe.toml").write_text(recipe_text(recipe), encoding="utf-8")
    assert read_recipe(tmp_path / "recipe.toml") == recipe


def test_an_option_that_fails_does_not_stick(project):
    with pytest.raises(orbitool.InputError, match="no scan is positive"):
        orbitool.run([], project.path, polarity="positive")
    assert steps_with_work(project) == set()


def test_a_cancelled_run_leaves_the_last_results(project):
    before, cancel = exported(project, "timeseries"), threading.Event()
    with pytest.raises(orbitool.Cancelled):
        orbitool.run(
            [], project.path, window="5min", cancel=cancel, progress=lambda step, *_: step == "peaks" and cancel.set()
        )
    assert exported(project, "timeseries") == before
    assert len(exported(orbitool.run([], project.path), "timeseries")) == 6


def test_one_file_without_calibrants_borrows_a_curve_and_is_flagged(project, tmp_path):
    write_file(tmp_path / "raw" / "3.mzML", {"C10H16NO10-": 1e4}, start=90, ppm=3, seed=3)
    project = orbitool.run(tmp_path / "raw", project.path, calibrants="NO3-,HSO4-,HN2O6-")
    assert any("3.mzML" in warning and "borrowed" in warning for warning in project.warnings)
    assert column(exported(project, "timeseries"), "C10H16NO10-") == pytest.approx([1e4] * 4, rel=0.03)
    assert column(exported(project, "timeseries", value="flags"), "C10H16NO10-").tolist() == [0, 0, 0, 32]


def test_a_refit_reaches_the_time_series_and_survives_reruns(tmp_path):
    left, right = 400.2, 400.2 + 0.35 * width(400)
    write_file(tmp_path / "a.mzML", {**IONS, left: 2e4, right: 1e4}, minutes=60)
    project = orbitool.run(tmp_path / "a.mzML", tmp_path / "project", settings={"fit.shoulders": False})
    assert sum(name.startswith("400.") for name in exported(project, "timeseries")[0]) == 1
    edit(project, SetGroup(low_mz=400.19, high_mz=400.21, components=((left, ""), (right, ""))))
    rows = exported(orbitool.run([], project.path, window="20min", rebuild=True), "timeseries")
    assert column(rows, f"{left:.5f}") == pytest.approx([2e4] * 3, rel=0.02)
    assert column(rows, f"{right:.5f}") == pytest.approx([1e4] * 3, rel=0.02)
    in_window = exported(project, "peaks", at="2026-06-01 12:25")
    assert [row["tags"] for row in in_window if row["mz"].startswith("400.")] == ["edited"] * 2


def test_formulas_tags_and_list_entries_can_be_edited(project):
    edit(
        project,
        SetFormula(mz=mz_of("HSO4-"), formula=""),
        SetTag(mz=(mz_of("C3H3O4-"),), tag="noise"),
        RemoveIons(mz=(mz_of("C6H4NO3-"),)),
        AddIons(ions=((0, "IO3-"),)),
    )
    names = list(exported(project, "timeseries")[0])
    assert names == ["iso time", "NO3-", "96.96010", "HN2O6-", "IO3-", "C10H16NO10-"]


def test_workers_do_not_change_the_result(simulated, tmp_path, monkeypatch):
    truth, project = simulated
    monkeypatch.setattr("orbitool.campaign.runner._SCANS_FOR_PROCESSES", 0)
    for workers in (1, 2):
        again = orbitool.run(truth.files, tmp_path / str(workers), window="15min", workers=workers)
        assert exported(again, "timeseries") == exported(project, "timeseries")


@pytest.mark.parametrize("seed", range(4))
def test_refitting_only_around_a_changed_list_equals_fitting_everything(simulated, tmp_path, seed):
    rng, original = np.random.default_rng(seed), Campaign.open(simulated[1].path).results().mass_list.mz
    chosen = rng.choice(original, 1 + 10 * seed, replace=False)
    beside = [(mz + rng.uniform(-5, 5) * width(mz), "") for mz in rng.choice(original, 1 + 10 * seed)]
    project = orbitool.open_project(shutil.copytree(simulated[1].path, tmp_path / "project"))
    edit(project, RemoveIons(mz=tuple(chosen)), AddIons(ions=tuple(beside)))
    patched = Campaign.open(project.path).results().series()
    shutil.rmtree(project.path / "store" / "series")
    whole = Campaign.open(orbitool.run([], project.path).path).results().series()
    for name, values in whole.columns().items():
        np.testing.assert_array_equal(getattr(patched, name), values, name)


@pytest.mark.parametrize("name", ["edits.json", "recipe.toml", "an export.csv"])
def test_a_run_that_ends_while_a_file_is_being_saved_leaves_it_alone(project, name):
    path = project.path / name
    with Campaign(project.path).writing() as writer, writing(path) as file:
        file.write(b"whole")
        writer.run()
    assert path.read_bytes() == b"whole"


def test_a_refused_run_keeps_a_setting_that_was_saved_meanwhile(project):
    campaign = Campaign(project.path)
    with campaign.writing() as writer:
        campaign.save_recipe(campaign.recipe().changed({"scans.polarity": "positive"}))
        newer = campaign.recipe().changed({"results.factor": 7})
        with pytest.raises(orbitool.InputError):
            writer.run(monitor=Monitor(lambda step, done, total: total or campaign.save_recipe(newer)))
    assert campaign.recipe() == newer
