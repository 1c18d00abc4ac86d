"""Which compiled code the frozen program runs. numba compiles a global's value in, so the answer tells which ran."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

pytestmark = pytest.mark.skipif(platform.machine() not in ("AMD64", "x86_64"), reason="the build is for x86-64")

INSTALLER = Path(__file__).resolve().parents[2] / "installer"
PROGRAM = """
import sys, frozen_cache
prefix, sys.prefix = sys.prefix, sys.argv[1]
frozen_cache.use()
sys.prefix = prefix
from orbitool.runtime.compiled import kernel
ANSWER = int(sys.argv[2])
exec(compile("def answer(): return ANSWER", "relative/kernel.py", "exec"))
print(kernel(answer)())
"""


@pytest.fixture
def start(tmp_path):
    """Starts a stand-in for the program in tmp_path/program. If it has to compile, it returns `answer`."""
    program = tmp_path / "program"
    program.mkdir()

    def start(build, answer, cache="cache"):
        (program / "build.txt").write_text(build, encoding="utf-8")
        folder = tmp_path / f"start {answer}"
        folder.mkdir()
        variables = {**os.environ, "PYTHONPATH": str(INSTALLER), "ORBITOOL_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-c", PROGRAM, program, str(answer)]
        return int(subprocess.check_output(command, cwd=folder, env=variables))

    return start


def test_compiled_code_is_shared_within_a_build_and_never_between_builds(start):
    assert [start("old", 2), start("old", 3), start("new", 4)] == [2, 2, 4]


def test_a_new_user_runs_the_shipped_code_even_without_a_cache_folder(start, tmp_path):
    start("1", 2, cache="builder")
    (compiled,) = (tmp_path / "builder" / "compiled").iterdir()
    shutil.copytree(compiled, tmp_path / "program" / "compiled" / "x86-64")

    assert start("1", 3, cache="new user") == 2
    assert start("1", 4, cache="program/build.txt/cannot be made") == 2
    for code in (tmp_path / "new user").rglob("*.nbc"):  # as a program for cleaning disks might
        code.unlink()
    assert start("1", 5, cache="new user") == 2


@pytest.mark.parametrize("lacking", ["avx2", "fma", "bmi2"])
def test_a_processor_never_gets_code_that_it_cannot_run(script, monkeypatch, tmp_path, lacking):
    frozen_cache = script("frozen_cache")
    (tmp_path / "x86-64").mkdir()
    (tmp_path / "x86-64-v3").mkdir()
    features = dict.fromkeys(binding.get_host_cpu_features(), True)  # LLVM's own names
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: features)
    assert frozen_cache._choose_processor(tmp_path) == "x86-64-v3"

    features[lacking] = False
    monkeypatch.setenv("ORBITOOL_PROCESSOR", "x86-64-v3")
    assert frozen_cache._choose_processor(tmp_path) == "x86-64"
