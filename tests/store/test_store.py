import json

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.errors import InputError
from orbitool.spectra.spectrum import Grid, Spectrum
from orbitool.store import hdf5
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import StoredSpectra, write_spectra


@given(seed=st.integers(0, 10_000), sizes=st.lists(st.integers(0, 900), min_size=1, max_size=3))
def test_spectra_come_back_to_two_thousandths_of_a_percent(tmp_path_factory, seed, sizes):
    rng, folder = np.random.default_rng(seed), Folder(tmp_path_factory.mktemp("store"))
    spectra = [
        Spectrum(
            Grid(0.5, 1e-7),
            (np.cumsum(rng.choice([1, 2, 9000], n, p=[0.99, 0.005, 0.005])) - 10**7).astype(np.int32),
            (10 ** rng.uniform(-3, 10, n)).astype(np.float32),
            rng.integers(0, 600, n).astype(np.int32),
            600,
            120.0,
        )
        for n in sizes
    ]
    write_spectra(folder, "pieces/a", spectra)
    for slot, spectrum in enumerate(spectra):
        back = StoredSpectra(folder, "pieces/a")[slot]
        assert np.array_equal(back.bins, spectrum.bins)
        assert np.array_equal(back.hits, spectrum.hits)
        np.testing.assert_allclose(back.intensity, spectrum.intensity, rtol=2e-5)


def test_a_stored_file_is_plain_hdf5(tmp_path):
    path = tmp_path / "Hyytiälä 上海" / "a.h5"
    hdf5.write(path, {"t/mz": np.arange(3.0), "t/name": np.array(["µ", ""], object)}, {"a": 1})
    with h5py.File(path) as file:
        assert file["t/mz"][()].tolist() == [0, 1, 2]
    arrays, meta = hdf5.read(path)
    assert (arrays["t/name"].tolist(), meta) == (["µ", ""], {"a": 1})


def test_numbers_read_from_the_bytes_equal_the_librarys(tmp_path):
    arrays = {"a/b": np.arange(7, dtype="u1"), "c": np.eye(3).T[:2], "d": np.empty((0, 2)), "e": np.ones(3, bool)}
    hdf5.write(tmp_path / "a.h5", arrays)
    back = hdf5.read(tmp_path / "a.h5")[0]
    with h5py.File(tmp_path / "a.h5") as file:
        for name, array in arrays.items():
            np.testing.assert_array_equal(back[name], array, strict=True)
            np.testing.assert_array_equal(file[name][()], array, strict=True)
            assert back[name].flags.aligned


@given(place=st.floats(0, 0.999))
def test_any_changed_byte_is_found(tmp_path_factory, place):
    path = tmp_path_factory.mktemp("store") / "a.h5"
    hdf5.write(path, {"mz": np.arange(100.0)})
    image = bytearray(path.read_bytes())
    image[int(place * len(image))] ^= 1
    path.write_bytes(image)
    with pytest.raises(hdf5.Damaged, match="checksum"):
        hdf5.read(path)


def test_a_key_changes_with_any_input():
    keys = {key_of("a", np.arange(3), 1), key_of("a", np.arange(4), 1), key_of("a", np.arange(3), 2)}
    assert len(keys) == 3
    assert key_of("a", np.arange(3), 1) in keys


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "project.json").write_text(json.dumps({"format": 99, "kind": "campaign"}), encoding="utf-8")
    with pytest.raises(InputError, match=r"format 99.*Install a newer"):
        Folder(tmp_path).manifest()


def test_a_folder_of_the_users_with_our_names_is_not_taken_over(tmp_path):
    (tmp_path / "store").mkdir()
    with pytest.raises(InputError, match="already holds"):
        Folder(tmp_path).create("campaign")
