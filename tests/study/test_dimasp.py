"""Each filter against the rule that Zielinski et al. (2018) give for it."""

import numpy as np
import pytest
from made import mz_of
from made_study import C13, S34, anion, fate, left, outcome_of

from orbitool.study.search.mass_shift import without_outliers
from orbitool.study.search.noise import first_mode

ACIDS = [f"C{n}H{2 * n}O2" for n in range(8, 28, 2)]
PINIC = "C9H14O4"
PINONIC = "C10H16O3"
SULFATE = "C10H18O5S"
HEAVY = "C20H20O6S"  # other formulas lie within 1 ppm of its 13C and 34S peaks


def dimasp(samples, **settings):
    return outcome_of(samples, "dimasp", **settings)


def acids(ppm, spread=0.1):
    """Ten reference ions, half of them on each side of this error."""
    return {anion(acid, ppm + spread * (-1) ** k): 1e5 for k, acid in enumerate(ACIDS)}


@pytest.mark.parametrize("seed", range(4))
def test_the_first_of_two_modes_is_the_noise(seed):
    rng = np.random.default_rng(seed)
    intensity = np.r_[rng.normal(200, 20, 4000), rng.normal(420, 50, 5000), rng.lognormal(9, 2, 3000 * seed) + 600]
    mean, sd = first_mode(intensity)
    assert (mean, sd) == (pytest.approx(200, rel=0.02), pytest.approx(20, rel=0.15))


@pytest.mark.parametrize(("names", "kept"), [(["x_a", "x_b", "x_c"], {PINIC, PINONIC}), (["x"], {PINIC})])
def test_noise_is_mean_plus_3_sd_with_three_replicates_and_else_3_means(names, kept):
    rng = np.random.default_rng(0)
    noise = dict(
        zip(rng.integers(100, 200, 2000) + rng.uniform(0.5, 0.7, 2000), rng.normal(100, 10, 2000), strict=True)
    )
    outcome = dimasp(dict.fromkeys(names, noise | {PINIC: 320, PINONIC: 140, SULFATE: 122}))
    assert left(outcome) == kept
    assert set(fate(outcome, SULFATE)) == {"noise"}


def test_grubbs_test_matches_the_published_critical_value():
    """For ten values at 99%, two-sided, G must exceed 2.482."""
    base = np.linspace(-1, 1, 9)
    for last, is_outlier in ((3.5, False), (3.9, True)):
        values = np.r_[base, last]
        assert ((last - values.mean()) / values.std(ddof=1) > 2.482) == is_outlier
        assert len(without_outliers(values, 0.99)) == (9 if is_outlier else 10)


def test_the_error_range_is_that_of_the_reference_ions_plus_the_margin():
    peaks = acids(-2, 0.3) | {anion(PINIC, -1.25): 1e4, anion(PINONIC, -1.15): 1e4, anion("C9H18O2", 4): 1e5}
    peaks[anion(ACIDS[0], 3)] = 10  # a shoulder is not taken for its reference ion
    ions = [f"C{n}H{2 * n - 1}O2-" for n in range(8, 28)]
    outcome = dimasp({"x": peaks}, references__ions=ions)
    assert outcome.analysis.spectra[0].shift[1:] == pytest.approx((10, -2, 0.316, -2.3, -1.7), abs=1e-3)
    assert (fate(outcome, PINIC), fate(outcome, PINONIC)) == (["candidates"], ["mass_error"])


def test_without_ten_reference_ions_the_whole_tolerance_passes_with_a_warning():
    outcome = dimasp({"x": {anion(PINIC, 5): 1e4}}, duplicates__keep="all")
    assert fate(outcome, PINIC) == ["candidates"]
    assert any("fewer than 10 reference ions" in notice.text and notice.is_warning for notice in outcome.notices)


@pytest.mark.parametrize(
    ("blank_ppm", "blank_height", "is_kept"), [(0.5, 300, False), (0.5, 100, True), (1.0, 300, True)]
)
def test_blank_subtraction_by_mass_follows_figure_4(blank_ppm, blank_height, is_kept):
    """The sample is 2 ppm high and the blank 1 ppm low, each with a standard deviation of 0.42 ppm."""
    sample = acids(2, 0.4) | {anion(PINIC, 2): 1000}
    blank = acids(-1, 0.4) | {anion(PINIC, blank_ppm - 1): blank_height}
    outcome = dimasp({"x": sample, "b": blank}, samples__blanks=["b"])
    assert left(outcome) == ({PINIC} if is_kept else set())


def test_blank_subtraction_by_formula_keeps_what_is_taller_by_the_ratio():
    samples = {"x": {PINIC: 1001, PINONIC: 999, SULFATE: 5}, "b": {anion(PINIC, 1): 100, anion(PINONIC, -1): 100}}
    assert left(dimasp(samples, samples__blanks=["b"], blank__method="formula", blank__ratio=10)) == {PINIC, SULFATE}


def test_a_sample_with_its_own_blank_ignores_the_others():
    samples = {"x": {PINIC: 9, PINONIC: 9}, "y": {PINIC: 9, PINONIC: 9}, "b": {PINIC: 9}, "c": {PINONIC: 9}}
    outcome = dimasp(samples, samples__blanks=["b", "c"], samples__own_blanks={"x": "b"})
    assert (left(outcome, "x"), left(outcome, "y")) == ({PINONIC}, set())


@pytest.mark.parametrize(
    ("inside", "outside"),
    [("C4H10O", "C3H8O2"), ("C20H6O", "C14H4O"), ("C3H4O6", "C2H2O5"), ("C4H5N5", "C3H4N4"), ("C3H6S2", "C2H4S2")],
)
def test_carbon_ratios_apply_to_the_neutral(inside, outside):
    outcome = dimasp({"x": {inside: 1, outside: 1}})
    assert (fate(outcome, inside), fate(outcome, outside)) == (["candidates"], ["carbon_ratios"])


