"""The chemistry is told from the adducts when the reagent ions are outside the scan range."""

import numpy as np
import pytest
from made import mz_of

from orbitool.chemistry.recognising import detect_preset

VAPOURS = [f"C{c}H{2 * c - less}O{o}" for c in (7, 9, 10, 15, 20) for less in (2, 4, 6) for o in (3, 5, 6, 8)]


def chosen(adducts, polarity, ppm=0.0):
    mz = np.array([mz_of(f"{vapour}.{adduct}") for adduct in adducts for vapour in VAPOURS]) * (1 + 1e-6 * ppm)
    return detect_preset(mz, np.random.default_rng(0).uniform(1e3, 1e5, len(mz)), polarity)[0].name


@pytest.mark.parametrize("ppm", [0, 20])
@pytest.mark.parametrize(
    ("adduct", "polarity", "name"),
    [
        ("NH4+", "positive", "ammonium"),
        ("H+", "positive", "proton-transfer"),
        ("Na+", "positive", "sodium"),
        ("NO3-", "negative", "nitrate"),
        ("N[15]O3-", "negative", "nitrate-15n"),
        ("I-", "negative", "iodide"),
        ("Br-", "negative", "bromide"),
    ],
)
def test_the_adduct_gives_the_preset(adduct, polarity, name, ppm):
    assert chosen([adduct], polarity, ppm) == name


def test_protons_beside_sodium_are_electrospray():
    assert chosen(["H+", "Na+"], "positive") == "esi-positive"


def test_random_peaks_are_no_adducts():
    rng = np.random.default_rng(0)
    mz = rng.integers(150, 500, 300) + rng.uniform(0, 0.2, 300)
    assert detect_preset(mz, rng.uniform(1, 2, 300), None)[0].name.startswith("esi")


def test_fulvic_acid_is_electrospray(data):
    mz, height = np.loadtxt(data / "peaklists" / "SRFA.txt", skiprows=1, usecols=(0, 1), unpack=True)
    assert detect_preset(mz, height, "negative")[0].name == "esi-negative"


@pytest.mark.parametrize("mz_range", [(0, 1000), (200, 350), (400, 700)])
def test_fulvic_acid_on_a_tilted_axis_is_electrospray(data, mz_range):
    path = data / "peaklists" / "ESI_NEG_SRFA_UnCal_Unassign.csv"
    mz, height = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 5), unpack=True)
    inside = (mz > mz_range[0]) & (mz < mz_range[1])
    assert detect_preset(mz[inside], height[inside], "negative")[0].name == "esi-negative"
