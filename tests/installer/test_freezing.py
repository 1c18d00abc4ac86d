"""The build's guards, and what the program does differently when frozen. installer/smoke.py tries a real build."""

import os
import sys
from importlib.metadata import PathDistribution
from pathlib import Path

import numpy as np
import pytest

from orbitool.readers.instruments.thermo import reader as thermo


@pytest.mark.parametrize("name", [r"_internal\THERMOFISHER.CommonCore.Data.dll", "fisher_py.net_wrapping"])
def test_anything_of_thermos_fails_the_build(script, name):
    ours = ["orbitool.readers.instruments.thermo.reader", "pythonnet/runtime/Python.Runtime.dll"]
    script("freezing.contents").refuse_thermo(ours)
    with pytest.raises(script("environment").SetupError, match="Thermo's licence forbids"):
        script("freezing.contents").refuse_thermo([*ours, name])


def test_windows_keeps_what_the_window_needs(script):
    plugins = ["platforms/qwindows", "styles/qmodernwindowsstyle", "iconengines/qsvgicon", "imageformats/qsvg"]
    needed = [*(f"plugins/{name}" for name in plugins), "bin/Qt6Svg", "bin/Qt6OpenGL", "bin/MSVCP140"]
    unused = ["plugins/imageformats/qpdf", "bin/Qt6Pdf", "bin/opengl32sw", "plugins/tls/qschannelbackend"]
    is_needed = script("freezing.contents").is_needed
    assert [name for name in needed + unused if is_needed(f"PyQt6/Qt6/{name}.dll".replace("/", "\\"))] == needed


def test_the_licences_of_what_is_held_are_gathered(script, tmp_path):
    licences = script("freezing.licences")
    packages = licences.packages_of([Path(np.__file__), Path(os.__file__), tmp_path / "ours.py"], ours=tmp_path)
    assert [package.name for package in packages] == ["numpy"]
    licences.write(packages, tmp_path / "out")
    for owner, words in [("numpy *", "NumPy Developers"), ("Python *", "Python Software"), ("orbitool", "GNU GENERAL")]:
        assert any(words.encode() in text.read_bytes() for text in tmp_path.glob(f"out/{owner}/*"))


def test_a_file_of_unknown_origin_or_a_package_without_a_licence_fails_the_build(script, tmp_path):
    licences, error = script("freezing.licences"), script("environment").SetupError
    with pytest.raises(error, match=r"stray\.dll"):
        licences.packages_of([tmp_path / "stray.dll"], ours=tmp_path / "ours")
    info = tmp_path / "bare-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_bytes(b"Name: bare\nVersion: 1\n")
    (info / "RECORD").write_bytes(b"license.py,,\nbare-1.dist-info/METADATA,,\n")
    (tmp_path / "license.py").touch()
    with pytest.raises(error, match="No licence text came with bare 1"):
        licences.write([PathDistribution(info)], tmp_path / "out")


def test_what_only_windows_needs_is_followed_through(script, monkeypatch):
    wheels = script("wheels")
    requires = {
        "a": ["b; os_name == 'nt'", "linux; sys_platform == 'linux'", "old; python_version < '3.12'"],
        "b": ["c[more]; platform_system == 'Windows'"],
        "c": ["d; extra == 'more' and sys_platform == 'win32'", "docs; extra == 'docs'"],
    }

    def pip(asked, python, constraints):
        names = {name.partition("[")[0] for name in asked}
        return [{"name": name, "version": "1", "requires_dist": requires.get(name, [])} for name in names]

    monkeypatch.setattr(wheels, "_ask_pip", pip)
    assert wheels.resolve(["a"], "3.13") == ["a==1", "b==1", "c==1", "d==1"]
    assert "old==1" in wheels.resolve(["a"], "3.11")


def test_a_missing_wheel_is_named_without_any_address(script, monkeypatch, tmp_path):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    with pytest.raises(script("environment").SetupError, match=r"^no wheel of numpy$"):
        script("wheels").resolve(["numpy>=2"], "3.13")


@pytest.fixture
def own_folder(monkeypatch, tmp_path):
    monkeypatch.delenv(thermo.DIR_VARIABLE, raising=False)
    monkeypatch.setattr(thermo, "thermo_folder", lambda: tmp_path)
    monkeypatch.setattr(thermo, "find_spec", lambda name: None)
    return tmp_path


@pytest.mark.parametrize("frozen", [True, False])
def test_only_users_with_python_are_told_to_run_pip(own_folder, monkeypatch, frozen):
    monkeypatch.setattr(sys, "frozen", frozen, raising=False)
    for named in (None, own_folder / "named"):
        problem = thermo.thermo_problem(named)
        assert "github.com/thermofisherlsms/RawFileReader" in problem
        assert f"into {named or own_folder}" in problem
        assert ("pip install" in problem) != frozen


def test_the_recipe_comes_before_the_variable_and_that_before_the_users_folder(own_folder, monkeypatch):
    assert thermo.library_folder(None) is None
    (own_folder / "ThermoFisher.CommonCore.Data.dll").touch()
    assert thermo.library_folder(None) == own_folder
    assert "does not hold ThermoFisher.CommonCore.RawFileReader.dll" in thermo.thermo_problem()
    monkeypatch.setenv(thermo.DIR_VARIABLE, str(own_folder / "variable"))
    assert thermo.library_folder(None) == own_folder / "variable"
    assert thermo.library_folder(own_folder / "recipe") == own_folder / "recipe"
