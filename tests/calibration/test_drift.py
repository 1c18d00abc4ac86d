import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.calibration.drift import measure_drift
from orbitool.spectra.maxima import MeasuredPeaks


def tops(mz):
    mz = np.asarray(mz, float)
    return MeasuredPeaks(mz, np.ones(len(mz)), 1e-5 * mz, np.zeros(len(mz)))


@given(st.integers(0, 10_000), st.integers(2, 60))
def test_shifts_are_found_though_peaks_come_and_go_and_one_misleads(seed, count):
    rng = np.random.default_rng(seed)
    mz, seconds = np.arange(60.0, 660, 20), rng.uniform(1, 100, count)
    true = np.linspace(-3, 3, count) + rng.uniform(-1, 1, count)
    ppm = true[:, None] + rng.normal(0, 0.03, (count, len(mz)))
    ppm[:, 5] += rng.uniform(-5, 5, count)  # two ions that take turns as the taller
    pieces = [tops((mz * (1 + 1e-6 * row))[rng.random(len(mz)) < 0.8]) for row in ppm]
    drift = measure_drift(pieces, seconds)
    assert drift.ppm == pytest.approx(true - np.average(true, weights=seconds), abs=0.1)
    assert not drift.is_unsteady.any()


@pytest.mark.parametrize(
    "pieces",
    [[[], []], [[100, 200, 300], []], [[100, 200], [100.001, 200.002]], [[100, 200, 300], [150, 250, 350]]],
    ids=["no peaks", "in one piece only", "too few", "none shared"],
)
def test_without_three_shared_peaks_nothing_is_shifted(pieces):
    drift = measure_drift([tops(mz) for mz in pieces], np.ones(2))
    assert drift.ppm.tolist() == [0, 0] and not drift.is_unsteady.any()
