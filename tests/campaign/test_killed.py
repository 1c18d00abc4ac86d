"""A run is killed at random points, with no chance to tidy up."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from made import exported, mz_of, write_file

import orbitool
from orbitool.campaign.editing.edits import AddIons, SetFormula
from orbitool.campaign.project import Campaign

# Ends a moment after the nth time that a file of the project is opened, renamed or removed.
RUN = """
import os, sys, threading, time
import orbitool
files, project, fatal, delay = sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4])
seen = []
def hook(event, arguments):
    if event in ("open", "os.rename", "os.remove", "os.mkdir") and str(arguments[0]).startswith(project):
        seen.append(event)
        if len(seen) == fatal:
            threading.Timer(delay, os._exit, [9]).start() if delay else os._exit(9)
sys.addaudithook(hook)
orbitool.run(files, project, window="5min", workers=2)
print(len(seen))
time.sleep(2 * delay + 0.05)
"""
EDITS = (SetFormula(mz=mz_of("HSO4-"), formula=""), AddIons(ions=((0, "IO3-"),)))


def run_until(files, project, fatal=0, delay=0.0):
    command = [sys.executable, "-c", RUN, files, project, str(fatal), str(delay)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Three files; an edited project of the first two; and the undisturbed run from it, and from nothing."""
    folder = tmp_path_factory.mktemp("killed")
    files = [write_file(folder / "raw" / f"{k}.mzML", start=10 * k, ppm=k, seed=k) for k in range(3)]
    orbitool.run(files[:2], folder / "earlier")
    with Campaign.open(folder / "earlier").writing() as writer:
        writer.save_edits(EDITS)
        writer.run()
    shutil.copytree(folder / "earlier", folder / "continued")
    events = {name: int(run_until(folder / "raw", folder / name).stdout) for name in ("continued", "fresh")}
    series = {name: exported(orbitool.open_project(folder / name), "timeseries") for name in ("earlier", *events)}
    return folder, events, series


@pytest.mark.parametrize("seed", range(50))
def test_a_killed_run_opens_keeps_its_edits_and_resumes_to_the_same_result(scene, tmp_path, seed):
    (folder, events, series), rng, project = scene, np.random.default_rng(seed), tmp_path / "project"
    case = "continued" if seed % 3 else "fresh"
    if case == "continued":
        shutil.copytree(folder / "earlier", project)
    # Threads share some reads, so the count of events varies a little.
    fatal, delay = rng.integers(1, events[case] - 2), rng.choice([0, rng.uniform(0, 0.003)])
    assert run_until(folder / "raw", project, fatal, delay).returncode == 9

    if case == "continued":
        assert exported(orbitool.open_project(project), "timeseries") in (series["earlier"], series[case])
        assert Campaign.open(project).edits() == EDITS
    elif (project / "project.json").exists():
        orbitool.open_project(project)
    assert exported(orbitool.run(folder / "raw", project, window="5min"), "timeseries") == series[case]
    assert not list(project.rglob("*.partial"))
