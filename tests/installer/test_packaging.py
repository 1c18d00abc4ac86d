"""An editable install sees every file; a wheel holds only what pyproject.toml lists."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FOLDERS = {"orbitool": ROOT / "orbitool", "orbitool_ui": ROOT / "ui", "orbitool_resources": ROOT / "resources"}


def folder_of(package):
    top, *rest = package.split(".")
    return FOLDERS[top].joinpath(*rest)


def test_the_listed_packages_are_the_folders_that_hold_code():
    with_code = {path.parent for folder in FOLDERS.values() for path in folder.rglob("*.py")}
    assert {folder_of(package) for package in SETUPTOOLS["packages"]} == with_code


def test_every_data_file_is_matched_by_package_data():
    matched = {
        path
        for package, patterns in SETUPTOOLS["package-data"].items()
        for pattern in patterns
        for path in folder_of(package).glob(pattern)
    }
    data_files = {
        path
        for folder in FOLDERS.values()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".py" and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    assert data_files
    assert data_files - matched == set()
