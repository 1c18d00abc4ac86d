import csv

import numpy as np
import pytest

from orbitool.chemistry.assignment.assign import assign, chance_rate
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.chemistry.presets import load_preset
from orbitool.chemistry.search.library import build_library

parse = Formula.parse
MONOMER, HEAVY = parse("C10H16O7.NO3-"), parse("C9C[13]H16O7.NO3-")


def library(preset="nitrate", **rules):
    return build_library(load_preset(preset).with_rules(rules), 50, 750)


def natural(ion, height, least=50):
    return {form: height * share for form, share in isotope_pattern(ion, least / height)}


def arrays(heights, ppm=0.0, resolution=280_000):
    """The ions in order, and the arguments that describe their peaks."""
    ions = sorted(heights, key=lambda ion: ion.mz)
    mz = np.array([ion.mz for ion in ions])
    mz *= 1 + 1e-6 * (ppm + np.random.default_rng(0).normal(0, 0.1, len(mz)))
    return ions, (mz, np.array([heights[ion] for ion in ions]), np.full(len(mz), 0.1), mz**1.5 / 200**0.5 / resolution)


def best(assignments):
    return [one.candidates[0].formula if one.confident else None for one in assignments]


@pytest.fixture(scope="module")
def terpene_products():
    """Monomers, peroxy radicals and dimers of monoterpene oxidation, as nitrate clusters."""
    heights, random = {}, np.random.default_rng(1)
    for carbon in (7, 8, 9, 10, 17, 18, 19, 20):
        for hydrogen in (2 * carbon - lack for lack in ((4, 5, 6) if carbon < 11 else (8, 10))):
            for oxygen in range(4 + carbon // 4, 11 + carbon // 4):
                heights |= natural(parse(f"C{carbon}H{hydrogen}O{oxygen}.NO3-"), random.uniform(300, 4000))
    return heights


@pytest.fixture(scope="module")
def real_peaks(data):
    """Maxima of a real nitrate spectrum, placed by a parabola, without those in the ringing of tall peaks."""
    x, y = np.loadtxt(data / "spectra" / "nitrate_53min.csv", delimiter=",", skiprows=1).T
    top = 1 + np.flatnonzero((y[1:-1] > np.maximum(y[:-2], 15)) & (y[1:-1] >= y[2:]) & (y[:-2] * y[2:] > 0))
    left, middle, right = np.log([y[top - 1], y[top], y[top + 1]])
    mz = x[top] + (left - right) / (left - 2 * middle + right) * (x[top + 1] - x[top - 1]) / 4
    height, fwhm = y[top], mz**1.5 / 200**0.5 / 155_000
    free = ~((abs(mz - mz[:, None]) < 25 * fwhm) & (height > 60 * height[:, None])).any(axis=1)
    return mz[free], height[free], np.full(free.sum(), 0.05), fwhm[free]


def test_radicals_dimers_and_their_isotopologues_get_their_formulas(terpene_products):
    ions, peaks = arrays(terpene_products)
    found = best(assign(library(), *peaks, floor=50))
    assert np.mean([one == ion for one, ion in zip(found, ions, strict=True)]) > 0.97
    assert all(one in (ion, None) for one, ion in zip(found, ions, strict=True))


@pytest.mark.parametrize("ppm", [-12, -7, -5, 5, 7, 12])
def test_a_wrong_axis_gives_next_to_no_confident_formula(terpene_products, ppm):
    assignments = assign(library(), *arrays(terpene_products, ppm)[1])
    assert np.mean([bool(one.candidates) for one in assignments]) > 0.5
    assert np.mean([one.confident for one in assignments]) < 0.05
    assert all(bool(one.doubt) != one.confident for one in assignments)


@pytest.mark.parametrize("ppm", [-8, 7])  # where C5 passes for N2O2, and C3 for SH4
def test_a_calibration_that_fails_at_high_mz_costs_only_that_stretch(terpene_products, ppm):
    _, (mz, *rest) = arrays(terpene_products)
    confident = np.array([one.confident for one in assign(library(), mz * (1 + 1e-6 * ppm * (mz > 420)), *rest)])
    assert confident[mz < 400].mean() > 0.9
    assert confident[mz > 420].mean() < 0.1


def test_a_real_spectrum_is_mostly_assigned_and_not_by_chance(real_peaks):
    confident = np.array([one.confident for one in assign(library(), *real_peaks)])
    assert confident[real_peaks[1] > 100].mean() > 0.8
    assert chance_rate(library(), *real_peaks) < 0.05


def test_fulvic_acid_gets_the_formulas_that_its_authors_gave(data):
    mz, height = np.loadtxt(data / "peaklists" / "SRFA.txt", skiprows=1).T
    with (data / "peaklists" / "SRFA-hits.csv").open(encoding="utf-8") as lines:
        theirs = {mz[abs(mz - float(row["Exp. m/z"])).argmin()]: parse(row["Formula"]) for row in csv.DictReader(lines)}
    ions = build_library(load_preset("esi-negative"), mz[0], mz[-1])
    found = dict(zip(mz, assign(ions, mz, height, np.full(len(mz), 0.05), mz / 400_000), strict=True))
    agree = [found[at].candidates[0].neutral == neutral for at, neutral in theirs.items() if found[at].confident]
    assert len(agree) > 0.9 * len(theirs)
    assert np.mean(agree) > 0.99


def test_nitrate_alone_gets_its_heavy_forms_on_an_uncalibrated_axis():
    ions, peaks = arrays(natural(parse("NO3-"), 1e5), ppm=2)
    assignments = assign(library(), *peaks)
    assert best(assignments) == ions
    assert [one.parent for one in assignments] == [None, 0, 0, 0]


def test_one_compound_at_low_resolution_gets_its_formula():
    ion = parse("C9H14NO3+")
    ions, peaks = arrays({ion: 1e6, parse("C8C[13]H14NO3+"): 1e5}, ppm=-2.5, resolution=17_500)
    assert best(assign(library("esi-positive"), *peaks)) == ions


def test_bromine_gives_an_isotopologue_as_tall_as_its_parent():
    ions, peaks = arrays(natural(parse("Br-"), 1e3) | natural(parse("C5H8O4.Br-"), 1e3))
    assert best(assign(library("bromide"), *peaks)) == ions


def test_a_bromine_partner_speaks_against_a_formula_without_bromine():
    _, (mz, height, sd, fwhm) = arrays({MONOMER: 100})
    alone = assign(library(), mz, height, sd, fwhm)[0]
    paired = assign(library(), mz + np.array([0, 1.99795]), np.array([100, 97]), sd.repeat(2), fwhm.repeat(2))[0]
    assert paired.candidates[0].score < alone.candidates[0].score - 0.1


def test_an_isotopologue_far_too_tall_is_accepted_only_in_a_labelling_experiment():
    ions, peaks = arrays({MONOMER: 1e4, HEAVY: 2e4})
    assert HEAVY not in best(assign(library(), *peaks))
    assert best(assign(library(check_isotopes=False), *peaks)) == ions


def test_a_label_in_the_ranges_needs_no_parent_when_unchecked():
    _, peaks = arrays({HEAVY: 1e4})
    ranges = {"C[13]": [0, 1]}
    assert assign(library(elements=ranges, check_isotopes=False), *peaks)[0].candidates[0].formula == HEAVY
    assert HEAVY not in [one.formula for one in assign(library(elements=ranges), *peaks)[0].candidates]


def test_a_missing_isotopologue_counts_only_well_above_the_floor():
    _, peaks = arrays({MONOMER: 1e4, parse("C20H32O12.NO3-"): 100})
    assert not assign(library(), *peaks, floor=50)[0].confident
    assert assign(library(), *peaks, floor=2000)[0].confident


def test_an_isotopologue_must_follow_its_parent_in_time():
    _, peaks = arrays({MONOMER: 1e4, HEAVY: 1.1e3})
    day = 1 + 0.8 * np.sin(np.arange(24) / 24 * 2 * np.pi)
    following, opposed = (
        assign(library(), *peaks, floor=100, history=np.c_[1e4 * day, 1.1e3 * other])[1] for other in (day, 2 - day)
    )
    assert 1 - opposed.candidates[0].score > 20 * (1 - following.candidates[0].score)


def test_one_ion_owns_one_peak():
    mz = parse("HSO4-").mz * np.array([1, 1 + 1e-6])
    assert best(assign(library(), mz, np.array([1e3, 50]), np.zeros(2), mz / 2e5)) == [parse("HSO4-"), None]


@pytest.mark.parametrize("mz", [[], [100.6]])
def test_nothing_to_match_is_no_error(mz):
    mz = np.array(mz)
    assert [one.candidates for one in assign(library(), mz, mz, mz, mz)] == [()] * len(mz)
