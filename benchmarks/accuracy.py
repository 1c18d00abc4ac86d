"""Scores campaigns against their truth, and a real spectrum: python benchmarks/accuracy.py FOLDER.

FOLDER holds the simulated campaigns (3 GB), or gets them. Exits 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import SIMULATOR, Report, simulated

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.spectra.fitting.listed_fit import distance_to_nearest

SPECTRUM = SIMULATOR.parents[1] / "data" / "spectra" / "nitrate_53min.csv"
CAMPAIGNS = {
    "seed0": ("--hours", 2, "--seed", 0),
    "seed1": ("--hours", 2, "--seed", 1),
    "seed2": ("--hours", 2, "--seed", 2),
    "switching": ("--hours", 2, "--seed", 3, "--switch-polarity"),
    "no-reagent-ions": ("--hours", 2, "--seed", 4, "--mz-range", 150, 750),
    "far-off-axis": ("--hours", 2, "--seed", 6, "--offset-ppm", 20),
    "plumes": ("--hours", 24, "--seed", 5, "--plumes", 50),
}


def score(report: Report, folder: Path, polarity: str, scratch: Path) -> None:
    truth = folder / "truth" / f"{polarity}_ions.csv"
    project = orbitool.run(folder, scratch / folder.name, polarity=polarity)
    tables = [f"--{kind}={project.export(kind, scratch / f'{kind}.csv')}" for kind in ("masslist", "peaks")]
    orbitool.run([], project.path, mass_list=truth)
    tables.append(f"--timeseries={project.export('timeseries', scratch / 'series.csv')}")
    scorer = [sys.executable, "-B", str(SIMULATOR.with_name("score.py")), str(folder), f"--polarity={polarity}"]
    report.missed += subprocess.run([*scorer, *tables], check=False).returncode

    results = Campaign.open(project.path).results()
    denoised, widths = results.method.denoise(results.spectrum([1])), results.shape.widths
    is_noise = distance_to_nearest(widths(denoised.maxima.mz), widths(results.mass_list.mz)) > 1
    is_noise &= ~denoised.lobes(results.shape)
    report.show("Share of a window's noise maxima that is removed", 1 - denoised.is_signal[is_noise].mean(), least=0.97)


def real_spectrum(report: Report, scratch: Path) -> None:
    points = np.loadtxt(SPECTRUM, delimiter=",", skiprows=1)
    for ppm in (0, 7, -7):
        np.savetxt(
            scratch / f"{ppm}.csv", points * [1 + ppm * 1e-6, 1], "%.9f", ",", header="mz,intensity", comments=""
        )
        project = orbitool.run(scratch / f"{ppm}.csv", scratch / str(ppm), calibrants="none" if ppm else None)
        analysis = Campaign.open(project.path).results().analyse()
        peaks = analysis.peaks[(analysis.peaks.height > 100) & ~analysis.peaks.tagged("lobe")]
        target = {"most": 0.1} if ppm else {"least": 0.8}
        report.show(
            f"Share of {len(peaks)} peaks with a formula, shifted by {ppm} ppm", (peaks.formula != "").mean(), **target
        )
    report.show("Resolution at m/z 200", analysis.shape.resolution_at_200, least=145_000, most=170_000)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, report = parser.parse_args().folder, Report()
    with tempfile.TemporaryDirectory() as scratch:
        for name, options in CAMPAIGNS.items():
            print(f"\n{name}", flush=True)
            polarity = "positive" if "--switch-polarity" in options else "negative"
            score(report, simulated(folder / name, *options), polarity, Path(scratch))
        print(f"\n{SPECTRUM.name}")
        real_spectrum(report, Path(scratch))
    return bool(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
