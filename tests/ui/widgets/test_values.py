import pytest
from orbitool_ui.widgets.values import read_number, read_range
from PyQt6.QtCore import QLocale

from orbitool.errors import InputError


def test_numbers_are_read_in_any_locale():
    assert read_number("2,5") == read_number("2.5") == 2.5
    assert read_number("325,065", at_most=20_000) == 325.065
    with pytest.raises(InputError) as refused:
        read_number("1,000")
    assert refused.value.code == "window.doubtful_comma"
    QLocale.setDefault(QLocale("de_DE"))
    assert read_number("1,250") == 1.25


@pytest.mark.parametrize("text", ["-2 to 5", "-2–5", "-2..5", "-2; 5", "-2-5", "-2 - 5", "-2 5"])
def test_a_range_is_read_in_any_usual_spelling(text):
    assert read_range(text) == (-2, 5)


def test_a_minus_sign_does_not_part_a_range():
    assert read_range("1e-3-2,5") == (0.001, 2.5)
    assert read_range("-0.2 to -0.1") == (-0.2, -0.1)
