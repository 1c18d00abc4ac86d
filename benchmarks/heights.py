"""Whether heights are right, or say that they are not: python benchmarks/heights.py FOLDER [SEED...].

Campaigns of two hours on four instruments are run with no options, and are scored against their truth. FOLDER holds the
simulated files (0.7 GB for each seed), or gets them. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import SIMULATOR, Report, simulated

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.campaign.steps.fit_peaks import load_fitted_peaks
from orbitool.campaign.steps.measure_response import isotope_pairs

INSTRUMENTS = {
    "ideal": (),
    "moving-threshold": ("--agc", 10),
    "weak-loss": ("--weak-loss", 0.5),
    "real-shape": ("--shape", "velos", "--spurs", 60),
}
WINDOWS = ("5min", "30min")
SPECTRUM = SIMULATOR.parents[1] / "data" / "spectra" / "nitrate_53min.csv"


def score_campaign(report: Report, files: Path, window: str, scratch: Path) -> None:
    import score

    truth = score.Truth(files, "negative")
    project = orbitool.run(files, scratch / f"{files.name}-{window}", window=window)
    for value, scorer in (("height", score.score_long), ("signal", score.score_signal)):
        table = project.export("long", scratch / "long.csv", value=value)
        for name, figure, sign, target in scorer(truth, table):
            limit = {"least": target} if sign == ">=" else {"most": target}
            report.show(f"  {value}: {name}", float(figure), **limit)


def real_isotopologues(report: Report, scratch: Path) -> None:
    """The response is measured without 18O, so those peaks are an independent check."""
    results = Campaign.open(orbitool.run(SPECTRUM, scratch / "real").path).results()
    fitted = load_fitted_peaks(results.folder, results.record.peaks_key)
    pairs, _ = isotope_pairs(
        results.window_spectra.block(results.shape, np.arange(1)), results.mass_list, fitted, ["O[18]"]
    )
    assert results.record.response is not None
    response = results.record.response.curve
    expected = pairs.parent * pairs.natural_ratio
    raw = pairs.isotopologue / expected
    corrected = raw * response.correct(pairs.isotopologue).factor / response.correct(pairs.parent).factor
    for lowest in (100, 200, 400):
        is_chosen = (expected >= lowest) & (expected < 2 * lowest)
        print(f"{is_chosen.sum()} peaks of 18O, of the expected height {lowest} to {2 * lowest}")
        report.show("  raw, over natural", float(np.median(raw[is_chosen])))
        report.show("  corrected, its error", abs(float(np.median(corrected[is_chosen])) - 1), most=0.25)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seeds", type=int, nargs="*", default=[1, 2, 3])
    given = parser.parse_args()
    sys.dont_write_bytecode = True
    sys.path.append(str(SIMULATOR.parent))
    warnings.simplefilter("ignore", UserWarning)
    report = Report()
    with tempfile.TemporaryDirectory() as scratch:
        for seed in given.seeds:
            for name, options in INSTRUMENTS.items():
                files = simulated(given.folder / f"{name}-{seed}", "--hours", 2, "--seed", seed, *options)
                for window in WINDOWS:
                    print(f"{name}, seed {seed}, windows of {window}", flush=True)
                    score_campaign(report, files, window, Path(scratch))
        print(SPECTRUM.name)
        real_isotopologues(report, Path(scratch))
    return bool(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
