import numpy as np
import pytest
from made_results import at, made_source, quantity_of
from scipy.stats import linregress

from orbitool import InputError
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import load_preset
from orbitool.quantities import statistics
from orbitool.quantities.properties import ion_properties, log_saturation


def test_daily_cycle_has_numpys_quartiles_of_the_unmarked_windows(monkeypatch):
    monkeypatch.setattr(statistics, "_HELD_CELLS", 500)  # so that the ions come in several parts
    heights = np.random.default_rng(0).lognormal(5, 1, (48 * 5, 5))
    source = made_source({100.0 + k: column for k, column in enumerate(heights.T)}, minutes=30)
    cycle = statistics.daily_cycle(quantity_of(source, "height", marks=[(at(0), at(30), "bad")]))
    hour = (12 + np.arange(len(heights)) // 2) % 24
    for h in range(24):
        own = heights[(hour == h) & (np.arange(len(heights)) > 0)]
        found = np.array([cycle.lower[h], cycle.median[h], cycle.upper[h], cycle.mean[h]])
        assert found == pytest.approx(np.r_[np.percentile(own, [25, 50, 75], axis=0), [own.mean(axis=0)]], rel=1e-6)
    assert cycle.count[[11, 12], 0].tolist() == [10, 9]


def test_ranking_agrees_with_scipy_and_puts_a_steady_ion_last():
    rng = np.random.default_rng(0)
    x = rng.normal(1e7, 1e4, 50)
    series = {101.0: 3e7 - x + rng.normal(0, 5e3, 50), 102.0: 1234.567, 103.0: 2 * x + rng.normal(0, 5e3, 50)}
    x[5] = np.nan
    ranks = statistics.ranking(quantity_of(made_source(series), "height", marks=[(at(0), at(10), "bad")]), x)
    assert ranks.column.tolist() == [2, 0, 1] and np.isnan(ranks.r[2])
    used = np.setdiff1d(np.arange(50), [0, 5])
    for row, mz in enumerate([103.0, 101.0]):
        line = linregress(x[used], series[mz][used])
        assert (ranks.r[row], ranks.slope[row], ranks.count[row]) == pytest.approx((line.rvalue, line.slope, 48))
    with pytest.raises(InputError, match="does not vary"):
        statistics.ranking(quantity_of(made_source(series), "height"), np.ones(50))


def test_an_imported_series_is_averaged_into_the_windows(tmp_path):
    path, source = tmp_path / "o3.csv", made_source({100.0: [1] * 3})
    rows = [("11:59", 99), ("12:00", 1), ("12:09", 3), ("12:05", "NaN"), ("12:20", 7), ("12:30", 99)]
    path.write_text("Time,O3 (ppb),NO\n" + "".join(f"2026-06-01 {t},{v},0\n" for t, v in rows), encoding="utf-8")
    assert statistics.imported_reference(source, path, "o3") == pytest.approx([2, np.nan, 7], nan_ok=True)
    with pytest.raises(InputError, match="several columns"):
        statistics.imported_reference(source, path)


def test_sums_go_by_the_neutral_and_leave_out_reagents_and_isotopologues():
    series = {
        "C10H16O7.NO3-": [1, 2],
        "C3H3O4-": 10,
        "C6H5NO3.NO3-": 100,
        "HSO4-": 1000,
        333.3: 5,
        "C9C[13]H16NO10-": 1e5,
        "NO3-": 1e6,
    }
    source = made_source(series, sd={"C10H16O7.NO3-": 3, "C3H3O4-": 4, "NO3-": 1e5})
    sums = statistics.group_sums(quantity_of(source, "height"))
    assert dict(zip(sums.names, sums.value[1], strict=True)) == {
        "CHO": 12,
        "CHON": 100,
        "inorganic": 1000,
        "unassigned": 5,
    }
    assert sums.uncertainty[1, 0] == 5
    # The reagent's tenth does not average out over the ions.
    assert statistics.group_sums(quantity_of(source, "normalised")).uncertainty[1, 0] == pytest.approx(
        np.hypot(5, 1.2) / 1e6
    )
    assert statistics.group_sums(quantity_of(source, "height"), "volatility").names == ["SVOC", "IVOC", "unclassified"]


@pytest.mark.parametrize(
    ("neutral", "expected"),
    [
        ("C10H16", 13.80 * 0.4861),
        ("C10H16O7", 12.66 * 0.4481 - 7 * 1.656 + 140 / 17 * 0.7790),
        ("C2H7N", 22.59 * 0.4066 - 0.9619),
        ("C10H15NO8", 14.13 * 0.3667 - 8 * 0.7732 + 160 / 18 * 0.0779 - 1.114),
        ("C5H12O7S", 19.06 * 0.3637 - 7 * 1.327 + 70 / 12 * 0.3988 - 0.7579),
        ("C10H17NO7S", 18.50 * 0.3848 - 7 * 1.011 - 140 / 17 * 0.2921 - 1.053 - 1.316),
        ("C2HF3O2", np.nan),
        ("H2SO4", np.nan),
    ],
)
def test_saturation_concentration_follows_li(neutral, expected):
    assert log_saturation(Formula.parse(neutral)) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("preset", "ion", "neutral", "state", "volatility"),
    [
        ("nitrate", "C10H16NO10-", "C10H16O7", -0.2, "SVOC"),
        ("nitrate", "C20H32NO18-", "C20H32O15", -0.1, "ELVOC"),
        ("nitrate-15n", "C10H14N[15]O12-", "C10H14O9", 0.4, "LVOC"),
        ("iodide", "C2H2O4I-", "C2H2O4", 3, "IVOC"),
        ("ammonium", "C3H10NO+", "C3H6O", -4 / 3, "VOC"),
    ],
)
def test_properties_are_those_of_the_neutral(preset, ion, neutral, state, volatility):
    found = ion_properties(load_preset(preset), Formula.parse(ion))
    assert (found.role, str(found.neutral), found.volatility) == ("analyte", neutral, volatility)
    assert found.oxidation_state == pytest.approx(state)
