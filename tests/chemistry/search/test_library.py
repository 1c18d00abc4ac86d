import pickle

import numpy as np
import pytest

from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import load_preset, preset_names
from orbitool.chemistry.search.library import build_library, core_mz, find_formulas, read_ion
from orbitool.errors import InputError

parse = Formula.parse


def search(text, preset="nitrate", isotopologues=False, **rules):
    mz = parse(text).mz
    library = build_library(load_preset(preset).with_rules(rules), mz, mz)
    return [candidate.formula for candidate in find_formulas(library, mz, isotopologues=isotopologues)]


@pytest.mark.parametrize("text", ["C10H15O8.NO3-", "C20H32O18.NO3-", "C30H48O20.NO3-", "HSO4-", "N[15]O3-"])
def test_default_rules_find_the_radicals_dimers_bisulfate_and_15n_that_orbitool_2_missed(text):
    assert search(text, isotopologues=True)[0] == parse(text)


@pytest.mark.parametrize(
    ("preset", "text"),
    [
        ("nitrate-15n", "C10H16O7.N[15]O3-"),
        ("iodide", "C6H10O5.I-"),
        ("iodide", "N2O5.I-"),
        ("bromide", "HO2.Br-"),
        ("ammonium", "C10H16O2.NH4+"),
        ("proton-transfer", "C10H17+"),
        ("sodium", "C6H10O5.Na+"),
        ("esi-negative", "C18H17O10-"),
        ("esi-positive", "C8H11N4O2+"),
    ],
)
def test_each_preset_ranks_a_textbook_ion_first(preset, text):
    assert search(text, preset)[0] == parse(text)


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("C10H15O8.NO3-", {"nitrogen_rule": True}),
        ("C10H16O7.NO3-", {"dbe": [6, 9]}),
        ("C10H16O7.NO3-", {"elements": {"C": [1, 9]}}),
    ],
)
def test_rules_exclude(text, rules):
    assert parse(text) in search(text)
    assert parse(text) not in search(text, **rules)


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("C6H4ClO-", {"elements": {"Cl": [0, 2]}}),
        ("C7C[13]3H16O7.NO3-", {"elements": {"C[13]": [0, 3]}}),
        ("C10H14O7-2", {"charge": 2}),
        ("PF6-", {"known_ions": ["PF6-"]}),
    ],
)
def test_rules_admit(text, rules):
    assert parse(text) not in search(text)
    assert parse(text) in search(text, **rules)


@pytest.mark.parametrize("name", preset_names())
def test_entries_are_distinct_ions_at_their_own_mz(name):
    library = build_library(load_preset(name), 50, 300)
    entries = np.unique([*range(0, len(library), 97), *np.flatnonzero(library.adduct < 0)])
    ions = [library.reading(entry)[0] for entry in entries]
    assert np.diff(library.mz).min() > 1e-9
    np.testing.assert_allclose([ion.mz for ion in ions], library.mz[entries], atol=1e-9, rtol=0)
    assert [dict(ion.atoms).get("H", 0) for ion in ions] == library.count("H", entries).tolist()


def test_the_error_is_measured_minus_theory_and_the_tolerance_binds():
    library, mz = build_library(load_preset("nitrate"), 50, 300), parse("HSO4-").mz * (1 + 2e-6)
    assert find_formulas(library, mz)[0].ppm == pytest.approx(2)
    assert find_formulas(library, mz, 1.9) == []


def test_a_library_that_was_searched_can_be_sent_to_a_worker():
    library = build_library(load_preset("nitrate"), 50, 100)
    found = find_formulas(library, 96.9601)
    assert find_formulas(pickle.loads(pickle.dumps(library)), 96.9601) == found != []


def test_the_core_holds_ordinary_and_known_ions_only():
    core = build_library(load_preset("nitrate"), 50, 400).core_mz
    texts = ["NO3-", "C10H16O7.NO3-", "C5H11O7S-", "C10H5O2.NO3-"]
    assert [bool(abs(core - parse(text).mz).min() < 1e-8) for text in texts] == [True, True, False, False]


@pytest.mark.parametrize("name", preset_names())
def test_the_core_alone_is_that_of_the_whole_library(name):
    preset = load_preset(name)
    assert core_mz(preset, 50, 400) == pytest.approx(build_library(preset, 50, 400).core_mz, abs=1e-10)


@pytest.mark.parametrize(
    ("preset", "ion", "neutral", "adduct"),
    [
        ("nitrate", "C10H16NO10-", "C10H16O7", "+NO3"),
        ("nitrate", "C9C[13]H16N[15]O10-", "C10H16O7", "+NO3"),
        ("nitrate", "C6H4NO3-", "C6H5NO3", "-H"),
        ("nitrate", "HSO4-", "H2SO4", "-H"),
        ("nitrate-15n", "C10H16N[15]O10-", "C10H16O7", "+N[15]O3"),
        ("nitrate-15n", "C10H16NO10-", "C10H17NO10", "-H"),
        ("ammonium", "C3H10NO+", "C3H6O", "+NH4"),
    ],
)
def test_an_ion_is_read_as_neutral_and_adduct(preset, ion, neutral, adduct):
    assert read_ion(load_preset(preset), parse(ion)) == (parse(neutral), adduct)


def test_an_ion_that_no_adduct_explains_has_no_neutral():
    assert read_ion(load_preset("ammonium"), parse("NO+")) == (None, "")


@pytest.mark.parametrize("mz", [0, -5, float("nan"), float("inf")])
def test_a_mass_that_is_none_is_refused(mz):
    with pytest.raises(InputError):
        find_formulas(build_library(load_preset("nitrate"), 50, 100), mz)