def test_radicals_and_negative_dbe_go_but_one_sulfur_stays():
    outcome = dimasp({"x": {"C10H15O4": 1, "C10H16NO4": 1, "C10H24O4": 1, SULFATE: 1, "C10H15NO4": 1}})
    assert [fate(outcome, formula) for formula in ("C10H15O4", "C10H16NO4", "C10H24O4")] == [["dbe_nitrogen"]] * 3
    assert {SULFATE, "C10H15NO4"} <= left(outcome)


@pytest.mark.parametrize(
    ("source", "ion", "neutral", "adduct"),
    [
        ("esi", "C16H11+", "C16H10", "[M+H]+"),
        ("esi", "C9H14NaO4+", PINIC, "[M+Na]+"),
        ("esi", "C16H10+", None, None),
        ("esi", "C14H8O2-", None, None),
        ("appi", "C16H10+", "C16H10", "[M]+"),
        ("appi", "C16H11+", "C16H10", "[M+H]+"),
        ("appi", "C9H14NaO4+", PINIC, "[M+Na]+"),
        ("appi", "C14H8O2-", "C14H8O2", "[M]-"),
        ("appi", "C14H7O2-", "C14H8O2", "[M-H]-"),
    ],
)
def test_an_ion_of_whole_dbe_is_a_molecular_ion_in_appi_only(source, ion, neutral, adduct):
    polarity = "positive" if ion.endswith("+") else "negative"
    table = dimasp({"x": {mz_of(ion): 1}}, search__source=source, polarity=polarity, search__ppm=1).formulas
    expected = [(neutral, adduct, ion)] if neutral else []
    assert list(zip(table["formula"], table["adduct"], table["ion"], strict=True)) == expected


@pytest.mark.parametrize(("shift", "natural"), [(C13, 0.0108 * 20), (S34, 0.0447)])
def test_a_heavy_peak_within_its_natural_height_goes_and_a_taller_one_keeps_its_next_formula(shift, natural):
    parent = HEAVY
    for factor, is_removed in ((1.15, True), (1.25, False)):
        outcome = dimasp({"x": {parent: 1000, anion(parent) + shift: 1000 * natural * factor}}, search__ppm=1)
        assert parent in left(outcome)
        assert len(outcome.formulas) == (1 if is_removed else 2)


def test_the_isotopologue_of_a_contaminant_goes_with_it():
    samples = {"x": {HEAVY: 1000, anion(HEAVY) + C13: 200}, "b": {HEAVY: 500}}
    assert not left(dimasp(samples, samples__blanks=["b"]))
    assert left(dimasp(samples, samples__blanks=["b"], isotopes__enabled=False))


def test_of_duplicates_the_closest_after_the_mass_shift_stays():
    """The two formulas are 3.2 ppm apart; the peak lies on the wrong one, but the axis is 3 ppm high."""
    true, rival = "C23H26O9", "C24H22N4O5"
    peaks = {"x": acids(3, 0.1) | {rival: 1e4}}
    assert 1e6 * (anion(rival) / anion(true) - 1) == pytest.approx(3, abs=0.2)
    wide = {"mass_error__margin_ppm": 4, "search__elements": {"S": [0, 0]}}
    assert left(dimasp(peaks, **wide)) - set(ACIDS) == {true}
    assert {true, rival} <= left(dimasp(peaks, duplicates__keep="all", **wide))
    assert not {true, rival} & left(dimasp(peaks, duplicates__keep="none", **wide))


def test_common_ions_are_in_all_replicates_or_a_share_and_get_their_mean():
    samples = {
        "x_a": {PINIC: 1, PINONIC: 1},
        "x_b": {PINIC: 2, PINONIC: 1},
        "x_c": {PINIC: 6, SULFATE: 1},
        "y": {SULFATE: 1},
    }
    outcome = dimasp(samples)
    assert [left(outcome, name) for name in samples] == [{PINIC}] * 3 + [{SULFATE}]
    assert outcome.formulas["group_intensity"].tolist() == [3, 3, 3, 1]
    assert left(dimasp(samples, common_ions__share=0.67), "x_a") == {PINIC, PINONIC}


@pytest.mark.parametrize(
    ("tall", "distance", "height", "is_shoulder"),
    [
        (2e6, 0.009, 1.9e4, True),
        (2e6, -0.009, 1.9e4, True),
        (2e6, 0.009, 2.1e4, False),
        (2e6, 0.011, 1e3, False),
        (9e5, 0.009, 1e3, False),
    ],
)
def test_a_shoulder_is_under_1_percent_of_a_million_within_a_hundredth(tall, distance, height, is_shoulder):
    outcome = dimasp({"x": {PINIC: height, anion(PINIC) + distance: tall}})
    assert fate(outcome, PINIC) == ["shoulders" if is_shoulder else "candidates"]


def test_scan_ranges_have_their_own_mass_shift_and_are_recombined():
    low = acids(-2) | {anion(PINIC, -2): 5, anion(PINONIC, -2): 9}
    high = acids(2) | {anion(PINIC, 2): 7, anion(SULFATE, 2): 3}
    table = dimasp({("x", "100-650"): low, ("x", "150-900"): high}).formulas
    found = [pair for pair in zip(table["formula"], table["intensity"], strict=True) if pair[0] not in ACIDS]
    assert sorted(found) == [(PINONIC, 9), (SULFATE, 3), (PINIC, 7)]
    assert len(table) == 13
