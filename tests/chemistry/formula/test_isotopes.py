import molmass
import pytest

from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.errors import InputError


def shares(text, least=1e-4):
    return {str(ion): share for ion, share in isotope_pattern(Formula.parse(text), least)}


def test_nitrate_has_its_three_heavy_forms_in_order_of_mass():
    expected = {"NO3-": 1, "N[15]O3-": 0.00365, "NO2O[17]-": 0.00114, "NO2O[18]-": 0.00616}
    assert list(shares("NO3-")) == list(expected)
    assert shares("NO3-") == pytest.approx(expected, rel=0.01)


def test_a_label_stays_fixed():
    assert list(shares("N[15]O3-")) == ["N[15]O3-", "N[15]O2O[17]-", "N[15]O2O[18]-"]


def test_a_rare_isotope_is_kept_where_bromine_lifts_it_over_the_limit():
    assert shares("CBr3-", 0.02)["C[13]Br2Br[81]-"] == pytest.approx(0.0108 * 3 * 0.973, rel=0.01)
    assert "C[13]Br3-" not in shares("CBr3-", 0.02)


@pytest.mark.parametrize("text", ["C20H32N2O18S", "C10H30O5Si5", "C6H2Br2Cl2O", "C150H200O40"])
def test_the_fine_structure_adds_up_to_the_average_mass(text):
    pattern = isotope_pattern(Formula.parse(text), 1e-9)
    mean = sum(ion.mass * share for ion, share in pattern) / sum(share for _, share in pattern)
    spectrum = molmass.Formula(text).spectrum().values()
    assert mean == pytest.approx(sum(line.mass * line.fraction for line in spectrum), abs=1e-4)


@pytest.mark.parametrize("text", ["C90000H90000", "Sn40Xe30"])
def test_an_endless_pattern_is_refused(text):
    with pytest.raises(InputError, match="too many isotopologues"):
        shares(text)
