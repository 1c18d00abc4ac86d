"""Times a study's library, search and filters: python benchmarks/samples_speed.py. Exits 1 if a target is missed.

Fifty simulated samples hold 8,000 peaks each, from 200 to 700 Da. Times are CPU seconds. The search is compared
with a scan of the whole library for each peak, in the same run.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from common import Report, orbitool

from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.runtime.folders import CACHE_VARIABLE
from orbitool.study.assigned import ADDUCTS, BY_PROTON, PARAMETERS
from orbitool.study.filters.chain import refilter
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import checked_recipe
from orbitool.study.search import library
from orbitool.study.search.matching import find_candidates, heavy_shift
from orbitool.study.views import plots

T = TypeVar("T")
SAMPLES, PEAKS, REFILTERED = 50, 8000, 100_000
DEPROTONATED = BY_PROTON["negative"]
BUILD = """
import sys, time, psutil
from orbitool.study.search.library import LIBRARIES, load_library
load_library(LIBRARIES[sys.argv[1]])
if sys.platform == "win32":
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.process_time(), peak / 1e9)
"""


def timed(job: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return job(), time.process_time() - start


def simulated_samples(formulas: FormulaTable) -> list[tuple[np.ndarray, np.ndarray]]:
    """Formulas common in natural organic matter, a quarter of them with their 13C peak."""
    rng, n = np.random.default_rng(0), formulas.columns
    usual = (n["P"] == 0) & (n["N"] + n["S"] <= 2) & (n["H"] > 0.6 * n["C"]) & (n["O"] > 0.2 * n["C"])
    pool = rng.choice(formulas.mass[usual & (formulas.mass > 200)], PEAKS, replace=False) + ADDUCTS[DEPROTONATED].shift
    samples = []
    for _ in range(SAMPLES):
        light, height = rng.choice(pool, PEAKS * 4 // 5, replace=False), rng.lognormal(14, 1, PEAKS * 4 // 5)
        mz = np.r_[light, light[: PEAKS // 5] + heavy_shift("c13")] * (1 + rng.normal(0, 0.15e-6, PEAKS))
        samples.append((np.sort(mz), np.r_[height, 0.15 * height[: PEAKS // 5]][np.argsort(mz)]))
    return samples


def main(folder: Path) -> int:
    report, rules = Report(), library.LIBRARIES["01"]
    os.environ[CACHE_VARIABLE] = str(folder / "cache")
    for name, most_s, most_gb in (("01", 10, 1), ("05", None, None)):
        seconds, gigabytes = map(float, subprocess.check_output([sys.executable, "-c", BUILD, name]).split())
        report.show(f"library {name}: start, build and cache (s)", seconds, most=most_s)
        report.show(f"library {name}: peak memory (GB)", gigabytes, most=most_gb)
    formulas, seconds = timed(lambda: library.load_library(rules))
    report.show(
        "library 01: millions of formulas, with isotopologues", library.size_with_isotopologues(formulas, rules) / 1e6
    )
    report.show("library 01: read from the cache (s)", seconds)

    samples = simulated_samples(formulas)
    spectra = [(mz, [DEPROTONATED]) for mz, _ in samples]
    (_, found), seconds = timed(lambda: find_candidates(formulas, spectra, 1.0, rules.isotopes))
    report.show(f"{SAMPLES * PEAKS:,} peaks to {len(found):,} candidates (s)", seconds, most=2)
    few = samples[0][0][::100]
    scan = timed(lambda: [np.flatnonzero(abs(formulas.mass - one) < 1e-6 * one) for one in few])[1] / len(few)
    report.show("  thousands of times quicker than a scan for each peak", scan * SAMPLES * PEAKS / seconds / 1e3)

    lines = (
        f"s{k // 5}_{'abcde'[k % 5]},{m:.6f},{h:.0f}\n"
        for k, both in enumerate(samples)
        for m, h in zip(*both, strict=True)
    )
    (folder / "peaks.csv").write_text("sample,mz,intensity\n" + "".join(lines), encoding="utf-8")
    cost = orbitool("samples", folder / "peaks.csv", "-o", folder / "study", "--polarity", "negative")
    report.show("the whole command on them, from CSV to study (s)", cost.cpu_s)
    whole = StudyFolder.open(folder / "study").outcome()
    report.show("  every parameter of every candidate (s)", timed(lambda: [whole.candidates[n] for n in PARAMETERS])[1])

    step = len(found) // REFILTERED
    thinned = whole.analysis.candidates[np.flatnonzero(whole.analysis.candidates.formula % step == 0)]
    part = replace(whole.analysis, candidates=thinned)
    chains: dict[str, dict[str, object]] = {
        "ume": {"confirmation.c13": True, "ranges.limits": {"dbe_o": [-10, 10]}, "occurrence.least_samples": 2},
        "dimasp": {"noise.rule": "none"},
    }
    for scheme, changes in chains.items():
        recipe = checked_recipe({"scheme": scheme}).changed(changes | {"samples.blanks": ["s0_a"]})
        seconds = timed(partial(refilter, part, recipe))[1]
        report.show(f"refilter {len(thinned):,} formulas by {scheme} (s)", seconds, most=0.2)
    seconds = timed(lambda: plots.van_krevelen(refilter(part, checked_recipe({})).formulas))[1]
    report.show("refilter, keep them all, and combine van Krevelen points (s)", seconds, most=0.2)
    return int(report.missed > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        status = main(Path(scratch))
    raise SystemExit(status)
