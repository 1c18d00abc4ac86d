"""run.py on a tiny project with its own build backend, so that venv and pip really run, without a network."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

INSTALLER = Path(__file__).resolve().parents[2] / "installer"
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import zipfile

def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    name, info = "orbitool-1-py3-none-any.whl", "orbitool-1.dist-info/"
    with zipfile.ZipFile(f"{wheel_directory}/{name}", "w") as wheel:
        wheel.write("echo.py")
        wheel.writestr(info + "METADATA", "Metadata-Version: 2.1\\nName: orbitool\\nVersion: 1\\n")
        wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(info + "entry_points.txt", "[console_scripts]\\norbitool = echo:main\\n")
        wheel.writestr(info + "RECORD", "")
    return name
"""
ECHO = "import json, os, sys\ndef main():\n    print(json.dumps([os.getcwd(), *sys.argv[1:]]))\n    return 7\n"


def run(clone, *arguments):
    command = [sys.executable, clone / "installer" / "run.py", *arguments]
    offline = {**os.environ, "PIP_NO_INDEX": "1"}
    return subprocess.run(command, cwd=clone.parent, env=offline, capture_output=True, text=True, errors="replace")


@pytest.mark.skipif(not find_spec("venv"), reason="this Python has no venv, like the one under Wine")
def test_a_clone_is_set_up_once_and_recovers_from_failure_and_from_a_move(tmp_path):
    clone = tmp_path / "Väinö's clone"
    shutil.copytree(INSTALLER, clone / "installer")
    (clone / ".venv" / "bin").mkdir(parents=True)  # half made
    (clone / "pyproject.toml").write_text(PYPROJECT, encoding="utf-8")
    (clone / "echo.py").write_text(ECHO, encoding="utf-8")

    failed = run(clone, "demo")  # the backend is missing
    assert failed.returncode == 1
    assert failed.stderr.splitlines()[-1].startswith("pip could not install orbitool")

    (clone / "backend.py").write_text(BACKEND, encoding="utf-8")
    first = run(clone, "info", "two words.raw")
    assert (first.returncode, json.loads(first.stdout)) == (7, [str(tmp_path), "info", "two words.raw"])

    assert run(clone, "info").stderr == ""

    moved = run(clone.rename(tmp_path / "moved"), "info")
    assert (moved.returncode, json.loads(moved.stdout)) == (7, [str(tmp_path), "info"])


def test_an_old_python_is_told_what_to_do():
    as_old = "import runpy, sys; sys.version_info = (3, 10, 9); runpy.run_path(sys.argv[1], run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", as_old, INSTALLER / "run.py"], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("orbitool needs Python 3.11 or newer")


@pytest.fixture
def installer(monkeypatch):
    monkeypatch.syspath_prepend(INSTALLER)
    return SimpleNamespace(**{n: importlib.import_module(n) for n in ("environment", "launch", "system_packages")})


@pytest.fixture
def installs(installer, monkeypatch, tmp_path):
    """Notes down each call of pip as (extras, pinned), for a clone in tmp_path."""
    environment = installer.environment
    installs = []
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.setattr(environment, "RECORD", tmp_path / "record")
    monkeypatch.setattr(environment, "PYPROJECT", tmp_path / "pyproject.toml")
    monkeypatch.setattr(environment, "CONSTRAINTS", tmp_path / "constraints.txt")
    monkeypatch.setattr(environment, "_install", lambda extras, pinned: installs.append((extras, pinned)))
    monkeypatch.setattr(environment, "_python_works", lambda: True)
    monkeypatch.setattr(environment, "program", lambda name: tmp_path)
    (tmp_path / "pyproject.toml").write_bytes(b"# first")
    (tmp_path / "constraints.txt").write_bytes(b"# first")
    return installs


