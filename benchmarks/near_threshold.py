"""How true corrected heights and stated uncertainties are, and what the correction does to real isotope ratios.

Usage: python benchmarks/near_threshold.py SCRATCH_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from common import SIMULATOR, Report, simulated

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.quantities.quantity import Quantity, Values
from orbitool.quantities.source import source_of

CAMPAIGNS = {21: 5, 22: 10, 23: 30, 24: 60}  # seed: minutes per window
REAL_FILE = SIMULATOR.parents[1] / "data" / "mzml" / "gc_orbi_profile_21scans.mzML"
ISOLATED_WIDTHS = 2
STRONG = 5  # a parent this many times the threshold is stored by every scan


def raw_and_corrected(project: orbitool.Project) -> tuple[Values, Values]:
    source, settings = source_of(Campaign.open(project.path)), ResultSettings(correct_threshold=True)
    return Quantity(source, settings, "height").whole(), Quantity(source, settings, "signal").whole()


def known_truth(scratch: Path, report: Report) -> None:
    sys.dont_write_bytecode = True
    sys.path.append(str(SIMULATOR.parent))
    import score
    from detector import THRESHOLD

    for seed, minutes in CAMPAIGNS.items():
        files = simulated(scratch / f"campaign{seed}", "--hours", 2, "--seed", seed)
        truth, listed = score.Truth(files, "negative"), files / "truth" / "negative_ions.csv"
        project = orbitool.run(files, scratch / f"project{seed}", window=f"{minutes}min", mass_list=listed)
        source = source_of(Campaign.open(project.path))
        raw, corrected = (values[:, score.nearest(source.ions.mz, truth.mz)] for values in raw_and_corrected(project))
        length = np.timedelta64(minutes, "m")
        true = np.array([truth.window(np.datetime64(int(start), "s"), length) for start in source.windows.start])
        isolated, level = truth.clearance > ISOLATED_WIDTHS, true / THRESHOLD
        tenths = [isolated & (level >= low) & (level < low + 0.1) for low in np.arange(5, 15) / 10]
        print(f"Seed {seed}, windows of {minutes} min. Median over truth, by tenths from 0.5 times the threshold:")
        for name, values in (("raw", raw), ("corrected", corrected)):
            medians = np.array([np.median((values.value / true)[tenth]) for tenth in tenths])
            print(f"  {name:<10}", *(f"{median:.2f}" for median in medians))
        report.show("  largest error of a corrected tenth", float(abs(medians - 1).max()), most=0.15)
        covered = (abs(raw.value - true) < 2 * raw.uncertainty)[true > 1000].mean()
        report.show("  true heights above 1,000 within two standard deviations", float(covered), least=0.9, most=0.99)


def real_isotopes(scratch: Path) -> None:
    """Fit the 13C position of each strong ion with a formula, whether a peak was found there or not."""
    found = Campaign.open(orbitool.run(REAL_FILE, scratch / "real", window="all").path).results()
    threshold, heights = found.unedited.denoised.noise.threshold, found.series().height[0]
    pairs = []
    for ion, height in zip(found.mass_list.ions(), heights, strict=True):
        if ion and not ion.is_isotopologue and (heavy := ion.changed({"C": -1, "C[13]": 1})):
            level = height / np.interp(ion.mz, threshold.mz, threshold.height)
            pairs += [(ion, heavy, dict(isotope_pattern(ion))[heavy], level)] * bool(level > STRONG)
    rows = [*found.mass_list.rows(), *((0, str(heavy)) for _, heavy, _, _ in pairs)]
    project = orbitool.run(REAL_FILE, scratch / "real-listed", window="all", settings={"mass_list.ions": rows})
    mz = source_of(Campaign.open(project.path)).ions.mz
    lights, heavies = np.array([[abs(mz - ion.mz).argmin() for ion in pair[:2]] for pair in pairs]).T
    natural, level = np.array([pair[2:] for pair in pairs]).T
    ratios = [values.value[0, heavies] / values.value[0, lights] / natural for values in raw_and_corrected(project)]
    print(f"{REAL_FILE.name}: median 13C ratio over the natural one, by expected height over the threshold")
    for low, high in ((0.25, 0.5), (0.5, 1), (1, 1.5), (1.5, 3), (3, np.inf)):
        if (chosen := (level * natural >= low) & (level * natural < high)).any():
            before, after = (np.median(ratio[chosen]) for ratio in ratios)
            print(f"  {low:g} to {high:g}: {chosen.sum()} ions, raw {before:.2f}, corrected {after:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    outcome = Report()
    known_truth(Path(sys.argv[1]), outcome)
    real_isotopes(Path(sys.argv[1]))
    sys.exit(bool(outcome.missed))
