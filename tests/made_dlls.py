"""Copies of Thermo's DLLs for tests, sound or with a missing assembly, made from the installed ones."""

import shutil
import subprocess

import pytest

from orbitool.readers.instruments.thermo.reader import DIR_VARIABLE, LIBRARIES, READER_DLL, library_folder
from orbitool.runtime.folders import thermo_folder

MISSING = "Absent.Core"


def copy_dlls(source, folder, is_broken=False):
    """In a broken copy, the reader refers to an assembly that does not exist, in place of System.Core."""
    folder.mkdir(parents=True)
    for name in LIBRARIES:
        shutil.copyfile(source / name, folder / name)
    if is_broken:
        content = (folder / READER_DLL).read_bytes()
        assert content.count(b"\0System.Core\0") == 1
        (folder / READER_DLL).write_bytes(content.replace(b"\0System.Core\0", f"\0{MISSING}\0".encode()))
    return folder


def compile_assembly(folder, name, code, *references):
    if not shutil.which("mcs"):
        pytest.skip("Mono's compiler, mcs, is not installed")
    (folder / f"{name}.cs").write_text(code, encoding="utf-8")
    options = [f"-r:{reference}.dll" for reference in references]
    subprocess.run([shutil.which("mcs"), "-target:library", *options, f"{name}.cs"], cwd=folder, check=True)


def new_computer(tmp_path, monkeypatch):
    """Point the user's folders and those of programs into `tmp_path`. Return the folder of the installed DLLs."""
    installed = library_folder(None)
    monkeypatch.delenv(DIR_VARIABLE, raising=False)
    for name in ("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA", "HOME", "USERPROFILE", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "user"))
    for name in ("ProgramFiles", "ProgramFiles(x86)", "SystemDrive"):
        monkeypatch.setenv(name, str(tmp_path / "programs"))
    if not thermo_folder().is_relative_to(tmp_path):
        pytest.skip("the user's own folder for Thermo's DLLs cannot be moved here")
    return installed
