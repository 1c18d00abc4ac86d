"""Against isotopologues whose true heights, and whose loss, are known."""

import numpy as np
import pytest

from orbitool.spectra.response import IsotopePairs, Response, measure_response

LOSSES = {
    "a share that fades with height": lambda true: true * (1 - 0.4 / (1 + true / 20)),
    "a fixed amount": lambda true: np.maximum(true - 0.8, 0),
    "a power": lambda true: true * np.minimum(true / 50, 1) ** 0.15,
}


def pairs_of(reads, seed, count=600):
    """Parents from 10 to 30,000 thresholds, with 3% of noise. One in twenty isotopologues hides another ion."""
    rng = np.random.default_rng(seed)
    parent = 10 ** rng.triangular(1, 1, 4.5, count)
    ratio = 0.0108 * rng.integers(3, 21, count)
    isotopologue = reads(ratio * parent) * rng.normal(1, 0.03, count) * np.where(rng.random(count) < 0.05, 2, 1)
    return IsotopePairs(np.arange(count), reads(parent), isotopologue, ratio)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", LOSSES)
def test_any_smooth_loss_is_undone(loss, seed):
    response = measure_response(pairs_of(LOSSES[loss], seed), in_thresholds=True)
    true = np.geomspace(3, 1e4, 30)
    measured = LOSSES[loss](true)
    assert response.falls and measured[0] < 0.8 * true[0]
    assert measured * response.correct(measured).factor == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_an_ideal_instrument_is_left_alone(seed):
    response = measure_response(pairs_of(lambda true: true, seed), in_thresholds=True)
    assert response.is_measured and not response.falls


def test_without_scan_counts_what_reads_below_the_lowest_step_is_a_lower_bound():
    response = measure_response(pairs_of(lambda true: true / (1 + (3 / true) ** 3), seed=0), in_thresholds=False)
    correction = response.correct(np.array([0.0, 1e-4, 1.5]))
    assert correction.is_lower_bound.tolist() == [True, True, False]
    assert correction.factor == pytest.approx([1, 1, 2], rel=0.1)


@pytest.mark.parametrize("count", [0, 2])
def test_too_few_isotopologues_tell_nothing(count):
    response = measure_response(pairs_of(lambda true: true / 2, seed=0, count=count), in_thresholds=True)
    assert not response.is_measured and not response.falls
    assert not Response.from_json(response.as_json()).is_measured
