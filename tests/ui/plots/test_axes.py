import numpy as np
from orbitool_ui.plots.axes import DateAxis, NumberAxis


def test_a_small_axis_has_two_ticks_at_least():
    axis = NumberAxis("left")
    rng = np.random.default_rng(0)
    for low, high in np.sort(rng.normal(size=(300, 2))) * 10 ** rng.uniform(-3, 6, (300, 1)):
        ((_, ticks),) = axis.tickValues(low, high, size=70)
        assert 2 <= len(ticks) <= 7


def test_a_long_campaign_has_ticks_at_the_starts_of_months():
    axis = DateAxis("bottom")
    low, high = np.array(["2026-01-10", "2026-07-20"], "datetime64[s]").astype(float)
    ((spacing, ticks),) = axis.tickValues(low, high, size=300)
    assert axis.tickStrings(ticks, 1, spacing) == ["2026-02", "2026-04", "2026-06"]
