import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import argrelmax

from orbitool.robust import median
from orbitool.spectra.averaging.resampling import resampled
from orbitool.spectra.averaging.summing import Adder, GridPoints
from orbitool.spectra.maxima import find_maxima
from orbitool.spectra.spectrum import ORBITRAP, Grid, Spectrum

GRID, FIRST, SIZE = Grid(ORBITRAP, 1e-7), -900_000, 4000
seeds, shares = st.integers(0, 10_000), st.sampled_from([0, 0.001, 0.2, 0.9, 1])


def points(rng, share):
    bins = FIRST + np.flatnonzero(rng.random(SIZE) < share).astype(np.int32)
    intensity = rng.uniform(1, 1e4, len(bins)).astype(np.float32)
    return GridPoints(bins, intensity, hits=rng.integers(1, 9, len(bins), np.int32))


@given(seeds, st.lists(shares, max_size=7), st.booleans())
def test_sets_add_up_to_the_same_bits_sparse_or_in_cells(seed, sets, steps_back):
    rng, adder = np.random.default_rng(seed), Adder(FIRST, FIRST + SIZE)
    for _ in range(2):
        total, counted = np.zeros(SIZE, np.float32), np.zeros(SIZE, int)
        for k, share in enumerate(sets):
            bins, y, hits = points(rng, share)
            y[::5] = 0
            if steps_back and k == 1:
                bins[len(bins) // 2 + 1 :] -= 1
            adder.hold(GridPoints(bins.copy(), y.copy(), hits.copy()))
            np.add.at(total, bins - FIRST, y)
            np.add.at(counted, bins - FIRST, hits)
        bins, y, hits = adder.take(0.25, 10)
        assert np.array_equal(bins - FIRST, np.flatnonzero(total))
        assert np.array_equal(y, total[total > 0] / 4)
        assert np.array_equal(hits, np.minimum(counted, 10)[total > 0])


@given(st.floats(0, 1), st.sampled_from([1, 1.000004, 1.09, 2, 4.76]))
def test_resampling_follows_a_smooth_signal_at_any_spacing(shift, spacing):
    def signal(x):
        return 2 + np.sin(x / spacing / 3)

    x = FIRST + shift + spacing * np.arange(2500)
    bins, y, hits = resampled(x, signal(x).astype(np.float32), np.full(len(x), 3, np.int32), spacing, 2.0, -(10**6), 0)
    assert (np.diff(bins) == 1).all() and bins[0] == np.ceil(x[0] - spacing)
    within = (bins > x[3]) & (bins < x[-4])
    assert y[within] == pytest.approx(2 * signal(bins[within]), abs=1e-4)
    assert (hits[within] == 3).all()


@given(seeds, shares, st.sampled_from([1, 2, 3, SIZE]))
def test_maxima_and_hits_are_those_of_the_dense_spectrum(seed, share, most):
    rng = np.random.default_rng(seed)
    bins, y, hits = (column[:most] for column in points(rng, share))
    spectrum, (dense, counted) = Spectrum(GRID, bins, y, hits, 9, 0.0), np.zeros((2, SIZE + 2))
    dense[bins - FIRST + 1], counted[bins - FIRST + 1] = y, hits
    assert np.array_equal(bins[find_maxima(spectrum).point], argrelmax(dense)[0] + FIRST - 1)
    for asked in (np.arange(SIZE + 2), rng.integers(0, SIZE + 2, 50)):
        assert np.array_equal(spectrum.hits_at(GRID.to_mz(asked + FIRST - 1)), counted[asked])


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_the_median_is_numpys(values):
    assert median(np.array(values)) == np.median(values)


@given(seeds, st.lists(st.lists(shares, max_size=3), min_size=1, max_size=4))
def test_adders_that_have_travelled_add_up_as_their_points_do(seed, sets):
    rng, adders, total = np.random.default_rng(seed), [], np.zeros((2, SIZE))
    for own in sets:
        adder = Adder(FIRST, FIRST + SIZE)
        for share in own:
            bins, y, hits = points(rng, share)
            adder.add(GridPoints(bins, y, hits), 2.0)
            total[:, bins - FIRST] += 2 * y, hits
        adder.shrink()
        adders.append(pickle.loads(pickle.dumps(adder)))
    for other in adders[1:]:
        adders[0].absorb(other)
    bins, y, hits = adders[0].take(1.0, 1000)
    assert np.array_equal(bins - FIRST, np.flatnonzero(total[0]))
    assert np.array([y, hits]) == pytest.approx(total[:, bins - FIRST], rel=1e-6)


def test_an_adder_with_few_points_travels_without_its_cells():
    adder = Adder(FIRST, FIRST + 1_000_000)
    adder.add(points(np.random.default_rng(0), 0.5), 1.0)
    adder.shrink()
    assert len(pickle.dumps(adder)) < 12 * SIZE
