"""What happens on Windows, with a stand-in for its loader of DLLs. installer/wine.py tries the true one."""

from types import SimpleNamespace

import pytest

from orbitool import InputError
from orbitool.runtime import cpp_runtime


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """A Windows that can load the DLLs in `present`, and lists those that it has loaded."""
    windows = SimpleNamespace(present=set(), loaded=[], from_pip=str(tmp_path / "msvcp140.dll"))

    def load(dll):
        if dll not in windows.present:
            raise FileNotFoundError(dll)
        windows.loaded.append(dll)

    monkeypatch.setattr(cpp_runtime, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(cpp_runtime, "ctypes", SimpleNamespace(CDLL=load))
    monkeypatch.setattr(cpp_runtime, "_copies_from_pip", lambda: [tmp_path / "msvcp140.dll"])
    return windows


def test_the_copy_from_pip_is_loaded_before_numba(windows):
    windows.present = {windows.from_pip, "msvcp140.dll"}
    with cpp_runtime.cpp_runtime():
        assert windows.loaded == [windows.from_pip]


@pytest.mark.parametrize("error", [ImportError("DLL load failed"), OSError("Could not load llvmlite.dll")])
def test_without_the_runtime_the_user_is_told_what_to_install(windows, error):
    with pytest.raises(InputError, match=r"pip install .*msvc-runtime.*vc_redist\.x64\.exe"), cpp_runtime.cpp_runtime():
        raise error


def test_another_failure_is_not_blamed_on_the_runtime(windows):
    windows.present = {"msvcp140.dll"}
    with pytest.raises(ImportError, match="needs NumPy"), cpp_runtime.cpp_runtime():
        raise ImportError("Numba needs NumPy 2.4 or less")
