from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import at, made_source, quantity_of, warnings_of

from orbitool import InputError
from orbitool.quantities.marks import Quality, window_marks, with_mark

NAN = np.nan
SIMPLE = {"HSO4-": [100, 200, 300], "NO3-": [600, 1500, 200], "HN2O6-": [400, 500, 300]}


def first_ion(quantity, part="value"):
    return getattr(quantity.all_windows(), part)[:, 0].tolist()


def approx(values):
    return pytest.approx(values, nan_ok=True)


def test_normalising_to_the_presets_reagents_to_chosen_ones_and_to_the_tic():
    source = made_source(SIMPLE, tic=np.array([1e3, 4e3, 3e3]))
    usual = quantity_of(source, "normalised")
    assert first_ion(usual) == approx([0.1, 0.1, 0.6])
    assert "without H2N3O9-" in warnings_of(usual)
    assert first_ion(quantity_of(source, "normalised", [0], reagent_ions=["HNO3.NO3-"])) == approx([0.25, 0.4, 1])
    assert first_ion(quantity_of(source, "normalised", normalise="tic")) == approx([0.1, 0.05, 0.1])


@pytest.mark.parametrize(
    ("series", "name", "settings", "cause"),
    [
        (SIMPLE, "concentration", {}, "no calibration factor"),
        (SIMPLE, "normalised", {"reagent_ions": ["NO3-", "I-"]}, "lacks I-"),
        ({"HSO4-": [1, 2]}, "normalised", {}, "lacks NO3-"),
        ({**SIMPLE, "NO3-": NAN}, "normalised", {}, "NO3- was never measured"),
        (SIMPLE, "signal", {"marks": [(at(2), at(7), "zero")]}, "no zero period holds a whole window"),
    ],
)
def test_what_cannot_be_had_is_refused(series, name, settings, cause):
    with pytest.raises(InputError, match=cause):
        quantity_of(made_source(series), name, **settings)


def test_a_dead_ion_source_gives_no_number_and_a_weak_one_a_flag():
    quantity = quantity_of(made_source({"HSO4-": 5, "NO3-": [100, 100, 0, 10, 100]}), "normalised")
    assert first_ion(quantity) == approx([0.05, 0.05, NAN, 0.5, 0.05])
    assert first_ion(quantity, "flags") == [0, 0, 0, Quality.LOW_REAGENT, 0]
    assert "1 window empty" in warnings_of(quantity) and "under 20%" in warnings_of(quantity)


def test_a_factor_in_time_is_taken_at_each_windows_middle_and_held_outside_with_a_warning():
    source = made_source({"HSO4-": [1] * 6, "NO3-": 100})
    quantity = quantity_of(source, "concentration", factors=[(at(40), 5e9), (at(10), 2e9)], unit="cm-3")
    assert first_ion(quantity) == approx([2e7, 2.5e7, 3.5e7, 4.5e7, 5e7, 5e7])
    assert first_ion(quantity, "flags") == [Quality.EXTRAPOLATED, 0, 0, 0, 0, Quality.EXTRAPOLATED]
    assert "is used for 2 windows" in warnings_of(quantity) and quantity.unit == "cm-3"


def test_concentration_is_divided_by_the_transmission():
    source = made_source({150.0: [10], 400.0: 10, "NO3-": 100})
    quantity = quantity_of(source, "concentration", [0, 1], factor=30, transmission=[(100, 1), (200, 0.5)])
    assert quantity.all_windows().value[0] == approx([3 / 0.75, 3 / 0.5])
    assert quantity.all_windows().flags[0].tolist() == [0, Quality.EXTRAPOLATED]
    assert "1 ion beyond" in warnings_of(quantity)


def test_the_background_runs_straight_between_zeros_and_level_beyond():
    source = made_source({"HSO4-": [100, 9, 11, 100, 100, 38, 42, 100]})
    marks = [(at(10), at(30), "zero"), (at(50), at(70), "zero")]
    quantity = quantity_of(source, "signal", marks=marks)
    # The zeros give 10 at minute 20, and 40 at minute 60.
    assert first_ion(quantity) == approx([90, NAN, NAN, 100 - 21.25, 100 - 28.75, NAN, NAN, 60])
    assert first_ion(quantity, "detection_limit")[3] == approx(3 * np.sqrt((2 + 8) / 2))
    assert [bool(flags & Quality.EXTRAPOLATED) for flags in first_ion(quantity, "flags")] == [1, 0, 0, 0, 0, 0, 0, 1]
    assert "is used for 2 windows" in warnings_of(quantity)
    assert first_ion(quantity_of(source, "signal", marks=marks, subtract_background=False))[3] == 100