def test_pip_runs_again_only_for_new_extras_or_a_changed_pyproject(installer, installs, tmp_path):
    for extras in ([], [], ["test", "thermo"], ["test"], []):
        installer.environment.prepare(extras)
    (tmp_path / "pyproject.toml").write_bytes(b"# second")
    installer.environment.prepare()
    assert [extras for extras, _ in installs] == [[], ["test", "thermo"], ["test", "thermo"]]


def test_a_build_gets_the_pinned_versions_whatever_was_installed_before(installer, installs, tmp_path):
    prepare = installer.environment.prepare
    prepare(["package"])
    prepare(["package"], pinned=True)
    prepare(["package"], pinned=True)  # nothing has changed
    (tmp_path / "constraints.txt").write_bytes(b"# second")
    prepare(["package"], pinned=True)
    prepare(["test"])  # this may change versions
    prepare(["package"], pinned=True)
    assert [pinned for _, pinned in installs] == [False, True, True, False, True]


@pytest.fixture
def linux(installer, monkeypatch):
    """A Debian machine that lacks one library and Mono, and only notes down the commands that it is given."""
    machine = SimpleNamespace(root=False, sudo=False, commands=[], main=installer.launch.main)

    def note(command, **options):
        machine.commands.append(" ".join(command))
        return SimpleNamespace(returncode=int(command[0] == "sudo" and not machine.sudo), stdout=b"")

    packages = installer.system_packages
    monkeypatch.setattr(packages, "subprocess", SimpleNamespace(run=note))
    monkeypatch.setattr(packages, "shutil", SimpleNamespace(which=lambda name: name))
    monkeypatch.setattr(packages, "_is_root", lambda: machine.root)
    monkeypatch.setattr(packages, "missing_for_qt", lambda: ["libegl1"])
    monkeypatch.setattr(installer.launch, "sys", SimpleNamespace(platform="linux"))
    monkeypatch.setattr(installer.launch, "prepare", lambda extras=(), pinned=False: None)
    monkeypatch.setattr(installer.launch, "_run", lambda *command, folder=None: note(command).returncode)
    return machine


@pytest.mark.parametrize("right", ["root", "sudo"])
def test_system_packages_are_installed_where_that_needs_no_password(linux, right):
    setattr(linux, right, True)
    linux.main(["test"])
    update, install, tests = linux.commands[-3:]
    assert update.endswith("apt-get -q update")
    assert install.endswith("libegl1 mono-complete")
    assert install.startswith("sudo -n") == (right == "sudo")
    assert tests == "pytest -n 2"


def test_without_the_right_to_install_the_line_is_printed_and_the_tests_run(linux, capsys):
    linux.main(["test", "tests/store"])
    assert "sudo apt-get install libegl1 mono-complete" in capsys.readouterr().err
    assert not any("apt-get" in command for command in linux.commands)
    assert linux.commands[-1] == "pytest tests/store"


@pytest.mark.parametrize(
    ("command", "display", "advised"),
    [
        ("", ":0", True),
        ("demo", ":0", True),
        ("demo", "", False),
        ("demo --no-window", ":0", False),
        ("run", ":0", False),
    ],
)
def test_missing_libraries_are_mentioned_only_if_a_window_may_open(
    linux, monkeypatch, capsys, command, display, advised
):
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    linux.main(command.split())
    assert ("apt-get install libegl1" in capsys.readouterr().err) == advised


def test_lint_runs_every_check_and_fails_if_one_does(installer, linux, monkeypatch):
    ran = []
    monkeypatch.setattr(installer.launch, "_run", lambda name, *_, folder: ran.append(name) or int(name == "mypy"))
    assert linux.main(["lint"]) == 1
    assert ran == ["ruff", "ruff", "mypy", "lint-imports"]


@pytest.mark.parametrize("script", ["package", "smoke", "wheels", "wine"])
def test_packaging_commands_run_their_script_in_the_environment(linux, script):
    assert linux.main([script, "out"]) == 0
    assert linux.commands[-1] == f"python {INSTALLER / script}.py out"
