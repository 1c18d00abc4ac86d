import os
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"
FETCHED = Path(__file__).resolve().parents[1] / "build" / "real-files"  # by `python installer/run.py real-files`

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Keeps a file's bytes out of a test's name. An archive holds the time, and all workers must find equal names."""
    return argname if isinstance(val, bytes) else None


class SomeRealFiles(os.PathLike):
    """A folder that holds only some of the real files. `folder / name` skips the test if that file is not there."""

    def __init__(self, folder):
        self._folder = folder

    def __fspath__(self):
        return str(self._folder)

    def __truediv__(self, name):
        path = self._folder / name
        if not path.exists():
            pytest.skip(f"{path.name} is not among the fetched files, and ../shared/data is absent")
        return SomeRealFiles(path) if path.is_dir() else path


@pytest.fixture(scope="session")
def data():
    """The folder of real instrument files, which is not part of the project."""
    if (SHARED / "data").is_dir():
        return SHARED / "data"
    if FETCHED.is_dir():
        return SomeRealFiles(FETCHED)
    pytest.skip("there are no real instrument files; `python installer/run.py real-files` fetches some")


@pytest.fixture(scope="session")
def thermo():
    """Asks for Thermo's reader. In CI its absence is a failure, not a skip."""
    from orbitool.readers.instruments.thermo.reader import thermo_problem

    if problem := thermo_problem():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Thermo's reader is not available: {problem}")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Three simulated hours with their truth, and the project made from them. Tests must not change either."""
    import orbitool
    from orbitool.simulation.campaign import simulate_campaign

    folder = tmp_path_factory.mktemp("simulated")
    truth = simulate_campaign(folder / "files", hours=3, seed=7)
    return truth, orbitool.run(folder / "files", folder / "project", window="15min")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process, and returns its exit status, output and error output."""
    from orbitool.cli import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["orbitool", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code or 0, *capsys.readouterr()

    return call


@pytest.fixture(scope="session", autouse=True)
def library_cache(tmp_path_factory):
    """Keeps formula libraries out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ORBITOOL_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