def test_the_background_is_taken_off_after_normalising():
    source = made_source({"HSO4-": [10, 25, 5.1], "NO3-": [1000, 500, 500]}, sd={"HSO4-": 1})
    quantity = quantity_of(source, "concentration", marks=[(at(0), at(10), "zero")], factor=100)
    assert first_ion(quantity) == approx([NAN, 4, 0.02])
    assert first_ion(quantity, "detection_limit")[1] == approx(0.3)
    assert [bool(flags & Quality.BELOW_DETECTION_LIMIT) for flags in first_ion(quantity, "flags")[1:]] == [False, True]


def test_marked_windows_are_left_out_and_raw_heights_stay():
    source = made_source({"HSO4-": np.arange(7)})
    marks = [(at(0), at(15), "zero"), (at(30), at(40), "calibration"), (at(59), at(60), "bad")]
    assert first_ion(quantity_of(source, "signal", marks=marks)) == approx([NAN, NAN, 2, NAN, 4, NAN, 6])
    assert first_ion(quantity_of(source, "signal", None, True, marks=marks)) == approx([0, 1, 2, 3, 4, NAN, 6])
    raw = quantity_of(source, "height", None, True, marks=marks, correct_threshold=True)
    assert first_ion(raw) == list(range(7))
    assert first_ion(raw, "flags") == [Quality.ZERO, Quality.PARTLY_MARKED, 0, Quality.CALIBRATION, 0, Quality.BAD, 0]


def test_a_bad_window_is_no_zero():
    source = made_source({"HSO4-": [4, 1000, 10]})
    assert first_ion(quantity_of(source, "signal", marks=[(at(0), at(20), "zero"), (at(12), at(13), "bad")]))[2] == 6


def test_marks_are_on_the_instruments_clock_across_a_change_of_it():
    source = made_source({"HSO4-": [1] * 4}, minutes=60, timezone="Europe/Helsinki", start=datetime(2026, 3, 29, 1))
    flags, _ = window_marks(source, [(datetime(2026, 3, 29, 4), datetime(2026, 3, 29, 5), "bad")])
    assert flags.tolist() == [0, 0, Quality.BAD, 0]  # the windows start at 1, 2, 4 and 5 o'clock


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 40), st.sampled_from(["zero", "bad", None])), max_size=8))
def test_marking_by_dragging_agrees_with_painting_minute_by_minute(strokes):
    marks, painted = (), np.full(140, "", object)
    for start, length, kind in strokes:
        marks, painted[start : start + length] = with_mark(marks, at(start), at(start + length), kind), kind or ""
    expected = [
        Quality.BAD
        if "bad" in own
        else Quality.ZERO
        if set(own) == {"zero"}
        else Quality.PARTLY_MARKED * ("zero" in own)
        for own in painted.reshape(-1, 10).tolist()
    ]
    assert window_marks(made_source({"HSO4-": [1] * 14}), marks)[0].tolist() == expected


def test_the_threshold_correction_applies_unless_switched_off():
    source = made_source({"HSO4-": [10]}, sd={"HSO4-": 2}, correction=3.0)
    assert first_ion(quantity_of(source, "signal", correct_threshold=False)) == [10]
    values = quantity_of(source, "signal").all_windows()
    assert (values.value[0, 0], values.uncertainty[0, 0], values.flags[0, 0]) == (30, 6, Quality.THRESHOLD_CORRECTED)


def test_propagated_uncertainty_is_the_scatter_that_noise_really_causes():
    rng, count = np.random.default_rng(1), 6000
    is_zero = np.arange(count) % 3 == 0
    sd = {"HSO4-": 4.0, "NO3-": 30.0, "HN2O6-": 10.0}
    truth = {"HSO4-": np.where(is_zero, 20, 200), "NO3-": 700, "HN2O6-": 300}
    source = made_source({ion: truth[ion] + rng.normal(0, sd[ion], count) for ion in truth}, sd)
    marks = [(at(10 * k), at(10 * k + 10), "zero") for k in np.flatnonzero(is_zero).tolist()]
    values = quantity_of(source, "concentration", marks=marks, factor=50).all_windows()[~is_zero]
    assert values.value[:, 0].mean() == pytest.approx(50 * 0.18, rel=0.005)
    assert values.uncertainty.mean(axis=0) == pytest.approx(values.value.std(axis=0), rel=0.05)


def test_the_factors_uncertainty_adds_in_quadrature():
    source = made_source({"HSO4-": [100]}, sd={"HSO4-": 3})
    quantity = quantity_of(source, "concentration", normalise="none", factor=2, factor_percent=4)
    assert first_ion(quantity, "uncertainty") == approx([10])


def test_an_ion_is_found_by_its_mz_beside_a_column_that_has_none():
    source = made_source({float("nan"): [1], "HSO4-": [10]})
    assert source.column("96.9601") == 1
