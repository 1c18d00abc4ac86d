"""Libraries, parameters, filters and statistics against Leefmann et al. (2019)."""

from itertools import product

import numpy as np
import pytest
from made_study import C13, S34, anion, fate, left, outcome_of
from scipy.spatial.distance import pdist, squareform

from orbitool import InputError
from orbitool.runtime.folders import CACHE_VARIABLE
from orbitool.study.assigned import Assigned
from orbitool.study.search import library
from orbitool.study.settings import SearchSettings
from orbitool.study.views import plots, statistics

A = "C9H14O4"
B = "C10H16O3"
C = "C7H6O2"
S = "C10H18O5S"


def rules(name="01", mass=702, **settings):
    return library.library_rules(SearchSettings(library=name, max_mass=mass, **settings))


def test_library_01_is_table_1_by_brute_force():
    expected = set()
    for c, h, n, o, p, s in product(range(1, 14), range(1, 30), range(7), range(10), range(4), range(4)):
        if (
            (h + n + p) % 2 == 0
            and h <= 2 * c + 2 + n + p
            and o <= 1.2 * c
            and n <= 1.3 * c
            and p <= 0.3 * c
            and s <= 0.8 * c
        ):
            mass = 12 * c + 1.007825 * h + 14.003074 * n + 15.994915 * o + 30.973762 * p + 31.972071 * s
            if mass <= 160.5:
                expected.add((c, h, n, o, p, s))
    assert set(map(tuple, library.build_library(rules(mass=160.5)).counts.tolist())) == expected


@pytest.mark.parametrize(("name", "papers"), [("01", 3_900_896), ("02", 7_170_597)])
def test_libraries_are_about_as_large_as_the_papers(name, papers):
    assert papers <= library.size_with_isotopologues(library.load_library(rules(name)), rules(name)) < 1.1 * papers


def test_the_cache_is_used_checked_and_dispensable(tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))
    built = library.load_library(rules(mass=200))
    (file,) = (tmp_path / "libraries").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(library, "build_library", None)
        assert np.array_equal(library.load_library(rules(mass=200)).counts, built.counts)
    file.write_bytes(file.read_bytes()[:-2000] + bytes(range(200)) * 10)
    assert np.array_equal(library.load_library(rules(mass=200)).counts, built.counts)
    monkeypatch.setenv(CACHE_VARIABLE, str(file))  # a file is no folder to write to
    assert np.array_equal(library.load_library(rules(mass=200)).mass, built.mass)


def test_an_enormous_library_is_refused():
    with pytest.raises(InputError, match="Narrow the ranges") as refusal:
        library.build_library(rules("04", 2000, elements={"Cl": (0, 20), "F": (0, 50)}))
    assert refusal.value.code == "study.library_too_large"


def test_users_own_elements_are_found():
    peaks = {"x": {"C8H6Cl2O3": 1}}
    assert "C8H6Cl2O3" not in left(outcome_of(peaks))
    assert "C8H6Cl2O3" in left(outcome_of(peaks, search__elements={"Cl": [0, 2]}))


def test_the_parameters_of_benzoic_acid():
    table = outcome_of({"x": {C: 1000, anion(C) + C13: 86.4}}).formulas
    expected = {"dbe": 5, "ai": 0.6, "nosc": -2 / 7, "z": -4, "kmd": 122 - 122.036779 * 14 / 14.01565}
    expected |= {"delg0_cox": 60.3 + 28.5 * 2 / 7, "dev_n_c": 1, "relint13c_calc": 7.56, "dbe_o": 3, "int13c": 86.4}
    assert {name: table[name].item() for name in expected} == pytest.approx(expected, abs=1e-5)


def test_formulas_are_spelled_in_hill_order():
    neutrals = ["O3NH", "ClH", "O3Cl2H6C8", "CH4", "SiOC2H6"]
    assert Assigned.of_ions([1] * 5, [1] * 5, neutrals)["formula"].tolist() == [
        "HNO3",
        "ClH",
        "C8H6Cl2O3",
        "CH4",
        "C2H6OSi",
    ]


def test_aromaticity_is_zero_where_both_its_terms_are_negative():
    assert Assigned.of_ions([1], [1], ["C2H6O4S"])["ai"].tolist() == [0]


def test_isotopologues_are_folded_into_their_parents():
    nitro = "C6H5NO3"
    peaks = {S: 100, anion(S) + C13: 11, anion(S) + S34: 4, anion(A) + C13: 9, nitro: 900, anion(nitro) + 0.997035: 3}
    table = outcome_of({"x": peaks}, search__library="02", search__ppm=0.2).candidates
    rows = zip(table["formula"], table["int13c"], table["int34s"], table["int15n"], strict=True)
    assert {row for row in rows if any(row[1:])} == {(S, 11, 4, 0), (nitro, 0, 0, 3)}
    assert A not in table["formula"]


