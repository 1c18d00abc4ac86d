"""Times the formula search: python benchmarks/formula_search.py. Exits 1 below 100,000 searches a second.

Queries are distinct masses of library ions, a little off, so that every search finds something. The comparison is
a scan of the whole library for each query, in the same run.
"""

import time
from collections.abc import Callable

import numpy as np

from orbitool.chemistry.assignment.assign import assign
from orbitool.chemistry.presets import load_preset
from orbitool.chemistry.search.library import build_library, find_formulas

QUERIES = 20_000
TOLERANCE_PPM = 1.0
TARGET_PER_S = 100_000


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return max(time.process_time() - start, 1e-6)


def main() -> int:
    for name, high_mz in (("esi-positive", 2000), ("nitrate", 750)):
        start = time.process_time()
        library = build_library(load_preset(name), 50, high_mz)
        print(f"{name} to m/z {high_mz}: {len(library):,} ions in {time.process_time() - start:.2f} s")

    random = np.random.default_rng(0)
    entries = random.choice(len(library), QUERIES, replace=False, p=library.weight / library.weight.sum())
    mz = library.mz[entries] * (1 + random.normal(0, 0.2e-6, QUERIES))
    queries = mz.tolist()
    found = len(library.matches(mz, TOLERANCE_PPM)[0]) / QUERIES
    print(f"{QUERIES:,} searches at {TOLERANCE_PPM:g} ppm, {found:.1f} ions found by each")

    few = queries[:200]
    scan = len(few) / cpu_seconds(lambda: [np.flatnonzero(abs(library.mz - one) < one * 1e-6) for one in few])
    jobs = {
        "all masses in one call": lambda: library.matches(mz, TOLERANCE_PPM),
        "one call per mass": lambda: [library.near(one, TOLERANCE_PPM) for one in queries],
        "one call per mass, ranked, as formula objects": lambda: [
            len(find_formulas(library, one, TOLERANCE_PPM)) for one in queries
        ],
    }
    rates = {name: QUERIES / cpu_seconds(job) for name, job in jobs.items()}
    for name, rate in rates.items():
        print(f"  {name}: {rate:,.0f} a second, {rate / scan:,.0f} times a scan of the library")

    peaks = np.sort(mz[:5000])
    height, fwhm = random.lognormal(6, 1.5, len(peaks)), peaks**1.5 / 200**0.5 / 140_000
    seconds = cpu_seconds(lambda: assign(library, peaks, height, np.full(len(peaks), 0.1), fwhm))
    print(f"assigning {len(peaks):,} peaks: {seconds:.2f} s")
    return int(rates["one call per mass"] < TARGET_PER_S)


if __name__ == "__main__":
    raise SystemExit(main())
