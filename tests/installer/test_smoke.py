"""The smoke test's own checks."""

from types import SimpleNamespace

import psutil
import pytest


@pytest.mark.parametrize("error", [OSError(87, "The parameter is incorrect"), psutil.NoSuchProcess(1)])
def test_a_process_that_ends_while_it_is_looked_at_is_no_failure(script, error):
    def fail(*arguments, **options):
        raise error

    class Ending:
        cmdline = wait = fail

    assert script("smoke").workers_of(SimpleNamespace(children=lambda: [Ending()])) == set()
    assert script("freezing.desktop").still_running([Ending()]) == []


def test_code_that_was_not_shipped_is_noticed(script, tmp_path):
    shipped = tmp_path / "program/_internal/compiled/x86-64"
    cached = tmp_path / "cache/compiled/1-x86-64"
    for folder in (shipped, cached):
        folder.mkdir(parents=True)
        (folder / "same.nbc").write_bytes(b"code")
        (folder / "changed.nbc").write_bytes(folder.name.encode())
    (cached / "new.nbc").write_bytes(b"code")
    assert sorted(script("smoke").compiled_anew(tmp_path / "program", tmp_path / "cache")) == ["changed.nbc", "new.nbc"]