@pytest.mark.parametrize(
    ("settings", "kept", "stage"),
    [
        ({"samples__blanks": ["y"]}, {B, S}, "blank"),
        ({"confirmation__c13": True}, {B}, "confirmation"),
        ({"lists__known": ["O3C10H16"]}, {B}, "lists"),
        ({"lists__unwanted": [A]}, {B, S}, "lists"),
        ({"ranges__limits": {"C": [10, 10], "S": [0, 0]}}, {B}, "ranges"),
        ({"normalisation__least_percent": 20, "samples__left_out": ["y"]}, {B, S}, "normalisation"),
        ({"occurrence__least_samples": 2}, {A}, "candidates"),
    ],
)
def test_filters(settings, kept, stage):
    outcome = outcome_of({"x": {A: 10, B: 100, anion(B) + C13: 11, S: 20}, "y": {A: 1e-3}}, search__ppm=0.1, **settings)
    assert left(outcome) == kept
    assert fate(outcome, A)[0] == stage
    assert outcome.stages[-1].left.sum() == outcome.kept.sum()


@pytest.mark.parametrize(("by", "reference"), [("base_peak", 50), ("sum", 100), ("common", 20), ("tallest", 80)])
def test_the_four_normalisations(by, reference):
    samples = {"x": {C: 50, B: 30, A: 20, 150.6: 1e6}, "y": {A: 7}}
    table = outcome_of(samples, normalisation__by=by, normalisation__tallest=2).formulas
    assert table["rel_int"] == pytest.approx([5000 / reference, 3000 / reference, 2000 / reference, 100])


def test_weighted_averages():
    averages = statistics.weighted_averages(outcome_of({"x": {A: 3, B: 1}, "y": {C: 5}}).formulas)
    assert averages["C"].tolist() == [9.25, 7]
    assert averages["o_c"][0] == pytest.approx((3 * 4 / 9 + 0.3) / 4)


def test_bray_curtis_and_group_average_clustering():
    samples = {"x": {A: 10, B: 10}, "far": {C: 4, B: 1}, "y": {A: 2, B: 1}}
    distances = statistics.bray_curtis(outcome_of(samples).formulas)
    assert squareform(distances.matrix) == pytest.approx([275 / 325, 50 / 350, 225 / 275])
    tree = statistics.dendrogram(distances)
    assert tree.samples == ("far", "x", "y")
    assert sorted(tree.distance.max(axis=1)) == pytest.approx([1 / 7, (275 / 325 + 225 / 275) / 2])


def test_nmds_recovers_a_plane_from_the_order_of_its_distances():
    true = pdist(np.random.default_rng(0).random((15, 2)))
    plot = statistics.nmds(statistics.Distances(("",) * 15, np.arange(15), squareform(true**3)))
    assert plot.stress < 0.01
    assert np.corrcoef(pdist(plot.points), true)[0, 1] > 0.98


def test_coincident_points_are_combined_by_their_median_and_selections_carry_over():
    neutrals = ["", "C10H10O5", "C20H20O10", "C12H12O6", "C10H17NO7"]
    table = Assigned.of_ions([62, 209, 419, 251, 262], [9, 1, 2, 30, 4], neutrals)
    points = plots.van_krevelen(table, colour="intensity")
    assert list(zip(points.x, points.y, points.colour, strict=True)) == [(0.5, 1, 2), (0.7, 1.7, 4)]
    rows = points.rows_of(points.x == 0.5)
    assert rows.tolist() == [1, 2, 3]
    assert plots.scatter(table, *plots.SCATTERS["Kendrick"]).showing(rows).tolist() == [True, True, True, False]
    bars = plots.frequencies(table, "heteroatom_class")
    assert dict(zip(bars.labels, bars.formulas, strict=True)) == {"NO7": 1, "O5": 1, "O6": 1, "O10": 1}
    assert plots.frequencies(table, "family").formulas.tolist() == [3, 1]
    assert plots.pubchem_address("O5C10H10").endswith("query=C10H10O5")


@pytest.mark.parametrize("peaks", [{150.6: 1}, {A: 1}])
def test_every_view_copes_with_no_formula_or_one(peaks):
    outcome = outcome_of({"x": peaks})
    table = outcome.formulas
    count = len(left(outcome))
    assert len(plots.van_krevelen(table).x) == len(plots.frequencies(table, "family").labels) == count
    assert max(len(plots.scatter(table, *axes).x) for axes in plots.SCATTERS.values()) == count
    assert len(statistics.nmds(statistics.bray_curtis(table)).points) == plots.histogram(table)[1].sum() == count
    assert not len(plots.differences(outcome, 0).difference)
