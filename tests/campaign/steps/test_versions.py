"""A step that gives other results has another version, and so takes effect in existing projects."""

import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
import step_outputs
from made import column, exported

import orbitool
from orbitool.campaign import pipeline
from orbitool.campaign.project import Campaign
from orbitool.runtime.workers import Monitor
from orbitool.spectra.fitting import listed_fit
from orbitool.spectra.noise import levels


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return step_outputs.simulate(tmp_path_factory.mktemp("files"))


@pytest.fixture(scope="module")
def results(truth, tmp_path_factory):
    return step_outputs.run(truth, tmp_path_factory.mktemp("steps") / "project")


@pytest.fixture
def project(results, tmp_path):
    return orbitool.open_project(shutil.copytree(results.folder.path, tmp_path / "project"))


def double_every_height(monkeypatch):
    def doubled(*arguments, real=listed_fit.fit_listed):
        heights, others = real(*arguments)
        return replace(heights, height=2 * heights.height), others

    monkeypatch.setattr(listed_fit, "fit_listed", doubled)


def nitrate(project):
    return column(exported(project, "timeseries"), "NO3-")


def test_no_step_has_changed_without_its_version(results):
    now = step_outputs.current(results)
    then = step_outputs.recorded()
    assert step_outputs.forgotten_version(now, then) == ""
    advice = "Record the new results with: python tests/step_outputs.py"
    for name, step in now.items():
        assert step["versions"] == then[name]["versions"], advice
        assert step["output"] == pytest.approx(then[name]["output"], rel=step_outputs.SAME), advice


def test_a_change_under_the_same_version_is_noticed(truth, results, tmp_path, monkeypatch):
    before = step_outputs.current(results)
    double_every_height(monkeypatch)
    changed = step_outputs.run(truth, tmp_path / "changed")
    problem = step_outputs.forgotten_version(step_outputs.current(changed), before)
    assert "The step fit_time_series" in problem and "spectra.fitting.listed_fit" in problem

    monkeypatch.setattr(listed_fit, "VERSION", listed_fit.VERSION + 1)
    assert step_outputs.forgotten_version(step_outputs.current(changed), before) == ""


def test_every_version_in_the_science_belongs_to_a_step():
    root = Path(orbitool.__file__).parent
    files = [path for folder in ("spectra", "calibration", "chemistry") for path in (root / folder).rglob("*.py")]
    names = [".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__") for path in files]
    with_version = {name for name in names if hasattr(import_module(f"orbitool.{name}"), "VERSION")}
    assert with_version and with_version <= pipeline.versions().keys()


def test_a_raised_version_takes_effect_in_an_existing_project(project, monkeypatch):
    before = nitrate(project)
    double_every_height(monkeypatch)
    monkeypatch.setattr(listed_fit, "VERSION", listed_fit.VERSION + 1)
    assert Campaign.open(project.path).changes() == ["methods"]
    orbitool.run([], project.path)
    assert nitrate(project) == pytest.approx(2 * before, rel=1e-5)
    assert Campaign.open(project.path).changes() == []


def test_a_new_noise_rule_reaches_the_mass_list(project, monkeypatch):
    before = len(exported(project, "masslist"))

    def stricter(*arguments, real=levels.Noise.at):
        level, discriminator = real(*arguments)
        return level, discriminator + 2000

    monkeypatch.setattr(levels.Noise, "at", stricter)
    monkeypatch.setattr(levels, "VERSION", levels.VERSION + 1)
    assert len(exported(orbitool.run([], project.path), "masslist")) < before / 2


def test_recompute_needs_no_version_reads_no_file_and_stays(project, monkeypatch):
    before = nitrate(project)
    steps = set()
    double_every_height(monkeypatch)
    with Campaign.open(project.path).writing() as writer:
        writer.run(recompute=True, monitor=step_monitor(steps))
    assert steps == {"files", "calibration", "spectrum", "peaks", "series"}
    assert nitrate(project) == pytest.approx(2 * before, rel=1e-5)

    steps.clear()
    with Campaign.open(project.path).writing() as writer:
        writer.run(monitor=step_monitor(steps))
    assert steps == {"files"}


def step_monitor(steps):
    return Monitor(lambda step, done, total: total and steps.add(step))
