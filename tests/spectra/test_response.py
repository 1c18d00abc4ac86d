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


def with_lone_tall_pair(reads, misread=1.0):
    """As in chemical ionisation: the only tall parent is the reagent ion, with its 15N peak."""
    rng = np.random.default_rng(0)
    parent = np.r_[np.geomspace(25, 120, 200), 2e4]
    ratio = np.r_[0.0108 * rng.integers(8, 13, 200), 0.0037]
    isotopologue = reads(ratio * parent) * np.r_[rng.normal(1, 0.03, 200), misread]
    return IsotopePairs(np.arange(201), reads(parent), isotopologue, ratio)


@pytest.mark.parametrize("has_hidden_ion", [False, True])
def test_one_tall_isotopologue_tells_where_the_loss_ends(has_hidden_ion):
    def reads(true):
        return true * (1 - 0.5 / (1 + true / 50))

    pairs = with_lone_tall_pair(reads)
    if has_hidden_ion:  # a second lone isotopologue, which reads natural only because another ion lies under it
        spoilt = IsotopePairs(np.array([201]), reads(np.array([200.0])), np.array([20.0]), np.array([0.1]))
        pairs = IsotopePairs.joined([pairs, spoilt])
    response = measure_response(pairs, in_thresholds=True)
    true = np.geomspace(3, 1e4, 30)
    assert reads(true) * response.correct(reads(true)).factor == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize("misread", [0, 0.5, 2])
def test_one_misread_isotopologue_makes_no_loss(misread):
    response = measure_response(with_lone_tall_pair(lambda true: true, misread), in_thresholds=True)
    assert response.is_measured and not response.falls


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
