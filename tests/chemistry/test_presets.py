import numpy as np
import pytest

from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import load_preset, preset_names
from orbitool.chemistry.recognising import detect_preset
from orbitool.chemistry.search.rules import FormulaRules
from orbitool.errors import InputError


@pytest.mark.parametrize("name", preset_names())
def test_every_ion_of_a_preset_has_its_polarity(name):
    preset = load_preset(name.upper())
    ions = [*preset.reagent_ions, *preset.anchors, *map(Formula.parse, preset.rules.known_ions)]
    assert {ion.charge for ion in ions} == {-1 if preset.polarity == "negative" else 1}


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(InputError, match=r"ammonium, bromide, .*proton-transfer, sodium"):
        load_preset("acetate")


def test_every_rule_is_described():
    assert all(field.description for field in FormulaRules.model_fields.values())


def test_element_ranges_are_replaced_one_by_one():
    rules = load_preset("nitrate").with_rules({"elements": {"S": [0, 0], "[13C]": [0, 2]}}).rules
    assert (rules.elements["C"], rules.elements["S"], rules.elements["C[13]"]) == ((1, 30), (0, 0), (0, 2))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"tolerance": 2}, "no such rule"),
        ({"tolerance_ppm": -1}, "greater than 0"),
        ({"tolerance_ppm": float("nan")}, "tolerance_ppm"),
        ({"elements": {"Xx": [0, 1]}}, "element symbols"),
        ({"elements": {"CH2": [0, 1]}}, "not one element"),
        ({"elements": {"C": [9, 1]}}, "backwards"),
        ({"elements": "CHO"}, "elements"),
        ({"adducts": ["NO3-"]}, "not an adduct"),
        ({"adducts": []}, "at least 1"),
        ({"known_ions": ["H2SO4"]}, "no charge"),
        ({"known_ions": ["NH4+"]}, "negative mode"),
    ],
)
def test_a_bad_rule_is_named(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_preset("nitrate").with_rules(overrides)


@pytest.mark.parametrize(
    ("mz", "name"),
    [
        (124.9840, "nitrate"),
        (62.9854, "nitrate-15n"),
        (126.9050, "iodide"),
        (78.9189, "bromide"),
        (54.0550, "ammonium"),
        (55.0390, "proton-transfer"),
        (172.8835, "sodium"),
    ],
)
def test_the_reagent_ion_gives_preset_and_polarity_on_an_uncalibrated_axis(mz, name):
    preset, reason = detect_preset(np.array([mz * (1 + 9e-6), 300.1]), np.array([1e6, 1e4]), None)
    assert preset.name == name
    assert "among the tallest" in reason


def test_a_trace_of_nitrate_is_electrospray_background():
    preset, reason = detect_preset(np.array([61.9884, 255.233]), np.array([1e4, 1e6]), "negative")
    assert preset.name == "esi-negative"
    assert "guess" not in reason


def test_a_guessed_polarity_is_called_a_guess():
    assert "guess" in detect_preset(np.array([]), np.array([]), None)[1]
