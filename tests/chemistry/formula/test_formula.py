import contextlib
import csv
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

parse = Formula.parse
ATOMS = ["C", "C[13]", "H", "H[2]", "N", "N[15]", "O", "O[18]", "S", "Si", "I", "Cl", "Br[81]", "Na", "Fe", "Co"]
formulas = st.builds(
    Formula.of, st.dictionaries(st.sampled_from(ATOMS), st.integers(1, 99), min_size=1), st.integers(-3, 3)
)


@pytest.mark.parametrize(
    ("printed", "spellings"),
    [
        ("NO3-", ["O3N-", "no3-", "No3-", "[NO3]-", "NO₃⁻", "NO3−", " N O3 - ", "NO3e-", "n1o3-1", "NO[16]3-"]),
        ("HN2O6-", ["HNO3NO3-", "HNO3.NO3-", "HNO3·NO3-", "NO3-·HNO3", "NO3(HNO3)-", "hno3no3-"]),
        ("H2N3O9-", ["(HNO3)2NO3-", "NO3-·2HNO3"]),
        ("N[15]O3-", ["[15N]O3-", "^15NO3-", "¹⁵NO₃⁻", "n[15]o3-", "[[15N]O3]-"]),
        ("C5C[13]H5N2O6-", ["C5C[13]H5O6N2-", "[13C]C5H5N2O6-", "C5^13CH5N2O6-"]),
        ("O4S-2", ["SO4--", "SO4-2", "SO4^2-", "SO₄²⁻", "[SO4]2-"]),
        ("H[2]2O", ["D2O", "d2o", "[2H]2O"]),
        ("C10H31O5Si5+", ["((CH3)2SiO)5H+"]),
        ("CO2", ["co2"]),
        ("Co2", ["Co2"]),
        ("ClNa", ["nacl", "NACL"]),
        ("Fe+2", ["fe+2", "Fe++"]),
        ("C10H15O8", ["C10H15O8•"]),
    ],
)
def test_spellings_read_alike_and_print_in_hill_order(printed, spellings):
    assert {str(parse(text)) for text in spellings} == {printed}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no atoms"),
        ("-", "no atoms"),
        ("Xy2", "element symbols"),
        ("c2h6osi", "may be"),
        ("C[14]H4", "no natural isotope"),
        ("(CH2", "brackets"),
        ("(CH2]", "brackets"),
        ("SO4 2-", "space"),
        ("C1.5H3", "decimal"),
        ("124.984", "decimal"),
        ("C6H6+H+", "out of place"),
        ("(" * 11 + "C" + ")" * 11, "nest"),
        ("C" * 100_000, "longer"),
        ("(C9999)9999", "100,000 atoms"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@given(formulas)
def test_printed_text_reads_back(formula):
    assert parse(str(formula)) == formula == pickle.loads(pickle.dumps(formula))


@given(st.text("CHNOSDcloie0123()[]^.·+-− ²⁻₃", max_size=14) | st.text(max_size=8))
def test_any_text_is_a_formula_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert parse(text).mz > 0


@given(formulas, formulas)
def test_arithmetic_keeps_mass_and_charge(first, second):
    assert (first + second).mass == pytest.approx(first.mass + second.mass)
    assert first + second - second == first
    assert first * 2 == first + first


def test_missing_atoms_cannot_be_subtracted():
    with pytest.raises(InputError, match="too few atoms"):
        parse("NO3-") - parse("H2O")


def test_mz_holds_the_electrons_and_is_divided_by_the_charge():
    assert parse("H+").mz == pytest.approx(1.00727647, abs=2e-8)  # the proton
    assert parse("SO4-2").mz == pytest.approx((31.972071 + 4 * 15.994915 + 2 * 0.000549) / 2, abs=2e-6)


def test_masses_agree_with_orbitool_2(data):
    with (data / "orbitool2" / "masslist_full.csv").open(encoding="utf-8") as lines:
        rows = [row for row in csv.DictReader(lines) if row["formulas"] and "/" not in row["formulas"]]
    assert len(rows) > 500
    # Its mass of 18O differs from the current table's by 1.4e-6.
    assert max(abs(parse(row["formulas"]).mz - float(row["position"])) for row in rows) < 3e-6


@pytest.mark.parametrize(
    ("text", "dbe"), [("C6H6", 4), ("C6H5NO3", 5), ("C2H6S", 0), ("C10H15O8", 3.5), ("C2HF3O2", 1), ("C[13]D4", 0)]
)
def test_dbe(text, dbe):
    assert parse(text).dbe == dbe


def test_an_isotopologue_knows_its_parent_and_family():
    ion = parse("C5C[13]H5O5O[18]N2-")
    assert (ion.light, ion.family, ion.count("C"), ion.count("C[13]")) == (parse("C6H5N2O6-"), "CHON", 6, 1)
    assert ion.is_isotopologue and not ion.light.is_isotopologue
