"""The commands of run.py: each prepares the environment, then runs programs from it."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import real_files
import system_packages
from environment import ROOT, VENV, SetupError, prepare, program, say

TYPED_FOLDERS = ("orbitool", "ui", "installer", "benchmarks")
TEST_PROCESSES = 2  # many tests start worker processes of their own


def main(arguments: list[str]) -> int:
    try:
        match arguments:
            case ["test", *pytest_arguments]:
                return _test(pytest_arguments)
            case ["lint"]:
                return _lint()
            case ["lint", *_]:
                say("lint takes no arguments.")
                return 2
            case ["package" | "smoke" | "wheels" as script, *script_arguments]:
                return _packaging(script, script_arguments)
            case ["real-files"]:
                return real_files.main()
            case ["wine", *wine_arguments]:
                prepare(["test"])
                return _run("python", str(ROOT / "installer" / "wine.py"), *wine_arguments)
            case _:
                return _orbitool(arguments)
    except SetupError as error:
        say(str(error))
    except OSError as error:
        say(f"Set-up failed: {error}. Check that you may write to {ROOT}, delete {VENV} and run this command again.")
    except KeyboardInterrupt:
        say("Set-up was stopped. Run this command again to finish it.")
        return 130
    return 1


def _orbitool(arguments: list[str]) -> int:
    prepare()
    may_open_window = arguments[:1] in ([], ["open"], ["demo"]) and not {"--no-window", "--help"} & set(arguments)
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and may_open_window and has_display and (missing := system_packages.missing_for_qt()):
        system_packages.advise(missing, "the window")
    return _run("orbitool", *arguments)


def _test(arguments: list[str]) -> int:
    prepare(["test", "thermo"])
    if sys.platform == "linux":
        missing = system_packages.missing_for_qt() + system_packages.missing_for_thermo()
        _provide(missing + system_packages.missing_programs("makensis"), "some of the tests")
    return _run("pytest", *with_test_processes(arguments), folder=ROOT)


def with_test_processes(arguments: list[str]) -> list[str]:
    """A few chosen tests finish sooner in one process, and only there can they be watched or debugged."""
    chosen = any(word.startswith(("tests", "-k", "-s", "--pdb", "--lf")) or ".py" in word for word in arguments)
    return arguments if chosen else ["-n", str(TEST_PROCESSES), *arguments]


def _packaging(script: str, arguments: list[str]) -> int:
    prepare(["package"], pinned=script == "package")
    if sys.platform == "linux" and script != "wheels":
        programs = ("makensis", "objdump") if script == "package" else ("xdotool",)
        _provide(system_packages.missing_for_qt() + system_packages.missing_programs(*programs), f"`{script}`")
    return _run("python", str(ROOT / "installer" / f"{script}.py"), *arguments)


def _provide(packages: list[str], purpose: str) -> None:
    if packages and not system_packages.install(packages):
        system_packages.advise(packages, purpose)


def _lint() -> int:
    prepare(["test"])
    typed = [name for name in TYPED_FOLDERS if any((ROOT / name).rglob("*.py"))]
    checks = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy", *typed], ["lint-imports"]]
    failed = [" ".join(check) for check in checks if _run(*check, folder=ROOT)]
    if failed:
        say(f"Failed: {'; '.join(failed)}")
    return 1 if failed else 0


def _run(name: str, *arguments: str, folder: Path | None = None) -> int:
    """Run a program of the environment and return its exit status as a shell would."""
    process = subprocess.Popen([program(name), *arguments], cwd=folder)
    while process.returncode is None:
        with contextlib.suppress(KeyboardInterrupt):  # Ctrl+C reaches the program too; let it stop in good order
            process.wait()
    return process.returncode if process.returncode >= 0 else 128 - process.returncode
