import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import orbitool
from orbitool.campaign import compiling
from orbitool.runtime import compiled
from orbitool.runtime.workers import Monitor, Workers

PACKAGE = Path(orbitool.__file__).parent


def files_marked(decorators):
    """The package's files that use one of these decorators, found by their text."""
    pattern = re.compile(rf"^@({decorators})$", re.MULTILINE)
    return {path for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text(encoding="utf-8"))}


def printed_by(code, *arguments, **options):
    return subprocess.check_output([sys.executable, "-c", code, *arguments], text=True, **options).strip()


def test_a_run_compiles_no_kernel_beyond_those_that_it_announces(simulated, tmp_path):
    code = """
import sys, orbitool
from orbitool.campaign import compiling
from orbitool.runtime import compiled
def loaded():
    return {(kernel.__name__, signature) for kernel in compiled._kernels for signature in kernel.signatures}
compiling.load_kernels()
announced = loaded()
orbitool.run(sys.argv[1], sys.argv[2], workers=1)
print(loaded() - announced or "")
"""
    assert printed_by(code, simulated[0].files[0], tmp_path / "project") == ""


def test_once_compiled_the_kernels_are_only_loaded():
    compiling.ensure_compiled(Monitor())
    code = """
from orbitool.campaign import compiling
from orbitool.runtime import compiled
compiling.load_kernels()
print([kernel.__name__ for kernel in compiled._kernels if kernel.stats.cache_misses])
"""
    assert printed_by(code) == "[]"


def test_every_file_with_a_kernel_or_an_inner_function_is_watched():
    code = """
from orbitool.campaign import compiling
for path in compiling.compiled.source_files():
    print(ascii(path.name))
"""
    expected = [ascii(path.name) for path in files_marked("kernel|inner") | {Path(compiled.__file__)}]
    assert sorted(printed_by(code).splitlines()) == sorted(expected)


def test_every_folder_with_a_kernel_has_its_cache_listed():
    assert len(compiling.cache_paths()) == len({path.parent for path in files_marked("kernel")})


def test_a_change_to_an_inner_function_reaches_a_kernel_in_another_folder(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "orbitool", ignore=shutil.ignore_patterns("__pycache__"))
    marks = "from orbitool.runtime.compiled import inner, kernel\n"
    helper = tmp_path / "orbitool/spectra/noise/helper.py"
    user = tmp_path / "orbitool/calibration/differences/user.py"
    user.write_text(
        f"{marks}from orbitool.spectra.noise.helper import number\n@kernel\ndef answer(): return number()\n",
        encoding="utf-8",
    )
    code = """
from orbitool.calibration.differences.user import answer
from orbitool.campaign import compiling
compiling.Workers.map = lambda *arguments: []  # compiling the real kernels would take a minute
compiling.ensure_compiled(compiling.Monitor())
print(answer())
"""
    for number in ("1", "22"):
        helper.write_text(f"{marks}@inner\ndef number(): return {number}\n", encoding="utf-8")
        assert printed_by(code, cwd=tmp_path) == number


@pytest.mark.parametrize("folder", ["first", "second"])
def test_code_that_was_compiled_before_any_kernel_changed_is_dropped(tmp_path, monkeypatch, folder):
    cache = tmp_path / folder
    cache.mkdir()
    for name in ("old.nbi", "new.nbi"):
        (cache / name).touch()
    os.utime(cache / "old.nbi", (1e9, 1e9))
    monkeypatch.setattr(compiling, "cache_paths", lambda: [tmp_path / "first", tmp_path / "second"])
    monkeypatch.setattr(Workers, "map", lambda *arguments: [])
    compiling.ensure_compiled(Monitor())
    assert [path.name for path in cache.glob("*.nbi")] == ["new.nbi"]
